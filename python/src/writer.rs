//! A file being written.

use std::process;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use vlcc::internal::CheckedDictionaries;
use vlcc::{Destination, FolderOptions, FolderWriter, Profile, Release, WriteOptions};

use crate::capsule::{import_batch, import_schema};
use crate::error::OrRaise;
use crate::storage::StorageOptions;
use crate::validate::validate;

/// `Encoding` in `vlcc/_writer.py`.
#[derive(FromPyObject)]
pub struct Encoding {
    profile: String,
    threads: Option<usize>,
    row_group_rows: Option<u64>,
    pub memory_budget: Option<usize>,
    compat: Option<String>,
    /// The columns of each index, and whether it is unique.
    index: Vec<(Vec<String>, bool)>,
    relations: bool,
    independent: Vec<String>,
    retention: Option<Duration>,
}

impl Encoding {
    pub fn options(&self) -> PyResult<WriteOptions> {
        let mut options = WriteOptions::default()
            .with_profile(self.profile.parse::<Profile>().or_raise()?)
            .with_threads(self.threads.unwrap_or(0))
            .with_relations(self.relations);
        options = self.independent.iter().fold(options, WriteOptions::with_independent_column);
        if let Some(rows) = self.row_group_rows {
            options = options.with_row_group_rows(rows);
        }
        if let Some(bytes) = self.memory_budget {
            options = options.with_memory_budget(bytes);
        }
        if let Some(release) = &self.compat {
            options = options.with_compat(release.parse::<Release>().or_raise()?);
        }
        options = self.retention.into_iter().fold(options, WriteOptions::with_retention);
        Ok(self.index.iter().fold(options, |options, (columns, is_unique)| match is_unique {
            true => options.with_unique_index(columns),
            false => options.with_index(columns),
        }))
    }
}

/// `Sharding` in `vlcc/_writer.py`.
#[derive(FromPyObject)]
struct Sharding {
    split_bytes: Option<u64>,
    append: bool,
    force: bool,
    union_by_name: bool,
    base_version: Option<u64>,
}

impl Sharding {
    fn options(&self) -> FolderOptions {
        let options = FolderOptions::default()
            .with_append(self.append)
            .with_force(self.force)
            .with_union_by_name(self.union_by_name);
        let options = self.base_version.into_iter().fold(options, FolderOptions::with_base_version);
        self.split_bytes.into_iter().fold(options, FolderOptions::with_split_bytes)
    }
}

enum Open {
    File(Box<vlcc::Writer<Destination>>),
    Folder(Box<FolderWriter>),
}

#[pyclass(frozen, module = "vlcc._native")]
pub struct Writer {
    /// `None` once it is closed or aborted.
    open: Mutex<Option<Open>>,
    checked: Mutex<Vec<CheckedDictionaries>>,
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
        encoding: Encoding,
        sharding: Option<Sharding>,
        storage_options: StorageOptions,
        force: bool,
    ) -> PyResult<Self> {
        let (py, schema) = (schema.py(), import_schema(schema)?);
        let options = encoding.options()?.with_storage(storage_options.storage()).with_force(force);
        let file = |writer| Open::File(Box::new(writer));
        let open = py.detach(|| match sharding {
            Some(sharding) => FolderWriter::create(location, schema, options, sharding.options())
                .map(|writer| Open::Folder(writer.into())),
            None if vlcc::storage::is_url(location) => {
                vlcc::Writer::create_url(location, schema, options).map(file)
            }
            None => vlcc::Writer::create(location, schema, options).map(file),
        });
        Ok(Self {
            open: Mutex::new(Some(open.or_raise()?)),
            checked: Mutex::default(),
            process: process::id(),
        })
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |open| match open {
            Some(Open::Folder(writer)) => Ok(writer.warnings().to_vec()),
            Some(Open::File(writer)) => Ok(writer.warnings().to_vec()),
            None => Ok(Vec::new()),
        })
    }

    fn write(&self, batch: &Bound<PyAny>) -> PyResult<()> {
        let (py, batch) = (batch.py(), import_batch(batch)?);
        self.with(py, |open| {
            let checked = &mut *self.checked.lock().unwrap_or_else(PoisonError::into_inner);
            validate(&batch, checked).or_raise()?;
            match open.as_mut().ok_or_else(closed)? {
                Open::File(writer) => writer.write(&batch).or_raise(),
                Open::Folder(writer) => writer.write(&batch).or_raise(),
            }
        })
    }

    /// Gives a folder's new version.
    fn close(&self, py: Python) -> PyResult<Option<u64>> {
        self.with(py, |open| match open.take().ok_or_else(closed)? {
            Open::File(writer) => writer.close().map(|_| None).or_raise(),
            Open::Folder(writer) => writer.close().map(|it| Some(it.version)).or_raise(),
        })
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
