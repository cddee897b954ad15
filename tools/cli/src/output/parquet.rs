//! Parquet output, in row groups bounded in bytes.

use std::io::Write;

use anyhow::{Result, bail};
use arrow::array::{Array, RecordBatch};
use arrow::datatypes::{DataType, IntervalUnit, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::destination::Output;
use super::{Destination, Sink, Target, find_type};
use crate::console::excerpt;
use crate::failure::contain_panic;
use crate::input::BATCH_BYTES;

/// Of Arrow data, so that readers too get row groups that they can hold.
const ROW_GROUP_BYTES: usize = 128 << 20;

pub fn create(target: &Target, schema: &SchemaRef, memory: Option<usize>) -> Result<Box<dyn Sink>> {
    if schema.fields().is_empty() {
        bail!("Parquet cannot hold a table with no columns; .vlcc and .arrow can");
    }
    for field in schema.fields() {
        if let Some(found) = find_type(field.data_type(), &has_no_parquet_form) {
            let name = excerpt(field.name());
            bail!("Parquet cannot hold the type {found} of column {name}; .vlcc and .arrow can");
        }
    }
    // Readers that ignore the embedded Arrow schema find the table's metadata here.
    let metadata =
        schema.metadata().iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone()));
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(3)?))
        .set_key_value_metadata(Some(metadata.collect()))
        .build();
    let destination = Destination::open(target)?;
    let output = destination.writer()?;
    let writer =
        contain_panic(|| Ok(ArrowWriter::try_new(output, schema.clone(), Some(properties))?))?;
    let group_limit = memory.map_or(ROW_GROUP_BYTES, |bytes| ROW_GROUP_BYTES.min(bytes / 2));
    Ok(Box::new(ParquetSink { writer, destination, group_bytes: 0, group_limit }))
}

fn has_no_parquet_form(data_type: &DataType) -> bool {
    match data_type {
        DataType::Union(..)
        | DataType::Interval(IntervalUnit::MonthDayNano)
        | DataType::FixedSizeBinary(0) => true,
        DataType::Struct(fields) => fields.is_empty(),
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => *scale < 0,
        _ => false,
    }
}

struct ParquetSink {
    writer: ArrowWriter<Output>,
    destination: Destination,
    group_bytes: usize,
    group_limit: usize,
}

impl Sink for ParquetSink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut bytes = 0;
        for column in batch.columns() {
            bytes += column.to_data().get_slice_memory_size()?;
        }
        let row_bytes = bytes.div_ceil(batch.num_rows().max(1)).max(1);
        let step = (BATCH_BYTES.min(self.group_limit) / row_bytes).max(1);
        contain_panic(|| {
            for start in (0..batch.num_rows()).step_by(step) {
                let rows = step.min(batch.num_rows() - start);
                if self.writer.in_progress_rows() == 0 {
                    self.group_bytes = 0;
                }
                self.writer.write(&batch.slice(start, rows))?;
                self.group_bytes += rows * row_bytes;
                if self.group_bytes >= self.group_limit {
                    self.writer.flush()?;
                }
            }
            Ok(())
        })
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        let Self { writer, destination, .. } = *self;
        contain_panic(|| Ok(writer.into_inner()?.flush()?))?;
        destination.commit()
    }
}
