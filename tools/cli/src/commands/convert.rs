use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use bytesize::ByteSize;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};
use vlcc::{Profile, WriteOptions};

use crate::console::{Console, counted};
use crate::failure::wrong_call;
use crate::format::Format;
use crate::import;
use crate::input::{self, Source, is_standard_stream};
use crate::output::{self, Settings, Target};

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
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    from: Option<Format>,

    /// The output's format, whatever its extension says
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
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
    import: import::Options,
}

impl Convert {
    pub fn run(self, console: &Console) -> Result<()> {
        let started = Instant::now();
        let Some((output, inputs @ [_, ..])) = self.files.split_last() else {
            return Err(wrong_call("name an input and an output: vlcc convert <IN>... <OUT>"));
        };
        let target = Target::new(output, self.to, self.force)?;
        let sources = self.sources(inputs)?;
        let bytes_read = sources.iter().map(Source::len).sum();
        console.expect_work(bytes_read);

        let tables = input::open(&sources, &self.import, console)?;
        let schema = input::common_schema(&tables)?;
        let cannot_write = || format!("cannot write {}", target.name());
        let mut sink = output::create(&target, &schema, &self.settings(), console)
            .with_context(cannot_write)?;
        let mut rows = 0;
        for table in tables {
            table.for_each_batch(&schema, |batch| {
                rows += batch.num_rows() as u64;
                sink.write(&batch).with_context(cannot_write)
            })?;
        }
        console.stage(format_args!("finishing {}", target.name()), None);
        let bytes_written = sink.finish().with_context(cannot_write)?;

        console.end_progress();
        console.say(format_args!(
            "wrote {}: {}, {}, {} from {}, in {:.1} s",
            target.name(),
            counted(rows, "row"),
            counted(schema.fields().len() as u64, "column"),
            ByteSize(bytes_written),
            ByteSize(bytes_read),
            started.elapsed().as_secs_f64(),
        ));
        Ok(())
    }

    fn sources(&self, inputs: &[PathBuf]) -> Result<Vec<Source>> {
        if inputs.iter().filter(|path| is_standard_stream(path)).count() > 1 {
            return Err(wrong_call("standard input (-) can be read only once"));
        }
        inputs.iter().map(|path| Source::new(path, self.from)).collect()
    }

    fn settings(&self) -> Settings {
        let mut vlcc = WriteOptions::default().with_profile(self.profile);
        if let Some(threads) = self.threads {
            vlcc = vlcc.with_threads(threads.get());
        }
        if let Some(bytes) = self.memory {
            vlcc = vlcc.with_memory_budget(bytes);
        }
        Settings { vlcc, memory: self.memory, spreadsheet: self.spreadsheet }
    }
}

fn parse_memory(text: &str) -> Result<usize, String> {
    match text.parse::<ByteSize>() {
        Ok(size) if size >= ByteSize::mb(1) => Ok(size.as_u64().try_into().unwrap_or(usize::MAX)),
        _ => Err("expected a size of at least 1MB, with its unit, such as 64MiB".into()),
    }
}
