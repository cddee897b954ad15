use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bytesize::ByteSize;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};
use vlcc::{Profile, Release, WriteOptions};
use vlcc_convert::internal::{FORMAT_NAMES, counted, is_standard_stream, shown, wrong_call};
use vlcc_convert::{Format, Options};

use super::headers::Headers;
use super::import::Import;
use super::keys::{indexing, split};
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

    /// Let inputs lack some of the columns, which are null there
    #[arg(long)]
    union_by_name: bool,

    /// Make columns of key=value folders, as by default
    #[arg(long, conflicts_with = "no_partitions")]
    partitions: bool,

    /// Make no columns of key=value folders
    #[arg(long)]
    no_partitions: bool,

    /// The inputs' format, whatever their extensions say
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    from: Option<Format>,

    /// The output's format, whatever its extension says
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats())]
    to: Option<Format>,

    /// What a .vlcc output favours: write speed or size
    #[arg(long, default_value = "balanced")]
    #[arg(value_parser = PossibleValuesParser::new(["fast", "balanced", "small"]).try_map(|name| name.parse::<Profile>()))]
    profile: Profile,

    /// Give a .vlcc output an index on these columns; repeat it for more indexes
    #[arg(long, value_name = "A,B")]
    index: Vec<String>,

    /// Fail if a key of an index repeats
    #[arg(long, requires = "index")]
    unique: bool,

    /// Code no column of a .vlcc output against another
    #[arg(long)]
    no_relations: bool,

    /// Code these columns of a .vlcc output against no other
    #[arg(long, value_name = "A,B")]
    independent: Vec<String>,

    /// The oldest release of vlcc that must read a .vlcc output, such as 0.1.0 [default: this one]
    #[arg(long, value_name = "RELEASE")]
    compat: Option<Release>,

    /// Threads that encode a .vlcc output [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Memory for rows that wait to be written, such as 64MiB or 2GiB
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    memory: Option<usize>,

    /// In CSV and TSV output, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,

    #[command(flatten)]
    headers: Headers,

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
            "wrote {}: {}{}, {}, {} from {}, in {:.1} s",
            if is_standard_stream(output) { "standard output".into() } else { shown(output) },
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
        let vlcc =
            WriteOptions::default().with_profile(self.profile).with_relations(!self.no_relations);
        let independent = self.independent.iter().flat_map(|names| split(names));
        let vlcc = independent.fold(vlcc, WriteOptions::with_independent_column);
        let mut vlcc = indexing(vlcc, &self.index, self.unique);
        if let Some(release) = self.compat {
            vlcc = vlcc.with_compat(release);
        }
        if let Some(threads) = self.threads {
            vlcc = vlcc.with_threads(threads.get());
        }
        let mut options = Options::default()
            .with_write_options(vlcc)
            .with_storage(self.headers.storage()?)
            .with_force(self.force)
            .with_append(self.append)
            .with_union_by_name(self.union_by_name)
            .with_spreadsheet(self.spreadsheet);
        if self.partitions || self.no_partitions {
            options = options.with_partitions(self.partitions);
        }
        if let Some(bytes) = self.split {
            options = options.with_split_bytes(bytes);
        }
        if let Some(format) = self.from {
            options = options.with_from(format);
        }
        if let Some(format) = self.to {
            options = options.with_to(format);
        }
        if let Some(bytes) = self.memory {
            options = options.with_memory_budget(bytes);
        }
        Ok(self.import.add_to(options)?)
    }
}

fn formats() -> impl TypedValueParser<Value = Format> {
    let values = FORMAT_NAMES.map(|(_, names)| PossibleValue::new(names[0]).aliases(&names[1..]));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}

pub fn parse_memory(text: &str) -> Result<usize, String> {
    match text.parse::<ByteSize>() {
        Ok(size) if size >= ByteSize::mb(1) => Ok(size.as_u64().try_into().unwrap_or(usize::MAX)),
        _ => Err("expected a size of at least 1MB, with its unit, such as 64MiB".into()),
    }
}

fn parse_split(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().map(|size| size.as_u64()).filter(|&bytes| bytes > 0);
    bytes.ok_or("expected a size above 0, such as 256MiB")
}
