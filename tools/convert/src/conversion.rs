//! From the inputs to the output.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use crate::console::{Console, Observer};
use crate::error::public_error;
use crate::failure::wrong_call;
use crate::input::{self, Inputs};
use crate::output::{self, Folder, Target, Written};
use crate::{Error, Format, Options};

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
    /// The version of the output that has them, if that is a folder of `.vlcc` shards.
    pub version: Option<u64>,
}

/// Writes the rows of `sources`, one after another, to `target`.
///
/// Each is a path or a URL, or `-` for standard input or output. A source may also be a folder, a
/// prefix or a glob. Extensions choose the formats, unless the options do.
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
        if console.was_cancelled() { Error::cancelled() } else { public_error(error) }
    })
}

fn run(inputs: &[&Path], location: &Path, options: &Options, console: &Console) -> Result<Summary> {
    if inputs.is_empty() {
        return Err(wrong_call("the list of inputs is empty"));
    }
    input::check_streams(inputs)?;
    let format = options.to.or(Format::of_path(location));
    if options.for_vlcc().has_index() && format.is_some_and(|format| format != Format::Vlcc) {
        return Err(wrong_call("only a .vlcc output can have an index"));
    }
    let mut output = match options.append || options.split_bytes.is_some() {
        true => Output::Folder(Folder::new(location, options)?.into()),
        false => {
            let mut target = Target::new(location, options.to, options.force, &options.storage)?;
            target.note_inputs(inputs)?;
            Output::File(target.into())
        }
    };
    let (name, old) = match &output {
        Output::File(target) => (target.name(), None),
        Output::Folder(folder) => (folder.name(), folder.appended_to(options)?),
    };
    let inputs = Inputs::list(inputs, Some(location), options, console)?;
    let bytes_read = inputs.size();
    if let Output::File(target) = &mut output {
        target.expect(bytes_read, console)?;
    }

    input::check_options(&[&inputs], &options.import)?;
    let table = match old {
        Some(old) => inputs.after(&name, &old, &options.import, console)?,
        None => inputs.open(None, &options.import, console)?,
    };

    let cannot_write = || format!("cannot write {name}");
    let sink = match output {
        Output::File(target) => output::create(&target, &table.schema, options, console),
        Output::Folder(folder) => folder.create(&table.schema, options, console),
    };
    let (mut sink, mut rows) = (sink.with_context(cannot_write)?, 0);
    for batch in (table.read)()? {
        let batch = batch?;
        console.go_on()?;
        rows += batch.num_rows() as u64;
        sink.write(&batch).with_context(cannot_write)?;
    }
    console.stage(format_args!("finishing {name}"), None);
    console.go_on()?;
    let Written { bytes, files, version, warning } = sink.finish().with_context(cannot_write)?;
    warning.inspect(|warning| console.warning(warning));
    Ok(Summary {
        rows,
        columns: table.schema.fields().len(),
        bytes_read,
        bytes_written: bytes,
        files,
        version,
    })
}

enum Output {
    File(Box<Target>),
    Folder(Box<Folder>),
}
