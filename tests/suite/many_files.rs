//! More files than a process can keep open, and more tables than a reader may keep.

use std::path::{Path, PathBuf};

use arrow::array::*;
use arrow::datatypes::{Int64Type, Schema, SchemaRef};
use rand::prelude::*;
use vlcc::{Dataset, ReadOptions, Reader, WriteOptions};

use crate::properties::for_each_seed;
use crate::random::{arrays, types};
use crate::relations::{relations, trips};
use crate::support::child::run_alone;
use crate::support::table::{batch_of, write, write_column};
use crate::support::{Table, assert_fails, open, seeded, shared};

fn path_of(folder: &Path, file: u64) -> PathBuf {
    folder.join(format!("{file:06}.vlcc"))
}

/// Puts a file with the two rows `first` and `first + 1` in place, as the writer would.
fn put(folder: &Path, file: u64, first: i64) {
    let bytes = write_column(
        shared(Int64Array::from(vec![first, first + 1])),
        WriteOptions::default().with_threads(1),
    );
    std::fs::write(folder.join("_new"), bytes).unwrap();
    std::fs::rename(folder.join("_new"), path_of(folder, file)).unwrap();
}

/// Files in which each row holds its number.
fn counting(files: u64) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    (0..files).for_each(|file| put(folder.path(), file, 2 * file as i64));
    folder
}

fn numbers(dataset: &Dataset, rows: &[u64]) -> vlcc::Result<Vec<u64>> {
    let batch = dataset.take(rows)?;
    Ok(batch.column(0).as_primitive::<Int64Type>().values().iter().map(|&n| n as u64).collect())
}

#[cfg(unix)]
#[test]
fn more_files_than_descriptors_read_and_a_changed_one_never_gives_other_rows() {
    run_alone("ulimit -n 64", || {
        let folder = counting(300);
        let open = || {
            Dataset::open_with(folder.path(), ReadOptions::default().with_memory_map(false))
                .unwrap()
        };
        let dataset = open();
        put(folder.path(), 3, -9);
        put(folder.path(), 200, -9);
        std::fs::remove_file(path_of(folder.path(), 201)).unwrap();
        assert_eq!(numbers(&dataset, &[6, 7]).unwrap(), [6, 7], "the first files stay open");
        assert_fails(numbers(&dataset, &[0, 400]), "Io", "000200.vlcc: it has changed since");
        assert_fails(numbers(&dataset, &[402]), "Io", "000201.vlcc: No such file");

        let mut rows: Vec<u64> = (8..400).chain(404..600).collect();
        rows.shuffle(&mut seeded(1));
        let others = [open(), open(), open()];
        std::thread::scope(|scope| {
            for rows in rows.chunks(150) {
                scope.spawn(|| assert_eq!(numbers(&dataset, rows).unwrap(), *rows));
            }
        });
        assert_fails(numbers(&dataset, &[6]), "Io", "000003.vlcc: it has changed since");
        for other in others {
            assert_eq!(
                other.scan(..).unwrap().map(|batch| batch.unwrap().num_rows()).sum::<usize>(),
                598
            );
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn maps_are_held_to_a_number_and_closed_files_take_no_room() {
    run_alone("", || {
        let folder = counting(4);
        let files = Vec::from_iter((0..20_000).map(|at| path_of(folder.path(), at % 4)));
        let kept = Dataset::open_files(&files[..2]).unwrap();
        put(folder.path(), 1, 2);
        (0..2).for_each(|_| drop(Dataset::open_files(&files[..9000]).unwrap()));
        assert_eq!(numbers(&kept, &[3]).unwrap(), [3], "there was always room for it");

        let dataset = Dataset::open_files(&files).unwrap();
        for first in (0..40_000).step_by(4000) {
            let rows = Vec::from_iter(first..first + 4000);
            assert_eq!(
                numbers(&dataset, &rows).unwrap(),
                Vec::from_iter(rows.iter().map(|row| row % 8))
            );
        }
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap().matches(".vlcc").count();
        assert!((16_000..=16_384).contains(&maps), "{maps} maps");
    });
}

#[test]
fn outlines_spare_opening_the_files_that_are_not_read() {
    let folder = counting(6);
    let files = Vec::from_iter((0..6).map(|file| path_of(folder.path(), file)));
    let options =
        ReadOptions::default().with_outlines(Dataset::open(folder.path()).unwrap().outlines());
    std::fs::remove_file(&files[4]).unwrap();
    std::fs::write(&files[5], "other").unwrap();
    let dataset =
        Dataset::open_files_with(&files, options.clone()).unwrap().project(["x"]).unwrap();
    assert_eq!((dataset.num_rows(), numbers(&dataset, &[7, 0, 2]).unwrap()), (12, vec![7, 0, 2]));
    assert_fails(numbers(&dataset, &[8]), "Io", "000004.vlcc");
    assert_fails(numbers(&dataset, &[11, 1]), "Io", "000005.vlcc: it has changed since");

    let others = Dataset::open_files_with([&files[2], &files[0]], options).unwrap();
    assert_eq!(numbers(&others, &[0, 3]).unwrap(), [4, 1]);
    let nonsense = ReadOptions::default().with_outlines(*b"some other bytes");
    assert_fails(Dataset::open_files_with(&files[..2], nonsense), "InvalidInput", "outlines");
}

#[test]
fn tables_that_are_dropped_at_every_turn_change_no_value() {
    let (table, bytes) = &*crate::support::large::LARGE;
    let reader =
        Reader::from_bytes_with(bytes.clone(), ReadOptions::default().with_table_bytes(0)).unwrap();
    let rng = &mut seeded(2);
    for count in [1, 5, 300] {
        let rows: Vec<u64> = (0..count).map(|_| rng.random_range(0..table.rows)).collect();
        table.check_take(&reader, &rows).unwrap();
    }
    table.check_scan(&reader, 0..table.rows, Default::default()).unwrap();
}

#[test]
fn rows_spread_over_files_come_back_in_every_flat_type() {
    for_each_seed(0..6, |rng| {
        let fields = types::flat_types().into_iter().enumerate();
        let fields =
            fields.map(|(at, kind)| arrow::datatypes::Field::new(at.to_string(), kind, true));
        let (schema, folder) =
            (SchemaRef::new(Schema::new(Vec::from_iter(fields))), tempfile::tempdir().unwrap());
        let batches = Vec::from_iter((0..5).map(|file| {
            let rows = rng.random_range(1..60);
            let columns =
                schema.fields().iter().map(|field| arrays::array(rng, field, rows)).collect();
            let batch = batch_of(&schema, columns, rows);
            let bytes = write(&schema, std::slice::from_ref(&batch), WriteOptions::default());
            std::fs::write(path_of(folder.path(), file), bytes).unwrap();
            batch
        }));
        let table = Table::new(schema, batches);
        check_thin_takes(rng, &table, folder.path());
    });
}

/// The first takes open the pages, and later ones go by the routes that those have found.
fn check_thin_takes(rng: &mut StdRng, table: &Table, folder: &Path) {
    let dataset = Dataset::open(folder).unwrap();
    for _ in 0..24 {
        let rows: Vec<u64> = (0..70).map(|_| rng.random_range(0..table.rows)).collect();
        table.assert_holds(&dataset.take(&rows).unwrap(), &rows);
    }
}

#[test]
fn rows_spread_over_files_come_back_in_every_relation() {
    const ROWS: usize = 6000;
    let table = trips(4 * ROWS);
    for groups in [1, 2] {
        let (folder, rows) = (tempfile::tempdir().unwrap(), groups * ROWS);
        for file in 0..4 / groups {
            let batch = table.batches[0].slice(file * rows, rows);
            let options = WriteOptions::default().with_row_group_rows(ROWS as u64);
            let bytes = write(&table.schema, &[batch], options);
            assert!(relations(&open(&bytes).layout().unwrap()).len() >= 4);
            std::fs::write(path_of(folder.path(), file as u64), bytes).unwrap();
        }
        check_thin_takes(&mut seeded(3), &table, folder.path());
    }
}

#[test]
fn damage_is_found_however_often_the_rest_of_its_page_was_read() {
    const ROWS: u64 = 4000;
    let (rng, folder) = (&mut seeded(4), tempfile::tempdir().unwrap());
    let values = Int64Array::from_iter_values((0..ROWS).map(|_| rng.random()));
    let mut bytes = write_column(shared(values.clone()), WriteOptions::default());
    std::fs::write(path_of(folder.path(), 0), &bytes).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(path_of(folder.path(), 1), &bytes).unwrap();

    let dataset = Dataset::open(folder.path()).unwrap();
    let take = |row| dataset.take(&[row, ROWS + row]);
    for row in (0..ROWS).step_by(50).filter(|row| row.abs_diff(ROWS / 2) > 700) {
        let expected = Int64Array::from_value(values.value(row as usize), 2);
        assert_eq!(take(row).unwrap().column(0).as_primitive(), &expected);
    }
    assert_fails(take(ROWS / 2), "Damaged", "checksum");
}
