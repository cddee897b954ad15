//! NumPy arrays over memory that Rust allocated.

use std::ffi::c_int;
use std::ptr;

use arrow_buffer::{Buffer, MutableBuffer};
use numpy::npyffi::{NPY_ARRAY_WRITEABLE, NpyTypes, get_type_object, npy_intp};
use numpy::{PY_ARRAY_API, PyArrayDescr, PyArrayDescrMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::Object;

pub fn allocate(bytes: Option<usize>) -> PyResult<MutableBuffer> {
    let buffer = bytes.and_then(|bytes| MutableBuffer::try_with_capacity(bytes).ok());
    buffer.ok_or_else(|| PyMemoryError::new_err("there is not enough memory for these arrays"))
}

/// The same bytes, copied only if something else can see them.
pub fn exclusive(buffer: Buffer) -> PyResult<MutableBuffer> {
    buffer.into_mutable().or_else(|shared| {
        let mut copy = allocate(Some(shared.len()))?;
        copy.extend_from_slice(shared.as_slice());
        Ok(copy)
    })
}

/// The `base` of arrays, which frees their bytes after the last of them.
#[pyclass(frozen, module = "vlcc._native")]
struct Memory(#[expect(dead_code, reason = "only the arrays use it")] MutableBuffer);

/// Makes views of bytes that hold one dtype.
pub struct Views<'py> {
    owner: Bound<'py, Memory>,
    start: *mut u8,
    len: usize,
    dtype: Bound<'py, PyArrayDescr>,
    width: usize,
}

impl<'py> Views<'py> {
    /// `dtype` must be one of numbers, booleans or times, which hold no pointers.
    pub fn new(mut bytes: MutableBuffer, dtype: Bound<'py, PyArrayDescr>) -> PyResult<Self> {
        let (start, len, width) = (bytes.as_mut_ptr(), bytes.len(), dtype.itemsize());
        Ok(Self { owner: Bound::new(dtype.py(), Memory(bytes))?, start, len, dtype, width })
    }

    /// A writable array in C order, which starts at this value.
    pub fn array(&self, first: usize, shape: &[usize]) -> PyResult<Object<'py>> {
        let values = shape.iter().try_fold(1usize, |values, &len| values.checked_mul(len));
        assert!(values.is_some_and(|values| first + values <= self.len / self.width));
        let py = self.owner.py();
        // SAFETY: the array lies within the bytes, which its base keeps alive and nothing in Rust
        // touches again. NumPy only reads the shape, refuses a negative length, and takes over the
        // references to the dtype and the base.
        unsafe {
            let array = PY_ARRAY_API.PyArray_NewFromDescr(
                py,
                get_type_object(py, NpyTypes::PyArray_Type),
                self.dtype.clone().into_dtype_ptr(),
                shape.len() as c_int,
                shape.as_ptr().cast::<npy_intp>().cast_mut(),
                ptr::null_mut(),
                self.start.add(first * self.width).cast(),
                NPY_ARRAY_WRITEABLE,
                ptr::null_mut(),
            );
            let array = Bound::from_owned_ptr_or_err(py, array)?;
            let base = self.owner.clone().into_ptr();
            match PY_ARRAY_API.PyArray_SetBaseObject(py, array.as_ptr().cast(), base) {
                0 => Ok(array),
                _ => Err(PyErr::fetch(py)),
            }
        }
    }
}
