//! The one place that opens `.vlcc` files, and the one place that creates them.

use std::path::Path;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use vlcc::{ReadOptions, Reader, WriteOptions, Writer};

use crate::output::{Destination, Sink, Target};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Lookups,
    /// Without a memory map, whose pages would count as our memory.
    Scan,
}

pub fn open(location: &Path, access: Access) -> Result<Reader> {
    let options = ReadOptions::default().with_memory_map(access == Access::Lookups);
    Reader::open_with(location, options)
        .with_context(|| format!("cannot read {}", location.display()))
}

pub fn create(target: &Target, schema: SchemaRef, options: WriteOptions) -> Result<Box<dyn Sink>> {
    let destination = Destination::open(target)?;
    let writer = Writer::try_new(destination.writer()?, schema, options)?;
    Ok(Box::new(VlccSink { writer, destination }))
}

struct VlccSink<W: std::io::Write> {
    writer: Writer<W>,
    destination: Destination,
}

impl<W: std::io::Write> Sink for VlccSink<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(self.writer.write(batch)?)
    }

    fn finish(self: Box<Self>) -> Result<u64> {
        self.writer.close()?;
        self.destination.commit()
    }
}
