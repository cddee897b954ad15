//! Awkward inputs at one size and at ten times that. Quadratic work would take a hundred times as long.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use arrow::array::{ArrayRef, DictionaryArray, Int32Array, RecordBatch, StringArray};
use vlcc::{Reader, WriteOptions, Writer};
use vlcc_convert::{ErrorKind, Options};

use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, number, seconds};
use crate::timing::{Effort, Stopwatch};

/// Makes an input of a size off the clock, and gives the time of the work on it.
type Case = fn(usize) -> Result<Duration>;

/// Each with the larger of its two sizes.
const CASES: [(&str, usize, Case); 8] = [
    ("One JSON record of objects that share 900 keys", 1_000_000, |size| {
        let objects: Vec<_> = (0..size).map(|n| format!("{{\"k{}\":1}}", n % 900)).collect();
        import("jsonl", format!("{{\"v\":[{}]}}", objects.join(",")), Some(1))
    }),
    ("JSON lines with a key each, refused", 50_000, |size| {
        import("jsonl", (0..size).map(|n| format!("{{\"k{n}\":1}}\n")).collect(), None)
    }),
    ("The same two levels deep", 200_000, |size| {
        let line = |n| format!("{{\"a\":{{\"k{}\":{{\"j{}\":1}}}}}}\n", n % 150, n / 150);
        import("jsonl", (0..size).map(line).collect(), Some(size))
    }),
    ("Commas in one CSV line, refused", 60_000_000, |size| import("csv", ",".repeat(size), None)),
    ("Blank lines in CSV, refused", 300_000_000, |size| {
        import("csv", format!("a,b\n1,2\n{}", "\n".repeat(size)), None)
    }),
    ("Columns selected by name", 50_000, select),
    ("Dictionary entries, shared by batches of 1,000 rows", 1_000_000, shared_dictionary),
    ("Threads asked for", 100_000, |threads| {
        let batch = RecordBatch::try_from_iter([("n", numbers(100_000))])?;
        Ok(write(&[batch], WriteOptions::default().with_threads(threads))?.0)
    }),
];

pub fn run(effort: Effort, report: &mut Report) -> Result<()> {
    eprintln!("growth");
    let mut grid = Grid::new(1, ["Input", "Count", "Time", "For a tenth", "Ratio"]);
    let mut worst = 0f64;
    for (name, size, case) in CASES {
        let times = effort.race(&[size, size / 10], |&size| case(size))?;
        let ratio = times[0] / times[1];
        grid.labelled(
            name,
            [size.to_string(), seconds(times[0]), seconds(times[1]), number(ratio)],
        );
        worst = worst.max(ratio);
    }
    report.show("growth", "Ten times the input", &grid);
    report.target("Ten times an awkward input: worst ratio of times", AtMost(20.0), worst);
    Ok(())
}

/// The text has to give so many rows, or with `None` to be refused.
fn import(extension: &str, text: String, rows: Option<usize>) -> Result<Duration> {
    let (folder, mut watch) = (tempfile::tempdir()?, Stopwatch::default());
    let [input, output] = [extension, "vlcc"].map(|end| folder.path().join(format!("a.{end}")));
    std::fs::write(&input, text)?;
    let options = Options::default();
    let found = match watch.time(|| vlcc_convert::convert([input], output, &options, Arc::new(())))
    {
        Err(error) if error.kind() == ErrorKind::Refused => None,
        converted => Some(converted?.rows as usize),
    };
    ensure!(found == rows, "an import gave {found:?} rows, not {rows:?}");
    Ok(watch.0)
}

fn select(columns: usize) -> Result<Duration> {
    let names: Vec<_> = (0..columns).map(|n| format!("c{n}")).collect();
    let batch = RecordBatch::try_from_iter(names.iter().map(|name| (name, numbers(1))))?;
    let (_, reader) = write(std::slice::from_ref(&batch), WriteOptions::default())?;
    let mut watch = Stopwatch::default();
    let row = watch.time(|| reader.project(names.iter().map(String::as_str))?.take(&[0]))?;
    ensure!(row == batch, "the selected columns have other values");
    Ok(watch.0)
}

fn shared_dictionary(entries: usize) -> Result<Duration> {
    let texts = StringArray::from_iter_values((0..entries).map(|n| format!("entry {n}")));
    let keys = Int32Array::from_iter_values(0..entries as i32);
    let column: ArrayRef = Arc::new(DictionaryArray::new(keys, Arc::new(texts)));
    let table = RecordBatch::try_from_iter([("v", column)])?;
    let batches: Vec<_> = (0..entries).step_by(1000).map(|row| table.slice(row, 1000)).collect();
    let (time, reader) = write(&batches, WriteOptions::default())?;
    let last = reader.take(&[entries as u64 - 1])?;
    ensure!(last == table.slice(entries - 1, 1), "the last row has another value");
    Ok(time)
}

fn numbers(count: i32) -> ArrayRef {
    Arc::new(Int32Array::from_iter_values(0..count))
}

fn write(batches: &[RecordBatch], options: WriteOptions) -> Result<(Duration, Reader)> {
    let (mut file, mut watch) = (Vec::new(), Stopwatch::default());
    watch.time(|| {
        let mut writer = Writer::try_new(&mut file, batches[0].schema(), options)?;
        batches.iter().try_for_each(|batch| writer.write(batch))?;
        writer.close()
    })?;
    Ok((watch.0, Reader::from_bytes(file)?))
}
