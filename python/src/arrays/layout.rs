//! The form of a column, and its values in that form: as a batch, or row by row.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{Field, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use super::Outcome;
use super::dense::Dense;
use super::lists::{Lists, Values, list_of};
use crate::Object;
use crate::capsule::import_schema;
use crate::error::in_column;
use crate::row::through_pyarrow;
use crate::value::{Converter, is_exotic};

/// The classes of `vlcc/_layouts.py`, which describes them.
pub enum Layout {
    Dense(Dense),
    Padded { items: Dense, padding: Vec<u8> },
    Lists { items: Box<Layout>, keeps_nulls: bool },
    Struct { fields: Vec<(Py<PyString>, Layout)>, row_class: Py<PyAny>, keeps_nulls: bool },
    Objects { schema: SchemaRef, converter: Option<Converter>, fill: Py<PyAny> },
}

impl Layout {
    pub fn new(layout: &Bound<PyAny>) -> PyResult<Self> {
        let part = |name| layout.getattr(name);
        Ok(match layout.get_type().name()?.to_str()? {
            "Dense" => Self::Dense(layout.extract()?),
            "Padded" => Self::Padded {
                items: part("items")?.extract()?,
                padding: part("padding")?.extract()?,
            },
            "Lists" => Self::Lists {
                items: Self::new(&part("items")?)?.into(),
                keeps_nulls: part("keeps_nulls")?.extract()?,
            },
            "Struct" => {
                let fields = part("fields")?.cast_into::<PyDict>()?;
                let fields =
                    fields.iter().map(|(name, field)| Ok((name.extract()?, Self::new(&field)?)));
                Self::Struct {
                    fields: fields.collect::<PyResult<_>>()?,
                    row_class: part("row_class")?.unbind(),
                    keeps_nulls: part("keeps_nulls")?.extract()?,
                }
            }
            _ => {
                let schema = import_schema(&part("schema")?)?;
                let field = schema.field(0);
                let converter =
                    (!is_exotic(field)).then(|| Converter::new(layout.py(), field.data_type()));
                Self::Objects {
                    converter: converter.transpose()?,
                    fill: part("fill")?.unbind(),
                    schema,
                }
            }
        })
    }

    pub(super) fn batch<'py>(&self, py: Python<'py>, values: Values) -> Outcome<Object<'py>> {
        match self {
            Self::Dense(dense) => dense.array(py, values),
            Self::Padded { items, padding } => items.padded(py, values.into_lists()?, padding),
            Self::Struct { fields, .. } => {
                let columns = PyDict::new(py);
                for ((name, field), part) in fields.iter().zip(parts(values)?) {
                    columns.set_item(name, field.batch(py, part)?)?;
                }
                Ok(columns.into_any())
            }
            Self::Lists { .. } | Self::Objects { .. } => Ok(self.rows(py, values)?.into_any()),
        }
    }

    pub(super) fn rows<'py>(&self, py: Python<'py>, values: Values) -> Outcome<Bound<'py, PyList>> {
        let (len, nulls) = (values.array.len(), values.nulls.clone());
        let (rows, null) = match self {
            Self::Dense(_) | Self::Padded { .. } => {
                let rows = self.batch(py, values)?.try_iter()?.collect::<PyResult<Vec<_>>>()?;
                (PyList::new(py, rows)?, None)
            }
            Self::Lists { items, keeps_nulls } => {
                (items.lists(py, values.into_lists()?)?, keeps_nulls.then(|| py.None()))
            }
            Self::Struct { fields, row_class, keeps_nulls } => {
                let rows =
                    (0..len).map(|_| Ok(row_class.bind(py).call0()?.cast_into::<PyDict>()?));
                let rows = rows.collect::<PyResult<Vec<_>>>()?;
                for ((name, field), part) in fields.iter().zip(parts(values)?) {
                    for (row, value) in rows.iter().zip(field.rows(py, part)?) {
                        row.set_item(name, value)?;
                    }
                }
                (PyList::new(py, rows)?, keeps_nulls.then(|| py.None()))
            }
            Self::Objects { schema, converter, fill } => {
                let rows = objects(py, schema.field(0), converter.as_ref(), &values.array)?;
                (PyList::new(py, rows)?, Some(fill.clone_ref(py)))
            }
        };
        if let (Some(nulls), Some(null)) = (nulls, null) {
            (0..len).filter(|&at| nulls.is_null(at)).try_for_each(|at| rows.set_item(at, &null))?;
        }
        Ok(rows)
    }

    /// Lists whose items have this form.
    fn lists<'py>(&self, py: Python<'py>, lists: Lists) -> Outcome<Bound<'py, PyList>> {
        if let Self::Dense(dense) = self {
            return dense.ragged(py, lists);
        }
        let Lists { items, offsets, .. } = lists;
        let items = self.rows(py, Values::new(items, None));
        let items = items.map_err(|failure| failure.translate(|item| list_of(&offsets, item)))?;
        Ok(PyList::new(py, offsets.windows(2).map(|ends| items.get_slice(ends[0], ends[1])))?)
    }
}

/// The fields of structs, each of which is null where its struct is.
fn parts(structs: Values) -> PyResult<Vec<Values>> {
    let Values { array, nulls } = structs.decoded()?;
    let parts = array.as_struct().columns().iter();
    Ok(parts.map(|part| Values::new(part.clone(), nulls.as_ref())).collect())
}

fn objects<'py>(
    py: Python<'py>,
    field: &Field,
    converter: Option<&Converter>,
    array: &ArrayRef,
) -> PyResult<Vec<Object<'py>>> {
    let objects = match converter {
        Some(converter) => (0..array.len()).map(|at| converter.convert(py, array, at)).collect(),
        None => through_pyarrow(py, field, array),
    };
    objects.map_err(|error| in_column(py, error, field.name()))
}
