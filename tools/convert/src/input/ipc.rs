//! Arrow IPC files and streams as input.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::iter;

use anyhow::{Context, Result, bail};
use arrow::array::RecordBatchReader;
use arrow::ipc::reader::{FileReader, StreamReader};

use super::{Batches, Source, Table};
use crate::console::Console;
use crate::failure::contain_panic;
use crate::format::Format;

pub fn open(source: &Source, console: &Console) -> Result<Table> {
    let schema = reader(source, &Console::silent())?.schema();
    let (name, source, console) = (source.name().to_owned(), source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        console.stage(format_args!("converting {}", source.name()), Some(source.size()));
        let mut reader = reader(&source, &console)?;
        Ok(Box::new(iter::from_fn(move || {
            contain_panic(|| Ok(reader.next().transpose()?)).transpose()
        })))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

/// Goes by content, because streams are often saved as `.arrow`.
fn reader(source: &Source, console: &Console) -> Result<Box<dyn RecordBatchReader>> {
    let mut file = BufReader::new(console.track(File::open(source.path())?));
    let start = file.fill_buf()?;
    if start.starts_with(b"FEA1") {
        bail!("it is a Feather version 1 file; save it again as version 2");
    }
    let format = Format::of_magic(start);
    // Streams from before Arrow 0.15 have no marker, and start with the schema's length.
    let is_stream = format == Some(Format::Arrows) || matches!(start, [_, _, _, 0, ..]);
    contain_panic(|| -> Result<Box<dyn RecordBatchReader>> {
        match format {
            Some(Format::Arrow) => Ok(Box::new(FileReader::try_new(file, None)?)),
            _ if is_stream => Ok(Box::new(StreamReader::try_new(file, None)?)),
            _ => bail!("it lacks the magic bytes"),
        }
    })
    .context("not a valid Arrow IPC file or stream")
}
