//! Reads and writes that fail, full disks, and writers that die.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use vlcc::{Destination, ReadOptions, Reader, ScanOptions, WriteOptions, Writer};

use crate::conformance::{Golden, for_each_golden};
use crate::support::source::open_watched;
use crate::support::{Doing, Table, assert_fails, child, open, seeded, shared};

const OLD: &[u8] = b"the old file";

fn injected() -> io::Error {
    io::Error::other("an injected failure")
}

/// Several times what the writer buffers before it writes.
fn noise() -> Table {
    let mut bytes = vec![0u8; 100_000];
    rand::Rng::fill_bytes(&mut seeded(1), &mut bytes);
    let values = arrow::array::BinaryArray::from_iter_values(bytes.chunks(5000));
    Table::of_arrays(vec![shared(values); 8])
}

fn small_groups() -> WriteOptions {
    WriteOptions::default().with_row_group_rows(20).with_threads(1).with_force(true)
}

/// Takes part of each write, and fails one call.
struct Flaky {
    bytes: Vec<u8>,
    calls: usize,
    failing_call: usize,
    error: fn() -> io::Error,
}

impl Flaky {
    fn call(&mut self) -> io::Result<()> {
        self.calls += 1;
        if self.calls == self.failing_call { Err((self.error)()) } else { Ok(()) }
    }
}

impl Write for Flaky {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.call()?;
        self.bytes.write(&bytes[..bytes.len().min(50_000)])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.call()
    }
}

/// Writes all of a table, and asserts that the writer stays failed once it has failed.
fn write_all<W: Write>(mut writer: Writer<W>, table: &Table) -> vlcc::Result<()> {
    if let Err(error) = table.batches.iter().try_for_each(|batch| writer.write(batch)) {
        assert_fails(writer.write(&table.batches[0]), "Io", "an earlier write failed");
        assert_fails(writer.close(), "Io", "an earlier write failed");
        return Err(error);
    }
    writer.close().map(drop)
}

#[test]
fn a_failure_of_any_write_is_reported() {
    let table = noise();
    let write = |failing_call, error| {
        let mut out = Flaky { bytes: Vec::new(), calls: 0, failing_call, error };
        let writer = Writer::try_new(&mut out, table.schema.clone(), small_groups());
        (writer.and_then(|writer| write_all(writer, &table)), out)
    };
    let (result, whole) = write(0, injected);
    assert!(result.is_ok() && whole.calls > 15);
    table.check(&open(&whole.bytes));
    for call in 1..=whole.calls {
        let (result, out) = write(call, injected);
        assert_fails(result, "Io", "an injected failure");
        assert!(out.bytes == whole.bytes || Reader::from_bytes(out.bytes).is_err());
    }
    let (result, out) = write(3, || io::ErrorKind::Interrupted.into());
    assert!(result.is_ok() && out.bytes == whole.bytes);
}

#[test]
fn a_failure_of_any_read_is_reported_and_then_forgotten() {
    for_each_golden(|Golden { bytes, table, .. }| {
        let rows = Vec::from_iter(table.rows.checked_sub(1));
        let read = |reader: &Reader| {
            table.check_get(reader, &rows)?;
            table.check_visit(reader, &rows)?;
            table.check_take(reader, &rows)?;
            table.check_scan(reader, 0..table.rows.min(70), ScanOptions::default())?;
            reader.verify()
        };
        // Walking the pairs of a token table makes hundreds of reads that are all alike.
        for failing_call in (0..150).chain((150..).step_by(29)) {
            let _doing = Doing(format!("a failure of read {failing_call}"));
            let calls = Arc::new(AtomicUsize::new(0));
            let counted = calls.clone();
            let reader = open_watched(bytes, move |_| match counted.fetch_add(1, Relaxed) {
                call if call == failing_call => Err(injected()),
                _ => Ok(()),
            });
            let Ok(reader) = reader else {
                assert_fails(reader, "Io", "an injected failure");
                continue;
            };
            let result = read(&reader);
            if calls.load(Relaxed) <= failing_call {
                return result.unwrap();
            }
            assert_fails(result, "Io", "an injected failure");
            table.check_take(&reader, &rows).unwrap();
        }
    });
}

#[test]
fn positioned_reads_turn_a_truncated_file_into_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, noise().write(small_groups())).unwrap();
    let reader = Reader::open_with(&file, ReadOptions::default().with_memory_map(false)).unwrap();
    reader.take(&[0]).unwrap();
    file.as_file().set_len(100).unwrap();
    for rows in [[0], [159]] {
        assert_fails(reader.take(&rows), "Io", "shorter than when it was opened");
    }
}

fn folder_with_an_old_file() -> (tempfile::TempDir, std::path::PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.vlcc");
    fs::write(&path, OLD).unwrap();
    (folder, path)
}

fn assert_only_the_old_file(path: &Path) {
    assert_eq!(fs::read(path).unwrap(), OLD);
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

/// A writer that has put most of a table on the disk.
fn unclosed(path: &Path, table: &Table) -> Writer<Destination> {
    let mut writer = Writer::create(path, table.schema.clone(), small_groups()).unwrap();
    table.batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer
}

#[test]
fn the_old_file_is_replaced_only_by_closing() {
    let (table, (_folder, path)) = (noise(), folder_with_an_old_file());
    drop(unclosed(&path, &table));
    assert_only_the_old_file(&path);

    let writer = unclosed(&path, &table);
    assert_eq!(fs::read(&path).unwrap(), OLD);
    writer.close().unwrap();
    let mapped = Reader::open(&path).unwrap();
    unclosed(&path, &table.project(&[])).close().unwrap();
    table.check(&mapped);
}

#[test]
#[cfg(unix)]
fn a_disk_that_fills_up_leaves_the_old_file_whole() {
    // A limit on the size of files, in blocks of 512 bytes, fails a write as a full disk does.
    let fills_at = |blocks: usize| format!("trap '' XFSZ; ulimit -f {blocks}");
    let table = noise();
    for blocks in [1, 600, (table.write(small_groups()).len() - 1) / 512] {
        child::run_alone(&fills_at(blocks), || {
            let (_folder, path) = folder_with_an_old_file();
            let writer = Writer::create(&path, table.schema.clone(), small_groups()).unwrap();
            assert_fails(write_all(writer, &table), "Io", "table.vlcc: File too large");
            assert_only_the_old_file(&path);
        });
    }
}

#[test]
fn a_killed_writer_leaves_the_old_file_whole() {
    if let Some(path) = child::argument() {
        let _writer = unclosed(path.as_ref(), &noise());
        println!("\nwriting");
        return drop(io::stdin().read_line(&mut String::new()));
    }
    let (folder, path) = folder_with_an_old_file();
    let mut command = child::command("", path.to_str().unwrap());
    let mut writer = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines();
    let was_writing = lines.any(|line| line.unwrap() == "writing");
    writer.kill().unwrap();
    assert!(!writer.wait().unwrap().success() && was_writing);
    assert_eq!(fs::read(&path).unwrap(), OLD);
    let [partial] = &crate::support::files_in(folder.path(), "partial")[..] else { panic!() };
    assert_fails(Reader::open(partial), "Damaged", "may be cut short");
}
