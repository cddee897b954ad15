//! From the inputs to the output.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::console::{Console, Observer};
use crate::failure::wrong_call;
use crate::input::{self, Source, is_standard_stream};
use crate::output::{self, Target};
use crate::{Error, Options};

/// What [`convert`] wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of rows.
    pub rows: u64,
    /// The number of columns.
    pub columns: usize,
    /// The size of the inputs.
    pub bytes_read: u64,
    /// The size of the output.
    pub bytes_written: u64,
    /// The path or URL of each file that was written.
    pub files: Vec<String>,
}

/// Writes the rows of `sources`, one after another, to `target`.
///
/// Each is a path or a URL, or `-` for standard input or output. Extensions choose the formats,
/// unless the options do.
pub fn convert(
    sources: impl IntoIterator<Item = impl AsRef<Path>>,
    target: impl AsRef<Path>,
    options: &Options,
    observer: Arc<dyn Observer>,
) -> Result<Summary, Error> {
    let sources: Vec<_> = sources.into_iter().collect();
    let sources: Vec<&Path> = sources.iter().map(AsRef::as_ref).collect();
    let console = Console::new(observer);
    run(&sources, target.as_ref(), options, &console).map_err(|error| {
        if console.was_cancelled() { Error::cancelled() } else { Error::of(error) }
    })
}

fn run(inputs: &[&Path], output: &Path, options: &Options, console: &Console) -> Result<Summary> {
    if inputs.is_empty() {
        return Err(wrong_call("the list of inputs is empty"));
    }
    if inputs.iter().filter(|path| is_standard_stream(path)).count() > 1 {
        return Err(wrong_call("standard input (-) can be read only once"));
    }
    let target = Target::new(output, options.to, options.force)?;
    let sources = inputs.iter().map(|path| Source::new(path, options.from, console));
    let sources = sources.collect::<Result<Vec<_>>>()?;
    let bytes_read = sources.iter().map(Source::size).sum();

    let tables = input::open(&sources, &options.import, console)?;
    let schema = input::common_schema(&tables)?;
    let cannot_write = || format!("cannot write {}", target.name());
    let mut sink = output::create(&target, &schema, options, console).with_context(cannot_write)?;
    let mut rows = 0;
    for table in tables {
        table.for_each_batch(&schema, |batch| {
            console.go_on()?;
            rows += batch.num_rows() as u64;
            sink.write(&batch).with_context(cannot_write)
        })?;
    }
    console.stage(format_args!("finishing {}", target.name()), None);
    console.go_on()?;
    let bytes_written = sink.finish().with_context(cannot_write)?;
    let (columns, files) = (schema.fields().len(), vec![target.name()]);
    Ok(Summary { rows, columns, bytes_read, bytes_written, files })
}
