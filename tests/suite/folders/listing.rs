use vlcc::{Dataset, ReadOptions, WriteOptions, add_index};

use super::{Folder, batch, numbers, text, typed, types};
use crate::support::assert_fails;

/// Each file holds its place in the list.
fn holding(names: &[&str]) -> Folder {
    let folder = Folder::new();
    for (number, name) in names.iter().enumerate() {
        folder.put_batch(name, &batch([("n", numbers([number as i64]))]));
    }
    folder
}

#[test]
fn globs_match_files_and_folders() {
    let folder = holding(&[
        "a/1.vlcc",
        "a/2.vlcc",
        "a/deep/1.vlcc",
        "b/1.vlcc",
        "b/_hidden.vlcc",
        "c[1].vlcc",
        "c1.vlcc",
        "d.bin",
        "e f.vlcc",
        "g[x]/1.vlcc",
        "_temporary/1.vlcc",
    ]);
    folder.put("a/README.md", b"not a table");
    for (glob, rows) in [
        ("a/*.vlcc", "0 1"),
        ("a/*", "0 1 2"),
        ("a/*/", "2"),
        ("?/1.vlcc", "0 3"),
        ("**/1.vlcc", "0 2 3 9"),
        ("a/**", "0 1 2"),
        ("a/**.vlcc", "0 1"),
        ("[!a]/*.vlcc", "3"),
        ("b/_*", "4"),
        ("*.bin", "7"),
        ("c[0-9].vlcc", "6"),
        ("c[1].vlcc", "5"),
        ("g[x]/*.vlcc", "9"),
    ] {
        assert_eq!(text(&Dataset::open(folder.path(glob)).unwrap()), rows, "{glob}");
    }
    for glob in ["*.parquet", "gone/*.vlcc", "[.vlcc"] {
        assert_fails(Dataset::open(folder.path(glob)), "Io", "no .vlcc file matches it");
    }
    if cfg!(unix) {
        for (start, end, rows) in [
            ("file://", "e%20f.vlcc", "8"),
            ("file://localhost", "e f.vlcc", "8"),
            ("file:", "a/?.vlcc", "0 1"),
        ] {
            let url = format!("{start}{}", folder.path(end));
            assert_eq!(text(&Dataset::open(&url).unwrap()), rows, "{url}");
        }
    }
}

#[test]
fn numbered_files_come_in_numeric_order() {
    for names in [
        &["part-2.vlcc", "part-10.vlcc"][..],
        &["9/2/a.vlcc", "9/10/a.vlcc", "10/1/a.vlcc"],
        &["p19.vlcc", "p100.vlcc", "q.vlcc"],
        &["p1_a.vlcc", "p10_a.vlcc"],
        &["01.vlcc", "1.vlcc", "2.vlcc", "10.vlcc", "a.vlcc"],
        &["p2_00000.vlcc", "p2_00001.vlcc", "p10_00000.vlcc"],
        &["1.vlcc", "1_00000.vlcc", "2.vlcc", "10.vlcc"],
        // The shards that release 0.1 appended stay last.
        &["p-9.vlcc", "p-10.vlcc", "p-9_00000.vlcc", "p-9_00001.vlcc"],
        &["a/9/x.vlcc", "a/10/x.vlcc", "a/9_00000.vlcc", "b/1.vlcc"],
        // Hashes are no numbers, and padded numbers need no other order.
        &["9/12ab34cd.vlcc", "9/3fab34cd.vlcc", "10/a.vlcc"],
        &["p-0-12ab34cd.vlcc", "p-0-3fab34cd.vlcc"],
        &["part-02.vlcc", "part-10.vlcc"],
    ] {
        let (folder, rows) = (holding(names), (0..names.len()).map(|row| row.to_string()));
        let rows = Vec::from_iter(rows).join(" ");
        for location in ["", "**/*.vlcc"] {
            assert_eq!(text(&Dataset::open(folder.path(location)).unwrap()), rows, "{names:?}");
        }
    }
    let folder = holding(&["2.vlcc", "10.vlcc"]);
    let listed = Dataset::open_files(["10.vlcc", "2.vlcc"].map(|name| folder.path(name)));
    assert_eq!(text(&listed.unwrap()), "1 0");
}

#[test]
fn a_compressed_file_is_refused_unless_it_is_a_copy() {
    let folder = holding(&["jan.vlcc"]);
    folder.put("jan.vlcc.gz", b"");
    assert_eq!(text(&folder.open().unwrap()), "0");
    folder.put("feb.vlcc.xz", b"");
    assert_fails(folder.open(), "InvalidInput", "feb.vlcc.xz cannot be read as it is");
    assert_eq!(text(&Dataset::open(folder.path("*.vlcc")).unwrap()), "0");
}

#[test]
fn folder_names_become_columns() {
    let folder = holding(&[
        "run=1/year=2020/day=2020-01-31/zip=007/city=New%20York%2FNY/a.vlcc",
        "run=1/year=__HIVE_DEFAULT_PARTITION__/day=2021-02-01/zip=8/city=/x/a=b.vlcc",
    ]);
    let open = |paths: &[&str]| Dataset::open_files(paths.iter().map(|path| folder.path(path)));
    let dataset = open(&["run=1"]).unwrap();
    assert_eq!(types(&dataset), "n: Int64, year: Int64, day: Date32, zip: Utf8, city: Utf8");
    assert_eq!(text(&dataset), "0,2020,2020-01-31,007,New York/NY 1,,2021-02-01,8,");
    assert_eq!(text(&dataset.project(["zip"]).unwrap()), "007 8");
    assert_fails(dataset.project(["yeer"]), "InvalidInput", "did you mean \"year\"");
    let without = folder.open_with(ReadOptions::default().with_partitions(false));
    assert_eq!(types(&without.unwrap()), "n: Int64");
    let apart = open(&["run=1/year=2020", "run=1/year=_*"]).unwrap();
    assert_eq!(text(&apart.project(["run", "year"]).unwrap()), "1,2020 1,");

    folder.put_batch("run=1/z.vlcc", &batch([("n", numbers([2])), ("year", numbers([1999]))]));
    let all = folder.open().unwrap();
    assert_eq!(text(&all.project(["year", "zip"]).unwrap()), "2020,007 ,8 1999,");
}

#[test]
fn only_a_file_that_is_named_alone_has_no_partition_columns() {
    let folder = holding(&["_y=1/a.vlcc", "_y=2/more/a.vlcc"]);
    let [first, second] = ["_y=1/a.vlcc", "_y=2/more/a.vlcc"].map(|name| folder.path(name));
    let asked = ReadOptions::default().with_partitions(true);
    for (dataset, rows) in [
        (Dataset::open(&first), "0"),
        (Dataset::open_with(&first, asked), "0,1"),
        (Dataset::open(folder.path("_y=1/*")), "0,1"),
        (Dataset::open_files([&first]), "0,1"),
        (Dataset::open_files([&first, &second]), "0,1 1,2"),
        (folder.open(), "0,1 1,2"),
        (folder.open_with(ReadOptions::default().with_partitions(false)), "0 1"),
    ] {
        assert_eq!(text(&dataset.unwrap()), rows);
    }
}

#[test]
fn odd_partitions_open_as_they_did_without_their_columns() {
    let twice = holding(&["a=1/b=5/a=2/x.vlcc"]);
    assert_eq!(types(&twice.open().unwrap()), "n: Int64, b: Int64");
    let asked = twice.open_with(ReadOptions::default().with_partitions(true));
    assert_fails(asked, "InvalidInput", "the key \"a\" two values");

    let stored = holding(&["n=7/x.vlcc"]).open().unwrap();
    assert_eq!((&*text(&stored), stored.is_plain()), ("0", true));

    let mixed = holding(&["y=1/x.vlcc"]);
    mixed.put_batch("z.vlcc", &batch([("n", numbers([1])), ("y", typed(numbers([2]), "Utf8"))]));
    let mixed = mixed.open().unwrap();
    assert_eq!((&*types(&mixed), &*text(&mixed)), ("n: Int64, y: Utf8", "0,1 1,2"));
}

#[test]
fn tables_side_by_side_share_their_partition_columns() {
    let (left, right) = (holding(&["y=1/x.vlcc"]), Folder::new());
    right.put_batch("y=1/z=2/x.vlcc", &batch([("m", numbers([5]))]));
    let wide = Dataset::beside([left.open().unwrap(), right.open().unwrap()]).unwrap();
    assert_eq!(types(&wide), "n: Int64, y: Int64, m: Int64, z: Int64");

    let stored = Folder::of(&[batch([("y", numbers([9]))])]);
    let wider = Dataset::beside([wide, stored.open().unwrap()]).unwrap();
    assert_eq!(text(&wider), "0,5,2,9");
}

#[test]
fn a_partition_column_is_no_key() {
    let folder = holding(&["y=1/x.vlcc"]);
    folder.put_batch("z.vlcc", &batch([("n", numbers([1])), ("y", numbers([2]))]));
    let index = |column| add_index(folder.path(""), &WriteOptions::default().with_index([column]));
    index("n").unwrap();
    let table = folder.open().unwrap();
    assert_eq!(table.by(["n"]).unwrap().row(1).unwrap(), Some(1));
    assert_fails(index("y"), "InvalidInput", "the names of folders cannot be keys");
    assert_fails(table.by(["y"]), "InvalidInput", "the names of folders cannot be keys");
}
