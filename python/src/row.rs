//! Rows as dicts: one by a lookup in each column, or many from a batch.

use arrow_array::{ArrayRef, RecordBatch, make_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use once_cell::race::OnceBox;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyString};
use vlcc::{Column, Dataset, Reader};

use crate::Object;
use crate::capsule::Batches;
use crate::error::{OrRaise, in_column};
use crate::intervals;
use crate::value::{Converter, Keys, is_exotic};

/// Lookups keep their file open, so in later files they are made anew for each row.
const KEPT_FILES: usize = 32;

/// What is prepared once to give a dataset's rows as dicts.
pub struct Rows {
    schema: SchemaRef,
    keys: Keys,
    /// `None` for the columns that pyarrow converts.
    converters: Vec<Option<Converter>>,
    /// For each of the first files, made on first use. Not behind a lock, which a fork could leave held.
    lookups: Vec<OnceBox<Vec<Lookup>>>,
}

impl Rows {
    pub fn new(py: Python, dataset: &Dataset) -> PyResult<Self> {
        let schema = dataset.schema().or_raise()?;
        let converters = schema.fields().iter().map(|field| {
            (!is_exotic(field)).then(|| Converter::new(py, field.data_type())).transpose()
        });
        Ok(Self {
            keys: Keys::new(py, schema.fields())?,
            converters: converters.collect::<PyResult<_>>()?,
            lookups: dataset.readers().iter().take(KEPT_FILES).map(|_| OnceBox::new()).collect(),
            schema,
        })
    }

    /// One row. It holds the GIL, so it is for files that are close at hand.
    pub fn look_up<'py>(
        &self,
        py: Python<'py>,
        dataset: &Dataset,
        row: u64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (file, row) = dataset.locate(row).or_raise()?;
        dataset.readers()[file].prefetch(&[row]);
        let make = || {
            let lookup = |column: usize| {
                let data_type = self.schema.field(column).data_type();
                let known = self.converters[column].as_ref().map(|_| data_type);
                Lookup::new(&dataset.readers()[file], column, known)
            };
            let lookups = (0..self.converters.len()).map(lookup);
            lookups.collect::<vlcc::Result<_>>().map(Box::new).or_raise()
        };
        let passing;
        let lookups = match self.lookups.get(file) {
            Some(kept) => kept.get_or_try_init(make)?,
            None => {
                passing = make()?;
                &passing
            }
        };
        let mut buffers = Buffers::default();
        let columns = lookups.iter().zip(&self.converters);
        self.keys.dict(
            py,
            columns
                .map(|(lookup, converter)| lookup.get(py, row, converter.as_ref(), &mut buffers)),
        )
    }

    /// Appends each row of a batch.
    pub fn extend<'py>(
        &self,
        py: Python<'py>,
        batch: &RecordBatch,
        rows: &mut Vec<Bound<'py, PyDict>>,
    ) -> PyResult<()> {
        let blame =
            |column: usize| move |error| in_column(py, error, self.schema.field(column).name());
        let exotic =
            self.converters.iter().enumerate().map(|(column, converter)| match converter {
                Some(_) => Ok(Vec::new()),
                None => through_pyarrow(py, self.schema.field(column), batch.column(column))
                    .map_err(blame(column)),
            });
        let exotic = exotic.collect::<PyResult<Vec<_>>>()?;
        let columns = self.converters.iter().zip(batch.columns()).zip(&exotic).enumerate();
        for row in 0..batch.num_rows() {
            let values =
                columns.clone().map(|(column, ((converter, array), converted))| match converter {
                    Some(converter) => converter.convert(py, array, row).map_err(blame(column)),
                    None => Ok(converted[row].clone()),
                });
            rows.push(self.keys.dict(py, values)?);
        }
        Ok(())
    }
}

/// The values of a column that has this field's name and metadata.
pub fn through_pyarrow<'py>(
    py: Python<'py>,
    field: &Field,
    array: &ArrayRef,
) -> PyResult<Vec<Object<'py>>> {
    let array =
        intervals::widened(&array.to_data()).or_raise()?.map_or_else(|| array.clone(), make_array);
    let field = field.clone().with_data_type(array.data_type().clone()).with_nullable(true);
    let batch = RecordBatch::try_new(Schema::new(vec![field]).into(), vec![array]).or_raise()?;
    py.import("vlcc._values")?.call_method1("only_column", (Batches::from(batch),))?.extract()
}

#[derive(Default)]
struct Buffers {
    text: String,
    bytes: Vec<u8>,
}

/// The fastest way to one value of one column of one file.
enum Lookup {
    Bool(Column<bool>),
    I8(Column<i8>),
    I16(Column<i16>),
    I32(Column<i32>),
    I64(Column<i64>),
    I128(Column<i128>),
    U8(Column<u8>),
    U16(Column<u16>),
    U32(Column<u32>),
    U64(Column<u64>),
    F32(Column<f32>),
    F64(Column<f64>),
    Text(Column<str>),
    Bytes(Column<[u8]>),
    /// A reader of that column alone, for the types that have no handle.
    Take(Reader),
}

impl Lookup {
    /// `data_type` is `None` for an exotic column.
    fn new(reader: &Reader, column: usize, data_type: Option<&DataType>) -> vlcc::Result<Self> {
        use DataType::*;
        Ok(match data_type {
            Some(Dictionary(_, entry)) => return Self::new(reader, column, Some(entry)),
            Some(Boolean) => Self::Bool(reader.column(column)?),
            Some(Int8) => Self::I8(reader.column(column)?),
            Some(Int16) => Self::I16(reader.column(column)?),
            Some(Int32 | Date32 | Time32(_) | Decimal32(..)) => Self::I32(reader.column(column)?),
            Some(Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..)) => {
                Self::I64(reader.column(column)?)
            }
            Some(Decimal128(..)) => Self::I128(reader.column(column)?),
            Some(UInt8) => Self::U8(reader.column(column)?),
            Some(UInt16) => Self::U16(reader.column(column)?),
            Some(UInt32) => Self::U32(reader.column(column)?),
            Some(UInt64) => Self::U64(reader.column(column)?),
            Some(Float32) => Self::F32(reader.column(column)?),
            Some(Float64) => Self::F64(reader.column(column)?),
            Some(Utf8 | LargeUtf8 | Utf8View) => Self::Text(reader.column(column)?),
            Some(Binary | LargeBinary | BinaryView) => Self::Bytes(reader.column(column)?),
            _ => Self::Take(reader.project([column])?),
        })
    }

    #[inline]
    fn get<'py>(
        &self,
        py: Python<'py>,
        row: u64,
        converter: Option<&Converter>,
        buffers: &mut Buffers,
    ) -> PyResult<Object<'py>> {
        match self {
            Self::Bool(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::I8(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::I16(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::I32(column) => integer(py, column.get(row).or_raise()?, converter),
            Self::I64(column) => integer(py, column.get(row).or_raise()?, converter),
            Self::I128(column) => integer(py, column.get(row).or_raise()?, converter),
            Self::U8(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::U16(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::U32(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::U64(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::F32(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::F64(column) => column.get(row).or_raise()?.into_bound_py_any(py),
            Self::Text(column) => {
                let text = column.get(row, &mut buffers.text).or_raise()?;
                text.map(|text| PyString::new(py, text)).into_bound_py_any(py)
            }
            Self::Bytes(column) => {
                let bytes = column.get(row, &mut buffers.bytes).or_raise()?;
                bytes.map(|bytes| PyBytes::new(py, bytes)).into_bound_py_any(py)
            }
            Self::Take(reader) => {
                let batch = reader.take(&[row]).or_raise()?;
                match converter {
                    Some(converter) => converter.convert(py, batch.column(0), 0),
                    None => Ok(through_pyarrow(py, batch.schema_ref().field(0), batch.column(0))?
                        .swap_remove(0)),
                }
            }
        }
    }
}

/// What a stored integer stands for: itself, a decimal, or a point or span of time.
#[inline]
fn integer<'py>(
    py: Python<'py>,
    value: Option<impl IntoPyObject<'py> + Into<i128>>,
    mut converter: Option<&Converter>,
) -> PyResult<Object<'py>> {
    while let Some(Converter::Dictionary(entry)) = converter {
        converter = Some(entry);
    }
    match (value, converter) {
        (Some(digits), Some(Converter::Decimal(decimals))) => decimals.make(py, digits),
        (Some(ticks), Some(Converter::Temporal(function))) => function.bind(py).call1((ticks,)),
        (value, _) => value.into_bound_py_any(py),
    }
}
