//! `.vlcc` through its public API.

use std::time::Duration;

use anyhow::Result;
use arrow::array::{ArrayRef, ArrowPrimitiveType, RecordBatch, downcast_primitive};
use arrow::datatypes::DataType;
use bytes::Bytes;
use vlcc::{Reader, WriteOptions, Writer};

use super::{Batches, Cells, Store, cells};
use crate::table::Table;

pub fn write(table: &Table, options: WriteOptions) -> Result<Bytes> {
    let mut file = Vec::new();
    let mut writer = Writer::try_new(&mut file, table.batch.schema(), options)?;
    table.batches().try_for_each(|batch| writer.write(&batch))?;
    writer.close()?;
    Ok(file.into())
}

impl Cells for Reader {
    fn cells(&self, column: usize, rows: &[u64]) -> Result<(Duration, ArrayRef)> {
        let reader = self.project([column])?;
        let schema = reader.schema()?;
        let data_type = schema.field(0).data_type();
        macro_rules! primitives {
            ($type:ty) => {{
                let handle = reader.column::<<$type as ArrowPrimitiveType>::Native>(0)?;
                cells::primitives::<$type>(data_type, rows, |row| Ok(handle.get(row)?))
            }};
        }
        downcast_primitive! {
            data_type => (primitives),
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
                let (handle, mut buffer) = (reader.column::<str>(0)?, String::new());
                cells::strings(rows, |row, found| {
                    found.append_option(handle.get(row, &mut buffer)?);
                    Ok(())
                })
            }
            // Nested columns have no typed handle.
            _ => cells::arrays(rows, |row| Ok(reader.take(&[row])?.column(0).clone())),
        }
    }
}

impl Store for Reader {
    fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        Ok(Reader::take(self, rows)?)
    }

    fn scan(&self) -> Result<Batches> {
        Ok(Box::new(Reader::scan(self, ..)?))
    }
}
