//! Tests a table against a plain model, with seeded random operations and with a fault at each call.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::faults::{Fault, with_fault};
use super::{Folder, guard};
use crate::{
    Alter, CompactOptions, Dataset, Filter, FolderOptions, FolderWriter, ReadOptions, Reader,
    Result, ScanOptions, Update, WriteOptions,
};

/// The name of the key. Other columns come and go.
const KEY: &str = "id";
const KEYS: i64 = 300;

type Columns = BTreeMap<String, Vec<Option<i64>>>;

#[derive(Debug)]
enum Change {
    Append(Columns),
    Overwrite(Columns),
    Update { upsert: Columns, delete: Vec<i64>, below: i64 },
    Add(Columns),
    Rename(String, Option<String>),
    Compact(u64),
    Index(String),
    Restore(u64),
    Vacuum,
}

fn batches(columns: &Columns) -> impl RecordBatchReader + use<> {
    let array = |values: &Vec<_>| Arc::new(Int64Array::from(values.clone())) as ArrayRef;
    let columns = columns.iter().map(|(name, values)| (name, array(values), true));
    let batch = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
    RecordBatchIterator::new([Ok(batch.clone())], batch.schema())
}

fn columns_of(batches: impl IntoIterator<Item = RecordBatch>) -> Columns {
    let mut all = Columns::new();
    for batch in batches {
        for (field, column) in batch.schema().fields().iter().zip(batch.columns()) {
            all.entry(field.name().clone()).or_default().extend(column.as_primitive::<Int64Type>());
        }
    }
    all
}

fn keep(table: &mut Columns, is_kept: impl Fn(i64) -> bool) {
    let kept = Vec::from_iter(table[KEY].iter().map(|key| is_kept(key.unwrap())));
    for values in table.values_mut() {
        *values = values.iter().zip(&kept).filter(|it| *it.1).map(|it| *it.0).collect();
    }
}

/// The rows of each version that has not expired.
#[derive(Clone, Default)]
struct Model(BTreeMap<u64, Columns>);

impl Model {
    fn newest(&self) -> Columns {
        self.0.values().last().cloned().unwrap_or_default()
    }

    fn random_change(&self, random: &mut StdRng) -> Change {
        let mut table = self.newest();
        let kind = if table.is_empty() { 0 } else { random.random_range(0..15) };
        if table.is_empty() {
            table = [KEY, "a", "b"].map(|name| (name.into(), Vec::new())).into();
        }
        let others = Vec::from_iter(table.keys().filter(|name| *name != KEY).cloned());
        let other = others[random.random_range(0..others.len())].clone();
        // Names come back, so that a new column must not be taken for one that has gone.
        let free = ('a'..='z').map(String::from).find(|name| !table.contains_key(name)).unwrap();
        let count = random.random_range(1..40);
        let keys = BTreeSet::from_iter((0..count).map(|_| random.random_range(0..KEYS)));
        let mut values = |rows: usize| {
            Vec::from_iter(
                (0..rows).map(|_| Some(random.random_range(-9..99)).filter(|it| *it > 0)),
            )
        };
        let mut rows = |keys: Vec<i64>| {
            let others = others.iter().map(|name| (name.clone(), values(keys.len())));
            let mut rows = Columns::from_iter(others);
            rows.insert(KEY.into(), keys.into_iter().map(Some).collect());
            rows
        };
        let unused = keys.iter().copied().filter(|key| !table[KEY].contains(&Some(*key)));
        match kind {
            0..3 => Change::Append(rows(unused.collect())),
            3..8 => Change::Update {
                upsert: rows(keys.iter().copied().skip(count % 7 * 3).collect()),
                delete: keys.iter().map(|key| key + count as i64 % 2).take(count % 11).collect(),
                below: if count % 5 == 0 { count as i64 } else { 0 },
            },
            8 => Change::Overwrite(rows(keys.into_iter().collect())),
            9 => Change::Add([(free, values(table[KEY].len()))].into()),
            10 => Change::Rename(other, (others.len() == 1 || count % 2 == 0).then_some(free)),
            11 => Change::Compact(if count % 2 == 0 { 700 } else { 1 << 20 }),
            12 => Change::Index(other),
            13 => Change::Restore(*self.0.keys().nth(count % self.0.len()).unwrap()),
            _ => Change::Vacuum,
        }
    }

    fn after(&self, change: &Change) -> Columns {
        let mut table = self.newest();
        let extend = |table: &mut Columns, rows: &Columns| {
            rows.iter().for_each(|(name, new)| table.entry(name.clone()).or_default().extend(new));
        };
        match change {
            Change::Append(rows) | Change::Add(rows) => extend(&mut table, rows),
            Change::Overwrite(rows) => table = rows.clone(),
            Change::Update { upsert, delete, below } => {
                let is_named = |key| delete.contains(&key) || upsert[KEY].contains(&Some(key));
                keep(&mut table, |key| key >= *below && !is_named(key));
                extend(&mut table, upsert);
            }
            Change::Rename(old, new) => {
                let values = table.remove(old);
                table.extend(new.clone().zip(values));
            }
            Change::Restore(version) => table = self.0[version].clone(),
            Change::Compact(_) | Change::Index(_) | Change::Vacuum => {}
        }
        table
    }

    fn apply(&mut self, change: &Change, folder: &Path) {
        let version = make(change, folder).unwrap_or_else(|error| panic!("{change:?}: {error}"));
        let table = self.after(change);
        assert_eq!(*self.0.entry(version).or_insert(table.clone()), table, "it needs a version");
        if matches!(change, Change::Vacuum) {
            self.0 = self.0.split_off(&version);
        }
    }
}

/// Gives the newest version.
fn make(change: &Change, folder: &Path) -> Result<u64> {
    let options = &WriteOptions::default().with_row_group_rows(16).with_threads(1);
    let write = |rows, how| {
        let (mut rows, options) = (batches(rows), options.clone().with_unique_index([KEY]));
        let mut writer = FolderWriter::create(folder, rows.schema(), options, how)?;
        rows.try_for_each(|batch| writer.write(&batch.unwrap()))?;
        Ok(writer.close()?.version)
    };
    let newest = || Dataset::open(folder).map(|table| table.version().unwrap());
    match change {
        Change::Append(rows) => write(rows, FolderOptions::default().with_append(true)),
        Change::Overwrite(rows) => write(rows, FolderOptions::default().with_force(true)),
        Change::Update { upsert, delete, below } => {
            let delete = [(KEY.into(), delete.iter().copied().map(Some).collect())].into();
            let update = Update::default().with_upsert(batches(upsert));
            let update = update.with_delete(batches(&delete).next().unwrap().unwrap());
            crate::update(folder, update.with_delete_where(Filter::lt(KEY, *below)), options)
        }
        Change::Add(new) => crate::alter(folder, Alter::default().with_add(batches(new)), options),
        Change::Rename(old, None) => crate::alter(folder, Alter::default().with_drop(old), options),
        Change::Rename(old, Some(new)) => {
            crate::alter(folder, Alter::default().with_rename(old, new), options)
        }
        Change::Compact(bytes) => {
            crate::compact(folder, CompactOptions::default().with_split_bytes(*bytes), options)
        }
        Change::Index(name) => super::index_folder(folder, &options.clone().with_index([name])),
        Change::Restore(version) => crate::restore(folder, *version, options),
        Change::Vacuum => crate::vacuum(folder, Some(Duration::ZERO), options).and(newest()),
    }
}

fn rows_of(table: &Dataset) -> Columns {
    columns_of([table.take(&Vec::from_iter(0..table.num_rows())).unwrap()])
}

/// Reads in every way.
fn check(table: &Dataset, expected: &Columns) {
    assert_eq!(rows_of(table), *expected);
    let scan = |options| {
        let batches = table.scan_with(options).unwrap().map(Result::unwrap);
        columns_of(batches.chain([table.take(&[]).unwrap()]))
    };
    assert_eq!(scan(ScanOptions::default().with_batch_rows(7)), *expected);
    let mut matching = expected.clone();
    keep(&mut matching, |key| key < KEYS / 2);
    assert_eq!(scan(ScanOptions::default().with_filter(Filter::lt(KEY, KEYS / 2))), matching);
    let rows = table.row_groups().into_iter().flatten();
    assert!(rows.eq(0..table.num_rows()), "the row groups do not cover the rows");

    for (names, _) in table.indexes() {
        let (index, values) = (table.by(&names).unwrap(), &expected[&names[0]]);
        for key in (0..KEYS).step_by(3) {
            let rows = (0..).zip(values).filter(|it| *it.1 == Some(key)).map(|it| it.0);
            assert_eq!(index.all_rows(key).unwrap(), Vec::from_iter(rows), "{names:?} = {key}");
        }
    }
    let by_key = table.by([KEY]).unwrap();
    assert_eq!(
        columns_of([by_key.take(expected[KEY].iter().flatten().copied()).unwrap()]),
        *expected
    );
    assert!(table.indexes().contains(&(vec![KEY.into()], true)));
}

fn files_in(folder: &Path) -> Vec<String> {
    let folder = Folder::at(folder.to_str().unwrap(), &ReadOptions::default()).unwrap();
    let mut files = folder.contents(usize::MAX).unwrap().files;
    files.sort();
    files
}

/// A reader that knows nothing of manifests has to meet a guard, or else the right rows.
fn check_without_manifests(folder: &Path, expected: &Columns) {
    let names = files_in(folder);
    if !names.iter().any(|name| guard::is_guard(name)) {
        let readers = names.iter().map(|name| Reader::from_bytes(fs::read(folder.join(name))?));
        let all = |reader: Result<Reader>| {
            reader.and_then(|it| it.take(&Vec::from_iter(0..it.num_rows())))
        };
        assert_eq!(columns_of(readers.map(|reader| all(reader).unwrap())), *expected);
    }
}

#[test]
fn random_operations_give_what_the_model_says() {
    for seed in 0..8 {
        let (mut random, folder) = (StdRng::seed_from_u64(seed), tempfile::tempdir().unwrap());
        let (folder, mut model, mut held) = (folder.path(), Model::default(), None::<Dataset>);
        for _ in 0..45 {
            let (change, before) = (model.random_change(&mut random), model.newest());
            println!("seed {seed}: {change:?}");
            model.apply(&change, folder);
            let expected = model.newest();
            check(&Dataset::open(folder).unwrap(), &expected);
            check_without_manifests(folder, &expected);
            let refreshed = held.map_or_else(
                || Dataset::open(folder),
                |held| {
                    assert_eq!(rows_of(&held), before, "an open table has changed");
                    held.refresh()
                },
            );
            held = Some(refreshed.unwrap());
            held.iter().for_each(|table| check(table, &expected));
        }
        held.unwrap().verify().unwrap();
        let history = crate::history(folder, &ReadOptions::default()).unwrap();
        let told = history.iter().map(|it| (it.version, it.rows as usize));
        assert!(told.eq(model.0.iter().map(|(version, table)| (*version, table[KEY].len()))));
        for (version, expected) in &model.0 {
            let options = ReadOptions::default().with_version(*version);
            check(&Dataset::open_with(folder, options).unwrap(), expected);
        }
    }
}

fn copy(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let to = to.join(entry.file_name());
        match entry.path().is_dir() {
            true => fs::create_dir(&to).map(|()| copy(&entry.path(), &to)).unwrap(),
            false => fs::hard_link(entry.path(), to).unwrap(),
        }
    }
}

/// Makes a change in a copy of the folder, and says whether it made that many calls.
fn survives(model: &Model, change: &Change, original: &Path, call: usize, fault: Fault) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let (folder, before, after) = (folder.path(), model.newest(), model.after(change));
    copy(original, folder);
    let (outcome, has_struck) = with_fault(call, fault, || make(change, folder));
    println!("{fault:?} at call {call}: {outcome:?}");
    let found = match Dataset::open(folder) {
        Err(error) if before.is_empty() && error.to_string().contains("no .vlcc file") => {
            before.clone()
        }
        table => rows_of(&table.unwrap()),
    };
    check_without_manifests(folder, &found);
    match outcome {
        Ok(_) => assert_eq!(found, after),
        Err(_) if found == before => drop(make(change, folder).unwrap()),
        // Whoever is told of an error has to know that trying again could write the rows twice.
        Err(error) => assert!(found == after && error.to_string().contains("been made"), "{error}"),
    }
    make(&Change::Vacuum, folder).unwrap();
    let table = Dataset::open(folder).unwrap();
    assert_eq!(rows_of(&table), after);
    check_without_manifests(folder, &after);
    let is_left = |name: &&String| {
        *name != guard::STANDING && !table.files().iter().any(|file| file.ends_with(*name))
    };
    assert_eq!(files_in(folder).iter().find(is_left), None);
    has_struck
}

#[test]
fn a_fault_at_any_call_leaves_a_commit_whole_or_absent() {
    let (mut random, folder) = (StdRng::seed_from_u64(1), tempfile::tempdir().unwrap());
    let (mut model, mut tried) = (Model::default(), Vec::new());
    // Each kind of change, the first commit, and one that writes a checkpoint.
    while tried.len() < 9 || model.0.keys().all(|&version| version < 16) {
        let change = model.random_change(&mut random);
        let kind = std::mem::discriminant(&change);
        if !tried.contains(&kind) || model.0.keys().last() == Some(&15) {
            println!("{change:?}");
            for fault in [Fault::Refused, Fault::Lost, Fault::Killed] {
                let struck = |&call: &usize| survives(&model, &change, folder.path(), call, fault);
                assert!((0..).take_while(struck).count() > 2);
            }
            tried.extend((!tried.contains(&kind)).then_some(kind));
        }
        model.apply(&change, folder.path());
    }
}
