//! The library's errors as Python exceptions.

use pyo3::exceptions::{PyMemoryError, PyNotImplementedError, PyOSError, PyValueError};
use pyo3::prelude::*;
use vlcc::Error;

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

#[cold]
pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Io(error) => error.into(),
        Error::Damaged { column, rows, offset, .. } => {
            DamagedFileError::new_err((message, column, rows.map(|r| (r.start, r.end)), offset))
        }
        Error::Unsupported(_) => PyNotImplementedError::new_err(message),
        Error::InvalidInput(_) => PyValueError::new_err(message),
        Error::TooLarge(_) => PyMemoryError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}
