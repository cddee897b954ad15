//! Batches as dicts of NumPy arrays or PyTorch tensors. `vlcc/_layouts.py` decides each column's form.
//!
//! Arrays are passed down by value, because a buffer that nothing else holds needs no copy.

mod dense;
mod layout;
mod lists;
mod memory;

use std::sync::Arc;

use arrow_array::{RecordBatch, StructArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::Object;
use layout::Layout;
use lists::Values;

enum Failure {
    /// A null that an array cannot hold, or a list of the wrong length for its tensor. `at` counts
    /// the values of the array at hand, and each layer of lists translates it.
    Unfit {
        at: usize,
        path: String,
        reason: Unfit,
    },
    Python(PyErr),
}

enum Unfit {
    Null,
    Length(usize),
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl Failure {
    fn translate(mut self, translation: impl FnOnce(usize) -> usize) -> Self {
        if let Self::Unfit { at, .. } = &mut self {
            *at = translation(*at);
        }
        self
    }

    /// `row_of` gives the table's number for a row of the batch.
    fn raise(self, row_of: impl FnOnce(usize) -> u64) -> PyErr {
        match self {
            Self::Python(error) => error,
            Self::Unfit { at, path, reason } => PyValueError::new_err(match (reason, row_of(at)) {
                (Unfit::Null, row) => format!(
                    "column {path:?} has a null in row {row}, which an array cannot hold: \
                     give a value for nulls with with_format(..., fill={{{path:?}: value}})"
                ),
                (Unfit::Length(len), row) => format!(
                    "column {path:?} has a list of {len} in row {row}, which does not fit its shape"
                ),
            }),
        }
    }
}

type Outcome<T> = Result<T, Failure>;

#[pyclass(frozen, module = "vlcc._native")]
pub struct Formatter(Layout);

#[pymethods]
impl Formatter {
    #[new]
    fn new(layout: &Bound<PyAny>) -> PyResult<Self> {
        Layout::new(layout).map(Self)
    }
}

impl Formatter {
    /// A dict of columns.
    pub fn batch<'py>(
        &self,
        py: Python<'py>,
        batch: RecordBatch,
        row_of: impl FnOnce(usize) -> u64,
    ) -> PyResult<Object<'py>> {
        self.0.batch(py, whole(batch)).map_err(|failure| failure.raise(row_of))
    }

    /// A list with a dict for each row.
    pub fn rows<'py>(
        &self,
        py: Python<'py>,
        batch: RecordBatch,
        row_of: impl FnOnce(usize) -> u64,
    ) -> PyResult<Bound<'py, PyList>> {
        self.0.rows(py, whole(batch)).map_err(|failure| failure.raise(row_of))
    }
}

fn whole(batch: RecordBatch) -> Values {
    Values::new(Arc::new(StructArray::from(batch)), None)
}
