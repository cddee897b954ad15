//! A file being written.

use std::process;
use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use vlcc::{Destination, Profile, Release, WriteOptions};

use crate::capsule::{import_batch, import_schema};
use crate::error::OrRaise;
use crate::validate::validate;

type Open = vlcc::Writer<Destination>;

#[pyclass(frozen, module = "vlcc._native")]
pub struct Writer {
    /// `None` once it is closed or aborted.
    open: Mutex<Option<Open>>,
    /// A forked copy has none of the writer's threads, and must leave its partial file alone.
    process: u32,
}

impl Writer {
    /// Runs `action` without the GIL, after any other thread's.
    fn with<T: Send>(
        &self,
        py: Python,
        action: impl FnOnce(&mut Option<Open>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        if self.process != process::id() {
            return Err(PyRuntimeError::new_err("the writer belongs to another process"));
        }
        py.detach(|| action(&mut self.open.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the writer is closed")
}

#[pymethods]
impl Writer {
    #[new]
    fn new(
        location: &str,
        schema: &Bound<PyAny>,
        profile: &str,
        threads: Option<usize>,
        row_group_rows: Option<u64>,
        memory_budget: Option<usize>,
        compat: Option<&str>,
    ) -> PyResult<Self> {
        let mut options = WriteOptions::default()
            .with_profile(profile.parse::<Profile>().or_raise()?)
            .with_threads(threads.unwrap_or(0));
        if let Some(rows) = row_group_rows {
            options = options.with_row_group_rows(rows);
        }
        if let Some(bytes) = memory_budget {
            options = options.with_memory_budget(bytes);
        }
        if let Some(release) = compat {
            options = options.with_compat(release.parse::<Release>().or_raise()?);
        }
        let (py, schema) = (schema.py(), import_schema(schema)?);
        let open = py.detach(|| match vlcc::store::is_url(location) {
            true => Open::create_url(location, schema, options),
            false => Open::create(location, schema, options),
        });
        Ok(Self { open: Mutex::new(Some(open.or_raise()?)), process: process::id() })
    }

    fn write(&self, batch: &Bound<PyAny>) -> PyResult<()> {
        let (py, batch) = (batch.py(), import_batch(batch)?);
        self.with(py, |open| {
            validate(&batch).or_raise()?;
            open.as_mut().ok_or_else(closed)?.write(&batch).or_raise()
        })
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.with(py, |open| open.take().ok_or_else(closed)?.close().map(drop).or_raise())
    }

    fn abort(&self, py: Python) -> PyResult<()> {
        if self.process != process::id() {
            return Ok(());
        }
        self.with(py, |open| {
            *open = None;
            Ok(())
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.process != process::id() {
            std::mem::forget(self.open.get_mut().unwrap_or_else(PoisonError::into_inner).take());
        }
    }
}
