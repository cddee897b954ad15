//! The limit: uncompressed Arrow arrays in memory.

use std::time::Duration;

use anyhow::Result;
use arrow::array::{
    Array, ArrayAccessor, ArrayRef, AsArray, RecordBatch, UInt64Array, downcast_primitive,
};
use arrow::compute::take_record_batch;
use arrow::datatypes::DataType;

use super::{Batches, Cells, Store, cells};

pub struct Arrays(pub RecordBatch);

fn get<A: ArrayAccessor>(array: A, row: u64) -> Option<A::Item> {
    array.is_valid(row as usize).then(|| array.value(row as usize))
}

fn text<'a>(
    array: impl ArrayAccessor<Item = &'a str> + Copy,
    rows: &[u64],
) -> Result<(Duration, ArrayRef)> {
    cells::strings(rows, |row, found| {
        found.append_option(get(array, row));
        Ok(())
    })
}

impl Cells for Arrays {
    fn cells(&self, column: usize, rows: &[u64]) -> Result<(Duration, ArrayRef)> {
        let array = self.0.column(column);
        macro_rules! primitives {
            ($type:ty) => {{
                let values = array.as_primitive::<$type>();
                cells::primitives::<$type>(array.data_type(), rows, |row| Ok(get(values, row)))
            }};
        }
        downcast_primitive! {
            array.data_type() => (primitives),
            DataType::Utf8 => text(array.as_string::<i32>(), rows),
            DataType::LargeUtf8 => text(array.as_string::<i64>(), rows),
            DataType::Utf8View => text(array.as_string_view(), rows),
            _ => cells::arrays(rows, |row| Ok(array.slice(row as usize, 1))),
        }
    }
}

impl Store for Arrays {
    fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        Ok(match rows {
            [row] => self.0.slice(*row as usize, 1),
            _ => take_record_batch(&self.0, &UInt64Array::from(rows.to_vec()))?,
        })
    }

    fn scan(&self) -> Result<Batches> {
        Ok(Box::new(std::iter::once(Ok(self.0.clone()))))
    }
}
