//! Arrow IPC files and streams as output.

use std::fs::File;
use std::io::{BufWriter, Seek};

use anyhow::{Context, Result, bail};
use arrow::array::{RecordBatch, RecordBatchWriter};
use arrow::datatypes::{DataType, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{FileWriter, StreamWriter};

use super::dictionaries::Dictionaries;
use super::{Destination, Sink, Target, Written, find_type};
use crate::console::excerpt;
use crate::failure::contain_panic;

pub fn create_stream(target: &Target, schema: &SchemaRef) -> Result<Box<dyn Sink>> {
    check_types(schema)?;
    let destination = Destination::open(target)?;
    let writer = StreamWriter::try_new(destination.writer()?, schema)?;
    Ok(Box::new(IpcSink { writer, destination }))
}

pub fn create_file(target: &Target, schema: &SchemaRef) -> Result<Box<dyn Sink>> {
    check_types(schema)?;
    let destination = Destination::open(target)?;
    let writer = FileWriter::try_new(destination.writer()?, schema)?;
    let file = Box::new(IpcSink { writer, destination });
    let dictionaries = Dictionaries::new(schema)?;
    if dictionaries.is_empty() {
        return Ok(file);
    }
    let spool = tempfile::tempfile().context("cannot create a temporary file")?;
    let spool = StreamWriter::try_new_buffered(spool, schema)?;
    Ok(Box::new(MergingSink { file, spool, dictionaries }))
}

fn check_types(schema: &SchemaRef) -> Result<()> {
    let is_doubled = |data_type: &DataType| matches!(data_type, DataType::Dictionary(_, values) if matches!(**values, DataType::Dictionary(..)));
    for field in schema.fields() {
        if let Some(found) = find_type(field.data_type(), &is_doubled) {
            bail!("Arrow IPC cannot hold the type {found} of column {}", excerpt(field.name()));
        }
    }
    Ok(())
}

struct IpcSink<W> {
    writer: W,
    destination: Destination,
}

impl<W: RecordBatchWriter> Sink for IpcSink<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        contain_panic(|| Ok(self.writer.write(batch)?))
    }

    fn size(&self) -> u64 {
        self.destination.written()
    }

    fn finish(self: Box<Self>) -> Result<Written> {
        self.writer.close()?;
        self.destination.commit()
    }
}

/// An IPC file has one dictionary for a field, ahead of its batches. Extending it by deltas would
/// shut out several readers, so the batches wait on disk until all the entries are known.
struct MergingSink {
    file: Box<dyn Sink>,
    spool: StreamWriter<BufWriter<File>>,
    dictionaries: Dictionaries,
}

impl Sink for MergingSink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        contain_panic(|| {
            self.dictionaries.collect(batch)?;
            self.spool.write(batch).context("cannot write a temporary file")
        })
    }

    fn size(&self) -> u64 {
        let spool = self.spool.get_ref();
        spool.buffer().len() as u64 + spool.get_ref().metadata().map_or(0, |file| file.len())
    }

    fn finish(self: Box<Self>) -> Result<Written> {
        let Self { mut file, spool, mut dictionaries } = *self;
        let mut spool = spool.into_inner()?.into_inner().map_err(|error| error.into_error())?;
        spool.rewind()?;
        contain_panic(|| {
            dictionaries.merge()?;
            for batch in StreamReader::try_new_buffered(spool, None)? {
                file.write(&dictionaries.apply(&batch?)?)?;
            }
            Ok(())
        })?;
        file.finish()
    }
}
