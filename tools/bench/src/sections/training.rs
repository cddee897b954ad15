//! Tables that people shuffle: size and write time, and from Python, batches of random rows.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::compare::{Entry, race_writes};
use crate::formats::Format;
use crate::memory::output_of;
use crate::report::Goal::{AtLeast, AtMost};
use crate::report::Report;
use crate::report::grid::{Grid, number, seconds};
use crate::suite::checkout;
use crate::table::Table;
use crate::timing::{Effort, geometric_mean};

pub const PACKAGES: [&str; 5] = ["vlcc", "vortex-data", "pylance", "datasets", "array-record"];
const FORMATS: [&str; 5] = ["vlcc", "datasets", "ArrayRecord", "Lance", "Vortex"];

/// Seconds for 256 rows, by the name of the format.
#[derive(Default, Deserialize)]
struct FromPython {
    versions: Option<String>,
    take: BTreeMap<String, f64>,
    batch: BTreeMap<String, f64>,
}

fn from_python(python: &Path, table: &Table, effort: Effort) -> Result<FromPython> {
    let mut command = Command::new(python);
    command.arg("-B").arg(checkout().join("tools/bench/training.py")).arg(&table.path);
    command.arg(format!("--rounds={}", effort.rounds));
    command.arg(format!("--turn={}", 4.0 * effort.turn.as_secs_f64()));
    command.arg(format!("--budget={}", 4.0 * effort.budget.as_secs_f64()));
    Ok(serde_json::from_str(&output_of(&mut command).context("cannot measure batches")?)?)
}

/// One table's figures. Times are seconds, and NaN for what did not run.
struct Figures {
    size: f64,
    /// vlcc's and Parquet's.
    writes: [f64; 2],
    /// vlcc's and Vortex's.
    takes: [f64; 2],
    /// Those of [`FORMATS`].
    batches: [f64; 5],
    /// The least of the peers' `batches`.
    fastest_peer: f64,
}

impl Figures {
    fn measure(table: &Table, python: &FromPython, effort: Effort) -> Result<Self> {
        let [vlcc, parquet] =
            [Format::VLCC, Format::Parquet].map(|format| Entry::new(table, format));
        let writes = race_writes(table, &[&vlcc, &parquet], effort.patient())?;
        vlcc.warm()?;
        let time =
            |times: &BTreeMap<String, f64>, name| times.get(name).copied().unwrap_or(f64::NAN);
        let batches = FORMATS.map(|name| time(&python.batch, name));
        Ok(Self {
            size: vlcc.file()?.len() as f64 / table.source_bytes()?,
            writes: [writes[0], writes[1]],
            takes: ["vlcc", "Vortex"].map(|name| time(&python.take, name)),
            batches,
            fastest_peer: batches[1..].iter().copied().fold(f64::NAN, f64::min),
        })
    }

    fn mean(all: &[Self]) -> Self {
        let mean = |figure: &dyn Fn(&Self) -> f64| geometric_mean(all.iter().map(figure));
        Self {
            size: mean(&|table| table.size),
            writes: from_fn(|at| mean(&|table| table.writes[at])),
            takes: from_fn(|at| mean(&|table| table.takes[at])),
            batches: from_fn(|at| mean(&|table| table.batches[at])),
            fastest_peer: mean(&|table| table.fastest_peer),
        }
    }

    /// Size, write time, speed of a take and speed of a batch, each against its rival.
    fn ratios(&self) -> [f64; 4] {
        let Self { size, writes, takes, batches, fastest_peer } = *self;
        [size, writes[0] / writes[1], takes[1] / takes[0], fastest_peer / batches[0]]
    }
}

/// Returns the versions of the packages that only this section uses, if they ran.
pub fn run(
    paths: &[PathBuf],
    python: Option<&Path>,
    effort: Effort,
    report: &mut Report,
) -> Result<Option<String>> {
    let (mut names, mut tables, mut versions) = (Vec::new(), Vec::new(), None);
    for path in paths {
        let table = Table::load(path)?;
        eprintln!("{}", table.name);
        let timed = python.map(|python| from_python(python, &table, effort)).transpose();
        let timed = timed.context(table.name.clone())?.unwrap_or_default();
        tables.push(Figures::measure(&table, &timed, effort).context(table.name.clone())?);
        names.push(table.name);
        versions = timed.versions;
    }
    let mean = Figures::mean(&tables);

    let titles =
        ["Table", "Size", "Write", "Parquet", "Time ÷ Parquet", "Take", "Vortex", "Speed ÷ Vortex"];
    let mut files = Grid::new(1, titles);
    let mut batches =
        Grid::new(1, ["Table"].into_iter().chain(FORMATS).chain(["Speed ÷ the fastest"]));
    for (name, table) in
        names.iter().map(String::as_str).zip(&tables).chain([("geometric mean", &mean)])
    {
        let [size, write, take, batch] = table.ratios().map(number);
        let (writes, takes) = (table.writes.map(seconds), table.takes.map(seconds));
        files.labelled(name, [&[size], &writes[..], &[write], &takes, &[take]].concat());
        batches.labelled(name, table.batches.map(seconds).into_iter().chain([batch]));
    }
    report.show("training", "Training tables", &files);
    report.show("batches", "Shuffled batches of 256 rows as arrays", &batches);

    let targets = [
        ("size ÷ Parquet zstd-3", AtMost(0.85), AtMost(0.97)),
        ("write time ÷ Parquet zstd-3", AtMost(2.0), AtMost(3.0)),
        ("take, speed ÷ Vortex", AtLeast(3.0), AtLeast(1.2)),
        ("batch, speed ÷ the fastest peer", AtLeast(2.0), AtLeast(1.0)),
    ];
    for (at, (what, for_mean, for_each)) in targets.into_iter().enumerate() {
        let worse = if let AtMost(_) = for_each { f64::max } else { f64::min };
        let worst = tables.iter().map(|table| table.ratios()[at]).fold(f64::NAN, worse);
        report.target(&format!("Training: {what}"), for_mean, mean.ratios()[at]);
        report.target(&format!("Training: {what}, worst table"), for_each, worst);
    }
    for (_, table) in names.iter().zip(&tables).filter(|(name, _)| *name == "tokens") {
        report.target("Training: size ÷ Parquet zstd-3, tokens", AtMost(0.45), table.size);
    }
    Ok(versions)
}
