//! What an index on very many keys costs to make.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Result, ensure};
use arrow::array::{AsArray, RecordBatch};
use vlcc::{Reader, WriteOptions, Writer};

use crate::generate::user_ids;
use crate::memory::usage_of;
use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, bytes, seconds};
use crate::timing::Effort;

const KEY: &str = "user_id";
const BATCH_ROWS: usize = 1 << 16;
/// The writer's, by default.
const BUDGET_MIB: f64 = 320.0;

pub fn write(rows: usize, path: &Path) -> Result<()> {
    let batch = |start: usize| {
        RecordBatch::try_from_iter([(KEY, user_ids(start..rows.min(start + BATCH_ROWS)))])
    };
    let options = WriteOptions::default().with_index([KEY]);
    let mut writer = Writer::create(path, batch(0)?.schema(), options)?;
    for start in (0..rows).step_by(BATCH_ROWS) {
        writer.write(&batch(start)?)?;
    }
    Ok(writer.close().map(drop)?)
}

fn check(path: &Path, rows: usize) -> Result<()> {
    let index = Reader::open(path)?.by([KEY])?;
    for row in (0..rows).step_by(9973) {
        let found = index.row(user_ids(row..row + 1).as_string::<i32>().value(0))?;
        ensure!(found == Some(row as u64), "found a wrong row for a key");
    }
    Ok(())
}

pub fn run(vlcc: &Path, effort: Effort, report: &mut Report) -> Result<()> {
    const TASKS: [&str; 2] = ["writing the column and its index", "vlcc index"];
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("keys.vlcc");
    let (mut grid, mut found) =
        (Grid::new(1, ["Task", "Keys", "Time a key", "Peak memory"]), vec![]);
    for rows in [10_000_000, 100_000_000].map(|rows| rows / effort.shrink) {
        eprintln!("an index on {rows} keys");
        let (own, file) = (std::env::current_exe()?.into(), || OsString::from(&path));
        let commands = [
            [own, "write-keys".into(), rows.to_string().into(), file()],
            [vlcc.into(), "index".into(), file(), format!("--on={KEY}").into()],
        ];
        for (task, command) in TASKS.into_iter().zip(commands) {
            let usage = usage_of(&command)?;
            check(&path, rows)?;
            let time = usage.seconds / rows as f64;
            grid.labelled(task, [rows.to_string(), seconds(time), bytes(usage.peak_bytes)]);
            found.push((time, usage.peak_bytes / f64::from(1 << 20)));
        }
    }
    report.show("indexing", "Making an index", &grid);
    for (task, (few, many)) in TASKS.into_iter().zip(found.iter().zip(&found[TASKS.len()..])) {
        let what = format!("Ten times the keys, {task}");
        report.target(&format!("{what}: time a key"), AtMost(1.5), many.0 / few.0);
        report.target(&format!("{what}: peak MiB"), AtMost(BUDGET_MIB), many.1);
    }
    Ok(())
}
