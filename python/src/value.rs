//! Arrow values as the Python objects that pyarrow's `to_pylist` gives, for the common types.

use arrow_array::cast::AsArray;
use arrow_array::downcast_temporal_array;
use arrow_array::types::*;
use arrow_array::{Array, downcast_dictionary_array, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyNotImplementedError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyString};
use vlcc::Cell;

use crate::Object;
use crate::capsule::export_schema;
use crate::decimal::Decimals;

/// How the values of one type become objects.
pub enum Converter {
    /// Booleans, numbers, text and bytes.
    Plain,
    Decimal(Decimals),
    /// Dates, times and durations: a Python function of the stored integer.
    Temporal(Py<PyAny>),
    /// Timestamps with a zone: that function, and the way for whole seconds.
    Instant(Py<PyAny>, WholeSeconds),
    List(Box<Converter>),
    Struct(Keys, Vec<Converter>),
    Map(Box<[Converter; 2]>),
    Dictionary(Box<Converter>),
}

/// How many ticks a second has, `datetime.fromtimestamp`, and the zone.
#[derive(FromPyObject)]
pub struct WholeSeconds(i64, Py<PyAny>, Py<PyAny>);

impl WholeSeconds {
    /// Much faster than `otherwise`, but exact on every platform only for these.
    #[inline]
    fn make<'py>(&self, otherwise: &Object<'py>, ticks: i64) -> PyResult<Object<'py>> {
        let Self(ticks_a_second, from_seconds, zone) = self;
        match (ticks / ticks_a_second, ticks % ticks_a_second) {
            (seconds @ 0..0x8000_0000, 0) => {
                from_seconds.bind(otherwise.py()).call1((seconds, zone))
            }
            _ => otherwise.call1((ticks,)),
        }
    }
}

/// Whether pyarrow must convert this field: extension types, unions and the like.
pub fn is_exotic(field: &Field) -> bool {
    field.extension_type_name().is_some() || is_exotic_type(field.data_type())
}

fn is_exotic_type(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => is_exotic(item),
        Struct(fields) => {
            let names: std::collections::HashSet<_> = fields.iter().map(|f| f.name()).collect();
            names.len() < fields.len() || fields.iter().any(|field| is_exotic(field))
        }
        Dictionary(_, entry) => is_exotic_type(entry),
        Null | Interval(_) | ListView(_) | LargeListView(_) | Union(..) | RunEndEncoded(..) => true,
        _ => false,
    }
}

impl Converter {
    /// For a type that is not exotic.
    pub fn new(py: Python, data_type: &DataType) -> PyResult<Self> {
        use DataType::*;
        let child = |field: &Field| Self::new(py, field.data_type());
        Ok(match data_type {
            Decimal32(_, scale) | Decimal64(_, scale) => Self::Decimal(Decimals::new(py, *scale)?),
            Decimal128(_, scale) | Decimal256(_, scale) => {
                Self::Decimal(Decimals::new(py, *scale)?)
            }
            List(item) | LargeList(item) | FixedSizeList(item, _) => {
                Self::List(child(item)?.into())
            }
            Struct(fields) => Self::Struct(
                Keys::new(py, fields)?,
                fields.iter().map(|field| child(field)).collect::<PyResult<_>>()?,
            ),
            Map(entries, _) => match entries.data_type() {
                Struct(pair) => Self::Map([child(&pair[0])?, child(&pair[1])?].into()),
                other => unreachable!("a map's entries are not {other}"),
            },
            Dictionary(_, entry) => Self::Dictionary(Self::new(py, entry)?.into()),
            temporal if temporal.is_temporal() => {
                let schema = Schema::new(vec![Field::new("", temporal.clone(), true)]);
                let maker = py.import("vlcc._values")?.getattr("temporal_converter")?;
                match maker.call1((export_schema(py, &schema)?,))?.extract()? {
                    (function, Some(whole_seconds)) => Self::Instant(function, whole_seconds),
                    (function, None) => Self::Temporal(function),
                }
            }
            _ => Self::Plain,
        })
    }

    #[inline]
    pub fn of_cell<'py>(&self, py: Python<'py>, cell: Cell) -> PyResult<Object<'py>> {
        match (cell, self) {
            (Cell::Array(array), _) => self.convert(py, &array, 0),
            (cell, Self::Dictionary(entry)) => entry.of_cell(py, cell),
            (Cell::Null, _) => Ok(py.None().into_bound(py)),
            (Cell::Integer(digits), Self::Decimal(decimals)) => decimals.make(py, digits),
            (Cell::Integer(ticks), Self::Temporal(function)) => {
                function.bind(py).call1((ticks as i64,))
            }
            (Cell::Integer(ticks), Self::Instant(function, whole_seconds)) => {
                whole_seconds.make(function.bind(py), ticks as i64)
            }
            // Wider integers take a far slower way.
            (Cell::Integer(number), _) => match i64::try_from(number) {
                Ok(number) => number.into_bound_py_any(py),
                Err(_) => number.into_bound_py_any(py),
            },
            (Cell::Bool(flag), _) => flag.into_bound_py_any(py),
            (Cell::Float(number), _) => number.into_bound_py_any(py),
            (Cell::Text(text), _) => Ok(PyString::new(py, text).into_any()),
            (Cell::Bytes(bytes), _) => Ok(PyBytes::new(py, bytes).into_any()),
            (other, _) => Err(PyNotImplementedError::new_err(format!("no object for {other:?}"))),
        }
    }

    pub fn convert<'py>(
        &self,
        py: Python<'py>,
        array: &dyn Array,
        at: usize,
    ) -> PyResult<Object<'py>> {
        if array.is_null(at) {
            return Ok(py.None().into_bound(py));
        }
        match self {
            Self::Plain => plain(py, array, at),
            Self::Decimal(decimals) => decimals.of_array(py, array, at),
            Self::Temporal(function) => function.bind(py).call1((ticks(array, at),)),
            Self::Instant(function, whole_seconds) => {
                whole_seconds.make(function.bind(py), ticks(array, at))
            }
            Self::List(item) => {
                let (items, range) = list_items(array, at);
                if let Some(text) = items.as_string_opt::<i32>() {
                    let value = |at| text.is_valid(at).then(|| text.value(at));
                    return Ok(PyList::new(py, range.map(value))?.into_any());
                }
                list(py, range.map(|at| item.convert(py, items, at)))
            }
            Self::Struct(keys, fields) => {
                let parts = fields.iter().zip(array.as_struct().columns());
                Ok(keys
                    .dict(py, parts.map(|(field, part)| field.convert(py, part, at)))?
                    .into_any())
            }
            Self::Map(pair) => {
                let map = array.as_map();
                let entry = |at| {
                    let key = pair[0].convert(py, map.keys(), at)?;
                    (key, pair[1].convert(py, map.values(), at)?).into_bound_py_any(py)
                };
                list(py, between(map.value_offsets(), at).map(entry))
            }
            Self::Dictionary(entry) => downcast_dictionary_array!(
                array => entry.convert(py, array.values(), array.keys().value(at).as_usize()),
                other => unreachable!("{other} is not a dictionary"),
            ),
        }
    }
}

fn plain<'py>(py: Python<'py>, array: &dyn Array, at: usize) -> PyResult<Object<'py>> {
    use DataType::*;
    let text = |text: &str| Ok(PyString::new(py, text).into_any());
    let bytes = |bytes: &[u8]| Ok(PyBytes::new(py, bytes).into_any());
    downcast_integer_array!(
        array => array.value(at).into_bound_py_any(py),
        Boolean => array.as_boolean().value(at).into_bound_py_any(py),
        Float16 => array.as_primitive::<Float16Type>().value(at).to_f64().into_bound_py_any(py),
        Float32 => array.as_primitive::<Float32Type>().value(at).into_bound_py_any(py),
        Float64 => array.as_primitive::<Float64Type>().value(at).into_bound_py_any(py),
        Utf8 => text(array.as_string::<i32>().value(at)),
        LargeUtf8 => text(array.as_string::<i64>().value(at)),
        Utf8View => text(array.as_string_view().value(at)),
        Binary => bytes(array.as_binary::<i32>().value(at)),
        LargeBinary => bytes(array.as_binary::<i64>().value(at)),
        BinaryView => bytes(array.as_binary_view().value(at)),
        FixedSizeBinary(_) => bytes(array.as_fixed_size_binary().value(at)),
        other => unreachable!("{other} is not a plain type"),
    )
}

#[allow(clippy::useless_conversion, reason = "some of the types are 32 bits wide")]
fn ticks(array: &dyn Array, at: usize) -> i64 {
    use {DataType::Duration, TimeUnit::*};
    downcast_temporal_array!(
        array => array.value(at).into(),
        Duration(Second) => array.as_primitive::<DurationSecondType>().value(at),
        Duration(Millisecond) => array.as_primitive::<DurationMillisecondType>().value(at),
        Duration(Microsecond) => array.as_primitive::<DurationMicrosecondType>().value(at),
        _ => array.as_primitive::<DurationNanosecondType>().value(at),
    )
}

fn between(offsets: &[impl ArrowNativeType], at: usize) -> std::ops::Range<usize> {
    offsets[at].as_usize()..offsets[at + 1].as_usize()
}

fn list_items(array: &dyn Array, at: usize) -> (&dyn Array, std::ops::Range<usize>) {
    if let Some(lists) = array.as_list_opt::<i32>() {
        (lists.values(), between(lists.value_offsets(), at))
    } else if let Some(lists) = array.as_list_opt::<i64>() {
        (lists.values(), between(lists.value_offsets(), at))
    } else {
        let lists = array.as_fixed_size_list();
        let len = lists.value_length() as usize;
        (lists.values(), at * len..(at + 1) * len)
    }
}

fn list<'py>(
    py: Python<'py>,
    items: impl Iterator<Item = PyResult<Object<'py>>>,
) -> PyResult<Object<'py>> {
    Ok(PyList::new(py, items.collect::<PyResult<Vec<_>>>()?)?.into_any())
}

/// The keys of a row or a struct.
pub struct Keys {
    names: Vec<Py<PyString>>,
    /// Copying a dict that has the keys is faster than growing one.
    template: Py<PyDict>,
}

impl Keys {
    pub fn new(py: Python, fields: &arrow_schema::Fields) -> PyResult<Self> {
        let names: Vec<_> =
            fields.iter().map(|f| PyString::intern(py, f.name()).unbind()).collect();
        let template = PyDict::new(py);
        names.iter().try_for_each(|name| template.set_item(name, py.None()))?;
        Ok(Self { names, template: template.unbind() })
    }

    /// A dict with `None` for each key.
    #[inline]
    pub fn blank<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.template.bind(py).copy()
    }

    #[inline]
    pub fn name(&self, at: usize) -> &Py<PyString> {
        &self.names[at]
    }

    #[inline]
    pub fn dict<'py>(
        &self,
        py: Python<'py>,
        values: impl Iterator<Item = PyResult<Object<'py>>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let dict = self.blank(py)?;
        self.names.iter().zip(values).try_for_each(|(name, value)| dict.set_item(name, value?))?;
        Ok(dict)
    }
}
