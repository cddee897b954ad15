//! A day of hourly updates: their time, and that of reading and refreshing the table after them.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use arrow::array::RecordBatchIterator;
use vlcc::{Dataset, KeyIndex, Update, WriteOptions};

use super::changes::{Change, Changes};
use super::{Figures, lance, reads};
use crate::report::Goal::AtLeast;
use crate::table::Table;
use crate::timing::{Effort, Stopwatch, median, smallest};
use crate::work;

const UPDATES: usize = 24;
/// The first updates are compared with Lance's, and a reader follows the last.
const SAMPLED: usize = 6;
/// The rows by key that show whether a reader is warm.
const FIRST_ROWS: usize = 1000;

type Read = fn(&KeyIndex, &Table, usize) -> Result<Duration>;

pub fn run(
    rows: usize,
    python: Option<&Path>,
    effort: Effort,
    figures: &mut Figures,
) -> Result<()> {
    eprintln!("updates");
    let (changes, root) = (Changes::new(rows, UPDATES)?, tempfile::tempdir()?);
    let [plain, unchanged, updated] =
        ["plain", "unchanged", "updated"].map(|it| root.path().join(it));
    super::append(&updated, &changes.base, super::with_unique_key())?;
    link_files(&updated, &plain)?;
    link_files(&updated, &unchanged)?;
    link_files(&updated.join("_vlcc"), &unchanged.join("_vlcc"))?;
    let table = |batch| Table::new(root.path(), batch, None);
    let (before, after) = (table(changes.base.clone()), table(changes.after(UPDATES)?));
    let untouched = table(after.batch.slice(0, changes.untouched()));

    let (early, late) = changes.all.split_at(UPDATES - SAMPLED);
    let mut times = early.iter().map(|it| update(&updated, it)).collect::<Result<Vec<_>>>()?;
    let (mut index, mut refreshes) = (reads::open(&updated)?, Vec::new());
    for change in late {
        reads::warm(&index, &untouched)?;
        let warm = reads::by_key(&index, &untouched, FIRST_ROWS)?;
        times.push(update(&updated, change)?);
        let (mut refresh, mut open) = (Stopwatch::default(), Stopwatch::default());
        index = refresh.time(|| index.refresh())?;
        let kept = refresh.0 + reads::by_key(&index, &untouched, FIRST_ROWS)?;
        let new = open.time(|| reads::open(&updated))?;
        let cold = open.0 + reads::by_key(&new, &untouched, FIRST_ROWS)?;
        refreshes.push([refresh.0, kept, warm, cold].map(|time| time.as_secs_f64()));
    }
    work::scan(&after.batch, || Ok(Box::new(index.table().scan(..)?)))?;

    let task = format!("Upsert {} rows and delete {}", rows / 100, rows / 1000);
    let own = smallest(times[..SAMPLED].iter().copied());
    let peers = python.map(|python| lance::measure(python, &changes, SAMPLED)).transpose()?;
    for (way, &time) in peers.iter().flatten() {
        figures.beside(&task, own, &format!("Lance, {way}"), time);
    }
    let lead = smallest(peers.unwrap_or_default().into_values()) / own;
    figures.report.target("Versions: upsert and delete, speed ÷ Lance", AtLeast(2.0), lead);
    figures.time(&format!("{task}, median of {UPDATES}"), median(times));

    let readers = [(&plain, &before), (&unchanged, &before), (&updated, &after)];
    compare_reads(readers.map(|(folder, table)| (folder.as_path(), table)), effort, figures)?;
    refresh_in_vain(index.table(), effort, figures)?;
    let [refresh, kept, warm, cold] =
        [0, 1, 2, 3].map(|at| median(refreshes.iter().map(|it| it[at])));
    figures.time("Refresh a key index after an update", refresh);
    let task = "That, and 1,000 single rows by key";
    let ratio = figures.beside(task, kept, "such rows before the update", warm);
    figures.beside(task, kept, "a new reader", cold);
    figures.at_most("refresh and 1,000 rows by key, time ÷ warm", 2.0, ratio);
    super::alter(&updated, &after.batch.slice(0, 1), &format!("{} files", UPDATES + 1), figures)
}

/// Links share their pages in the kernel's cache, so that no folder lies better in memory than another.
fn link_files(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            fs::hard_link(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}

fn update(folder: &Path, change: &Change) -> Result<f64> {
    let rows = RecordBatchIterator::new([Ok(change.upsert.clone())], change.upsert.schema());
    let update = Update::default().with_upsert(rows).with_delete(change.delete.clone());
    let mut watch = Stopwatch::default();
    watch.time(|| vlcc::update(folder, update, &WriteOptions::default()))?;
    Ok(watch.0.as_secs_f64())
}

/// The folders have no manifests, one version, and all the updates.
fn compare_reads(
    folders: [(&Path, &Table); 3],
    effort: Effort,
    figures: &mut Figures,
) -> Result<()> {
    let mut readers = Vec::new();
    for (folder, table) in folders {
        let index = reads::open(folder)?;
        ensure!(index.table().version().is_none() == readers.is_empty(), "wrong manifests");
        reads::warm(&index, table)?;
        readers.push((index, table));
    }
    for (task, read) in [("row by key", reads::by_key as Read), ("1,000 rows", reads::by_number)] {
        // In pairs, or the reader that follows another of the same file would alone find it cached.
        let race = |pair: &[(KeyIndex, &Table)]| {
            effort.close().race_each(pair, |(index, table), count| read(index, table, count))
        };
        let (name, times) = (task.replace("row by", "A row by"), race(&readers[..2])?);
        let ratio =
            figures.beside(&format!("{name}, no delete"), times[1], "no manifests", times[0]);
        figures.at_most(&format!("{task} with no delete, time ÷ no manifests"), 1.05, ratio);
        let (name, times) = (format!("{name}, after {UPDATES} updates"), race(&readers[1..])?);
        let ratio = figures.beside(&name, times[1], "before them", times[0]);
        figures.at_most(&format!("{task} after updates, time ÷ before"), 2.0, ratio);
    }
    Ok(())
}

fn refresh_in_vain(table: &Dataset, effort: Effort, figures: &mut Figures) -> Result<()> {
    let times = effort.race_each(&[table], |table, count| {
        let mut watch = Stopwatch::default();
        for _ in 0..count {
            let version = watch.time(|| table.refresh().map(|it| it.version()))?;
            ensure!(version == table.version(), "a refresh has found another version");
        }
        Ok(watch.0)
    })?;
    figures.time("Refresh with nothing new", times[0]);
    figures.at_most("refresh with nothing new, µs", 20.0, times[0] * 1e6);
    Ok(())
}
