//! No manifest makes a reader of a table panic, hang or return an invalid array.
//! Under `cfg(fuzzing)` the library passes every checksum.
#![no_main]

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use vlcc::{Dataset, Filter, ReadOptions, ScanOptions};
use vlcc_fuzz::seed;

/// A copy of the golden folder whose manifests have the most kinds of field.
static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("_vlcc")).unwrap();
    for name in names("").into_iter().chain(names("_vlcc")) {
        fs::copy(golden().join(&name), folder.path().join(&name)).unwrap();
    }
    folder
});

fn golden() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/conformance/tables/altered")
}

fn names(inside: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(golden().join(inside)).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    let mut names = Vec::from_iter(files.map(|file| Path::new(inside).join(file.file_name())));
    names.sort();
    names
}

/// An input's first byte says which manifest the others take the place of.
fn manifests() -> impl Iterator<Item = Vec<u8>> {
    let input = |(at, name)| [vec![at], fs::read(golden().join(name)).unwrap()].concat();
    (0..).zip(names("_vlcc")).map(input)
}

fuzz_target!(init: seed("manifest", manifests()), |input: &[u8]| {
    let (Some((&at, bytes)), names) = (input.split_first(), names("_vlcc")) else { return };
    let name = &names[usize::from(at) % names.len()];
    fs::write(FOLDER.path().join(name), bytes).unwrap();
    exercise(FOLDER.path()).ok();
    fs::copy(golden().join(name), FOLDER.path().join(name)).unwrap();
});

fn exercise(folder: &Path) -> vlcc::Result<()> {
    let options = ReadOptions::default().with_memory_limit(1 << 20);
    vlcc::history(folder, &options)?;
    let table = Dataset::open_with(folder, options)?;
    let rows = table.num_rows().min(100);
    let mut batches = vec![table.take(&Vec::from_iter(0..rows))?];
    let filtered = ScanOptions::default().with_rows(..rows).with_filter(Filter::gt("id", 1));
    batches.extend(table.scan_with(filtered).into_iter().flatten().map_while(Result::ok));
    batches.extend(table.by(["id"]).and_then(|index| index.take([1, 2, 3])));
    for array in batches.iter().flat_map(|batch| batch.columns()) {
        array.to_data().validate_full().unwrap();
    }
    table.verify()
}
