//! The 1,000th append to a table with a unique index, against the 10th.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use arrow::array::{ArrayRef, RecordBatch, StringArray};
use vlcc::Dataset;

use super::Figures;
use crate::generate::{features, user_ids};
use crate::timing::{Effort, Stopwatch, mean, median};
use crate::work;

const APPENDS: usize = 1000;
const EARLY: usize = 10;
/// The appends on either side that are timed too. Writers do some work only every 16 or 17 commits.
const AROUND: usize = 8;

type Keys = fn(Range<usize>) -> ArrayRef;

fn rising_ids(rows: Range<usize>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(rows.map(|row| format!("user-{row:012x}"))))
}

pub fn run(rows: usize, effort: Effort, figures: &mut Figures) -> Result<()> {
    let late = APPENDS / effort.shrink;
    for (order, keys) in [("rising", rising_ids as Keys), ("random", user_ids)] {
        eprintln!("appends of {order} keys");
        let all = features(keys(0..(late + AROUND) * (rows / late)), 0)?;
        let [early_times, late_times] = measure(&all, rows / late, [EARLY, late])?;
        let (task, other) =
            (format!("The {late}th append, {order} keys"), format!("the {EARLY}th"));
        let ratio =
            figures.beside(&task, median(late_times.clone()), &other, median(early_times.clone()));
        figures.beside(&format!("{task}, mean"), mean(late_times), &other, mean(early_times));
        figures.at_most(&format!("{late}th append of {order} keys, time ÷ {other}"), 3.0, ratio);
    }
    Ok(())
}

/// The seconds of the appends around each of two numbers. Each has a folder, so that they take turns.
fn measure(all: &RecordBatch, each: usize, numbers: [usize; 2]) -> Result<[Vec<f64>; 2]> {
    let (folders, mut times) = ([tempfile::tempdir()?, tempfile::tempdir()?], [vec![], vec![]]);
    let append = |folder: &Path, number: usize| {
        let (rows, mut watch) = (all.slice((number - 1) * each, each), Stopwatch::default());
        watch.time(|| super::append(folder, &rows, super::with_unique_key()))?;
        anyhow::Ok(watch.0.as_secs_f64())
    };
    for (folder, number) in folders.iter().zip(numbers) {
        (1..number - AROUND).try_for_each(|number| append(folder.path(), number).map(drop))?;
    }
    for step in 0..=2 * AROUND {
        for ((folder, number), times) in folders.iter().zip(numbers).zip(&mut times) {
            times.push(append(folder.path(), number - AROUND + step)?);
        }
    }
    let long = folders[1].path();
    let again = super::append(long, &all.slice(all.num_rows() / 2, 1), super::with_unique_key());
    ensure!(again.is_err(), "a key was appended twice");
    work::scan(all, || Ok(Box::new(Dataset::open(long)?.scan(..)?)))?;
    Ok(times)
}
