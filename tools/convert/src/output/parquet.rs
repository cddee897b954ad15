//! Parquet output, in row groups bounded in bytes.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, bail};
use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Field, FieldRef, Fields, IntervalUnit, Schema, SchemaRef, TimeUnit,
};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::destination::Output;
use super::{Destination, Sink, Target, Written, find_type};
use crate::console::{Console, excerpt};
use crate::failure::contain_panic;
use crate::input::BATCH_BYTES;

/// Of Arrow data, so that readers too get row groups that they can hold.
const ROW_GROUP_BYTES: usize = 128 << 20;

pub fn create(
    target: &Target,
    schema: &SchemaRef,
    memory: Option<usize>,
    console: &Console,
) -> Result<Box<dyn Sink>> {
    if schema.fields().is_empty() {
        bail!("Parquet cannot hold a table with no columns; .vlcc and .arrow can");
    }
    for field in schema.fields() {
        if let Some(found) = find_type(field.data_type(), &has_no_parquet_form) {
            let name = excerpt(field.name());
            bail!("Parquet cannot hold the type {found} of column {name}; .vlcc and .arrow can");
        }
    }
    let fields: Fields = schema.fields().iter().map(portable).collect();
    for (old, new) in schema.fields().iter().zip(&fields).filter(|(old, new)| old != new) {
        let (name, old, new) = (excerpt(old.name()), old.data_type(), new.data_type());
        console
            .note(format_args!("column {name}: Parquet has no {old}, so it is written as {new}"));
    }
    let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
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
    Ok(Box::new(ParquetSink { writer, schema, destination, group_bytes: 0, group_limit }))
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

/// Replaces the types that other Parquet readers would see as plain integers.
fn portable(field: &FieldRef) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(portable_type(field.data_type())))
}

fn portable_type(data_type: &DataType) -> DataType {
    use DataType::*;
    match data_type {
        Timestamp(TimeUnit::Second, zone) => Timestamp(TimeUnit::Millisecond, zone.clone()),
        Time32(TimeUnit::Second) => Time32(TimeUnit::Millisecond),
        Date64 => Date32,
        List(item) => List(portable(item)),
        LargeList(item) => LargeList(portable(item)),
        FixedSizeList(item, size) => FixedSizeList(portable(item), *size),
        Map(entries, sorted) => Map(portable(entries), *sorted),
        Struct(fields) => Struct(fields.iter().map(portable).collect()),
        Dictionary(keys, values) => Dictionary(keys.clone(), Box::new(portable_type(values))),
        other => other.clone(),
    }
}

fn cast_exactly(column: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    if column.data_type() == field.data_type() {
        return Ok(column.clone());
    }
    let changed = cast(column, field.data_type())?;
    if cast(&changed, column.data_type())?.to_data() != column.to_data() {
        let (name, wanted) = (excerpt(field.name()), field.data_type());
        bail!(
            "column {name} has a value that Parquet's {wanted} cannot hold; .vlcc and .arrow can"
        );
    }
    Ok(changed)
}

struct ParquetSink {
    writer: ArrowWriter<Output>,
    schema: SchemaRef,
    destination: Destination,
    group_bytes: usize,
    group_limit: usize,
}

impl Sink for ParquetSink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        contain_panic(|| {
            for (batch, bytes) in super::in_steps(batch, BATCH_BYTES.min(self.group_limit))? {
                if self.writer.in_progress_rows() == 0 {
                    self.group_bytes = 0;
                }
                let columns = batch.columns().iter().zip(self.schema.fields());
                let columns = columns.map(|(column, field)| cast_exactly(column, field));
                self.writer.write(&RecordBatch::try_new(
                    self.schema.clone(),
                    columns.collect::<Result<_>>()?,
                )?)?;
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
