use std::fs;

use arrow::array::{AsArray, RecordBatch, StringArray};
use arrow::datatypes::Int64Type;
use rand::prelude::*;
use vlcc::{Dataset, FolderOptions, FolderSummary, FolderWriter, ReadOptions};

use super::{Folder, batch, numbers, text, typed};
use crate::support::{assert_fails, seeded, shared};

fn appending() -> FolderOptions {
    FolderOptions::default().with_append(true)
}

fn start(path: &str, rows: &RecordBatch, options: FolderOptions) -> vlcc::Result<FolderWriter> {
    let mut writer = FolderWriter::create(path, rows.schema(), Default::default(), options)?;
    writer.write(rows).map(|()| writer)
}

fn write(path: &str, rows: &RecordBatch, options: FolderOptions) -> vlcc::Result<FolderSummary> {
    start(path, rows, options)?.close()
}

fn one(value: i64) -> RecordBatch {
    batch([("n", numbers([value]))])
}

/// All but the manifests.
fn names(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.retain(|name| name != "_vlcc");
    names.sort();
    names
}

#[test]
fn shards_keep_to_their_size_however_the_rows_compress() {
    let rng = &mut seeded(1);
    let noise: Vec<i64> = (0..12_000).map(|_| rng.random()).collect();
    let small = noise.iter().map(|value| value & 15);
    let values = Vec::from_iter(std::iter::repeat_n(0, 50_000).chain(noise.clone()).chain(small));
    for (values, most_shards) in [(&noise, 7), (&values, 12)] {
        let (folder, size) = (Folder::new(), 16 << 10);
        let options = FolderOptions::default().with_split_bytes(size);
        let summary =
            write(&folder.path(""), &batch([("n", numbers(values.clone()))]), options).unwrap();
        let sizes =
            Vec::from_iter(summary.files.iter().map(|file| fs::metadata(file).unwrap().len()));
        assert!(
            sizes.iter().all(|&bytes| bytes <= size) && sizes.len() <= most_shards,
            "{sizes:?}"
        );
        assert_eq!((summary.rows, summary.bytes), (values.len() as u64, sizes.iter().sum()));
        assert_eq!(
            names(&folder),
            Vec::from_iter((0..sizes.len()).map(|n| format!("part-{n:05}.vlcc")))
        );
        let all = folder.open().unwrap().take(&Vec::from_iter(0..summary.rows)).unwrap();
        assert_eq!(all.column(0).as_primitive::<Int64Type>().values(), &values[..]);
    }
}

#[test]
fn a_row_larger_than_a_shard_and_no_rows_are_written() {
    let rng = &mut seeded(2);
    let long: String = (0..20_000).map(|_| rng.random_range('a'..='z')).collect();
    let rows = batch([("s", shared(StringArray::from(vec!["a", &long, "b"])))]);
    for rows in [rows.slice(0, 0), rows] {
        let folder = Folder::new();
        write(&folder.path("new/er"), &rows, FolderOptions::default().with_split_bytes(1)).unwrap();
        assert_eq!(text(&folder.open().unwrap()), super::text_of(&rows));
    }
}

#[test]
fn appended_rows_come_last_whatever_the_files_are_called() {
    for names in [
        &["a.vlcc"][..],
        &["z.vlcc"],
        &["part-9.vlcc"],
        &["part-99999.vlcc"],
        &["part-00007-x.VLCC"],
        &["_y=1/a.vlcc"],
        &["2.vlcc", "10.vlcc"],
        &["part-9.vlcc", "part-10.vlcc"],
        &["y=9/a.vlcc", "y=10/a.vlcc"],
        &["z9_00003.vlcc", "z10_00000.vlcc"],
        &["part-99998.vlcc", "part-100000.vlcc"],
    ] {
        let (folder, end) = (Folder::new(), names.len() as i64 + 3);
        for (value, name) in (0..).zip(names) {
            folder.put_batch(name, &one(value));
        }
        for value in end - 3..end {
            write(&folder.path(""), &one(value), appending()).unwrap();
        }
        assert!(
            write(&folder.path(""), &one(9).slice(0, 0), appending()).unwrap().files.is_empty()
        );
        let found = text(&folder.open().unwrap().project(["n"]).unwrap());
        assert_eq!(found, super::text_of(&batch([("n", numbers(0..end))])), "{names:?}");
    }
}

#[test]
fn appended_rows_may_have_a_partition_column_or_lack_it() {
    let folder = Folder::new();
    let path = folder.path("run=1");
    folder.put_batch("run=1/y=5/a.vlcc", &one(0));
    write(&path, &one(1), appending()).unwrap();
    let without = Dataset::open_with(&path, ReadOptions::default().with_partitions(false));
    assert_eq!(text(&without.unwrap()), "0 1");

    let with = |y| batch([("y", y), ("n", numbers([2]))]);
    write(&path, &with(numbers([6])), appending()).unwrap();
    let lacking = start(&path, &one(3), appending()).unwrap();
    assert!(lacking.warnings()[0].contains("null in the partition column \"y\""));
    lacking.close().unwrap();
    let words = with(typed(numbers([7]), "Utf8"));
    assert_fails(write(&path, &words, appending()), "InvalidInput", "of type Utf8, not Int64");
    assert_eq!(text(&Dataset::open(&path).unwrap()), "0,5 1, 2,6 3,");
}

#[cfg(unix)]
#[test]
fn shards_wait_in_private_and_keep_the_mode_of_those_that_they_replace() {
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::new();
    let mode = |name: &str| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    folder.put("usual", b"");
    for (value, expected, mode_given) in [(0, mode("usual"), 0o640), (1, 0o640, 0o604)] {
        let file = write(&folder.path(""), &one(value), appending()).unwrap().files.remove(0);
        assert_eq!(mode(&file), expected);
        fs::set_permissions(file, fs::Permissions::from_mode(mode_given)).unwrap();
    }
    let force = FolderOptions::default().with_force(true);
    let writer = start(&folder.path(""), &one(2), force).unwrap();
    assert_eq!(mode(&names(&folder)[0]), 0o700);
    writer.close().unwrap();
    assert_eq!(mode("part-00002.vlcc"), 0o600);
}

#[test]
fn appending_checks_the_schema_first_and_again_at_the_end() {
    let (folder, words) = (Folder::new(), batch([("n", typed(numbers([1]), "Utf8"))]));
    let path = folder.path("");
    let late = start(&path, &words, appending()).unwrap();
    write(&path, &batch([("n", typed(numbers([0]), "Int8"))]), appending()).unwrap();
    assert_fails(late.close(), "InvalidInput", "of type Utf8, not Int8");
    assert_fails(start(&path, &words, appending()), "InvalidInput", "of type Utf8, not Int8");
    let other = batch([("m", numbers([1]))]);
    assert_fails(start(&path, &other, appending()), "InvalidInput", "--union-by-name");
    assert_eq!(names(&folder), ["part-00000.vlcc"]);

    let mut wider = start(&path, &one(300), appending()).unwrap();
    assert!(wider.warnings()[0].ends_with("will read as Int64, not Int8"));
    assert_fails(wider.write(&words), "InvalidInput", "the batch has \"n\" of type Utf8");
    wider.close().unwrap();
    assert_eq!(text(&folder.open().unwrap()), "0 300");
}

#[test]
fn writers_that_race_lose_no_rows() {
    let folder = Folder::new();
    std::thread::scope(|scope| {
        for value in 0..8 {
            let writer = start(&folder.path(""), &one(value), appending()).unwrap();
            scope.spawn(|| writer.close().unwrap());
        }
    });
    let mut values = Vec::from_iter(text(&folder.open().unwrap()).split(' ').map(String::from));
    values.sort();
    assert_eq!((values.concat(), names(&folder).len()), ("01234567".into(), 8));
}

#[test]
fn shards_are_replaced_only_by_force_and_only_by_whole_ones() {
    let folder = Folder::new();
    let (path, force) = (folder.path(""), FolderOptions::default().with_force(true));
    drop(start(&folder.path("new"), &one(0), FolderOptions::default()).unwrap());
    assert!(names(&folder).is_empty());

    let late = start(&path, &one(9), FolderOptions::default()).unwrap();
    (0..2).for_each(|value| drop(write(&path, &one(value), appending()).unwrap()));
    assert_fails(late.close(), "Io", "exists; pass --append");
    drop(start(&path, &one(9), force.clone()).unwrap());
    assert_eq!(text(&Dataset::open(&path).unwrap()), "0 1");
    write(&path, &one(2), force.clone()).unwrap();
    vlcc::vacuum(&path, Some(std::time::Duration::ZERO), &Default::default()).unwrap();
    assert_eq!(
        (text(&folder.open().unwrap()), names(&folder)),
        ("2".into(), vec!["part-00002.vlcc".into()])
    );

    let folder = Folder::new();
    folder.put_batch("mine.vlcc", &one(3));
    assert_fails(
        write(&folder.path(""), &one(4), force),
        "Io",
        "mine.vlcc is not a numbered shard",
    );
}
