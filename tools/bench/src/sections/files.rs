//! A table in many files: what opening costs, and a take against the same from one file.

use std::path::Path;

use anyhow::Result;
use arrow::array::RecordBatch;
use vlcc::{Dataset, WriteOptions};

use super::scale::Programs;
use crate::formats;
use crate::memory::usage_of;
use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, bytes, seconds};
use crate::table::Table;
use crate::timing::Effort;
use crate::work;

const MANY_FILES: usize = 100_000;
const TAKE_FILES: usize = 1000;
const TAKE_ROWS: usize = 256;

/// Writes each batch, `copies` times over, as the next file.
fn write_files(
    folder: &Path,
    batches: impl Iterator<Item = RecordBatch>,
    copies: usize,
) -> Result<()> {
    std::fs::create_dir(folder)?;
    for (number, batch) in batches.enumerate() {
        let file = formats::vlcc::write(&Table::new(folder, batch, None), WriteOptions::default())?;
        let name = |copy| folder.join(format!("{:06}.vlcc", number * copies + copy));
        (0..copies).try_for_each(|copy| std::fs::write(name(copy), &file))?;
    }
    Ok(())
}

pub fn run(programs: &Programs, effort: Effort, report: &mut Report) -> Result<()> {
    eprintln!("many files");
    let folder = tempfile::tempdir()?;
    let table = Table::load(&programs.lineitem(1.0 / effort.shrink as f64, folder.path())?)?;
    let [one, some, many] = ["one", "some", "many"].map(|name| folder.path().join(name));
    let (rows, count) = (table.batch.num_rows(), MANY_FILES / effort.shrink);
    let bound = |part: usize| part * rows / TAKE_FILES;
    let parts =
        (0..TAKE_FILES).map(|part| table.batch.slice(bound(part), bound(part + 1) - bound(part)));
    write_files(&one, [table.batch.clone()].into_iter(), 1)?;
    write_files(&some, parts, 1)?;
    write_files(&many, [table.batch.slice(0, 4)].into_iter(), count)?;

    let get = [
        programs.vlcc.clone().into(),
        "get".into(),
        many.into(),
        (4 * count - 1).to_string().into(),
    ];
    let opening = usage_of(&get)?;
    let datasets = [Dataset::open(one)?, Dataset::open(some)?];
    for dataset in &datasets {
        work::takes(&table, rows / 20, 1, |rows| Ok(dataset.take(rows)?))?;
    }
    let takes = effort.race_each(&datasets, |dataset, count| {
        work::takes(&table, TAKE_ROWS, count, |rows| Ok(dataset.take(rows)?))
    })?;

    let mut grid = Grid::new(1, ["Task", "Time", "Peak memory"]);
    grid.labelled(
        &format!("Open {count} files and read a row"),
        [seconds(opening.seconds), bytes(opening.peak_bytes)],
    );
    for (files, time) in ["one file", "1,000 files"].into_iter().zip(&takes) {
        grid.labelled(&format!("256 rows from {files}"), [seconds(*time), String::new()]);
    }
    report.show("files", "Many files", &grid);
    report.target(&format!("Open {count} files: seconds"), AtMost(5.0), opening.seconds);
    report.target(
        &format!("Open {count} files: peak MiB"),
        AtMost(300.0),
        opening.peak_bytes / f64::from(1 << 20),
    );
    report.target("256 rows from 1,000 files: time ÷ one file", AtMost(2.0), takes[1] / takes[0]);
    Ok(())
}
