//! Stored digits as `decimal.Decimal`.

use std::fmt::Display;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type};
use arrow_schema::DataType;
use pyo3::prelude::*;

use crate::Object;

/// Makes the decimals of one scale, whatever the precision of the caller's context.
pub struct Decimals {
    class: Py<PyAny>,
    /// Of a context that never rounds.
    multiply: Py<PyAny>,
    /// The value of the last digit.
    unit: Py<PyAny>,
    exponent: i32,
}

impl Decimals {
    pub fn new(py: Python, scale: i8) -> PyResult<Self> {
        let (class, exponent) = (py.import("decimal")?.getattr("Decimal")?, -i32::from(scale));
        Ok(Self {
            multiply: py.import("vlcc._values")?.getattr("multiply_exactly")?.unbind(),
            unit: class.call1((format!("1E{exponent}"),))?.unbind(),
            class: class.unbind(),
            exponent,
        })
    }

    pub fn make<'py>(&self, py: Python<'py>, digits: impl Into<i128>) -> PyResult<Object<'py>> {
        let digits = digits.into();
        match i64::try_from(digits) {
            Ok(digits) => self.multiply.bind(py).call1((digits, &self.unit)),
            Err(_) => self.through_text(py, digits),
        }
    }

    fn through_text<'py>(&self, py: Python<'py>, digits: impl Display) -> PyResult<Object<'py>> {
        self.class.bind(py).call1((format!("{digits}E{}", self.exponent),))
    }

    pub fn of_array<'py>(
        &self,
        py: Python<'py>,
        array: &dyn Array,
        at: usize,
    ) -> PyResult<Object<'py>> {
        use DataType::*;
        match array.data_type() {
            Decimal32(..) => self.make(py, array.as_primitive::<Decimal32Type>().value(at)),
            Decimal64(..) => self.make(py, array.as_primitive::<Decimal64Type>().value(at)),
            Decimal128(..) => self.make(py, array.as_primitive::<Decimal128Type>().value(at)),
            _ => self.through_text(py, array.as_primitive::<Decimal256Type>().value(at)),
        }
    }
}
