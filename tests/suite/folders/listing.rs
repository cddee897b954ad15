use vlcc::{Dataset, ReadOptions};

use super::{Folder, batch, numbers, text, types};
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
fn an_order_that_is_not_numeric_stays_and_brings_a_warning() {
    for (names, rows, is_warned) in [
        (["part-2.vlcc", "part-10.vlcc"], "1 0", true),
        (["m=9/a.vlcc", "m=10/a.vlcc"], "1 0", true),
        (["p19.vlcc", "p100.vlcc"], "1 0", true),
        (["p1_a.vlcc", "p10_a.vlcc"], "1 0", true),
        (["part-02.vlcc", "part-10.vlcc"], "0 1", false),
        (["p-0-12ab34cd.vlcc", "p-0-3fab34cd.vlcc"], "0 1", false),
    ] {
        let folder = holding(&names);
        let dataset = folder.open().unwrap();
        assert_eq!(
            (&*text(&dataset), dataset.warnings().len()),
            (rows, is_warned.into()),
            "{names:?}"
        );
        assert!(dataset.warnings().iter().all(|it| names.iter().all(|name| it.contains(name))));
        assert!(Dataset::open_files(dataset.files()).unwrap().warnings().is_empty());
    }
}

#[test]
fn folder_names_become_columns_on_request() {
    let folder = holding(&[
        "run=1/year=2020/day=2020-01-31/zip=007/city=New%20York%2FNY/a.vlcc",
        "run=1/year=__HIVE_DEFAULT_PARTITION__/day=2021-02-01/zip=8/city=/x/a=b.vlcc",
    ]);
    let options = ReadOptions::default().with_partitions(true);
    let open = |paths: &[&str]| {
        Dataset::open_files_with(paths.iter().map(|path| folder.path(path)), options.clone())
    };
    let dataset = open(&["run=1"]).unwrap();
    assert_eq!(types(&dataset), "n: Int64, year: Int64, day: Date32, zip: Utf8, city: Utf8");
    assert_eq!(text(&dataset), "0,2020,2020-01-31,007,New York/NY 1,,2021-02-01,8,");
    assert_eq!(text(&dataset.project(["zip"]).unwrap()), "007 8");
    assert_fails(dataset.project(["yeer"]), "InvalidInput", "did you mean \"year\"");
    assert_eq!(types(&folder.open().unwrap()), "n: Int64");
    let apart = open(&["run=1/year=2020", "run=1/year=_*"]).unwrap();
    assert_eq!(text(&apart.project(["run", "year"]).unwrap()), "1,2020 1,");

    folder.put_batch("run=1/z.vlcc", &batch([("n", numbers([2])), ("year", numbers([1999]))]));
    assert_fails(open(&["run=1"]), "InvalidInput", "it has no column \"day\"; --union-by-name");
    let all = folder.open_with(options.with_union_by_name(true)).unwrap();
    assert_eq!(text(&all.project(["year", "zip"]).unwrap()), "2020,007 ,8 1999,");
}
