//! Rows by key.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use vlcc::{Error, KeyPart, Repeats};

use crate::Object;
use crate::arrays::Formatter;
use crate::capsule::Batches;
use crate::error::{OrRaise, exception};
use crate::keys::{Keys, with_parts, wrong_type};
use crate::storage::StorageOptions;
use crate::table::Table;
use crate::writer::Encoding;

#[pyclass(frozen, module = "vlcc._native")]
pub struct KeyIndex {
    index: vlcc::KeyIndex,
    table: Table,
    /// The columns of a key.
    width: usize,
    /// Whether a lookup is always over sooner than the GIL could be given up and won back.
    is_brief: bool,
}

impl KeyIndex {
    fn of(index: vlcc::KeyIndex) -> Self {
        let table = Table::of(index.table().clone());
        let is_brief = table.has_lookups && table.dataset.files().len() == 1;
        Self { width: index.key_fields().len(), is_brief, table, index }
    }

    #[inline]
    fn look_up<T: Send>(
        &self,
        key: &Object,
        find: impl FnOnce(&[KeyPart]) -> vlcc::Result<T> + Send,
    ) -> PyResult<T> {
        with_parts(key, self.width, |parts| {
            if self.is_brief { find(parts) } else { key.py().detach(|| find(parts)) }
        })
    }

    fn take_batch(&self, py: Python, parts: &[KeyPart]) -> PyResult<RecordBatch> {
        let keys = parts.chunks(self.width);
        py.detach(|| match self.index.take(keys.clone()) {
            // The keys are at fault only if they fail without the columns too.
            Err(error @ Error::InvalidInput(_)) => {
                Err(self.index.rows(keys).map_or_else(wrong_type, |_| exception(error)))
            }
            taken => taken.or_raise(),
        })
    }
}

#[pymethods]
impl KeyIndex {
    #[new]
    fn new(py: Python, table: &Table, columns: Vec<String>) -> PyResult<Self> {
        py.detach(|| table.dataset.by(columns)).map(Self::of).or_raise()
    }

    fn with_repeats(&self, repeats: Option<&str>) -> PyResult<Self> {
        let repeats = match repeats {
            None => Repeats::Error,
            Some("first") => Repeats::First,
            Some("last") => Repeats::Last,
            Some(other) => {
                let why = format!("repeats is {other:?}, but must be \"first\", \"last\" or None");
                return Err(PyValueError::new_err(why));
            }
        };
        Ok(Self::of(self.index.clone().with_repeats(repeats)))
    }

    /// `Table.project` has accepted the columns.
    fn project(&self, columns: &Object) -> PyResult<Self> {
        match columns.extract::<Vec<String>>() {
            Ok(names) => self.index.project(names),
            Err(_) => self.index.project(columns.extract::<Vec<usize>>()?),
        }
        .map(Self::of)
        .or_raise()
    }

    /// The index of a versioned table's newest version, and that table, unless it is this one.
    fn newer(&self, py: Python) -> PyResult<Option<(Self, Table)>> {
        let newest = py.detach(|| self.index.refresh()).or_raise()?;
        if vlcc::internal::version_id(newest.table()) == self.table.version_id() {
            return Ok(None);
        }
        let table = Table::of(newest.table().clone());
        Ok(Some((Self::of(newest), table)))
    }

    fn contains(&self, key: &Object) -> PyResult<bool> {
        self.look_up(key, |parts| self.index.contains(parts))
    }

    /// For a caller who goes on to read the row.
    fn row_number(&self, key: &Object) -> PyResult<Option<u64>> {
        self.look_up(key, |parts| self.index.prefetch_row(parts))
    }

    fn row<'py>(&self, key: &Object<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.row_number(key)?.map(|row| self.table.look_up(key.py(), row)).transpose()
    }

    fn all_rows(&self, key: &Object) -> PyResult<Vec<u64>> {
        with_parts(key, self.width, |parts| key.py().detach(|| self.index.all_rows(parts)))
    }

    fn all(&self, key: &Object) -> PyResult<Batches> {
        let all = |parts: &[KeyPart]| key.py().detach(|| self.index.all(parts));
        with_parts(key, self.width, all).map(Batches::from)
    }

    /// As the only column.
    fn rows(&self, keys: &Object) -> PyResult<Batches> {
        let (py, keys) = (keys.py(), Keys::new(keys, self.width)?);
        let parts = keys.parts()?;
        let rows = py.detach(|| self.index.rows(parts.chunks(self.width))).map_err(wrong_type)?;
        let column = ("row", Arc::new(rows) as ArrayRef, true);
        RecordBatch::try_from_iter_with_nullable([column]).map(Batches::from).or_raise()
    }

    fn take(&self, keys: &Object) -> PyResult<Batches> {
        self.take_batch(keys.py(), &Keys::new(keys, self.width)?.parts()?).map(Batches::from)
    }

    fn take_arrays<'py>(&self, keys: &Object<'py>, formatter: &Formatter) -> PyResult<Object<'py>> {
        let (py, held) = (keys.py(), Keys::new(keys, self.width)?);
        let (parts, mut absent) = (held.parts()?, None);
        let arrays = formatter.batch(py, self.take_batch(py, &parts)?, |at| {
            let row = py.detach(|| self.index.row(&parts[at * self.width..][..self.width]));
            absent = matches!(row, Ok(None)).then_some(at);
            row.ok().flatten().unwrap_or_default()
        });
        let Some(at) = absent else { return arrays };
        let key = match keys.cast::<PyTuple>() {
            Ok(_) => format!("at place {at}"),
            Err(_) => keys.get_item(at)?.repr()?.to_string(),
        };
        Err(PyKeyError::new_err(format!(
            "no row has the key {key}, and an array cannot hold a null: give each column a value \
             for nulls with with_format(..., fill=...)"
        )))
    }
}

#[pyfunction]
pub fn add_index(
    py: Python,
    location: &str,
    encoding: Encoding,
    storage_options: StorageOptions,
) -> PyResult<()> {
    let options = encoding.options()?.with_storage(storage_options.storage());
    py.detach(|| vlcc::add_index(location, &options)).or_raise()
}
