//! A Parquet file's footer, changed so that the crate reads each column without loss.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::datatypes::{DataType, Field, Fields, Schema};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{
    FileMetaData, FooterTail, KeyValue, ParquetMetaData, ParquetMetaDataReader,
};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};

use super::narrow;
use super::row_groups::unsigned;
use crate::console::{Console, excerpt};
use crate::failure::contain_panic;
use crate::input::{Source, ipc, joined};
use crate::leaves::{Annotation, annotate, leaves_of, map_fields};

pub struct Footer {
    /// For the reader.
    pub metadata: ArrowReaderMetadata,
    /// As the file has it.
    pub original: FileMetaData,
    /// The fields of the Arrow table that was written, where the file records them.
    pub declared: Option<Fields>,
}

impl Footer {
    pub fn read(source: &Source, console: &Console) -> Result<Self> {
        let file = File::open(source.path())?;
        let parse = || Ok(ParquetMetaDataReader::new().parse_and_finish(&file)?);
        let parsed = contain_panic(parse).context("not a valid Parquet file")?;
        let footer_bytes = footer_bytes(&file)?;
        let start = file.len().saturating_sub((footer_bytes + FOOTER_SIZE) as u64);
        joined::refuse(&file, b"PAR1", start.saturating_sub(end_of_data(&parsed)), footer_bytes)?;
        contain_panic(|| Self::new(parsed, source, console))
    }

    fn new(parsed: ParquetMetaData, source: &Source, console: &Console) -> Result<Self> {
        let original = parsed.file_metadata().clone();
        let (schema, all) = (original.schema_descr(), original.key_value_metadata());
        note_groups(schema.root_schema(), console);
        let (embedded, mut pairs): (Vec<_>, Vec<_>) =
            all.into_iter().flatten().cloned().partition(|pair| pair.key == ARROW_SCHEMA_META_KEY);
        let embedded = embedded.last().and_then(|pair| pair.value.as_deref());
        let mut declared = embedded.map(decode_schema).transpose().context("its Arrow schema")?;
        let fits = |declared: &Schema| {
            parquet_to_arrow_schema(schema, all).is_ok()
                && leaves_of(declared.fields()).len() == schema.num_columns()
        };
        if declared.take_if(|declared| !fits(declared)).is_some() {
            let name = source.name();
            console.note(format_args!(
                "{name}: its Arrow schema is not that of its columns, and is ignored"
            ));
        }

        let hints = declared.as_ref().map(|declared| leaves_of(declared.fields()));
        let plain =
            annotate(schema, |at| annotation(&schema.column(at), hints.as_ref().map(|it| it[at])))?;
        if let Some(declared) = &declared {
            let hinted = Schema::new_with_metadata(
                safe_hints(declared, &plain)?,
                declared.metadata().clone(),
            );
            pairs.push(KeyValue::new(ARROW_SCHEMA_META_KEY.into(), encode_arrow_schema(&hinted)));
        }
        let (version, rows) = (original.version(), original.num_rows());
        let changed = FileMetaData::new(version, rows, None, Some(pairs), Arc::new(plain), None);
        let changed = ParquetMetaData::new(changed, parsed.into_builder().take_row_groups());
        let metadata = ArrowReaderMetadata::try_new(changed.into(), Default::default())
            .context("not a valid Parquet file")?;
        let declared = declared.map(|declared| declared.fields().clone());
        Ok(Self { metadata, original, declared })
    }

    pub fn value_of(&self, key: &str) -> Option<&str> {
        let pair = self.original.key_value_metadata()?.iter().find(|pair| pair.key == key)?;
        Some(pair.value.as_deref().unwrap_or_default())
    }
}

fn footer_bytes(file: &File) -> Result<usize> {
    let tail = file.get_bytes(file.len() - FOOTER_SIZE as u64, FOOTER_SIZE)?;
    Ok(FooterTail::try_from(&tail[..])?.metadata_length())
}

fn decode_schema(text: &str) -> Result<Schema> {
    let bytes = BASE64_STANDARD.decode(text)?;
    let message = bytes.strip_prefix(&[0xff; 4]).and_then(|rest| rest.get(4..)).unwrap_or(&bytes);
    let Some(schema) = ipc::parse_message(message)?.header_as_schema() else {
        bail!("it is no schema")
    };
    Ok(arrow::ipc::convert::try_fb_to_schema(schema)?)
}

/// The crate checks that text is UTF-8 only where it is annotated as a string, and no number's range.
fn annotation(column: &ColumnDescriptor, hint: Option<&Field>) -> Option<Annotation> {
    let text = Annotation::ByteArray(LogicalType::String);
    match (column.physical_type(), column.converted_type()) {
        _ if column.logical_type_ref() == Some(&LogicalType::Unknown) => None,
        (Physical::INT96, _) | (_, ConvertedType::INTERVAL) => Some(Annotation::Bytes),
        (_, converted) if narrow::data_type(converted).is_some() => Some(Annotation::Int32),
        (_, ConvertedType::JSON | ConvertedType::ENUM) => Some(text),
        (Physical::BYTE_ARRAY, ConvertedType::NONE) => {
            hint.filter(|hint| values_of(hint.data_type()).is_string()).map(|_| text)
        }
        _ => None,
    }
}

pub fn values_of(data_type: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = data_type { values } else { data_type }
}

/// The declared fields, but for what the crate would take on trust or fail on.
fn safe_hints(declared: &Schema, schema: &SchemaDescriptor) -> Result<Fields> {
    use DataType::*;
    let unhinted = parquet_to_arrow_schema(schema, None)?;
    let stored = leaves_of(unhinted.fields());
    Ok(map_fields(declared.fields(), |at, field| {
        let values = match (stored[at].data_type(), values_of(field.data_type())) {
            (Timestamp(unit, _), Timestamp(_, zone @ Some(_))) => Timestamp(*unit, zone.clone()),
            (stored @ Timestamp(..), _) => stored.clone(),
            (
                stored @ Decimal128(_, scale),
                Decimal32(_, other) | Decimal64(_, other) | Decimal256(_, other),
            ) if scale != other => stored.clone(),
            (_, hint) => hint.clone(),
        };
        let is_text = matches!(stored[at].data_type(), Utf8 | Binary);
        field.clone().with_data_type(match field.data_type() {
            Dictionary(..) if is_text => Dictionary(Int32.into(), values.into()),
            _ => values,
        })
    }))
}

/// Groups that mean more than the struct that they are read as.
fn note_groups(group: &Type, console: &Console) {
    for inner in group.get_fields().iter().filter(|field| field.is_group()) {
        let kind = match inner.get_basic_info().logical_type_ref() {
            None | Some(LogicalType::List | LogicalType::Map) => None,
            Some(LogicalType::Variant(_)) => Some("VARIANT"),
            Some(LogicalType::File) => Some("FILE"),
            Some(_) => Some("unknown type"),
        };
        if let Some(kind) = kind {
            let name = excerpt(inner.name());
            console.note(format_args!(
                "column {name}: Parquet's {kind} is kept as a struct of its parts"
            ));
        }
        note_groups(inner, console);
    }
}

/// Where the last thing ends that the footer points to.
fn end_of_data(metadata: &ParquetMetaData) -> u64 {
    let chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    let parts = chunks.flat_map(|chunk| {
        let start = chunk.dictionary_page_offset().filter(|&start| start > 0);
        [
            (start.or(Some(chunk.data_page_offset())), Some(chunk.compressed_size())),
            (chunk.column_index_offset(), chunk.column_index_length().map(Into::into)),
            (chunk.offset_index_offset(), chunk.offset_index_length().map(Into::into)),
            (chunk.bloom_filter_offset(), chunk.bloom_filter_length().map(Into::into)),
        ]
    });
    let ends = parts.filter_map(|(start, length)| Some(start?.saturating_add(length.unwrap_or(0))));
    ends.map(unsigned).max().unwrap_or(0)
}
