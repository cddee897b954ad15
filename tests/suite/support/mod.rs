//! What the topics share.

pub mod allocator;
pub mod cell;
pub mod child;
pub mod large;
pub mod parts;
pub mod seals;
pub mod source;
pub mod table;

use std::fmt::Debug;
use std::io::Write;
use std::path::{Path, PathBuf};

use arrow::array::ArrayRef;
use rand::prelude::*;
use vlcc::{Error, Reader};

pub use cell::{Cell, cells};
pub use table::Table;

pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn shared(array: impl arrow::array::Array + 'static) -> ArrayRef {
    std::sync::Arc::new(array)
}

pub fn open(bytes: &[u8]) -> Reader {
    Reader::from_bytes(bytes.to_vec()).unwrap()
}

/// A folder of data that is kept beside the repository, or `None` after saying that it is missing.
pub fn outside_folder(name: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    if folder.is_dir() {
        return Some(folder);
    }
    assert!(std::env::var_os("CI").is_none(), "../shared/{name} is missing");
    // The test harness would hide what `eprintln!` prints.
    let note = format!("SKIPPED: a test needs ../shared/{name}\n");
    std::io::stderr().write_all(note.as_bytes()).unwrap();
    None
}

/// The files of a folder that have this extension, in order.
pub fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|p| p.extension() == Some(extension.as_ref())).collect();
    paths.sort();
    paths
}

/// Says what was being tested if the thread panics while this lives.
pub struct Doing(pub String);

impl Drop for Doing {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("while testing {}", self.0);
        }
    }
}

pub fn kind_of(error: &Error) -> &'static str {
    match error {
        Error::Io(_) => "Io",
        Error::Damaged { .. } => "Damaged",
        Error::Unsupported(_) => "Unsupported",
        Error::InvalidInput(_) => "InvalidInput",
        Error::Conflict(_) => "Conflict",
        Error::TooLarge(_) => "TooLarge",
        Error::RepeatedKey { .. } => "RepeatedKey",
        other => panic!("an unknown kind of error: {other:?}"),
    }
}

/// Asserts an error of this kind, whose message holds these words.
#[track_caller]
pub fn assert_fails<T: Debug>(result: vlcc::Result<T>, kind: &str, words: &str) {
    let error = result.expect_err(words);
    assert!(
        kind_of(&error) == kind && error.to_string().contains(words),
        "expected {kind} with {words:?}, got {error:?}"
    );
}
