//! Arrow IPC files and streams as input.

mod file;
mod header;
mod stream;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::iter;

use anyhow::{Result, bail};
use arrow::array::RecordBatch;

use super::{Batches, Source, Table, merge};
use crate::console::Console;
use crate::failure::contain_panic;
use crate::format::Format;
pub use header::parse_message;

const INVALID: &str = "not a valid Arrow IPC file or stream";

/// Goes by content, because streams are often saved as `.arrow`.
pub fn open(source: &Source, union_by_name: bool, console: &Console) -> Result<Table> {
    let mut file = BufReader::new(File::open(source.path())?);
    let start = file.fill_buf()?;
    let streams = match (Format::of_magic(start), start) {
        (_, [b'F', b'E', b'A', b'1', ..]) => {
            bail!("it is a Feather version 1 file; save it again as version 2")
        }
        (Some(Format::Arrow), _) => return contain_panic(|| file::open(source, console)),
        // Streams from before Arrow 0.15 have no marker, and start with the schema's length.
        (Some(Format::Arrows), _) | (_, [_, _, _, 0, ..]) => {
            stream::find_all(&mut file, source, console)?
        }
        _ => bail!("{INVALID}: it lacks the magic bytes"),
    };
    let tables = streams.into_iter().zip(1..).map(|(bytes, number)| {
        contain_panic(|| stream::open(source, format!("stream {number}"), bytes, console))
    });
    let mut tables = tables.collect::<Result<Vec<_>>>()?;
    let table = match tables.len() {
        1 => tables.swap_remove(0),
        _ => merge(tables, Vec::new(), union_by_name, console)?,
    };
    Ok(Table { name: source.name().into(), ..table })
}

fn contained(mut next: impl FnMut() -> Result<Option<RecordBatch>> + 'static) -> Batches {
    Box::new(iter::from_fn(move || contain_panic(&mut next).transpose()))
}
