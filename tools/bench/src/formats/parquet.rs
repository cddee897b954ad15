//! Parquet through the parquet crate, with the settings that make each task fastest.

use std::fs::File;
use std::time::Duration;

use anyhow::{Context, Result};
use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::compute::take_record_batch;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder, RowSelection,
};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, Encoding, Type, ZstdLevel};
use parquet::file::metadata::{PageIndexPolicy, ParquetStatisticsPolicy};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::reader::ChunkReader;
use parquet::schema::types::ColumnDescPtr;

use super::{Batches, Cells, Store, cells};
use crate::table::Table;

/// As in a `.vlcc` scan. The crate's default of 1,024 is slower.
const BATCH_ROWS: usize = 8192;

pub fn usual() -> Result<WriterPropertiesBuilder> {
    Ok(WriterProperties::builder().set_compression(Compression::ZSTD(ZstdLevel::try_new(3)?)))
}

/// A column's encoding applies only where it has no dictionary.
pub fn with_alp(table: &Table) -> Result<WriterPropertiesBuilder> {
    let schema = ArrowSchemaConverter::new().convert(table.batch.schema_ref())?;
    let is_float =
        |column: &&ColumnDescPtr| matches!(column.physical_type(), Type::FLOAT | Type::DOUBLE);
    Ok(schema.columns().iter().filter(is_float).fold(usual()?, |properties, column| {
        properties
            .set_column_dictionary_enabled(column.path().clone(), false)
            .set_column_encoding(column.path().clone(), Encoding::ALP)
    }))
}

pub fn write(table: &Table, properties: WriterPropertiesBuilder) -> Result<Bytes> {
    let mut writer =
        ArrowWriter::try_new(Vec::new(), table.batch.schema(), Some(properties.build()))?;
    table.batches().try_for_each(|batch| writer.write(&batch))?;
    Ok(writer.into_inner()?.into())
}

/// A file's bytes. Each read of the crate takes its own handle to them.
pub trait Input: ChunkReader + Sized + 'static {
    fn handle(&self) -> Result<Self>;
}

impl Input for Bytes {
    fn handle(&self) -> Result<Self> {
        Ok(self.clone())
    }
}

impl Input for File {
    fn handle(&self) -> Result<Self> {
        Ok(self.try_clone()?)
    }
}

/// What is parsed on opening.
pub enum Preload {
    /// Only where the columns lie.
    Least,
    PageOffsets,
    Statistics,
}

pub struct ParquetFile<I> {
    input: I,
    pub metadata: ArrowReaderMetadata,
}

impl<I: Input> ParquetFile<I> {
    pub fn open(input: I, preload: Preload) -> Result<Self> {
        let lean = ArrowReaderOptions::new()
            .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        let options = match preload {
            Preload::Least => lean.with_skip_arrow_metadata(true),
            Preload::PageOffsets => lean.with_offset_index_policy(PageIndexPolicy::Optional),
            Preload::Statistics => {
                ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Required)
            }
        };
        Ok(Self { metadata: ArrowReaderMetadata::load(&input, options)?, input })
    }

    pub fn builder(&self) -> Result<ParquetRecordBatchReaderBuilder<I>> {
        let input = self.input.handle()?;
        let builder =
            ParquetRecordBatchReaderBuilder::new_with_metadata(input, self.metadata.clone());
        Ok(builder.with_batch_size(BATCH_ROWS))
    }

    pub fn mask(&self, column: usize) -> ProjectionMask {
        ProjectionMask::roots(self.metadata.parquet_schema(), [column])
    }

    /// Reads sorted, distinct rows, from only the row groups and pages that hold them.
    pub fn select(&self, columns: ProjectionMask, rows: &[u64]) -> Result<RecordBatch> {
        let (mut groups, mut ranges) = (Vec::new(), Vec::with_capacity(rows.len()));
        let (mut rest, mut start, mut kept) = (rows, 0, 0);
        for (number, group) in self.metadata.metadata().row_groups().iter().enumerate() {
            let end = start + group.num_rows() as u64;
            let inside;
            (inside, rest) = rest.split_at(rest.partition_point(|&row| row < end));
            if !inside.is_empty() {
                let places = inside.iter().map(|row| kept + (row - start) as usize);
                ranges.extend(places.map(|place| place..place + 1));
                groups.push(number);
                kept += group.num_rows() as usize;
            }
            start = end;
        }
        let selection = RowSelection::from_consecutive_ranges(ranges.into_iter(), kept);
        let builder = self.builder()?.with_projection(columns).with_batch_size(rows.len());
        let mut reader = builder.with_row_groups(groups).with_row_selection(selection).build()?;
        Ok(reader.next().context("Parquet returned no rows")??)
    }
}

impl<I: Input> Cells for ParquetFile<I> {
    fn cells(&self, column: usize, rows: &[u64]) -> Result<(Duration, ArrayRef)> {
        let mask = self.mask(column);
        cells::arrays(rows, |row| Ok(self.select(mask.clone(), &[row])?.column(0).clone()))
    }
}

impl<I: Input> Store for ParquetFile<I> {
    fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        if rows.len() == 1 {
            return self.select(ProjectionMask::all(), rows);
        }
        let mut sorted = rows.to_vec();
        sorted.sort_unstable();
        sorted.dedup();
        let places = rows.iter().map(|row| sorted.partition_point(|other| other < row) as u64);
        let found = self.select(ProjectionMask::all(), &sorted)?;
        Ok(take_record_batch(&found, &UInt64Array::from_iter_values(places))?)
    }

    fn scan(&self) -> Result<Batches> {
        Ok(Box::new(self.builder()?.build()?))
    }
}
