//! Folders with versions. The tests against a model, and with faults, are in the crate itself.

mod changes;
mod conflicts;
mod golden;
mod stale;

use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchReader, StringArray};
use vlcc::{Alter, CompactOptions, FolderOptions, FolderWriter, Result, Update, WriteOptions};

use crate::dataset::Folder;
use crate::folders::{numbers, text};
use crate::support::shared;

/// Rows apart by spaces, each with a cell for every name. A column of digits has numbers.
fn rows_of(names: &str, rows: &str) -> RecordBatch {
    let column = |(at, name)| {
        let cells =
            Vec::from_iter(rows.split_whitespace().map(|row| row.split(',').nth(at).unwrap()));
        let array: ArrayRef = match cells.iter().map(|it| it.parse()).collect::<Result<Vec<_>, _>>()
        {
            Ok(values) => numbers(values),
            _ => shared(StringArray::from_iter(
                cells.iter().map(|it| (!it.is_empty()).then_some(it)),
            )),
        };
        (name, array, true)
    };
    RecordBatch::try_from_iter_with_nullable(names.split(',').enumerate().map(column)).unwrap()
}

fn users(rows: &str) -> RecordBatch {
    rows_of("id,name", rows)
}

fn stream(batch: RecordBatch) -> impl RecordBatchReader {
    RecordBatchIterator::new([Ok(batch.clone())], batch.schema())
}

fn keyed() -> WriteOptions {
    WriteOptions::default().with_unique_index(["id"])
}

fn appending() -> FolderOptions {
    FolderOptions::default().with_append(true)
}

impl Folder {
    /// A table with a unique index on `id`, and a version for each append.
    fn of_users(appends: &[&str]) -> Self {
        let folder = Self::new();
        for rows in appends {
            folder.start(&users(rows), keyed(), appending()).close().unwrap();
        }
        folder
    }

    fn start(&self, rows: &RecordBatch, options: WriteOptions, how: FolderOptions) -> FolderWriter {
        let mut writer = FolderWriter::create(self.path(""), rows.schema(), options, how).unwrap();
        writer.write(rows).unwrap();
        writer
    }

    fn append(&self, rows: &str) -> Result<u64> {
        Ok(self.start(&users(rows), WriteOptions::default(), appending()).close()?.version)
    }

    fn update(&self, update: Update) -> Result<u64> {
        vlcc::update(self.path(""), update, &WriteOptions::default())
    }

    fn upsert(&self, rows: &str) -> Result<u64> {
        self.update(Update::default().with_upsert(stream(users(rows))))
    }

    fn delete(&self, keys: &str) -> Result<u64> {
        self.update(Update::default().with_delete(rows_of("id", keys)))
    }

    fn alter(&self, alter: Alter) -> Result<u64> {
        vlcc::alter(self.path(""), alter, &WriteOptions::default())
    }

    fn compact(&self) -> Result<u64> {
        vlcc::compact(self.path(""), CompactOptions::default(), &WriteOptions::default())
    }

    fn restore(&self, version: u64) -> Result<u64> {
        vlcc::restore(self.path(""), version, &WriteOptions::default())
    }

    fn vacuum(&self) -> vlcc::VacuumSummary {
        vlcc::vacuum(self.path(""), Some(Duration::ZERO), &WriteOptions::default()).unwrap()
    }

    fn version(&self, version: u64) -> Result<vlcc::Dataset> {
        vlcc::Dataset::open_with(self.path(""), vlcc::ReadOptions::default().with_version(version))
    }

    #[track_caller]
    fn rows(&self) -> String {
        text(&self.open().unwrap())
    }

    /// The name and the bytes of every file, hidden ones too.
    fn contents(&self) -> Vec<(String, Vec<u8>)> {
        contents_of(self.path("").as_ref())
    }

    /// The `.vlcc` files, apart by spaces.
    fn data_files(&self) -> String {
        let names = self.contents().into_iter().map(|file| file.0);
        Vec::from_iter(names.filter(|name| name.ends_with(".vlcc"))).join(" ")
    }
}

fn contents_of(folder: &std::path::Path) -> Vec<(String, Vec<u8>)> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true => files.extend(
                contents_of(&entry.path()).into_iter().map(|it| (format!("{name}/{}", it.0), it.1)),
            ),
            false => files.push((name, std::fs::read(entry.path()).unwrap())),
        }
    }
    files.sort();
    files
}
