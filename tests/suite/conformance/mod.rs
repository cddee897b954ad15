//! The golden files in `tests/conformance`, which every release must go on reading.
//! See `docs/conformance.md`.

pub mod coverage;
mod dependents;
pub mod forged;
mod generate;
pub mod lists;
pub mod models;
mod relations;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use vlcc::{ReadOptions, Reader, ScanOptions};

use crate::support::table::scan_all;
use crate::support::{Doing, Table, assert_fails, open};

pub const MANIFEST: &str = "manifest.json";
pub const CHECKSUMS: &str = "SHA256SUMS";

#[derive(Default, Deserialize, Serialize)]
pub struct Manifest {
    pub readable: Vec<Readable>,
    pub rejected: Vec<Rejected>,
}

#[derive(Deserialize, Serialize)]
pub struct Readable {
    pub file: String,
    /// An Arrow IPC stream with the same schema and values.
    pub expected: String,
}

#[derive(Deserialize, Serialize)]
pub struct Rejected {
    pub file: String,
    /// A variant of [`vlcc::Error`].
    pub error: String,
    /// Part of its message.
    pub message: String,
    /// Whether the fault is in bytes that reading the rows does not need.
    pub only_by_verify: bool,
}

/// A readable golden file.
pub struct Golden {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    pub table: Table,
}

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance")
}

/// Every version's folder, oldest first.
fn versions() -> Vec<PathBuf> {
    let folders = (1..).map(|version| root().join(format!("v{version}")));
    let folders: Vec<_> = folders.take_while(|folder| folder.is_dir()).collect();
    let others = fs::read_dir(root()).unwrap().count() - folders.len();
    assert_eq!(others, 1, "a folder beside `tables` would be skipped");
    assert!(!folders.is_empty());
    folders
}

fn manifest(folder: &Path) -> Manifest {
    serde_json::from_slice(&fs::read(folder.join(MANIFEST)).unwrap()).unwrap()
}

fn goldens_in(folder: PathBuf) -> impl Iterator<Item = Golden> {
    manifest(&folder).readable.into_iter().map(move |entry| {
        let (path, table) =
            (folder.join(entry.file), Table::from_ipc(&folder.join(entry.expected)));
        Golden { bytes: fs::read(&path).unwrap(), path, table }
    })
}

/// Runs a test on the readable files of every version.
pub fn for_each_golden(mut test: impl FnMut(&Golden)) {
    for golden in versions().into_iter().flat_map(goldens_in) {
        let _doing = Doing(golden.path.display().to_string());
        test(&golden);
    }
}

pub fn checksum_line(name: &str, bytes: &[u8]) -> String {
    format!("{:x}  {name}\n", Sha256::digest(bytes))
}

/// What `sha256sum` prints for the other files of a folder.
fn checksums(folder: &Path) -> String {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = names.filter(|name| name != CHECKSUMS).collect();
    names.sort();
    let line = |name: &std::ffi::OsString| {
        checksum_line(name.to_str().unwrap(), &fs::read(folder.join(name)).unwrap())
    };
    names.iter().map(line).collect()
}

#[test]
fn no_golden_file_has_changed() {
    for folder in versions() {
        let (listed, found) =
            (fs::read_to_string(folder.join(CHECKSUMS)).unwrap(), checksums(&folder));
        listed.lines().zip(found.lines()).for_each(|(listed, found)| assert_eq!(listed, found));
        assert_eq!(listed.lines().count(), found.lines().count());
    }
}

#[test]
fn readable_files_give_their_expected_values() {
    for_each_golden(|Golden { path, bytes, table }| {
        table.check(&open(bytes));
        assert!(open(bytes).layout().unwrap().problems.is_empty());
        let positioned = ReadOptions::default().with_memory_map(false);
        let reader = Reader::open_with(path, positioned).unwrap();
        table.check_scan(&reader, 0..table.rows, ScanOptions::default()).unwrap();
        table.check_get(&reader, &Vec::from_iter(0..table.rows)).unwrap();
        table.check_visit(&reader, &Vec::from_iter(0..table.rows)).unwrap();
    });
}

#[test]
fn rejected_files_give_their_expected_errors() {
    for folder in versions() {
        for Rejected { file, error, message, only_by_verify } in manifest(&folder).rejected {
            let _doing = Doing(file.clone());
            let reader = || Reader::open(folder.join(&file));
            assert_fails(reader().and_then(|reader| reader.verify()), &error, &message);
            let rows = reader().and_then(|reader| scan_all(&reader, ScanOptions::default()));
            match only_by_verify {
                true => assert!(!rows.unwrap().is_empty()),
                false => assert_fails(rows.map(drop), &error, &message),
            }
        }
    }
}

#[test]
fn the_newest_files_use_every_part_of_the_format() {
    let mut coverage = coverage::Coverage::default();
    for golden in goldens_in(versions().pop().unwrap()) {
        coverage.add(&open(&golden.bytes));
    }
    coverage.assert_complete();
}
