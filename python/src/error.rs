//! The library's errors as Python exceptions.

use pyo3::exceptions::{
    PyMemoryError, PyNotImplementedError, PyOSError, PyOverflowError, PyValueError,
};
use pyo3::prelude::*;
use vlcc::Error;

use crate::interrupt::take_raised;

pyo3::import_exception!(vlcc._errors, ConflictError);
pyo3::import_exception!(vlcc._errors, DamagedFileError);

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for vlcc::Result<T> {
    #[inline]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

impl<T> OrRaise<T> for Result<T, arrow_schema::ArrowError> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| PyValueError::new_err(error.to_string()))
    }
}

/// Names the column of a value for which Python has no object. The exception keeps its class.
#[cold]
pub fn in_column(py: Python, error: PyErr, column: &str) -> PyErr {
    let is_about_the_value =
        error.is_instance_of::<PyOverflowError>(py) || error.is_instance_of::<PyValueError>(py);
    let message =
        format!("column {column:?} has a value that Python cannot hold: {}", error.value(py));
    match is_about_the_value.then(|| error.get_type(py).call1((message,))) {
        Some(Ok(named)) => PyErr::from_value(named),
        _ => error,
    }
}

#[cold]
pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Io(error) => take_raised().unwrap_or_else(|| error.into()),
        Error::Damaged { column, rows, offset, .. } => {
            DamagedFileError::new_err((message, column, rows.map(|r| (r.start, r.end)), offset))
        }
        Error::Conflict(_) => ConflictError::new_err(message),
        Error::Unsupported(_) => PyNotImplementedError::new_err(message),
        Error::InvalidInput(_) | Error::RepeatedKey { .. } => PyValueError::new_err(message),
        Error::TooLarge(_) => PyMemoryError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}
