use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bytesize::ByteSize;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};
use vlcc::{Profile, WriteOptions};
use vlcc_convert::internal::{FORMAT_NAMES, counted, is_standard_stream, shown, wrong_call};
use vlcc_convert::{Format, Options};

use super::import::Import;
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
  gunzip -c events.jsonl.gz | vlcc convert - events.vlcc
  vlcc convert flights.vlcc - --to csv")]
pub struct Convert {
    /// One or more inputs, then the output, by path or URL; - is standard input or output
    // One list, because clap would allow no option between two.
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,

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
        terminal.say(format_args!(
            "wrote {}: {}, {}, {} from {}, in {:.1} s",
            if is_standard_stream(output) { "standard output".into() } else { shown(output) },
            counted(summary.rows, "row"),
            counted(summary.columns as u64, "column"),
            ByteSize(summary.bytes_written),
            ByteSize(summary.bytes_read),
            started.elapsed().as_secs_f64(),
        ));
        Ok(())
    }

    fn options(&self) -> Result<Options> {
        let mut vlcc = WriteOptions::default().with_profile(self.profile);
        if let Some(threads) = self.threads {
            vlcc = vlcc.with_threads(threads.get());
        }
        let mut options = Options::default()
            .with_write_options(vlcc)
            .with_force(self.force)
            .with_spreadsheet(self.spreadsheet);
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

fn parse_memory(text: &str) -> Result<usize, String> {
    match text.parse::<ByteSize>() {
        Ok(size) if size >= ByteSize::mb(1) => Ok(size.as_u64().try_into().unwrap_or(usize::MAX)),
        _ => Err("expected a size of at least 1MB, with its unit, such as 64MiB".into()),
    }
}
