//! Rows that use more entries of a dictionary than its keys can name.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_schema::{DataType, FieldRef, Fields, Schema};

use super::adapt::adapt;
use super::interleave::interleave;
use super::{Dataset, with_schema};
use crate::error::{Error, Result};
use crate::model::strings::over_limit;
use crate::nested::map_children;

impl Dataset {
    /// As [`take`](Self::take), but where the rows use more entries of a dictionary than keys of 8
    /// or 16 bits can name, such keys are `Int32` in this batch. Its schema is then not the dataset's.
    pub fn take_widening_keys(&self, rows: &[u64]) -> Result<RecordBatch> {
        let error = match self.take(rows) {
            Err(error @ Error::TooLarge(_)) if rows.len() > 1 => error,
            taken => return taken,
        };
        let schema = self.schema()?;
        let fields: Fields = schema.fields().iter().map(with_wide_keys).collect();
        if fields == *schema.fields() {
            return Err(error);
        }
        let pieces = self.take_in_pieces(rows)?;
        let places = pieces.iter().enumerate();
        let places = places.flat_map(|(at, piece)| (0..piece.num_rows()).map(move |row| (at, row)));
        let places = Vec::from_iter(places);
        let join = |(column, field): (usize, &FieldRef)| -> Result<ArrayRef> {
            let wide = pieces.iter().map(|piece| adapt(piece.column(column), field.data_type()));
            let wide = wide.map(|piece| Ok(piece?.to_data())).collect::<Result<_, _>>();
            let wide = wide.map_err(|error: arrow_schema::ArrowError| {
                Error::TooLarge(format!("column {:?}: {error}", field.name()))
            })?;
            Ok(make_array(
                interleave(field, wide, &places).map_err(|it| it.in_column(field.name()))?,
            ))
        };
        let columns = fields.iter().enumerate().map(join).collect::<Result<_>>()?;
        let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
        with_schema(schema.into(), columns, rows.len())
    }

    /// The rows in batches that each fit the schema, and together the memory limit.
    fn take_in_pieces(&self, mut rows: &[u64]) -> Result<Vec<RecordBatch>> {
        let mut left = self.readers()[0].handle.memory_limit;
        let (mut pieces, mut step) = (Vec::new(), rows.len().div_ceil(2));
        while !rows.is_empty() {
            match self.take(&rows[..step.min(rows.len())]) {
                Err(Error::TooLarge(_)) if step > 1 => step = step.div_ceil(2),
                piece => {
                    let piece = piece?;
                    let bytes = piece.get_array_memory_size() as u64;
                    left = left.checked_sub(bytes).ok_or_else(over_limit)?;
                    rows = &rows[piece.num_rows()..];
                    pieces.push(piece);
                }
            }
        }
        Ok(pieces)
    }
}

fn with_wide_keys(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Dictionary(keys, values) if keys.primitive_width() < Some(4) => {
            DataType::Dictionary(DataType::Int32.into(), values.clone())
        }
        other => map_children(other, with_wide_keys),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}
