//! The one place that creates `.vlcc` files.

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use vlcc::{WriteOptions, Writer};

use super::{Destination, Sink, Target, Written};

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

    fn finish(self: Box<Self>) -> Result<Written> {
        self.writer.close()?;
        self.destination.commit()
    }
}
