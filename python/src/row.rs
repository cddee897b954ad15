//! Rows as dicts: one from its cells, or many from a batch.

use arrow_array::{ArrayRef, RecordBatch, make_array};
use arrow_schema::{Field, Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use vlcc::{Cell, Dataset, Reader};

use crate::Object;
use crate::capsule::Batches;
use crate::error::{OrRaise, in_column};
use crate::intervals;
use crate::value::{Converter, Keys, is_exotic};

/// What is prepared once to give a dataset's rows as dicts.
pub struct Rows {
    schema: SchemaRef,
    keys: Keys,
    /// `None` for the columns that pyarrow converts.
    converters: Vec<Option<Converter>>,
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
        let (reader, dict, mut outcome) = (&dataset.readers()[file], self.keys.blank(py)?, Ok(()));
        let visited = reader.visit_row(row, |column, cell| {
            if outcome.is_ok() {
                let value = match &self.converters[column] {
                    Some(converter) => converter.of_cell(py, cell),
                    None => self.exotic(py, reader, (column, row), cell),
                };
                outcome = value.and_then(|value| dict.set_item(self.keys.name(column), value));
            }
        });
        visited.or_raise().and(outcome).map(|()| dict)
    }

    fn exotic<'py>(
        &self,
        py: Python<'py>,
        reader: &Reader,
        (column, row): (usize, u64),
        cell: Cell,
    ) -> PyResult<Object<'py>> {
        let array = match cell {
            Cell::Array(array) => array,
            _ => reader
                .project([column])
                .and_then(|it| it.take(&[row]))
                .or_raise()?
                .column(0)
                .clone(),
        };
        Ok(through_pyarrow(py, self.schema.field(column), &array)?.swap_remove(0))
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
