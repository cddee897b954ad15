//! The IPC stream: messages, one after another.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, anyhow, ensure};
use arrow::ipc::MessageHeader;
use arrow::ipc::reader::StreamReader;

use super::header::{check_byte_order, parse_message};
use super::{INVALID, contained};
use crate::console::Console;
use crate::input::{Source, Table};

/// It starts each message since Arrow 0.15.
const MARKER: [u8; 4] = [0xff; 4];

pub fn open(source: &Source, name: String, bytes: Range<u64>, console: &Console) -> Result<Table> {
    let (source, console, length) = (source.clone(), console.clone(), bytes.end - bytes.start);
    let label = format!("converting {}", source.name());
    let reader = move |console: &Console| {
        let mut file = File::open(source.path())?;
        file.seek(SeekFrom::Start(bytes.start))?;
        StreamReader::try_new_buffered(console.track(file.take(length)), None).context(INVALID)
    };
    let schema = reader(&Console::silent())?.schema();
    let read = move || {
        console.stage(&label, Some(length));
        let mut reader = reader(&console)?;
        Ok(contained(move || Ok(reader.next().transpose()?)))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

/// The bytes of each stream. There are several where they were joined with `cat`.
pub fn find_all(
    file: &mut BufReader<File>,
    source: &Source,
    console: &Console,
) -> Result<Vec<Range<u64>>> {
    let (size, name) = (source.size(), source.name());
    let (mut streams, mut at, mut is_ended) = (Vec::<Range<u64>>::new(), 0, true);
    while at < size {
        console.go_on()?;
        let place = || match (streams.is_empty(), is_ended) {
            (true, _) => INVALID.to_owned(),
            (_, true) => {
                format!("what follows the end of the stream, at byte {at}, is not another stream")
            }
            _ => format!("the message at byte {at}"),
        };
        let (head, bytes) = read_message(file).with_context(place)?;
        let mut end = at + head + bytes.len() as u64;
        if !bytes.is_empty() {
            let message = parse_message(&bytes).with_context(place)?;
            let body = u64::try_from(message.bodyLength()).ok().filter(|&body| body <= size - end);
            end += body.ok_or_else(cut_short).with_context(place)?;
            file.seek_relative(message.bodyLength())?;
            ensure!(
                !is_ended || message.header_type() == MessageHeader::Schema,
                "{}: it has no schema",
                place()
            );
            if let Some(schema) = message.header_as_schema() {
                check_byte_order(schema)?;
                streams.push(at..end);
            }
            if message.custom_metadata().is_some_and(|pairs| !pairs.is_empty()) {
                console.note(format_args!("{name}: the metadata of single batches is not kept"));
            }
            streams.last_mut().context(INVALID)?.end = end;
        }
        (at, is_ended) = (end, bytes.is_empty());
    }
    ensure!(!streams.is_empty(), "{INVALID}: it has no schema");
    if !is_ended {
        console.note(format_args!(
            "{name}: the stream has no end marker, so it may have been cut short"
        ));
    }
    Ok(streams)
}

fn cut_short() -> anyhow::Error {
    anyhow!("it is cut short")
}

/// The size of a message's prefix, and its header, which is empty at the end of a stream.
fn read_message(file: &mut impl Read) -> Result<(u64, Vec<u8>)> {
    let mut read = |length: u32| {
        let mut bytes = Vec::new();
        file.take(length.into()).read_to_end(&mut bytes)?;
        if bytes.len() == length as usize { Ok(bytes) } else { Err(cut_short()) }
    };
    let first = read(4)?;
    let (head, length) = if first == MARKER { (8, read(4)?) } else { (4, first) };
    Ok((head, read(u32::from_le_bytes(length[..].try_into()?))?))
}
