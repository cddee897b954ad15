//! The IPC file: a footer that says where each message is.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::buffer::{Buffer, MutableBuffer};
use arrow::ipc::convert::try_fb_to_schema;
use arrow::ipc::reader::{FileDecoder, read_footer_length};
use arrow::ipc::{Block, MetadataVersion, root_as_footer};

use super::header::{check_byte_order, explain};
use super::{INVALID, contained};
use crate::console::Console;
use crate::failure::contain_panic;
use crate::input::{Source, Table, joined};

pub fn open(source: &Source, console: &Console) -> Result<Table> {
    let (mut file, mut tail, mut bytes) = (File::open(source.path())?, [0; 10], Vec::new());
    let end = file.seek(SeekFrom::End(-10)).context(INVALID)?;
    file.read_exact(&mut tail)?;
    let length = read_footer_length(tail).context(INVALID)? as u64;
    let start = file.seek(SeekFrom::Start(end.checked_sub(length).context(INVALID)?))?;
    (&file).take(length).read_to_end(&mut bytes)?;
    let footer = root_as_footer(&bytes).map_err(|error| explain(error, &bytes))?;
    let schema = footer.schema().context(INVALID)?;
    check_byte_order(schema)?;
    let table_schema = Arc::new(try_fb_to_schema(schema).context(INVALID)?);
    if footer.custom_metadata().is_some_and(|pairs| !pairs.is_empty()) {
        console.note(format_args!("{}: the metadata of its footer is not kept", source.name()));
    }

    let dictionaries: Vec<Block> = footer.dictionaries().into_iter().flatten().copied().collect();
    let batches: Vec<Block> = footer.recordBatches().context(INVALID)?.iter().copied().collect();
    let mut last = 0;
    for block in dictionaries.iter().chain(&batches) {
        let end = extent(block).map(|(offset, length)| offset + length).filter(|&end| end <= start);
        last = last.max(end.context("its footer points outside its data").context(INVALID)?);
    }
    joined::refuse(&file, b"ARROW1", start - last, bytes.len())?;

    let (name, schema) = (source.name().to_owned(), table_schema.clone());
    let (source, console) = (source.clone(), console.clone());
    let read = move || {
        console.stage(format_args!("converting {}", source.name()), Some(source.size()));
        let mut file = console.track(File::open(source.path())?);
        // This version stands for any. Arrow C++ puts its own in the footer of older messages.
        let mut decoder = FileDecoder::new(schema.clone(), MetadataVersion::V1);
        for block in &dictionaries {
            contain_panic(|| Ok(decoder.read_dictionary(block, &read_block(&mut file, block)?)?))?;
        }
        let mut batches = batches.clone().into_iter();
        Ok(contained(move || {
            let Some(block) = batches.next() else { return Ok(None) };
            let batch = decoder.read_record_batch(&block, &read_block(&mut file, &block)?)?;
            batch.context("a batch has no header").map(Some)
        }))
    };
    Ok(Table { name, schema: table_schema, read: Box::new(read) })
}

/// A block's offset and length.
fn extent(block: &Block) -> Option<(u64, u64)> {
    let length = block.bodyLength().checked_add(block.metaDataLength().into())?;
    Some((block.offset().try_into().ok()?, length.try_into().ok()?))
}

fn read_block(file: &mut (impl Read + Seek), block: &Block) -> Result<Buffer> {
    let (offset, length) = extent(block).context(INVALID)?;
    let mut bytes = MutableBuffer::from_len_zeroed(length.try_into()?);
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes.into())
}
