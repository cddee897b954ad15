//! A file that changes while it is open gives its old rows, or an error that names it.

use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::SystemTime;

use arrow::array::*;
use arrow::datatypes::Int64Type;
use rand::prelude::*;
use vlcc::{Dataset, Error, ReadOptions, Reader, ScanOptions, ShuffleOptions, WriteOptions};

use crate::keys::scrambled;
use crate::support::{Doing, Table, assert_fails, child, seeded, shared};

const CHANGED: &str = "table.vlcc: it has changed since it was opened";
/// A small file is mapped in another way than a large one.
const SIZES: [i64; 2] = [600, 9000];

/// A table whose size and footer depend on its length, and not on the seed.
fn table(rows: i64, seed: u64) -> (Table, Vec<u8>) {
    let rng = &mut seeded(seed);
    let mut ids = Vec::from_iter((0..rows).map(scrambled));
    ids.shuffle(rng);
    let mut words =
        Vec::from_iter((0..rows).map(|row| ["ash", "elm", "fir", "oak"][row as usize % 4]));
    words.shuffle(rng);
    let mut noise = Vec::from_iter(seeded(0).random_iter::<i64>().take(rows as usize));
    noise.shuffle(rng);
    let table = Table::of([
        ("id", shared(Int64Array::from(ids))),
        ("noise", shared(Int64Array::from(noise))),
        ("word", shared(StringArray::from(words))),
    ]);
    let bytes = table.write(WriteOptions::default().with_index(["id"]).with_threads(1));
    (table, bytes)
}

fn saved(bytes: &[u8]) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.vlcc");
    fs::write(&path, bytes).unwrap();
    backdate(&path);
    (folder, path)
}

/// Some file systems give two writes in quick succession the same time.
fn backdate(path: &Path) {
    for_writing(path).set_modified(SystemTime::UNIX_EPOCH).unwrap();
}

fn for_writing(path: &Path) -> File {
    File::options().write(true).open(path).unwrap()
}

fn open(path: &Path, memory_map: bool) -> vlcc::Result<Reader> {
    Reader::open_with(path, ReadOptions::default().with_memory_map(memory_map))
}

/// Reads in one way, and panics at a value that is not the table's.
type Way = fn(&Table, &Reader) -> vlcc::Result<()>;

fn number(table: &Table, column: usize, row: usize) -> i64 {
    table.batches[0].column(column).as_primitive::<Int64Type>().value(row)
}

const WAYS: [(&str, Way); 14] = [
    ("cells", |table, reader| table.check_get(reader, &[0, 300, table.rows - 1])),
    ("visit_row", |table, reader| {
        let word = table.batches[0].column(2).as_string::<i32>().value(5);
        let [id, noise] = [0, 1].map(|column| format!("Integer({})", number(table, column, 5)));
        let mut shown = Vec::new();
        let outcome = reader.visit_row(5, |_, cell| shown.push(format!("{cell:?}")));
        // Not even before an error may a wrong cell be shown.
        assert!([id, noise, format!("Text({word:?})")].starts_with(&shown), "{shown:?}");
        outcome
    }),
    ("a row", |table, reader| table.check_take(reader, &[77])),
    ("take", |table, reader| table.check_take(reader, &[500, 3, table.rows - 1])),
    ("scan", |table, reader| table.check_scan(reader, 0..table.rows, ScanOptions::default())),
    ("filter", |table, reader| {
        let filter = vlcc::Filter::eq("noise", number(table, 1, 9));
        let batch = reader.scan_with(ScanOptions::default().with_filter(filter))?.next_batch()?;
        table.assert_holds(&batch.unwrap(), &[9]);
        Ok(())
    }),
    ("select", |table, reader| {
        reader.select("noise", number(table, 1, 9), 0).map(|row| assert_eq!(row, Some(9)))
    }),
    ("statistics", |_, reader| reader.statistics(1).map(drop)),
    ("a key", |table, reader| {
        reader.by(["id"])?.row(number(table, 0, 40)).map(|row| assert_eq!(row, Some(40)))
    }),
    ("keys", |table, reader| {
        let rows = reader.by(["id"])?.rows((0..50).map(|row| number(table, 0, row)))?;
        assert_eq!(rows, UInt64Array::from_iter_values(0..50));
        Ok(())
    }),
    ("shuffle", |table, reader| {
        let mut batches = reader.shuffled(20, ShuffleOptions::default().with_threads(2))?;
        batches.next_batch().map(|batch| table.assert_holds(&batch.unwrap(), batches.rows()))
    }),
    ("verify", |_, reader| reader.verify()),
    ("layout", |_, reader| reader.layout().map(|layout| assert!(layout.problems.is_empty()))),
    ("trace", |table, reader| {
        let lookups = reader.trace("noise", 9)?;
        assert_eq!(lookups[0].number, Some(number(table, 1, 9)));
        Ok(())
    }),
];

#[track_caller]
fn assert_named(error: Error) {
    assert!(
        matches!(error, Error::Io(_)) && error.to_string().contains("table.vlcc: "),
        "{error:?}"
    );
}

/// Makes a change under new readers and under some that have read everything, and then reads in each way.
fn check_change(table: &Table, bytes: &[u8], change: impl Fn(&Path)) {
    let (_folder, path) = saved(bytes);
    let mut readers = Vec::new();
    for (memory_map, is_warm) in [(true, true), (true, false), (false, true), (false, false)] {
        // A reader for each way, as the first that sees the change would tell the others.
        for (name, way) in WAYS {
            let reader = open(&path, memory_map).unwrap();
            if is_warm {
                // Some of these rows make the reader keep routes to its pages.
                let rows = Vec::from_iter(0..if memory_map { 100 } else { 0 });
                reader.verify().and_then(|()| table.check_visit(&reader, &rows)).unwrap();
                way(table, &reader).unwrap();
            }
            readers.push((format!("{name}, mapped: {memory_map}, warm: {is_warm}"), way, reader));
        }
    }
    change(&path);
    for (name, way, reader) in readers {
        let _doing = Doing(name);
        way(table, &reader).unwrap_or_else(assert_named);
        assert_named(reader.verify().unwrap_err());
    }
}

#[test]
fn a_file_that_is_copied_over_gives_its_old_rows_or_an_error() {
    for rows in SIZES {
        let (old, bytes) = table(rows, 1);
        for other_rows in [rows, rows / 2, rows * 2] {
            check_change(&old, &bytes, |path| fs::write(path, table(other_rows, 2).1).unwrap());
        }
    }
}

#[test]
fn a_file_that_is_truncated_gives_its_old_rows_or_an_error() {
    for rows in SIZES {
        let (old, bytes) = table(rows, 1);
        let size = bytes.len() as u64;
        for len in [0, 100, 4096, size / 2, size / 4096 * 4096 + 1, size - 1] {
            check_change(&old, &bytes, |path| for_writing(path).set_len(len).unwrap());
        }
    }
}

#[test]
fn a_file_that_is_overwritten_in_place_gives_its_old_rows_or_an_error() {
    for rows in SIZES {
        let ((old, bytes), twin) = (table(rows, 1), table(rows, 2).1);
        // The length of the file, and the checksum of its footer.
        let shape = |bytes: &[u8]| (bytes.len(), *bytes.last_chunk::<24>().unwrap());
        assert_eq!(shape(&bytes), shape(&twin));
        for other in [twin, table(rows / 2, 2).1, table(rows * 2, 2).1] {
            check_change(&old, &bytes, |path| for_writing(path).write_all(&other).unwrap());
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_copy_with_the_same_footer_and_time_is_seen_in_pages_that_were_never_read() {
    for rows in SIZES {
        let (_folder, path) = saved(&table(rows, 1).1);
        let reader = Reader::open(&path).unwrap();
        reader.column::<i64>("id").unwrap().get(0).unwrap();
        let column = reader.column::<i64>("noise").unwrap();
        fs::write(&path, table(rows, 2).1).unwrap();
        backdate(&path);
        assert_fails(column.get(0), "Io", CHANGED);
    }
}

#[test]
fn a_file_that_fills_its_last_page_is_watched_too() {
    let padded = |seed, padding| {
        let metadata = [("padding".to_owned(), " ".repeat(padding))];
        let batch = table(600, seed).0.batches.swap_remove(0);
        let schema = Arc::new(batch.schema_ref().as_ref().clone().with_metadata(metadata));
        let batch = batch.with_schema(Arc::clone(&schema));
        let table = Table::new(schema, vec![batch.unwrap()]);
        let bytes = table.write(WriteOptions::default().with_index(["id"]));
        (table, bytes)
    };
    let padding = 200 + 4096 - padded(1, 200).1.len() % 4096;
    let (old, bytes) = padded(1, padding);
    assert_eq!(bytes.len() % 4096, 0);
    check_change(&old, &bytes, |path| fs::write(path, padded(2, padding).1).unwrap());
    check_change(&old, &bytes, |path| for_writing(path).set_len(5000).unwrap());
}

#[test]
fn a_scan_sees_a_few_bytes_that_were_changed_after_their_check() {
    let (old, bytes) = table(9000, 1);
    let (_folder, path) = saved(&bytes);
    let reader = Reader::open(&path).unwrap();
    old.check(&reader);
    for_writing(&path).write_all_at(&[0; 8], 20_000).unwrap();
    assert_fails(reader.scan(..).unwrap().next_batch(), "Io", CHANGED);
}

#[test]
fn a_file_that_is_moved_replaced_or_removed_keeps_its_rows() {
    let (old, bytes) = table(9000, 1);
    let changes: [fn(&Path); 4] = [
        |path| fs::remove_file(path).unwrap(),
        |path| fs::hard_link(path, path.with_extension("link")).unwrap(),
        |path| fs::rename(path, path.with_extension("moved")).unwrap(),
        |path| {
            fs::write(path.with_extension("new"), table(100, 2).1).unwrap();
            fs::rename(path.with_extension("new"), path).unwrap();
        },
    ];
    for change in changes {
        let (_folder, path) = saved(&bytes);
        let readers = [true, false].map(|memory_map| open(&path, memory_map).unwrap());
        change(&path);
        readers.iter().for_each(|it| WAYS.iter().for_each(|(_, way)| way(&old, it).unwrap()));
    }
}

#[test]
fn a_changed_file_of_a_folder_is_named_and_the_others_still_read() {
    let ((old, bytes), twin) = (table(600, 1), table(600, 2).1);
    let changes: [&dyn Fn(&Path); 3] = [
        &|path| fs::write(path, &twin).unwrap(),
        &|path| for_writing(path).write_all(&twin).unwrap(),
        &|path| for_writing(path).set_len(10).unwrap(),
    ];
    // With no room for tables, each read parses its file's footer again.
    let roomless = ReadOptions::default().with_table_bytes(0);
    let positioned = ReadOptions::default().with_memory_map(false);
    for options in [ReadOptions::default(), roomless, positioned] {
        for (change, takes) in changes.into_iter().flat_map(|it| [(it, 0), (it, 5)]) {
            let (folder, path) = saved(&bytes);
            fs::write(folder.path().join("a.vlcc"), &bytes).unwrap();
            let dataset = Dataset::open_with(&folder, options.clone()).unwrap();
            (0..takes).for_each(|_| drop(dataset.take(&[1, 601]).unwrap()));
            change(&path);
            assert_named(dataset.take(&[1, 601]).unwrap_err());
            assert_named(dataset.scan(600..).and_then(|mut it| it.next_batch()).unwrap_err());
            old.assert_holds(&dataset.take(&[1, 2]).unwrap(), &[1, 2]);
        }
    }
}

#[test]
fn a_file_that_changes_during_reads_gives_its_old_rows_or_an_error() {
    let ((old, bytes), twin) = (table(9000, 1), table(9000, 2).1);
    for round in 0..60 {
        let (_folder, path) = saved(&bytes);
        let (reader, has_ended) = (open(&path, round % 7 > 0).unwrap(), AtomicBool::new(false));
        let (reading, started) = std::sync::mpsc::channel();
        std::thread::scope(|scope| {
            for (_, way) in [WAYS[round % 5], WAYS[round / 2 % WAYS.len()]] {
                let (reading, old, reader, has_ended) =
                    (reading.clone(), &old, &reader, &has_ended);
                scope.spawn(move || {
                    while !has_ended.load(Relaxed) {
                        way(old, reader).unwrap_or_else(assert_named);
                        reading.send(()).unwrap();
                    }
                });
            }
            drop(reading);
            started.iter().take(4).for_each(drop);
            match round % 2 {
                0 => fs::write(&path, &twin).unwrap(),
                _ => for_writing(&path).set_len(round as u64 * 2000).unwrap(),
            }
            has_ended.store(true, Relaxed);
        });
    }
}

#[test]
fn bytes_that_change_after_their_check_give_valid_arrays_or_an_error() {
    let (large, bytes) = &*crate::support::large::LARGE;
    let (_folder, path) = saved(bytes);
    let reader = Reader::open(&path).unwrap();
    reader.verify().unwrap();
    let (file, has_ended) = (for_writing(&path), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let rng = &mut seeded(1);
            while !has_ended.load(Relaxed) {
                // Mostly the old bytes come back, so that reads get far before they meet others.
                let at = rng.random_range(0..bytes.len() - 5000);
                file.write_all_at(&rng.random::<[u8; 32]>(), at as u64).unwrap();
                let at = rng.random_range(0..bytes.len() - 5000);
                file.write_all_at(&bytes[at..][..5000], at as u64).unwrap();
            }
        });
        let reads = scope.spawn(|| {
            let rng = &mut seeded(2);
            for round in 0..1500 {
                let column = reader.project([round % reader.num_columns()]).unwrap();
                let first = rng.random_range(0..large.rows - 3000);
                let rows = Vec::from_iter((first..).step_by(7).take(rng.random_range(1..300)));
                let scanned = column.scan(first..first + 3000).unwrap().next_batch();
                for batch in
                    [reader.take(&[first]), column.take(&rows), scanned.map(Option::unwrap)]
                {
                    let validate = |array: &ArrayRef| array.to_data().validate_full().unwrap();
                    batch.map_or_else(assert_named, |it| it.columns().iter().for_each(validate));
                }
            }
        });
        let outcome = reads.join();
        has_ended.store(true, Relaxed);
        outcome.unwrap();
    });
}

/// Reads past the end of a file through a map that is not a reader's.
fn fault_elsewhere() {
    let empty = tempfile::tempfile().unwrap();
    // SAFETY: the map is new, and the fault is the purpose.
    unsafe {
        let null = std::ptr::null_mut();
        let map = libc::mmap(null, 4096, libc::PROT_READ, libc::MAP_SHARED, empty.as_raw_fd(), 0);
        map.cast::<u8>().read_volatile();
    }
}

#[test]
fn a_fault_elsewhere_goes_to_the_handler_that_was_there_before() {
    extern "C" fn exit_with_7(_: libc::c_int) {
        // SAFETY: a handler may call it.
        unsafe { libc::_exit(7) }
    }
    if let Some(case) = child::argument() {
        let own = exit_with_7 as extern "C" fn(libc::c_int) as libc::sighandler_t;
        let action = if case.contains("own") { own } else { libc::SIG_DFL };
        // SAFETY: both are valid actions.
        unsafe { libc::signal(libc::SIGBUS, action) };
        let (folder, path) = saved(&table(9000, 1).1);
        let reader = Reader::open(&path).unwrap();
        for_writing(&path).set_len(0).unwrap();
        assert_fails(reader.take(&[0]), "Io", CHANGED);
        drop(folder);
        println!("survived");
        if case.contains("raise") {
            // SAFETY: it only sends a signal.
            unsafe { libc::raise(libc::SIGBUS) };
        } else {
            fault_elsewhere();
        }
        return;
    }
    for case in ["own, fault", "own, raise", "default, fault", "default, raise"] {
        let output = child::command("ulimit -c 0", case).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("survived"), "{case}");
        let expected =
            if case.contains("own") { (Some(7), None) } else { (None, Some(libc::SIGBUS)) };
        assert_eq!((output.status.code(), output.status.signal()), expected, "{case}");
    }
}
