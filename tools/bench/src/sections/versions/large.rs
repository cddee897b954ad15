//! A table of 100,000 files: opening it from a disk and from a store, and altering it.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use arrow::array::RecordBatch;
use vlcc::{Dataset, WriteOptions};

use super::Figures;
use super::store::SlowStore;
use crate::formats;
use crate::generate::{features, user_ids};
use crate::table::{Table, check_batches};
use crate::timing::{Effort, Stopwatch};

const FILES: usize = 100_000;
/// So many names share the bytes of one file. File systems limit their number.
const LINKS: usize = 1000;
const NAME: &str = "table";

pub fn run(
    rows: usize,
    python: Option<&Path>,
    effort: Effort,
    figures: &mut Figures,
) -> Result<()> {
    eprintln!("a table of many files");
    let (files, root) = (FILES / effort.shrink.pow(2), tempfile::tempdir()?);
    let (folder, each) = (root.path().join(NAME), features(user_ids(0..rows / files), 0)?);
    write_table(&folder, &each, files)?;
    let check = |table: &Dataset| {
        ensure!(table.version().is_some() && table.num_rows() == rows as u64, "rows are missing");
        let last = Vec::from_iter((rows - each.num_rows()) as u64..rows as u64);
        check_batches(&each, &[table.take(&last)?])
    };

    let time = effort.race(&[()], |()| {
        let mut watch = Stopwatch::default();
        check(&watch.time(|| Dataset::open(&folder))?)?;
        Ok(watch.0)
    })?[0];
    figures.time(&format!("Open {files} files"), time);
    figures.at_most(&format!("open {files} files, seconds"), 0.3, time);

    if let Some(python) = python {
        let (store, mut watch) = (SlowStore::serve(python, root.path())?, Stopwatch::default());
        let table = watch.time(|| store.open(NAME))?;
        let rounds = store.rounds()?;
        check(&table)?;
        figures.time(&format!("Open {files} files from a store"), watch.0.as_secs_f64());
        figures.at_most(&format!("open {files} files from a store, rounds"), 4.0, rounds);
    }
    super::alter(&folder, &each.slice(0, 1), &format!("{files} files"), figures)
}

/// All files but the last are there before the first commit, which adds that one.
fn write_table(folder: &Path, each: &RecordBatch, files: usize) -> Result<()> {
    fs::create_dir(folder)?;
    let bytes = formats::vlcc::write(&Table::new(folder, each.clone(), None), Default::default())?;
    let path = |number: usize| folder.join(format!("part-{number:05}.vlcc"));
    (0..files - 1).try_for_each(|number| match number % LINKS {
        0 => fs::write(path(number), &bytes),
        rest => fs::hard_link(path(number - rest), path(number)),
    })?;
    super::append(folder, each, WriteOptions::default())
}
