//! Random tables, written in random ways, read back in every way.
//!
//! `VLCC_SEEDS=1000..9000` runs other seeds than the usual ones.

use std::ops::Range;

use arrow::array::{AsArray, RecordBatch, UInt64Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use rand::prelude::*;
use vlcc::{ReadOptions, Reader, ScanOptions, WriteOptions};

use crate::conformance::coverage::Coverage;
use crate::random::{arrays, options, pick, related, types};
use crate::support::cell::visit_fields;
use crate::support::table::{batch_of, scan_all, write};
use crate::support::{Doing, Table, assert_fails, cells, open, seeded};

pub fn for_each_seed(usual: Range<u64>, mut test: impl FnMut(&mut StdRng)) {
    let seeds = std::env::var("VLCC_SEEDS").map_or(usual, |text| {
        let (start, end) = text.split_once("..").expect("VLCC_SEEDS is a range");
        start.parse().unwrap()..end.parse().unwrap()
    });
    let mut fails = |seed: &u64| {
        let run = || {
            let _doing = Doing(format!("seed {seed}"));
            test(&mut seeded(*seed))
        };
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err()
    };
    let failed: Vec<u64> = seeds.filter(&mut fails).take(8).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}

fn assert_usual_seeds_reach(coverage: &Coverage, headings: &[&str]) {
    if std::env::var_os("VLCC_SEEDS").is_none() {
        coverage.assert_reaches(headings);
    }
}

/// Batches that are drawn one by one, so that their dictionaries and distributions differ.
fn random_table(rng: &mut StdRng, schema: Schema, lengths: &[usize]) -> Table {
    let schema = SchemaRef::new(schema);
    let count = pick(rng, &[1, 1, 2, 3]);
    let batch = |_| {
        let len = pick(rng, lengths);
        batch_of(&schema, schema.fields().iter().map(|f| arrays::array(rng, f, len)).collect(), len)
    };
    Table::new(schema.clone(), (0..count).map(batch).collect())
}

fn random_options(rng: &mut StdRng, table: &Table) -> WriteOptions {
    options::write_options(rng, table.schema.field(0).name(), table.rows)
}

fn open_somehow(rng: &mut StdRng, bytes: &[u8]) -> Reader {
    if rng.random_bool(0.5) {
        return open(bytes);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Reader::open_with(&file, ReadOptions::default().with_memory_map(rng.random_bool(0.3))).unwrap()
}

fn random_rows(rng: &mut StdRng, rows: u64) -> Vec<u64> {
    let start = rng.random_range(0..rows);
    let within = if rng.random() { 0..rows } else { start..rows.min(start + 40) };
    let count = pick(rng, &[2, 5, 30, 200]);
    let mut picks: Vec<u64> = (0..count).map(|_| rng.random_range(within.clone())).collect();
    if rng.random_bool(0.3) {
        picks.sort_unstable();
    }
    picks
}

fn has_type(table: &Table, test: impl Fn(&DataType) -> bool) -> bool {
    let mut found = false;
    for field in table.schema.fields() {
        visit_fields(field, &mut |field| found |= test(field.data_type()));
    }
    found
}

/// Whether rows from several batches may need more entries than 8-bit keys can name.
fn keys_may_overflow(table: &Table) -> bool {
    let is_narrow = |data_type: &DataType| matches!(data_type, DataType::Dictionary(key, _) if key.primitive_width() == Some(1));
    table.batches.len() > 1 && has_type(table, is_narrow)
}

fn check_takes(rng: &mut StdRng, table: &Table, reader: &Reader) {
    let rows = random_rows(rng, table.rows);
    table.check_get(reader, &rows).unwrap();
    table.check_visit(reader, &rows).unwrap();
    rows.iter().take(5).for_each(|&row| table.check_take(reader, &[row]).unwrap());
    match table.check_take(reader, &rows) {
        Err(error) if keys_may_overflow(table) => {
            assert_fails::<()>(Err(error), "TooLarge", "distinct dictionary entries")
        }
        result => result.unwrap(),
    }
}

/// Arrow's `take` merges neighbouring runs that are nulls of different children of a union.
fn has_runs_of_unions(data_type: &DataType) -> bool {
    let DataType::RunEndEncoded(_, values) = data_type else { return false };
    let mut found = false;
    visit_fields(values, &mut |field| found |= matches!(field.data_type(), DataType::Union(..)));
    found
}

/// Compares with Arrow's `take` and `slice` on the first batch.
fn check_against_kernels(rng: &mut StdRng, source: &RecordBatch, reader: &Reader) {
    let rows = random_rows(rng, source.num_rows() as u64);
    let taken = reader.take(&rows).unwrap();
    let (start, end) = (rows[0].min(rows[1]), rows[0].max(rows[1]));
    let scanned = scan_all(reader, ScanOptions::default().with_rows(start..end)).unwrap();
    let indices = UInt64Array::from(rows);
    for (at, column) in source.columns().iter().enumerate() {
        assert!(cells(taken.column(at)) == cells(&take(column, &indices, None).unwrap()));
        let scanned: Vec<_> = scanned.iter().flat_map(|batch| cells(batch.column(at))).collect();
        assert!(scanned == cells(&column.slice(start as usize, (end - start) as usize)));
        if source.schema().field(at).dict_is_ordered() == Some(true) {
            let categories =
                |array: &dyn arrow::array::Array| cells(array.as_any_dictionary().values());
            assert_eq!(categories(taken.column(at)), categories(column));
        }
    }
}

/// Returns the reader that passed.
fn check_round_trip(rng: &mut StdRng, table: &Table) -> Reader {
    let how = random_options(rng, table);
    check_round_trip_with(rng, table, how)
}

fn check_round_trip_with(rng: &mut StdRng, table: &Table, how: WriteOptions) -> Reader {
    let _doing = Doing(format!("{} rows of {:?} with {how:?}", table.rows, table.schema));
    let bytes = write(&table.schema, &options::cut(rng, &table.batches), how);
    let reader = open_somehow(rng, &bytes);
    table.check_schema(&reader);
    table.check_take(&reader, &[]).unwrap();
    // Lookups come before and after the scans, as a reader changes its ways once it is warm.
    for _ in 0..2 {
        if table.rows > 0 {
            check_takes(rng, table, &reader);
        }
        let start = rng.random_range(0..=table.rows);
        let rows = start..rng.random_range(start..=table.rows.min(start + 700));
        let portions = ScanOptions::default()
            .with_batch_rows(pick(rng, &[1 + table.rows as usize / 20, 100, 8192]))
            .with_batch_bytes(pick(rng, &[2000, 1 << 20, 1 << 20]));
        table.check_scan(&reader, rows, portions).unwrap();
    }
    table.check_scan(&reader, 0..table.rows, ScanOptions::default()).unwrap();
    if let [source] = &table.batches[..]
        && table.rows > 0
        && !has_type(table, has_runs_of_unions)
    {
        check_against_kernels(rng, source, &reader);
    }
    let count = table.columns.len();
    let columns: Vec<usize> =
        (0..rng.random_range(0..3)).map(|_| rng.random_range(0..count)).collect();
    let (part, projected) = (table.project(&columns), reader.project(&columns).unwrap());
    part.check_schema(&projected);
    part.check_scan(&projected, table.rows.saturating_sub(9)..table.rows, ScanOptions::default())
        .unwrap();
    reader.verify().unwrap();
    reader
}

#[test]
fn flat_tables_come_back_through_every_model() {
    let mut coverage = Coverage::default();
    for_each_seed(0..300, |rng| {
        let schema = types::schema(rng, 0);
        let table = random_table(rng, schema, &[1, 63, 257, 1000, 1024, 4100]);
        coverage.add(&check_round_trip(rng, &table));
    });
    assert_usual_seeds_reach(
        &coverage,
        &["model", "step", "model after delta", "model with nulls"],
    );
    assert_usual_seeds_reach(&coverage, &["code", "index", "system", "role", "dictionary"]);
}

#[test]
fn nested_tables_come_back() {
    let mut coverage = Coverage::default();
    for_each_seed(0..600, |rng| {
        let depth = rng.random_range(1..=4);
        let schema = types::schema(rng, depth);
        let table = random_table(rng, schema, &[0, 1, 2, 17, 64, 400 / depth]);
        coverage.add(&check_round_trip(rng, &table));
    });
    assert_usual_seeds_reach(&coverage, &["type"]);
}

#[test]
fn related_tables_come_back_through_every_relation() {
    let mut coverage = Coverage::default();
    for_each_seed(0..250, |rng| {
        let len = pick(rng, &[130, 700, 2500]);
        let table = related::table(rng, len);
        let how = options::free_options(rng, &table);
        let reader = check_round_trip_with(rng, &table, how);
        for column in 0..table.columns.len() {
            let (part, reader) = (table.project(&[column]), reader.project([column]).unwrap());
            check_takes(rng, &part, &reader);
            part.check_scan(&reader, 0..table.rows, ScanOptions::default()).unwrap();
            reader.trace(0, rng.random_range(0..table.rows)).unwrap();
        }
        coverage.add(&reader);
    });
    assert_usual_seeds_reach(
        &coverage,
        &["relation", "relation of strings", "relation that changes"],
    );
}

#[test]
fn relations_never_cost_room_and_do_not_depend_on_threads() {
    for_each_seed(0..150, |rng| {
        let len = pick(rng, &[130, 700, 2500]);
        let table = related::table(rng, len);
        let how = options::free_options(rng, &table);
        let bytes = table.write(how.clone().with_threads(1));
        assert!(bytes == table.write(how.clone().with_threads(4)), "threads change the bytes");
        let (with, without) = (bytes.len(), table.write(how.with_relations(false)).len());
        assert!(with <= without + without / 200, "{with} bytes, and {without} without");
    });
}

#[test]
fn every_flat_type_comes_back() {
    for_each_seed(0..2, |rng| {
        for data_type in types::flat_types() {
            let schema = Schema::new(vec![types::field_of(rng, data_type)]);
            let table = random_table(rng, schema, &[0, 3, 300]);
            check_round_trip(rng, &table);
        }
    });
}

#[test]
fn threads_and_batch_cuts_do_not_change_the_bytes() {
    for_each_seed(0..200, |rng| {
        let depth = rng.random_range(0..3);
        let schema = types::schema(rng, depth);
        let table = random_table(rng, schema, &[5, 200, if depth == 0 { 3000 } else { 100 }]);
        let mut how = random_options(rng, &table);
        let has_dictionary =
            has_type(&table, |data_type| matches!(data_type, DataType::Dictionary(..)));
        if has_dictionary {
            // New entries count against the budget only once their batch is in.
            how = how.with_memory_budget(1 << 30);
        }
        let _doing = Doing(format!("{} rows of {:?} with {how:?}", table.rows, table.schema));
        let bytes = table.write(how.clone().with_threads(1));
        assert!(bytes == table.write(how.clone().with_threads(4)), "threads change the bytes");
        // A cut changes the runs of a run-end array, which are stored as they come.
        if !has_type(&table, |data_type| matches!(data_type, DataType::RunEndEncoded(..))) {
            let mut slices = options::cut(rng, &table.batches);
            // An empty batch brings its dictionary, which rows beneath null structs do not.
            slices.retain(|slice| slice.num_rows() > 0 || !has_dictionary);
            assert!(bytes == write(&table.schema, &slices, how), "cuts change the bytes");
        }
    });
}
