//! Random rows from a store that adds 20 ms to each request, beside Lance.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::memory::output_of;
use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, bytes, seconds};
use crate::suite::checkout;
use crate::timing::Effort;

pub const PACKAGES: [&str; 2] = ["vlcc", "pylance"];
/// Each as `remote.py` names it, and as the report does.
const TASKS: [(&str, &str); 4] = [
    ("first row", "open, and a row"),
    ("first batch", "open, and 256 rows"),
    ("later row", "a later row"),
    ("later batch", "256 later rows"),
];

/// Seconds, rounds, requests and bytes, by task and format.
type Figures = BTreeMap<String, BTreeMap<String, [f64; 4]>>;

pub fn run(python: &Path, tables: &[PathBuf], effort: Effort, report: &mut Report) -> Result<()> {
    let figures = ["Rounds", "Lance", "Requests", "Lance", "Bytes", "Lance", "Time", "Lance"];
    let mut grid = Grid::new(2, ["Table", "Read"].into_iter().chain(figures));
    let mut worst = [f64::NAN; TASKS.len()];
    for table in tables {
        let name = table.file_stem().unwrap_or_default().to_string_lossy();
        eprintln!("{name}");
        let mut command = Command::new(python);
        command.arg("-B").arg(checkout().join("tools/bench/remote.py")).arg(table);
        command.arg(format!("--rounds={}", effort.rounds.min(3)));
        let output = output_of(&mut command).with_context(|| format!("cannot measure {name}"))?;
        let found: Figures = serde_json::from_str(&output)?;
        for ((task, words), worst) in TASKS.into_iter().zip(&mut worst) {
            let both = ["vlcc", "Lance"].map(|format| found[task][format]);
            let count = |count: f64| format!("{count:.0}");
            let pair = |at: usize, show: fn(f64) -> String| both.map(|figures| show(figures[at]));
            let cells = [pair(1, count), pair(2, count), pair(3, bytes), pair(0, seconds)].concat();
            grid.labelled(&name, [words.to_owned()].into_iter().chain(cells));
            *worst = worst.max(both[0][0] / both[1][0]);
        }
    }
    report.show("remote", "From a store that adds 20 ms to each request", &grid);
    for ((_, words), worst) in TASKS.into_iter().zip(worst) {
        report.target(&format!("Remote: {words}, time ÷ Lance, worst table"), AtMost(1.0), worst);
    }
    Ok(())
}
