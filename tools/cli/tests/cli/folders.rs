//! Folders and globs as input, and shards as output.

use std::fs;

use rand::prelude::*;

use crate::support::Folder;

/// Each file is converted from its CSV text, unless it is CSV or no table at all.
fn holding(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    for (name, text) in files {
        fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        match [".parquet", ".vlcc", ".arrow"].iter().any(|end| name.ends_with(end)) {
            true => drop(folder.pipe(text.as_bytes(), &format!("convert - {name}")).succeeds()),
            false => folder.write(name, text),
        }
    }
    folder
}

fn as_csv(folder: &Folder, arguments: &str) -> String {
    folder.run(&format!("convert {arguments} - --to csv")).text().replace('\n', " ")
}

#[test]
fn a_partitioned_folder_of_any_format_is_one_table() {
    for end in ["parquet", "vlcc", "arrow", "csv"] {
        let [first, second] = [2020, 2021].map(|year| format!("t/year={year}/part-0.{end}"));
        let folder = holding(&[
            (&first, "a,b\n1,x\n"),
            (&second, "b,a\ny,2\n"),
            ("t/_SUCCESS", ""),
            ("t/.part-0.crc", "x"),
            ("t/README.md", "x"),
            ("t/info.json", "{}"),
        ]);
        let (plain, keyed) = ("a,b 1,x 2,y ", "a,b,year 1,x,2020 2,y,2021 ");
        assert_eq!(as_csv(&folder, "t"), keyed);
        assert_eq!(as_csv(&folder, &format!("t/*/*.{end}")), keyed);
        assert_eq!(as_csv(&folder, "t --no-partitions"), plain);
        assert_eq!(as_csv(&folder, &format!("{first} {second}")), plain);
        assert_eq!(as_csv(&folder, &format!("{first} {second} --partitions")), keyed);
        let imported =
            folder.import("t --type year=int16").noted("skipped 2 files of another kind");
        assert!(imported.columns.ends_with("year: Int16"), "{}", imported.columns);
    }
}

#[test]
fn text_as_spark_and_hive_name_it() {
    let folder = holding(&[
        ("json/part-0.json", ""),
        ("json/part-1.json", "{\"a\":1}"),
        ("hive/000000_0", "a\n1\n"),
        ("hive/README", "no table"),
    ]);
    // A gzip stream of nothing.
    folder
        .write("json/part-2.json.gz", [&b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x03"[..], &[0; 9]].concat());
    assert_eq!([as_csv(&folder, "json"), as_csv(&folder, "hive")], ["a 1 ", "a 1 "]);
}

#[test]
fn what_is_doubtful_about_a_folder_is_said() {
    let folder =
        holding(&[("t/2.csv", "a\n2\n"), ("t/10.csv", "a\n10\n"), ("t/_delta_log/0.json", "")]);
    folder.run("convert t t/all.csv").says("warning: t/10.csv comes before t/2.csv").says("Delta");
    folder.run("convert t t/all.csv --force").says("2 rows");
    folder.run("convert t/2.csv t/2.parquet").succeeds();
    folder.run("convert t o.vlcc").fails(1, "several formats");
    assert_eq!(as_csv(&folder, "t --from parquet"), "a 2 ");
    assert_eq!(as_csv(&folder, "t/2.*"), "a 2 2 ");
    folder.run("convert t/*.arrow o.vlcc").fails(1, "no file to convert matches it");
}

#[test]
fn missing_columns_need_union_by_name() {
    for end in ["csv", "parquet", "vlcc"] {
        let [first, second] = [0, 1].map(|part| format!("t/{part}.{end}"));
        let folder = holding(&[(&first, "a,b\n1,\n"), (&second, "c,b\nx,2\n")]);
        folder.run("convert t o.vlcc").fails(1, "--union-by-name");
        assert_eq!(as_csv(&folder, "t --union-by-name"), "a,b,c 1,, ,2,x ");
    }
}

#[test]
fn rows_are_fetched_across_partitions_and_tables() {
    let folder =
        holding(&[("t/y=1/a.vlcc", "a\n1\n"), ("t/y=2/a.vlcc", "b\n2\n"), ("e.vlcc", "e\n7\n8\n")]);
    let flags = "--partitions --union-by-name --beside e.vlcc --format csv";
    assert_eq!(folder.run(&format!("get t/*/a.vlcc 1 {flags}")).text(), "a,b,y,e\n,2,2,8\n");
    assert_eq!(folder.run(&format!("cat t -w y=1 -c e {flags}")).text(), "e\n7\n");
}

#[cfg(unix)]
#[test]
fn home_and_file_urls_are_paths() {
    let folder =
        holding(&[("home/a.csv", "a\n1\n"), ("~/b.csv", "a\n2\n"), ("home/b.csv", "a\n3\n")]);
    let run = |arguments: &str| {
        let output = folder.command(arguments).env("HOME", folder.path("home")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let url = format!("file://{}", folder.path("home/o.vlcc").display());
    run(&format!("convert ~/a.csv ~/b.csv {url}"));
    for location in ["~/o.vlcc", &url] {
        assert_eq!(run(&format!("cat {location} --format csv")), "a\n1\n2\n");
    }
}

#[test]
fn shards_of_any_format_read_back_as_the_table() {
    let mut random = StdRng::seed_from_u64(1);
    let rows: String = (0..5000).map(|_| format!("{}\n", random.random::<i64>())).collect();
    let folder = Folder::with("a.csv", format!("n\n{rows}"));
    for output in ["t", "t.parquet", "t.arrow", "t.csv"] {
        folder.run(&format!("convert a.csv {output} --split 16KiB")).succeeds().says(" shards, ");
        let shards = fs::read_dir(folder.path(output)).unwrap();
        assert!(
            shards.map(|shard| shard.unwrap().metadata().unwrap().len()).all(|it| it < 18 << 10)
        );
        assert!(as_csv(&folder, output) == as_csv(&folder, "a.csv"), "{output}");
        folder.run(&format!("convert a.csv {output} --split 1MB")).fails(1, "pass --append");
        folder
            .run(&format!("convert {output} {output} --split 1MB --force"))
            .says("1 shard, 5000 rows");
        assert_eq!(fs::read_dir(folder.path(output)).unwrap().count(), 1);
    }
}

#[test]
fn appended_text_takes_the_types_of_the_folder() {
    let folder = Folder::new();
    let append = |csv: &str, flags: &str| {
        folder.pipe(csv.as_bytes(), &format!("convert - t --append {flags}"))
    };
    append("zip,x,n,d\n007,1.5,1,2020-01-01\n", "--type n=int16").succeeds();
    append("d,zip,x,n\n,123,2,2\n", "").succeeds();
    let imported = folder.import("t").noted("");
    assert_eq!(imported.columns, "zip: Utf8, x: Float64, n: Int16, d: Date32");
    append("zip,x,n,d\n1,oops,1,\n", "").fails(1, "its column \"x\" is Utf8, not Float64");
    append("zip,x,n,d\n1,9007199254740993,1,\n", "").fails(1, "its column \"x\" is Int64");
    append("zip\n1\n", "").fails(1, "--union-by-name");
    append("zip\n1\n", "--force").fails(2, "pass one");
    append("zip,n\n9,70000\n", "--union-by-name").says("will read as Int64, not Int16");
    assert_eq!(as_csv(&folder, "t"), "zip,x,n,d 007,1.5,1,2020-01-01 123,2.0,2, 9,,70000, ");
    assert_eq!(fs::read_dir(folder.path("t")).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn an_output_keeps_its_owner_and_a_dangling_link_stays() {
    use std::os::unix::fs::{MetadataExt, chown, symlink};

    let folder = Folder::with("a.csv", "a\n1\n");
    symlink("real.csv", folder.path("link.csv")).unwrap();
    folder.run("convert a.csv link.csv").succeeds();
    assert!(folder.path("link.csv").is_symlink() && folder.bytes("real.csv") == b"a\n1\n");

    // Only root can give a file away. For others it stays theirs.
    chown(folder.path("real.csv"), Some(1234), Some(5678)).ok();
    let owner = || fs::metadata(folder.path("real.csv")).map(|it| (it.uid(), it.gid())).unwrap();
    let before = owner();
    folder.run("convert a.csv link.csv --force").succeeds();
    assert_eq!(owner(), before);
}
