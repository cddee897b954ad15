//! One row from Python, by the script that comes with vlcc's package.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::memory::output_of;
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report};
use crate::suite::checkout;
use crate::timing::Effort;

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
