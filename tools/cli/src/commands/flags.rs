//! The flags that the commands which write share.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::Result;
use bytesize::ByteSize;
use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use vlcc::{Profile, Release, WriteOptions};
use vlcc_convert::internal::FORMAT_NAMES;
use vlcc_convert::{Format, Options};

use super::headers::Headers;
use super::keys::split;

// How files of any format are read.
#[derive(Args)]
pub struct Inputs {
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
}

impl Inputs {
    pub fn options(&self, write: WriteOptions, commit: &Commit) -> Result<Options> {
        let options = Options::default()
            .with_write_options(write)
            .with_storage(commit.headers.storage()?)
            .with_union_by_name(self.union_by_name);
        let partitions = (self.partitions || self.no_partitions).then_some(self.partitions);
        let options = partitions.into_iter().fold(options, Options::with_partitions);
        Ok(self.from.into_iter().fold(options, Options::with_from))
    }
}

// How new .vlcc files are encoded.
#[derive(Args)]
// Its name would be that of the flag --encoding.
#[group(skip)]
pub struct Encoding {
    /// What a .vlcc output favours: write speed or size
    #[arg(long, default_value = "balanced")]
    #[arg(value_parser = PossibleValuesParser::new(["fast", "balanced", "small"]).try_map(|name| name.parse::<Profile>()))]
    profile: Profile,

    /// Code no column of a .vlcc output against another
    #[arg(long)]
    no_relations: bool,

    /// Code these columns of a .vlcc output against no other
    #[arg(long, value_name = "A,B")]
    independent: Vec<String>,

    /// Threads that encode a .vlcc output [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Memory for rows that wait to be written, such as 64MiB or 2GiB
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    pub memory: Option<usize>,
}

impl Encoding {
    pub fn add_to(&self, write: WriteOptions) -> WriteOptions {
        let write = write.with_profile(self.profile).with_relations(!self.no_relations);
        let independent = self.independent.iter().flat_map(|names| split(names));
        let write = independent.fold(write, WriteOptions::with_independent_column);
        let write = self.memory.into_iter().fold(write, WriteOptions::with_memory_budget);
        self.threads.map(NonZeroUsize::get).into_iter().fold(write, WriteOptions::with_threads)
    }
}

// What any commit to a folder takes.
#[derive(Args)]
pub struct Commit {
    /// The oldest release of vlcc that must read a .vlcc output, such as 0.1.0 [default: this one]
    #[arg(long, value_name = "RELEASE")]
    compat: Option<Release>,

    /// How long a folder keeps old versions from now on, such as 12h or 7days [default: what it
    /// was, at first a day]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    retention: Option<Duration>,

    #[command(flatten)]
    pub headers: Headers,
}

impl Commit {
    pub fn options(&self) -> Result<WriteOptions> {
        let write = WriteOptions::default().with_storage(self.headers.storage()?);
        let write = self.compat.into_iter().fold(write, WriteOptions::with_compat);
        Ok(self.retention.into_iter().fold(write, WriteOptions::with_retention))
    }
}

pub fn formats() -> impl TypedValueParser<Value = Format> {
    let values = FORMAT_NAMES.map(|(_, names)| PossibleValue::new(names[0]).aliases(&names[1..]));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}

pub fn parse_memory(text: &str) -> Result<usize, String> {
    match text.parse::<ByteSize>() {
        Ok(size) if size >= ByteSize::mb(1) => Ok(size.as_u64().try_into().unwrap_or(usize::MAX)),
        _ => Err("expected a size of at least 1MB, with its unit, such as 64MiB".into()),
    }
}

pub fn parse_split(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().map(|size| size.as_u64()).filter(|&bytes| bytes > 0);
    bytes.ok_or("expected a size above 0, such as 256MiB")
}
