//! The row groups of a Parquet file, in batches sized by bytes.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::console::excerpt;
use crate::failure::contain_panic;
use crate::input::BATCH_BYTES;

const MAX_BATCH_ROWS: u64 = 8192;

/// A column chunk with more text than this could hide too much of it in one batch of its longest
/// rows, so it is read in batches of at most [`CAUTIOUS_BATCH_ROWS`].
const LARGE_CHUNK_BYTES: u64 = 128 << 20;
const CAUTIOUS_BATCH_ROWS: u64 = 64;

pub struct RowGroups {
    file: Arc<File>,
    metadata: ArrowReaderMetadata,
    /// The numbers of the top-level columns that are read.
    columns: Vec<usize>,
    /// A reader of the group before `next_group`, and the rows that it has yet to give.
    current: Option<(ParquetRecordBatchReader, i64)>,
    next_group: usize,
}

impl Iterator for RowGroups {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        contain_panic(|| self.next_batch()).with_context(|| self.place_of_failure()).transpose()
    }
}

impl RowGroups {
    pub fn new(file: File, metadata: ArrowReaderMetadata, columns: Vec<usize>) -> Self {
        Self { file: Arc::new(file), metadata, columns, current: None, next_group: 0 }
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some((reader, left)) = &mut self.current {
                if let Some(batch) = reader.next().transpose()? {
                    *left = left.saturating_sub(batch.num_rows() as i64);
                    return Ok(Some(batch));
                }
                ensure!(*left == 0, "its pages hold another number of rows than its footer says");
            }
            self.current = None;
            let Some(group) = self.metadata.metadata().row_groups().get(self.next_group) else {
                return Ok(None);
            };
            self.next_group += 1;
            self.current = Some((self.reader(self.columns.clone())?, group.num_rows()));
        }
    }

    fn reader(&self, columns: Vec<usize>) -> Result<ParquetRecordBatchReader> {
        let (file, metadata, group) =
            (self.file.try_clone()?, self.metadata.clone(), self.next_group - 1);
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata)
            .with_row_groups(vec![group])
            .with_projection(ProjectionMask::roots(self.metadata.parquet_schema(), columns))
            .with_batch_size(self.batch_rows(self.metadata.metadata().row_group(group))?);
        Ok(reader.build()?)
    }

    /// The reader's errors name no column, so each is read alone until one fails.
    fn place_of_failure(&self) -> String {
        let fails = |&&column: &&usize| {
            let read = || Ok(self.reader(vec![column])?.try_for_each(|batch| batch.map(drop))?);
            contain_panic(read).is_err()
        };
        let column = self.columns.iter().find(fails).map(|&at| self.metadata.schema().field(at));
        let column = column.map(|field| format!("column {}, ", excerpt(field.name())));
        format!("{}row group {}", column.unwrap_or_default(), self.next_group - 1)
    }

    fn batch_rows(&self, group: &RowGroupMetaData) -> Result<usize> {
        let (mut bytes, mut most_rows) = (1u64, MAX_BATCH_ROWS);
        for column in group.columns() {
            let stored = unsigned(column.uncompressed_size());
            let values = unsigned(column.num_values());
            let decoded = match column.column_type() {
                Type::BYTE_ARRAY => {
                    self.text_bytes(column)?.saturating_add(values.saturating_mul(8))
                }
                Type::FIXED_LEN_BYTE_ARRAY => values
                    .saturating_mul(unsigned(column.column_descr().type_length().into()).max(16)),
                _ => values.saturating_mul(8),
            };
            let varies = column.column_type() == Type::BYTE_ARRAY
                || column.column_descr().max_rep_level() > 0;
            if varies && decoded > LARGE_CHUNK_BYTES {
                most_rows = CAUTIOUS_BATCH_ROWS;
            }
            bytes = bytes.saturating_add(decoded.max(stored));
        }
        let fitting = unsigned(group.num_rows()).saturating_mul(BATCH_BYTES as u64) / bytes;
        Ok(fitting.clamp(1, most_rows) as usize)
    }

    /// The decoded size of a text chunk. Older writers do not record it, and a dictionary can make
    /// it thousands of times the stored size.
    fn text_bytes(&self, column: &ColumnChunkMetaData) -> Result<u64> {
        if let Some(bytes) = column.unencoded_byte_array_data_bytes() {
            return Ok(unsigned(bytes));
        }
        let stored = unsigned(column.uncompressed_size());
        let has_dictionary = column.encodings().any(|encoding| {
            matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
        });
        if !has_dictionary {
            return Ok(stored);
        }
        let mut pages = SerializedPageReader::new(self.file.clone(), column, 0, None)?;
        let Some(Page::DictionaryPage { buf, .. }) = pages.get_next_page()? else {
            return Ok(stored);
        };
        let (mut entries, mut longest) = (&buf[..], 0);
        while let Some((length, rest)) = entries.split_first_chunk() {
            let length = u32::from_le_bytes(*length);
            longest = longest.max(u64::from(length));
            entries = rest.get(length as usize..).unwrap_or_default();
        }
        Ok(stored.max(longest.saturating_mul(unsigned(column.num_values()))))
    }
}

pub fn unsigned(count: i64) -> u64 {
    count.try_into().unwrap_or(0)
}
