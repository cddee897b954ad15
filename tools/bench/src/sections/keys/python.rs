//! Whole rows by key from Python, and the size of the other stores.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use parquet::basic::Compression;
use serde::Deserialize;

use super::{Keyed, targets};
use crate::generate::save;
use crate::memory::output_of;
use crate::report::Goal::{AtLeast, AtMost};
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report};
use crate::suite::checkout;
use crate::timing::{Effort, geometric_mean, largest};

pub const PACKAGES: [&str; 4] = ["vlcc", "pylance", "lmdb", "msgpack"];

/// Each by the name of a store.
#[derive(Deserialize)]
pub struct Figures {
    bytes: BTreeMap<String, f64>,
    row: BTreeMap<String, f64>,
    take: BTreeMap<String, f64>,
    /// From an object store, for a row and for many: how many more than by row number.
    more_rounds: [f64; 2],
}

impl Figures {
    fn size(&self, peer: &str) -> f64 {
        self.bytes["vlcc"] / self.bytes[peer]
    }
}

pub fn measure(python: &Path, keyed: &Keyed, file: &[u8], effort: Effort) -> Result<Figures> {
    let folder = tempfile::tempdir()?;
    let source = folder.path().join("table.parquet");
    save(&source, Compression::SNAPPY, keyed.table.batches().map(Ok))?;
    std::fs::create_dir(folder.path().join("store"))?;
    std::fs::write(folder.path().join("store/table.vlcc"), file)?;
    let mut command = Command::new(python);
    command.arg("-B").arg(checkout().join("tools/bench/keys.py")).arg(folder.path());
    command.args(&keyed.key).arg(format!("--rounds={}", effort.rounds));
    command.arg(format!("--turn={}", 4.0 * effort.turn.as_secs_f64()));
    Ok(serde_json::from_str(&output_of(&mut command).context("cannot measure rows by key")?)?)
}

/// The last table is the generated one.
pub fn report(tables: &[(String, Figures)], report: &mut Report) {
    const STORES: [&str; 3] = ["vlcc", "SQLite", "Lance"];
    let titles = ["Table", "Size ÷ SQLite", "÷ LMDB", "Row", "SQLite", "Lance", "1,000 keys"];
    let mut grid = Grid::new(1, titles.into_iter().chain(["SQLite", "Lance", "More rounds"]));
    for (name, figures) in tables {
        let sizes = ["SQLite", "LMDB"].map(|peer| number(figures.size(peer)));
        let times = [&figures.row, &figures.take].map(|times| STORES.map(|it| seconds(times[it])));
        let rounds = [figures.more_rounds.map(|rounds| rounds.to_string()).join(", ")];
        grid.labelled(name, [&sizes[..], &times.concat(), &rounds].concat());
    }
    report.show("keys-python", "Rows by key, from Python", &grid);
    let each =
        |figure: &dyn Fn(&Figures) -> f64| Vec::from_iter(tables.iter().map(|it| figure(&it.1)));
    for peer in ["SQLite", "LMDB"] {
        let sizes = each(&|it| it.size(peer)).into_iter().rev().skip(1);
        let (mean, worst) = (geometric_mean(sizes.clone()), largest(sizes));
        report.target(&format!("Keys: size ÷ {peer}, corpus"), AtMost(0.3), mean);
        report.target(&format!("Keys: size ÷ {peer}, worst of the corpus"), AtMost(0.3), worst);
    }
    for (peer, row, take) in [("SQLite", 1.0, 2.0), ("Lance", 150.0, 5.0)] {
        let speeds = each(&|it| it.row[peer] / it.row["vlcc"]);
        targets(report, &format!("a row, speed ÷ {peer}"), AtLeast(row), &speeds);
        let speeds = each(&|it| it.take[peer] / it.take["vlcc"]);
        targets(report, &format!("1,000 rows, speed ÷ {peer}"), AtLeast(take), &speeds);
    }
    let speeds = each(&|it| it.row["SQLite dict"] / it.row["vlcc"]);
    targets(report, "a row, speed ÷ SQLite as a dict", Goal::None, &speeds);
    let rounds = largest(tables.iter().flat_map(|it| it.1.more_rounds));
    report.target("Keys: more rounds of requests than by number, worst table", AtMost(2.0), rounds);
}
