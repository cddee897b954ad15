use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bytesize::ByteSize;
use clap::{Args, ValueHint};
use vlcc_convert::internal::{counted, is_standard_stream, shown, wrong_call};
use vlcc_convert::{Format, Options};

use super::flags::{Commit, Encoding, Inputs, formats, parse_split};
use super::import::Import;
use super::keys::indexing;
use crate::terminal::Terminal;

/// Convert between .vlcc, Parquet, Arrow IPC, CSV, TSV and JSON Lines
///
/// Extensions choose the formats: .vlcc, .parquet, .arrow or .feather, .arrows (the IPC stream),
/// .csv, .tsv and .jsonl. The last three may end in .gz or .zst. The output appears only when it is
/// complete. What is guessed about a text file is reported on standard error.
#[derive(Args)]
#[command(override_usage = "vlcc convert [OPTIONS] <IN>... <OUT>")]
#[command(after_help = "\
Examples:
  vlcc convert flights.parquet flights.vlcc
  vlcc convert jan.csv.gz feb.csv.gz year.vlcc --profile small
  vlcc convert orders.csv orders.vlcc --type zip=text --date-format dmy
  vlcc convert users.parquet users.vlcc --index user_id --index shop,order_no
  vlcc convert events/ shards/ --split 256MiB
  vlcc convert today.parquet shards/ --append
  gunzip -c events.jsonl.gz | vlcc convert - events.vlcc
  vlcc convert flights.vlcc - --to csv")]
pub struct Convert {
    /// One or more files, folders or globs, then the output, by path or URL; - is standard input or output
    // One list, because clap would allow no option between two.
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,

    /// Write OUT as a folder of numbered shards of at most this size, such as 256MiB
    #[arg(long, value_name = "SIZE", value_parser = parse_split)]
    split: Option<u64>,

    /// Add shards to the folder OUT, whose rows keep their numbers
    #[arg(long)]
    append: bool,

    /// Read this version of the input, which is a table's folder [default: the newest]
    #[arg(long, value_name = "N")]
    version: Option<u64>,

    #[command(flatten)]
    inputs: Inputs,

    /// The output's format, whatever its extension says
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    to: Option<Format>,

    /// Give a .vlcc output an index on these columns; repeat it for more indexes
    #[arg(long, value_name = "A,B")]
    index: Vec<String>,

    /// Fail if a key of an index repeats
    #[arg(long, requires = "index")]
    unique: bool,

    #[command(flatten)]
    encoding: Encoding,

    /// In CSV and TSV output, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,

    #[command(flatten)]
    commit: Commit,

    #[command(flatten)]
    import: Import,
}

impl Convert {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let started = Instant::now();
        let Some((output, inputs @ [_, ..])) = self.files.split_last() else {
            return Err(wrong_call("name an input and an output: vlcc convert <IN>... <OUT>"));
        };
        let observer = Arc::new(terminal.clone());
        let summary = vlcc_convert::convert(inputs, output, &self.options()?, observer)?;
        terminal.end_progress();
        let is_folder = self.append || self.split.is_some();
        let shards = is_folder.then(|| counted(summary.files.len() as u64, "shard") + ", ");
        terminal.say(format_args!(
            "wrote {}: {}{}{}, {}, {} from {}, in {:.1} s",
            if is_standard_stream(output) { "standard output".into() } else { shown(output) },
            summary.version.map(|version| format!("version {version}, ")).unwrap_or_default(),
            shards.unwrap_or_default(),
            counted(summary.rows, "row"),
            counted(summary.columns as u64, "column"),
            ByteSize(summary.bytes_written),
            ByteSize(summary.bytes_read),
            started.elapsed().as_secs_f64(),
        ));
        Ok(())
    }

    fn options(&self) -> Result<Options> {
        let write =
            indexing(self.encoding.add_to(self.commit.options()?), &self.index, self.unique);
        let mut options = (self.inputs.options(write, &self.commit)?)
            .with_force(self.force)
            .with_append(self.append)
            .with_spreadsheet(self.spreadsheet);
        if let Some(version) = self.version {
            options = options.with_version(version);
        }
        if let Some(bytes) = self.split {
            options = options.with_split_bytes(bytes);
        }
        if let Some(format) = self.to {
            options = options.with_to(format);
        }
        if let Some(bytes) = self.encoding.memory {
            options = options.with_memory_budget(bytes);
        }
        Ok(self.import.add_to(options)?)
    }
}
