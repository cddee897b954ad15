//! CSV, TSV and JSON Lines files, plain or compressed.

use std::collections::HashSet;
use std::io::{self, Write};

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use flate2::write::GzEncoder;

use super::destination::Output;
use super::{Destination, Sink, Target, Written, find_type};
use crate::console::{Console, excerpt};
use crate::format::{Compression, Format};
use crate::print::{Printer, Style};

pub fn create(
    target: &Target,
    schema: &SchemaRef,
    style: Style,
    console: &Console,
) -> Result<Box<dyn Sink>> {
    note_changes(schema, target.format(), console);
    let destination = Destination::open(target)?;
    let output = destination.writer()?;
    Ok(match target.compression() {
        None => Box::new(TextSink {
            printer: Printer::new(output, schema, style, console)?,
            end: Ok,
            destination,
        }),
        Some(Compression::Gzip) => {
            let encoder = GzEncoder::new(output, flate2::Compression::default());
            let printer = Printer::new(encoder, schema, style, console)?;
            Box::new(TextSink { printer, end: GzEncoder::finish, destination })
        }
        Some(Compression::Zstd) => {
            let mut encoder = zstd::Encoder::new(output, zstd::DEFAULT_COMPRESSION_LEVEL)?;
            encoder.include_checksum(true)?;
            let printer = Printer::new(encoder, schema, style, console)?;
            Box::new(TextSink { printer, end: zstd::Encoder::finish, destination })
        }
    })
}

/// Says which columns an import would not give back as what they are.
fn note_changes(schema: &Schema, format: Format, console: &Console) {
    use DataType::*;
    let form = |data_type: &DataType| match data_type {
        Dictionary(..) | RunEndEncoded(..) => None,
        Union(..) => Some("the value alone"),
        nested if nested.is_nested() && format != Format::Jsonl => Some("JSON text"),
        Map(..) => Some("an object whose keys are text"),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Some("hexadecimal text"),
        Duration(_) | Interval(_) => Some("text"),
        Timestamp(_, Some(zone)) if **zone != *"UTC" => {
            Some("text with an offset in place of the zone")
        }
        _ => None,
    };
    let mut names = HashSet::new();
    for field in schema.fields() {
        let name = excerpt(field.name());
        if let Some(found) = find_type(field.data_type(), &|it| form(it).is_some()) {
            console.note(format_args!(
                "column {name}: {found} is written as {}",
                form(found).unwrap_or_default()
            ));
        }
        if format == Format::Jsonl && !names.insert(field.name()) {
            console.warning(format_args!(
                "several columns are called {name}, and most JSON readers keep only the last"
            ));
        }
    }
}

struct TextSink<W: Write> {
    printer: Printer<W>,
    /// Ends the compressed stream.
    end: fn(W) -> io::Result<Output>,
    destination: Destination,
}

impl<W: Write> Sink for TextSink<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.printer.print(batch)?;
        self.printer.write_pending()
    }

    fn size(&self) -> u64 {
        self.destination.written()
    }

    fn finish(self: Box<Self>) -> Result<Written> {
        (self.end)(self.printer.finish()?)?.flush()?;
        self.destination.commit()
    }
}
