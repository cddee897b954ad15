//! Parquet files as input, in batches sized by bytes.

use std::fs::File;
use std::iter;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;

use super::{BATCH_BYTES, Batches, Source, Table, with_row_progress};
use crate::console::Console;
use crate::failure::contain_panic;

const MAX_BATCH_ROWS: u64 = 8192;

/// A column chunk with more text than this could hide too much of it in one batch of its longest
/// rows, so it is read in batches of at most [`CAUTIOUS_BATCH_ROWS`].
const LARGE_CHUNK_BYTES: u64 = 128 << 20;
const CAUTIOUS_BATCH_ROWS: u64 = 64;

pub fn open(source: &Source, console: &Console) -> Result<Table> {
    let schema = RowGroups::open(source)?.metadata.schema().clone();
    let (name, source, console) = (source.name().to_owned(), source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        let mut groups = RowGroups::open(&source)?;
        let rows = unsigned(groups.metadata.metadata().file_metadata().num_rows());
        let batches = iter::from_fn(move || contain_panic(|| groups.next_batch()).transpose());
        Ok(with_row_progress(batches, rows, &source, console.clone()))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

struct RowGroups {
    file: Arc<File>,
    metadata: ArrowReaderMetadata,
    current: Option<ParquetRecordBatchReader>,
    next_group: usize,
}

impl RowGroups {
    fn open(source: &Source) -> Result<Self> {
        let file = File::open(source.path())?;
        let metadata = contain_panic(|| Ok(ArrowReaderMetadata::load(&file, Default::default())?))
            .context("not a valid Parquet file")?;
        Ok(Self { file: Arc::new(file), metadata, current: None, next_group: 0 })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.current.as_mut().and_then(Iterator::next) {
                return Ok(Some(
                    batch.with_context(|| format!("row group {}", self.next_group - 1))?,
                ));
            }
            self.current = None;
            let Some(group) = self.metadata.metadata().row_groups().get(self.next_group) else {
                return Ok(None);
            };
            let (file, metadata) = (self.file.try_clone()?, self.metadata.clone());
            let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata)
                .with_row_groups(vec![self.next_group])
                .with_batch_size(self.batch_rows(group)?);
            self.current = Some(reader.build()?);
            self.next_group += 1;
        }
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

fn unsigned(count: i64) -> u64 {
    count.try_into().unwrap_or(0)
}
