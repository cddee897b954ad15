//! CSV, TSV and JSON Lines files, plain or compressed.

use std::io::{self, Write};

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use flate2::write::GzEncoder;

use super::destination::Output;
use super::{Destination, Sink, Target, Written};
use crate::console::Console;
use crate::format::Compression;
use crate::print::{Printer, Style};

pub fn create(
    target: &Target,
    schema: &SchemaRef,
    style: Style,
    console: &Console,
) -> Result<Box<dyn Sink>> {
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
