//! From Python: one row, by the script that comes with vlcc's package, and a whole file.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::memory::output_of;
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report};
use crate::suite::checkout;
use crate::timing::{Effort, geometric_mean};

#[derive(Deserialize)]
struct Outcome {
    tables: Vec<Times>,
    geometric_mean: Times,
    target: f64,
}

#[derive(Deserialize)]
struct Times {
    table: Option<String>,
    vlcc_us: f64,
    vortex_us: f64,
    lance_us: f64,
    speedup: f64,
}

pub fn run(python: &Path, corpus: &[PathBuf], effort: Effort, report: &mut Report) -> Result<()> {
    rows(python, corpus, effort, report)?;
    whole_files(python, corpus, effort, report)
}

fn whole_files(
    python: &Path,
    corpus: &[PathBuf],
    effort: Effort,
    report: &mut Report,
) -> Result<()> {
    eprintln!("whole files from Python");
    let titles =
        ["Table", "One thread", "pyarrow", "Speed ÷ it", "All threads", "pyarrow", "Speed ÷ it"];
    let (mut grid, mut speedups) = (Grid::new(1, titles), Vec::new());
    for path in corpus {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let mut command = Command::new(python);
        command.arg("-B").arg(checkout().join("tools/bench/read.py")).arg(path);
        command.arg(format!("--rounds={}", effort.rounds));
        let output = output_of(&mut command).with_context(|| format!("cannot read {name}"))?;
        let times: [f64; 4] = serde_json::from_str(&output)?;
        let cells = |both: &[f64]| [seconds(both[0]), seconds(both[1]), number(both[1] / both[0])];
        grid.labelled(&name, times.chunks(2).flat_map(cells));
        speedups.push(times[1] / times[0]);
    }
    report.show("python-read", "A whole file from Python", &grid);
    report.target(
        "Python read: speed ÷ pyarrow on Parquet",
        Goal::AtLeast(3.0),
        geometric_mean(speedups),
    );
    Ok(())
}

fn rows(python: &Path, corpus: &[PathBuf], effort: Effort, report: &mut Report) -> Result<()> {
    eprintln!("rows from Python");
    // The script takes a folder, and this run may have chosen only some tables.
    let folder = tempfile::tempdir()?;
    for path in corpus {
        std::fs::copy(path, folder.path().join(path.file_name().unwrap_or_default()))?;
    }
    let mut command = Command::new(python);
    command.arg(checkout().join("python/benchmarks/row_lookup.py")).arg(folder.path());
    command.arg("--json").arg(format!("--seconds={}", 4.0 * effort.turn.as_secs_f64()));
    let output = output_of(&mut command).context("cannot measure rows from Python")?;
    let outcome: Outcome = serde_json::from_str(&output)?;

    let mut grid = Grid::new(1, ["Table", "vlcc", "Vortex", "Lance", "Speed ÷ the faster"]);
    for times in outcome.tables.iter().chain([&outcome.geometric_mean]) {
        let lookups = [times.vlcc_us, times.vortex_us, times.lance_us].map(|us| seconds(us / 1e6));
        let name = times.table.as_deref().unwrap_or("geometric mean");
        grid.labelled(name, lookups.into_iter().chain([number(times.speedup)]));
    }
    report.show("python", "One row from Python", &grid);
    let what = "Python row: speed ÷ the faster of Vortex and Lance";
    report.target(what, Goal::AtLeast(outcome.target), outcome.geometric_mean.speedup);
    Ok(())
}
