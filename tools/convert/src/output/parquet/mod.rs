//! Parquet output, in row groups bounded in bytes.

mod types;

use std::io::Write;

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowWriter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::destination::Output;
use super::{Destination, Sink, Target, Written};
use crate::console::Console;
use crate::failure::contain_panic;
use crate::input::BATCH_BYTES;
use types::Types;

/// Of Arrow data, so that readers too get row groups that they can hold.
const ROW_GROUP_BYTES: usize = 128 << 20;

pub fn create(
    target: &Target,
    schema: &SchemaRef,
    memory: Option<usize>,
    console: &Console,
) -> Result<Box<dyn Sink>> {
    let types = Types::new(schema, console)?;
    // Readers that ignore the embedded Arrow schema find the table's metadata here.
    let metadata =
        schema.metadata().iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone()));
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(3)?))
        .set_key_value_metadata(Some(metadata.collect()))
        .build();
    add_encoded_arrow_schema_to_metadata(&types.declared, &mut properties);
    let options = ArrowWriterOptions::new()
        .with_properties(properties)
        .with_skip_arrow_metadata(true)
        .with_parquet_schema(types.parquet.clone());
    let destination = Destination::open(target)?;
    let output = destination.writer()?;
    let writer = contain_panic(|| {
        Ok(ArrowWriter::try_new_with_options(output, types.stored.clone(), options)?)
    })?;
    let group_limit = memory.map_or(ROW_GROUP_BYTES, |bytes| ROW_GROUP_BYTES.min(bytes / 2));
    Ok(Box::new(ParquetSink { writer, types, destination, group_bytes: 0, group_limit }))
}

struct ParquetSink {
    writer: ArrowWriter<Output>,
    types: Types,
    destination: Destination,
    group_bytes: usize,
    group_limit: usize,
}

impl Sink for ParquetSink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        contain_panic(|| {
            let batch = &self.types.store(batch)?;
            for (batch, bytes) in super::in_steps(batch, BATCH_BYTES.min(self.group_limit))? {
                if self.writer.in_progress_rows() == 0 {
                    self.group_bytes = 0;
                }
                self.writer.write(&batch)?;
                self.group_bytes += bytes;
                if self.group_bytes >= self.group_limit {
                    self.writer.flush()?;
                }
            }
            Ok(())
        })
    }

    fn size(&self) -> u64 {
        (self.writer.bytes_written() + self.writer.in_progress_size()) as u64
    }

    fn finish(self: Box<Self>) -> Result<Written> {
        let Self { writer, destination, .. } = *self;
        contain_panic(|| Ok(writer.into_inner()?.flush()?))?;
        destination.commit()
    }
}
