//! One pass over an epoch's batches.

use std::sync::{Mutex, MutexGuard};

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use vlcc::{ShuffleOptions, Shuffled};

use crate::Object;
use crate::arrays::Formatter;
use crate::capsule::Batches;
use crate::error::OrRaise;
use crate::table::Table;

#[derive(FromPyObject)]
struct Settings {
    batch_rows: usize,
    seed: u64,
    epoch: u64,
    rank: u64,
    world_size: u64,
    start: u64,
    drop_last: bool,
    threads: Option<usize>,
}

#[pyclass(frozen, module = "vlcc._native")]
pub struct Shuffle {
    batches: Mutex<Shuffled>,
    formatter: Option<Py<Formatter>>,
}

impl Shuffle {
    fn batches(&self) -> PyResult<MutexGuard<'_, Shuffled>> {
        let in_use = |_| PyRuntimeError::new_err("another thread is reading these batches");
        self.batches.try_lock().map_err(in_use)
    }
}

#[pymethods]
impl Shuffle {
    #[new]
    fn new(
        table: &Table,
        formatter: Option<Py<Formatter>>,
        settings: Settings,
        worker: u64,
        workers: u64,
    ) -> PyResult<Self> {
        let mut options = ShuffleOptions::default()
            .with_seed(settings.seed)
            .with_epoch(settings.epoch)
            .with_rank(settings.rank)
            .with_world_size(settings.world_size)
            .with_worker(worker, workers)
            .with_start(settings.start)
            .with_widening_keys(true)
            .with_drop_last(settings.drop_last);
        if let Some(threads) = settings.threads {
            options = options.with_threads(threads);
        }
        let batches = table.dataset.shuffled(settings.batch_rows, options).or_raise()?;
        Ok(Self { batches: Mutex::new(batches), formatter })
    }

    fn num_batches(&self) -> PyResult<u64> {
        Ok(self.batches()?.num_batches())
    }

    fn start_after(&self, batches: u64) -> PyResult<u64> {
        Ok(self.batches()?.start_after(batches))
    }

    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        let batches = &mut *self.batches()?;
        let Some(batch) = py.detach(|| batches.next_batch()).or_raise()? else { return Ok(None) };
        Ok(Some(match &self.formatter {
            Some(formatter) => formatter.get().batch(py, batch, |at| batches.rows()[at])?,
            None => Batches::from(batch).into_bound_py_any(py)?,
        }))
    }
}
