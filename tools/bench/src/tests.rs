//! That the benchmark runs, and that it would notice a wrong value. No time is asserted.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch};
use arrow::datatypes::Float64Type;
use clap::Parser;
use tempfile::TempDir;

use crate::compare::Entry;
use crate::formats::Format;
use crate::report::{Goal, Report, docs};
use crate::sections::versions;
use crate::suite::checkout;
use crate::table::Table;
use crate::timing::Effort;
use crate::{Command, generate, work};

const ROWS: usize = 300;
const PRICE: usize = 5;

fn orders() -> (TempDir, Table) {
    let folder = tempfile::tempdir().unwrap();
    let table = generate::orders(ROWS, folder.path()).unwrap();
    (folder, table)
}

fn measure(folder: &TempDir, options: &[&str]) -> Result<Report> {
    let start = ["vlcc-bench", "all", folder.path().to_str().unwrap(), "--quick"];
    let Command::All(suite) = Command::try_parse_from(start.iter().chain(options))? else {
        unreachable!("the subcommand is `all`")
    };
    suite.measure()
}

fn message(outcome: Result<Duration>) -> String {
    outcome.unwrap_err().to_string()
}

#[test]
fn one_wrong_bit_fails_every_task_in_every_format() {
    let (_folder, table) = orders();
    let mut columns = table.batch.columns().to_vec();
    let mut prices = columns[PRICE].as_primitive::<Float64Type>().values().to_vec();
    prices[123] = prices[123].next_up();
    columns[PRICE] = Arc::new(Float64Array::from(prices)) as ArrayRef;
    let batch = RecordBatch::try_new(table.batch.schema(), columns).unwrap();
    let other = Table::new(&table.path, batch, None);
    // Rows are drawn at random, so this view of the table holds only the changed one.
    let changed_row = Table::new(&table.path, other.batch.slice(123, 1), Some(vec![123]));

    for format in [Format::VLCC, Format::Parquet, Format::TunedParquet, Format::AlpParquet] {
        let entry = Entry::new(&table, format);
        let store = entry.warm().unwrap();
        let tasks = |all: &Table, some: &Table| {
            [
                work::cells(some, &*store, PRICE, 3),
                work::takes(some, 1, 3, |rows| store.take(rows)),
                work::takes(some, 50, 1, |rows| store.take(rows)),
                work::scan(&all.batch, || store.scan()),
            ]
        };
        tasks(&table, &table).into_iter().collect::<Result<Vec<_>>>().unwrap();
        for outcome in tasks(&other, &changed_row) {
            assert_eq!(message(outcome), "read a wrong value in column price", "{format}");
        }
        let error = entry.keep(format.write(&other).unwrap()).unwrap_err();
        assert_eq!(error.to_string(), format!("{format} wrote different bytes for the same table"));
    }
}

#[test]
fn missing_and_extra_rows_fail_a_scan() {
    let (_folder, table) = orders();
    let scan = |expected, read| {
        let read = table.batch.slice(0, read);
        work::scan(&table.batch.slice(0, expected), || Ok(Box::new([Ok(read)].into_iter())))
    };
    assert_eq!(message(scan(10, 9)), "read 9 rows where 10 were due");
    assert_eq!(message(scan(9, 10)), "read 10 rows where 9 were due");
}

#[test]
fn a_run_fills_the_tables_and_charts_of_the_docs() {
    let (folder, table) = orders();
    fs::create_dir(folder.path().join("shapes")).unwrap();
    fs::copy(&table.path, folder.path().join("shapes/wide.parquet")).unwrap();
    fs::create_dir(folder.path().join("training")).unwrap();
    fs::copy(&table.path, folder.path().join("training/orders.parquet")).unwrap();
    let sections =
        "--only=core,profiles,lookups,filters,threads,shapes,training,relations,paper,keys";
    let report = measure(&folder, &[sections]);
    for page in docs::PAGES {
        fs::copy(checkout().join("docs").join(page), folder.path().join(page)).unwrap();
    }
    let read = || docs::PAGES.map(|page| fs::read_to_string(folder.path().join(page)).unwrap());
    let before = read().concat();
    docs::write(&report.unwrap(), folder.path(), false).unwrap();
    let after = read().concat();
    for target in ["| Row: speed ÷ tuned Parquet ", "| Cold ids, open + batch: MiB "] {
        assert_eq!(after.matches(target).count(), 1, "{target}");
    }

    assert_eq!(after.matches("| orders ").count(), 11, "{after}");
    let frame = |text: &str| -> Vec<String> {
        text.lines()
            .filter(|line| !line.is_empty() && !line.starts_with('|'))
            .map(Into::into)
            .collect()
    };
    assert_eq!(frame(&after), frame(&before));
    for (chart, label) in [("size-and-lookup.svg", "vlcc, small"), ("trade-offs.svg", "DACs")] {
        assert!(after.contains(chart));
        assert!(fs::read_to_string(folder.path().join(chart)).unwrap().contains(label));
    }
}

#[test]
fn the_versions_of_a_small_table_have_the_right_rows() {
    let (mut report, mut effort) = (Report::default(), Effort::QUICK);
    effort.shrink = 25;
    versions::run(None, effort, &mut report).unwrap();
    assert!(report.judge_targets().to_string().contains("| Versions: 1,000 rows after updates"));
}

#[test]
fn targets_are_judged_in_their_direction() {
    let mut report = Report::default();
    report.target("fast", Goal::AtLeast(5.0), 6.0);
    report.target("slow", Goal::AtLeast(5.0), 4.0);
    report.target("small", Goal::AtMost(5.0), 4.0);
    report.target("large", Goal::AtMost(5.0), 6.0);
    report.target("absent", Goal::AtMost(5.0), f64::NAN);
    let grid = report.judge_targets().to_string();
    let results: Vec<_> =
        grid.lines().skip(2).map(|line| line.split('|').nth(4).unwrap().trim()).collect();
    assert_eq!(results, ["met", "**missed**", "met", "**missed**"]);
}

#[test]
fn a_wrong_call_says_what_is_missing() {
    let (folder, _) = orders();
    let error = |options| measure(&folder, options).err().unwrap().to_string();
    assert!(error(&["--tables=oders"]).ends_with("has no table called oders"));
    assert_eq!(error(&["--only=peers"]), "this section needs --python");
}
