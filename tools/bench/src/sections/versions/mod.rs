//! A folder as a table with versions: updates beside Lance, reads after them, appends and many files.

mod appends;
mod changes;
mod lance;
mod large;
mod reads;
mod store;
mod updates;

use std::path::Path;

use anyhow::{Result, ensure};
use arrow::array::RecordBatch;
use vlcc::{Alter, Dataset, FolderOptions, FolderWriter, WriteOptions};

use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, number, seconds};
use crate::table::check_batches;
use crate::timing::{Effort, Stopwatch, median};

const ROWS: usize = 2_000_000;
const KEY: &str = "user_id";

/// The section's table and its targets.
struct Figures<'a> {
    grid: Grid,
    report: &'a mut Report,
}

impl Figures<'_> {
    fn time(&mut self, task: &str, time: f64) {
        self.beside(task, time, "", f64::NAN);
    }

    /// Gives the ratio of the two times.
    fn beside(&mut self, task: &str, time: f64, other: &str, its: f64) -> f64 {
        self.grid.labelled(task, [other.into(), seconds(time), seconds(its), number(time / its)]);
        time / its
    }

    fn at_most(&mut self, what: &str, most: f64, measured: f64) {
        self.report.target(&format!("Versions: {what}"), AtMost(most), measured);
    }
}

pub fn run(python: Option<&Path>, effort: Effort, report: &mut Report) -> Result<()> {
    let grid = Grid::new(2, ["Task", "Compared with", "Time", "Its time", "Ratio"]);
    let (mut figures, rows) = (Figures { grid, report }, ROWS / effort.shrink.pow(2));
    updates::run(rows, python, effort, &mut figures)?;
    appends::run(rows, effort, &mut figures)?;
    large::run(rows, python, effort, &mut figures)?;
    figures.report.show("versions", "A table with versions", &figures.grid);
    Ok(())
}

fn with_unique_key() -> WriteOptions {
    WriteOptions::default().with_unique_index([KEY])
}

/// One commit of one file.
fn append(folder: &Path, rows: &RecordBatch, write: WriteOptions) -> Result<()> {
    let options = FolderOptions::default().with_append(true);
    let mut writer = FolderWriter::create(folder, rows.schema(), write, options)?;
    writer.write(rows)?;
    Ok(writer.close().map(drop)?)
}

/// Renames and drops columns by turns, in a table whose first row is `first`.
fn alter(folder: &Path, first: &RecordBatch, size: &str, figures: &mut Figures) -> Result<()> {
    const PAIRS: usize = 4;
    let mut times = Vec::new();
    let fields = first.schema_ref().fields();
    for field in &fields[fields.len() - PAIRS..] {
        let rename = Alter::default().with_rename(field.name(), "old");
        for alter in [rename, Alter::default().with_drop("old")] {
            let mut watch = Stopwatch::default();
            watch.time(|| vlcc::alter(folder, alter, &WriteOptions::default()))?;
            times.push(watch.0.as_secs_f64());
        }
    }
    let expected = first.project(&Vec::from_iter(0..fields.len() - PAIRS))?;
    let found = Dataset::open(folder)?.take(&[0])?;
    ensure!(found.schema().fields() == expected.schema().fields(), "wrong columns are left");
    check_batches(&expected, &[found])?;
    let time = median(times);
    figures.time(&format!("Drop or rename a column, {size}"), time);
    figures.at_most(&format!("drop or rename, {size}, ms"), 50.0, time * 1e3);
    Ok(())
}
