//! Keys from Python's ways to give them.

use arrow_array::ArrayRef;
use arrow_schema::TimeUnit;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt, PyList, PyString, PyTuple};
use vlcc::{KeyPart, Literal};

use crate::Object;
use crate::calendar;
use crate::capsule::import_array;
use crate::error::{OrRaise, exception};

/// One column's value, with whatever it borrows from.
pub enum Held<'py> {
    Part(KeyPart<'static>),
    Text(Bound<'py, PyString>),
    Bytes(Bound<'py, PyBytes>),
    Literal(Box<Literal>),
}

/// What `simplified` in `vlcc/_key_values.py` makes of a value that is not text or bytes.
#[derive(FromPyObject)]
enum Simplified {
    Time(String, i64, Option<String>),
    Number((String,)),
}

impl<'py> Held<'py> {
    #[inline]
    pub fn new(value: &Object<'py>) -> PyResult<Self> {
        if let Ok(text) = value.cast::<PyString>() {
            return Ok(Self::Text(text.clone()));
        }
        if value.is_exact_instance_of::<PyInt>() {
            match value.extract::<i64>() {
                Ok(number) => return Ok(Self::Part(number.into())),
                Err(error) if error.is_instance_of::<PyOverflowError>(value.py()) => {}
                Err(error) => return Err(error),
            }
        }
        Self::of_other(value)
    }

    fn of_other(value: &Object<'py>) -> PyResult<Self> {
        let py = value.py();
        if let Ok(bytes) = value.cast::<PyBytes>() {
            return Ok(Self::Bytes(bytes.clone()));
        }
        if value.is_none() {
            return Ok(Self::Part(None::<i64>.into()));
        }
        if let Some(part) = calendar::key_part(value) {
            return Ok(Self::Part(part));
        }
        let helper = py.import(intern!(py, "vlcc._key_values"))?;
        let simple = helper.call_method1(intern!(py, "simplified"), (value,))?;
        if !simple.is_instance_of::<PyTuple>() {
            return Self::new(&simple);
        }
        Ok(match simple.extract()? {
            Simplified::Number((digits,)) => {
                Self::Literal(Box::new(digits.parse::<Literal>().or_raise()?))
            }
            Simplified::Time(unit, count, zone) => {
                let make = if zone.is_some() { KeyPart::instant } else { KeyPart::timestamp };
                Self::Part(match &unit[..] {
                    "D" => KeyPart::date(count),
                    "s" => make(count, TimeUnit::Second),
                    "ms" => make(count, TimeUnit::Millisecond),
                    "us" => make(count, TimeUnit::Microsecond),
                    _ => make(count, TimeUnit::Nanosecond),
                })
            }
        })
    }

    #[inline]
    pub fn part(&self) -> KeyPart<'_> {
        match self {
            Self::Part(part) => *part,
            // No column holds text with a lone surrogate, nor a null as its key.
            Self::Text(text) => text.to_str().ok().into(),
            Self::Bytes(bytes) => bytes.as_bytes().into(),
            Self::Literal(literal) => (&**literal).into(),
        }
    }
}

/// Keys that each have `width` parts.
pub enum Keys<'py> {
    /// The parts of one key after another.
    Objects(Vec<Held<'py>>),
    /// An array for each part.
    Arrays(Vec<ArrayRef>),
}

impl<'py> Keys<'py> {
    /// From a list of keys, or a tuple of `width` Arrow arrays of one length.
    pub fn new(keys: &Object<'py>, width: usize) -> PyResult<Self> {
        let Ok(list) = keys.cast::<PyList>() else {
            let arrays = keys.cast::<PyTuple>()?.iter().map(|array| import_array(&array));
            return arrays.collect::<PyResult<_>>().map(Self::Arrays);
        };
        let mut held = Vec::with_capacity(list.len() * width);
        list.iter().try_for_each(|key| push(&key, width, &mut held))?;
        Ok(Self::Objects(held))
    }

    /// The parts of one key after another.
    pub fn parts(&self) -> PyResult<Vec<KeyPart<'_>>> {
        match self {
            Self::Objects(held) => Ok(held.iter().map(Held::part).collect()),
            Self::Arrays(arrays) => (0..arrays[0].len())
                .flat_map(|at| arrays.iter().map(move |array| KeyPart::from_array(array, at)))
                .collect::<vlcc::Result<_>>()
                .map_err(wrong_type),
        }
    }
}

/// Gives `work` the parts of one key.
#[inline]
pub fn with_parts<T>(
    key: &Object,
    width: usize,
    work: impl FnOnce(&[KeyPart]) -> vlcc::Result<T>,
) -> PyResult<T> {
    if width == 1 && !key.is_instance_of::<PyTuple>() {
        return work(&[Held::new(key)?.part()]).map_err(wrong_type);
    }
    let mut held = Vec::with_capacity(width);
    push(key, width, &mut held)?;
    match &held[..] {
        [a, b] => work(&[a.part(), b.part()]),
        [a, b, c] => work(&[a.part(), b.part(), c.part()]),
        _ => work(&Vec::from_iter(held.iter().map(Held::part))),
    }
    .map_err(wrong_type)
}

fn push<'py>(key: &Object<'py>, width: usize, held: &mut Vec<Held<'py>>) -> PyResult<()> {
    let start = held.len();
    let mut add = |value: Object<'py>| Held::new(&value).map(|value| held.push(value));
    match (key.cast::<PyTuple>(), key.cast::<PyList>()) {
        (Ok(tuple), _) => tuple.iter().try_for_each(add)?,
        (_, Ok(list)) if width > 1 => list.iter().try_for_each(add)?,
        _ if key.is_none() => (0..width).try_for_each(|_| add(key.clone()))?,
        _ => add(key.clone())?,
    }
    match held.len() - start == width {
        true => Ok(()),
        false => Err(PyTypeError::new_err(match width {
            1 => format!("the index has one column, but the key is {}", key.repr()?),
            _ => format!("the index has {width} columns, but the key is {}", key.repr()?),
        })),
    }
}

/// For calls whose only input is keys.
#[cold]
pub fn wrong_type(error: vlcc::Error) -> PyErr {
    match error {
        vlcc::Error::InvalidInput(message) => PyTypeError::new_err(message),
        other => exception(other),
    }
}
