//! The operations on a folder that is a table with versions.

use std::cell::Cell;
use std::io;
use std::time::{Duration, SystemTime};

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use vlcc::{Alter, CompactOptions, Filter, ReadOptions, Update, WriteOptions};

use crate::Object;
use crate::capsule::{import_array, import_batch, import_schema};
use crate::error::OrRaise;
use crate::keys::{Keys, wrong_type};
use crate::storage::StorageOptions;
use crate::table::Table;
use crate::validate::validate;
use crate::writer::Encoding;

/// A folder's location, and how to write to it.
#[derive(FromPyObject)]
pub struct Target(String, Encoding, StorageOptions);

impl Target {
    /// Runs an operation without the GIL.
    fn change<T: Send>(
        self,
        py: Python,
        operation: impl FnOnce(&str, &WriteOptions, &Callbacks) -> vlcc::Result<T> + Send,
    ) -> PyResult<T> {
        let options = self.1.options()?.with_storage(self.2.storage());
        py.detach(|| {
            let callbacks = Callbacks::default();
            let outcome = operation(&self.0, &options, &callbacks);
            callbacks.raised.take().map_or_else(|| outcome.or_raise(), Err)
        })
    }
}

/// A schema, and an iterator of its batches.
pub struct Stream(SchemaRef, Py<PyIterator>);

impl Stream {
    fn of(given: Option<(Object, Object)>) -> PyResult<Option<Self>> {
        let Some((schema, batches)) = given else { return Ok(None) };
        Ok(Some(Self(import_schema(&schema)?, batches.try_iter()?.unbind())))
    }
}

/// The calls from an operation back into Python. An exception in one ends the operation, and is
/// then raised as it is.
#[derive(Default)]
struct Callbacks {
    raised: Cell<Option<PyErr>>,
}

impl Callbacks {
    fn call<T>(&self, python: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
        Python::attach(python).map_err(|error| self.keep(error))
    }

    fn keep(&self, error: PyErr) -> io::Error {
        self.raised.set(Some(error));
        io::Error::other("Python raised an exception")
    }

    fn reader(&self, Stream(schema, batches): Stream) -> impl RecordBatchReader {
        let mut checked = Vec::new();
        let mut next = move || -> io::Result<Option<RecordBatch>> {
            let batch = self.call(|py| {
                py.check_signals()?;
                batches.bind(py).clone().next().map(|batch| import_batch(&batch?)).transpose()
            })?;
            let is_valid = batch.iter().try_for_each(|batch| validate(batch, &mut checked));
            is_valid.or_raise().map_err(|error| self.keep(error)).map(|()| batch)
        };
        RecordBatchIterator::new(
            std::iter::from_fn(move || next().map_err(Into::into).transpose()),
            schema,
        )
    }
}

#[derive(FromPyObject)]
pub enum Condition {
    Text(String),
    /// From a table to an Arrow array of the numbers of its rows that match.
    Function(Py<PyAny>),
}

/// `delete` is a function from the names of the key's columns to what `Keys::new` takes.
#[pyfunction]
pub fn update(
    py: Python,
    target: Target,
    upsert: Option<(Object, Object)>,
    delete: Option<Py<PyAny>>,
    delete_where: Option<Condition>,
    on: Option<Vec<String>>,
    union_by_name: bool,
) -> PyResult<u64> {
    let upsert = Stream::of(upsert)?;
    target.change(py, |location, options, callbacks| {
        let mut update = Update::default().with_union_by_name(union_by_name);
        update = on.into_iter().fold(update, Update::with_on);
        if let Some(stream) = upsert {
            update = update.with_upsert(callbacks.reader(stream));
        }
        if let Some(keys_of) = delete {
            update = update.with_delete_parts(move |names, visit| {
                Ok(callbacks.call(|py| {
                    let keys = Keys::new(&keys_of.bind(py).call1((names,))?, names.len())?;
                    keys.parts()?.chunks(names.len()).try_for_each(visit).map_err(wrong_type)
                })?)
            });
        }
        update = match delete_where {
            None => update,
            Some(Condition::Text(text)) => update.with_delete_where(text.parse::<Filter>()?),
            Some(Condition::Function(find)) => update.with_delete_found(move |table| {
                let table = Table::of(table.clone());
                let rows = callbacks.call(|py| import_array(&find.bind(py).call1((table,))?))?;
                Ok(rows.as_primitive::<UInt64Type>().values().to_vec())
            }),
        };
        vlcc::update(location, update, options)
    })
}

#[pyfunction]
pub fn alter(
    py: Python,
    target: Target,
    add: Option<(Object, Object)>,
    drop: Vec<String>,
    rename: Vec<(String, String)>,
) -> PyResult<u64> {
    let add = Stream::of(add)?;
    target.change(py, |location, options, callbacks| {
        let mut alter = drop.into_iter().fold(Alter::default(), Alter::with_drop);
        alter = rename.into_iter().fold(alter, |alter, (old, new)| alter.with_rename(old, new));
        if let Some(stream) = add {
            alter = alter.with_add(callbacks.reader(stream));
        }
        vlcc::alter(location, alter, options)
    })
}

#[pyfunction]
pub fn compact(py: Python, target: Target, split_bytes: Option<u64>) -> PyResult<u64> {
    let compact =
        split_bytes.into_iter().fold(Default::default(), CompactOptions::with_split_bytes);
    target.change(py, |location, options, _| vlcc::compact(location, compact, options))
}

#[pyfunction]
pub fn restore(py: Python, target: Target, version: u64) -> PyResult<u64> {
    target.change(py, |location, options, _| vlcc::restore(location, version, options))
}

/// Gives the fields of `VacuumSummary`.
#[pyfunction]
pub fn vacuum(
    py: Python,
    target: Target,
    older_than: Option<Duration>,
) -> PyResult<(u64, Vec<String>)> {
    let done =
        target.change(py, |location, options, _| vlcc::vacuum(location, older_than, options));
    done.map(|it| (it.versions, it.files))
}

/// Gives the fields of each `Version`.
#[pyfunction]
pub fn history(
    py: Python,
    location: &str,
    storage_options: StorageOptions,
) -> PyResult<Vec<(u64, SystemTime, String, u64)>> {
    let options = ReadOptions::default().with_storage(storage_options.storage());
    let versions = py.detach(|| vlcc::history(location, &options)).or_raise()?.into_iter();
    Ok(versions.map(|it| (it.version, it.time, it.operation.to_string(), it.rows)).collect())
}
