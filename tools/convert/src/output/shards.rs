//! An output of numbered files in a folder.

use std::path::{Path, PathBuf};

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use tempfile::TempPath;
use vlcc::internal::{Existing, Shards, Transaction, folder_writer};
use vlcc::{Dataset, FolderOptions, FolderSummary, FolderWriter};

use super::{Sink, Target, Written};
use crate::Options;
use crate::console::Console;
use crate::failure::wrong_call;
use crate::format::{Compression, Format};
use crate::input::is_standard_stream;
use crate::location::shown;

/// A shard in another format than ours takes rows in about this many steps.
const STEPS: u64 = 32;

/// The folder that the user asked for, checked before any input is read.
pub struct Folder {
    path: PathBuf,
    format: Format,
    compression: Option<Compression>,
    files: Files,
}

enum Files {
    Ours(Box<Transaction>),
    Foreign(Box<Shards>),
}

impl Folder {
    pub fn new(path: &Path, options: &Options) -> Result<Self> {
        let format = options.to.or(Format::of_path(path)).unwrap_or(Format::Vlcc);
        let compression = Compression::of_path(path).filter(|_| format.is_text());
        let existing = match (options.append, options.force) {
            _ if is_standard_stream(path) => {
                return Err(wrong_call("shards go into a folder, not to -"));
            }
            _ if options.split_bytes == Some(0) => {
                return Err(wrong_call("--split needs a size above 0"));
            }
            (true, true) => {
                return Err(wrong_call("--append adds shards and --force replaces them; pass one"));
            }
            (true, _) if format != Format::Vlcc => {
                return Err(wrong_call("--append adds only .vlcc shards"));
            }
            (true, _) => Existing::Append,
            (_, true) => Existing::Replace,
            _ => Existing::Refuse,
        };
        let extension = match compression {
            None => format.name().to_owned(),
            Some(Compression::Gzip) => format!("{}.gz", format.name()),
            Some(Compression::Zstd) => format!("{}.zst", format.name()),
        };
        let write = options.for_vlcc();
        let files = if format == Format::Vlcc {
            // It begins before any input is read, so a rewrite in place notices every later change.
            let mut transaction = Transaction::begin(path, &write, None)?;
            transaction.expect(existing)?;
            Files::Ours(transaction.into())
        } else {
            Files::Foreign(Shards::new(path, &extension, options.force, &write)?.into())
        };
        Ok(Self { path: path.to_owned(), format, compression, files })
    }

    pub fn name(&self) -> String {
        shown(&self.path)
    }

    /// The table that the new rows go after.
    pub fn appended_to(&self, options: &Options) -> Result<Option<Dataset>> {
        Ok(match &self.files {
            Files::Ours(transaction) if options.append => {
                transaction.table(options.import.union_by_name)?
            }
            _ => None,
        })
    }

    pub fn create(
        self,
        schema: &SchemaRef,
        options: &Options,
        console: &Console,
    ) -> Result<Box<dyn Sink>> {
        let most_bytes = options.split_bytes.unwrap_or(u64::MAX);
        let transaction = match self.files {
            Files::Ours(transaction) => *transaction,
            Files::Foreign(shards) => {
                let mut sink = ForeignShards {
                    present: None,
                    most_bytes: most_bytes.min(shards.most_bytes()),
                    shards,
                    format: self.format,
                    compression: self.compression,
                    bytes: 0,
                    schema: schema.clone(),
                    options: options.clone(),
                    console: console.clone(),
                };
                sink.present = Some(sink.start()?);
                return Ok(Box::new(sink));
            }
        };
        let settings = FolderOptions::default()
            .with_split_bytes(most_bytes)
            .with_append(options.append)
            .with_force(options.force)
            .with_union_by_name(options.import.union_by_name);
        let writer = folder_writer(transaction, schema.clone(), settings)?;
        writer.warnings().iter().for_each(|warning| console.warning(warning));
        Ok(Box::new(writer))
    }
}

impl Sink for FolderWriter {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(FolderWriter::write(self, batch)?)
    }

    fn finish(self: Box<Self>) -> Result<Written> {
        let FolderSummary { bytes, files, version, .. } = self.close()?;
        Ok(Written { bytes, files, version: Some(version), warning: None })
    }
}

struct ForeignShards {
    present: Option<(Box<dyn Sink>, TempPath)>,
    shards: Box<Shards>,
    format: Format,
    compression: Option<Compression>,
    most_bytes: u64,
    bytes: u64,
    schema: SchemaRef,
    options: Options,
    console: Console,
}

impl ForeignShards {
    fn start(&self) -> Result<(Box<dyn Sink>, TempPath)> {
        let (_, path) = self.shards.start()?;
        let target = Target::staged(&path, self.format, self.compression);
        Ok((super::create(&target, &self.schema, &self.options, &self.console)?, path))
    }

    fn end_shard(&mut self) -> Result<()> {
        if let Some((sink, path)) = self.present.take() {
            self.bytes += sink.finish()?.bytes;
            self.shards.keep(path);
        }
        Ok(())
    }
}

impl Sink for ForeignShards {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let step_bytes = self.most_bytes / STEPS;
        for rows in super::in_steps(batch, step_bytes.try_into().unwrap_or(usize::MAX))? {
            let (mut sink, path) = self.present.take().map_or_else(|| self.start(), Ok)?;
            sink.write(&rows.0)?;
            let is_full = sink.size() >= self.most_bytes - 3 * step_bytes;
            self.present = Some((sink, path));
            if is_full {
                self.end_shard()?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Written> {
        self.end_shard()?;
        let files = self.shards.publish()?;
        Ok(Written { bytes: self.bytes, files, version: None, warning: None })
    }
}
