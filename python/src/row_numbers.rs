//! Row numbers from Python's ways to give them. Negative ones count from the end.

use std::fmt::Display;

use arrow_array::{Array, downcast_integer_array};
use arrow_schema::DataType;
use pyo3::exceptions::{PyIndexError, PyOverflowError, PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyInt, PyList};

use crate::capsule::import_array;

#[cold]
fn out_of_range(index: impl Display, len: u64) -> PyErr {
    PyIndexError::new_err(format!("row {index} is out of range: the table has {len} rows"))
}

fn resolve(index: i128, len: u64) -> PyResult<u64> {
    let row = if index < 0 { index + i128::from(len) } else { index };
    u64::try_from(row).ok().filter(|&row| row < len).ok_or_else(|| out_of_range(index, len))
}

pub fn one(index: &Bound<PyAny>, len: u64) -> PyResult<u64> {
    match index.extract::<i64>() {
        Ok(0 | 1) if is_array_of_bools(index)? => Err(mask()),
        Ok(index) => resolve(index.into(), len),
        Err(error) if error.is_instance_of::<PyOverflowError>(index.py()) => {
            Err(out_of_range(index, len))
        }
        Err(_) if is_array_of_bools(index)? => Err(mask()),
        Err(error) => Err(error),
    }
}

/// The rows in an Arrow array or any iterable.
pub fn many(indices: &Bound<PyAny>, len: u64) -> PyResult<Vec<u64>> {
    let is_list = indices.is_instance_of::<PyList>();
    if !is_list && indices.hasattr(intern!(indices.py(), "__arrow_c_array__"))? {
        return of_array(&import_array(indices)?, len);
    }
    let row = |index: PyResult<Bound<PyAny>>| match index? {
        flag if flag.is_instance_of::<PyBool>() => Err(mask()),
        index => one(&index, len),
    };
    indices.try_iter()?.map(row).collect()
}

fn of_array(array: &dyn Array, len: u64) -> PyResult<Vec<u64>> {
    if array.is_empty() {
        return Ok(Vec::new());
    }
    if array.null_count() > 0 {
        return Err(PyValueError::new_err("a row number is null"));
    }
    downcast_integer_array!(
        array => array.values().iter().map(|&index| resolve(index.into(), len)).collect(),
        DataType::Boolean => Err(mask()),
        other => Err(PyTypeError::new_err(format!("row numbers must be integers, not {other}"))),
    )
}

/// PyTorch and older NumPy let a single boolean pass for an integer.
fn is_array_of_bools(index: &Bound<PyAny>) -> PyResult<bool> {
    if index.is_instance_of::<PyInt>() {
        return Ok(false);
    }
    match index.getattr_opt(intern!(index.py(), "dtype"))? {
        Some(dtype) => Ok(dtype.str()?.to_str()?.ends_with("bool")),
        None => Ok(false),
    }
}

fn mask() -> PyErr {
    PyTypeError::new_err(
        "row numbers must be integers, not booleans: for the rows of a mask, give numpy.flatnonzero(mask)",
    )
}
