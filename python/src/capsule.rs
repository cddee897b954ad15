//! Arrow data in and out through the PyCapsule interface, without copies.

use std::ffi::CStr;
use std::io;
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{
    ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchOptions, StructArray, make_array,
};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::OrRaise;

const SCHEMA: &CStr = c"arrow_schema";
const ARRAY: &CStr = c"arrow_array";
const STREAM: &CStr = c"arrow_array_stream";

/// Decoded batches, for pyarrow to take over.
#[pyclass(frozen, module = "vlcc._native")]
pub struct Batches {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

impl From<RecordBatch> for Batches {
    fn from(batch: RecordBatch) -> Self {
        Self { schema: batch.schema(), batches: vec![batch] }
    }
}

#[pymethods]
impl Batches {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol leaves casting to the consumer where the producer does none.
        drop(requested_schema);
        export_stream(py, self.schema.clone(), self.batches.clone().into_iter().map(Ok))
    }
}

pub fn export_schema<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Bound<'py, PyCapsule>> {
    PyCapsule::new_with_value(py, FFI_ArrowSchema::try_from(schema).or_raise()?, SCHEMA)
}

pub fn export_stream<'py>(
    py: Python<'py>,
    schema: SchemaRef,
    batches: impl Iterator<Item = vlcc::Result<RecordBatch>> + Send + 'static,
) -> PyResult<Bound<'py, PyCapsule>> {
    let batches = batches.map(|batch| batch.map_err(stream_error));
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)));
    PyCapsule::new_with_value(py, stream, STREAM)
}

/// A C stream carries only an `errno` and a C string, so the text must hold no NUL.
fn stream_error(error: vlcc::Error) -> ArrowError {
    let message = error.to_string().replace('\0', "\\0");
    match error {
        vlcc::Error::TooLarge(_) => ArrowError::MemoryError(message),
        vlcc::Error::Unsupported(_) => ArrowError::NotYetImplemented(message),
        vlcc::Error::InvalidInput(_) => ArrowError::InvalidArgumentError(message),
        _ => ArrowError::IoError(message, io::ErrorKind::Other.into()),
    }
}

fn borrow_schema<'a>(capsule: &'a Bound<PyCapsule>) -> PyResult<&'a FFI_ArrowSchema> {
    let pointer = capsule.pointer_checked(Some(SCHEMA))?;
    // SAFETY: a capsule of this name holds an `ArrowSchema`, which lives as long as it does.
    Ok(unsafe { pointer.cast().as_ref() })
}

fn parse_schema(capsule: &Bound<PyCapsule>) -> PyResult<SchemaRef> {
    let schema = borrow_schema(capsule)?;
    Schema::try_from(schema).map(Arc::new).map_err(|why| {
        let column = schema.children().find(|&column| Field::try_from(column).is_err());
        let owner = match column {
            Some(column) => format!("column {:?}", column.name().unwrap_or_default()),
            None => "the schema".into(),
        };
        PyValueError::new_err(format!("the type or metadata of {owner} cannot be stored: {why}"))
    })
}

pub fn import_schema(source: &Bound<PyAny>) -> PyResult<SchemaRef> {
    parse_schema(&source.call_method0("__arrow_c_schema__")?.cast_into()?)
}

/// The data, with its buffers' sizes checked, and the capsule of its type.
fn import<'py>(source: &Bound<'py, PyAny>) -> PyResult<(ArrayData, Bound<'py, PyCapsule>)> {
    let (schema, array): (Bound<PyCapsule>, Bound<PyCapsule>) =
        source.call_method0("__arrow_c_array__")?.extract()?;
    let pointer = array.pointer_checked(Some(ARRAY))?;
    // SAFETY: a capsule of this name holds an `ArrowArray` that its consumer may move out, and
    // that has the type which came with it.
    let data = unsafe {
        from_ffi(FFI_ArrowArray::from_raw(pointer.cast().as_ptr()), borrow_schema(&schema)?)
    };
    let data = data.or_raise()?;
    data.validate().or_raise()?;
    Ok((data, schema))
}

pub fn import_array(source: &Bound<PyAny>) -> PyResult<ArrayRef> {
    Ok(make_array(import(source)?.0))
}

pub fn import_batch(source: &Bound<PyAny>) -> PyResult<RecordBatch> {
    let (data, schema) = import(source)?;
    let options = RecordBatchOptions::new().with_row_count(Some(data.len()));
    let (_, columns, _) = StructArray::from(data).into_parts();
    RecordBatch::try_new_with_options(parse_schema(&schema)?, columns, &options).or_raise()
}
