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
        assert_eq!(as_csv(&folder, &format!("{first} {second}")), keyed);
        assert_eq!(as_csv(&folder, &first), "a,b,year 1,x,2020 ");
        assert_eq!(as_csv(&folder, &format!("{first} {second} --no-partitions")), plain);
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
fn a_folder_is_read_in_numeric_order_and_in_one_format() {
    let folder = holding(&[("t/2.csv", "a\n2\n"), ("t/10.csv", "a\n10\n")]);
    assert_eq!(as_csv(&folder, "t"), "a 2 10 ");
    folder.run("convert t/2.csv t/2.parquet").succeeds();
    folder.run("convert t o.vlcc").fails(1, "several formats");
    assert_eq!(as_csv(&folder, "t --from parquet"), "a 2 ");
    assert_eq!(as_csv(&folder, "t/2.*"), "a 2 2 ");
    folder.run("convert t/*.arrow o.vlcc").fails(1, "no file to convert matches it");
}

#[test]
fn no_file_that_looks_like_data_is_skipped() {
    let data =
        "feb.csv.bz2 feb.CSV.xz feb.xlsx feb.orc feb.zip feb.json feb.txt 000000_0 feb.csv.1";
    for name in data.split(' ') {
        let folder = holding(&[("t/jan.csv", "a\n1\n"), (&format!("t/{name}"), "a\n2\n")]);
        for input in ["t", "t/*"] {
            folder
                .run(&format!("convert {input} o.vlcc"))
                .fails(1, &format!("{name} looks like data"));
        }
        assert_eq!((as_csv(&folder, "t/*.csv"), folder.names()), ("a 1 ".into(), vec!["t".into()]));
    }
    let folder = holding(&[("t/a.jsonl", "{\"a\":1}"), ("t/b.json", "{\"a\":2}")]);
    folder.run("convert t o.vlcc --from jsonl").fails(1, "b.json looks like data");
    assert_eq!(as_csv(&folder, "t/*.jsonl t/*.json"), "a 1 2 ");

    let folder = holding(&[("t/jan.csv", "a\n1\n")]);
    let others =
        "README README.txt LICENSE SHA256SUMS jan.csv.md5 dataset_info.json notes.txt load.py";
    others.split(' ').for_each(|name| folder.write(&format!("t/{name}"), "x"));
    assert_eq!(as_csv(&folder, "t"), "a 1 ");
    folder.write("t/feb.xlsx", "x");
    assert_eq!(as_csv(&folder, "t --from csv"), "a 1 ");
}

#[test]
fn a_table_with_a_log_is_refused() {
    for (log, format) in [
        ("_delta_log/00000000000000000000.json", "a Delta"),
        ("metadata/00001-a.metadata.json", "an Iceberg"),
        (".hoodie/hoodie.properties", "a Hudi"),
    ] {
        let files = [1, 2, 3].map(|part| format!("lake/t/data/y=1/{part}.parquet"));
        let log = format!("lake/t/{log}");
        let rows = files.iter().map(|file| (file.as_str(), "a\n1\n"));
        let folder = holding(&Vec::from_iter(rows.chain([(&*log, "{}")])));
        for input in ["lake/t", "lake", "lake/t/data/y=1", "lake/t/*/*/*.parquet", &files.join(" ")]
        {
            let refusal = format!("lake/t is {format} table");
            folder.run(&format!("convert {input} o.vlcc")).fails(1, &refusal).says("DuckDB");
        }
        assert_eq!(folder.names(), ["lake"]);
        assert_eq!(as_csv(&folder, &files[..2].join(" ")), "a,y 1,1 1,1 ");
    }
    let folder = holding(&[("t/data/a.parquet", "a\n1\n"), ("t/metadata/info.json", "{}")]);
    assert_eq!(as_csv(&folder, "t"), "a 1 ");
}

#[test]
fn an_output_that_would_double_the_rows_of_its_input_is_refused() {
    let folder = holding(&[("app/part-00000.vlcc", "a\n1\n"), ("text/a.csv", "a\n1\n")]);
    for arguments in [
        "app app/all.vlcc",
        "app/ ./text/../app/all.vlcc --force",
        "app/*.vlcc app/all.vlcc",
        "app app/new/er --split 1MB --force",
        "app app --append",
        "text text/all.csv.gz",
        "text/* text/all.vlcc",
    ] {
        folder.run(&format!("convert {arguments}")).fails(1, "would become part of its own input");
    }
    for arguments in ["app app/_all.vlcc", "app app/all.csv", "text text/all.vlcc --force"] {
        folder.run(&format!("convert {arguments}")).succeeds().says("1 row");
    }
    folder.run("convert text text/all.vlcc --force").succeeds().says("1 row");
    assert_eq!(folder.run("cat app --format csv").text(), "a\n1\n");
}

#[test]
fn a_partitioned_folder_takes_appends() {
    let folder = holding(&[("t/y=1/a.vlcc", "a\n1\n"), ("new/y=3/a.csv", "a\n3\n")]);
    folder.pipe(b"a\n2\n", "convert - t --append").succeeds();
    folder.run("convert new/y=3/a.csv t --append").succeeds();
    assert_eq!(folder.run("cat t --format csv").text(), "a,y\n1,1\n2,\n3,3\n");
    assert_eq!(as_csv(&folder, "t"), "a,y 1,1 2, 3,3 ");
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
    let flags = "--union-by-name --beside e.vlcc --format csv";
    assert_eq!(folder.run(&format!("get t/*/a.vlcc 1 {flags}")).text(), "a,b,y,e\n,2,2,8\n");
    assert_eq!(folder.run(&format!("cat t -w y=1 -c e {flags}")).text(), "e\n7\n");
    for (arguments, header) in [
        ("t/y=1/*", "a,y\n"),
        ("t/y=1/* --no-partitions", "a\n"),
        ("t/y=1/a.vlcc", "a\n"),
        ("t/y=1/a.vlcc --partitions", "a,y\n"),
    ] {
        let text = folder.run(&format!("cat {arguments} --format csv")).text();
        assert!(text.starts_with(header), "{arguments}: {text}");
    }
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
        folder.run(&format!("convert a.csv {output} --split 1MB")).fails(1, "exists; pass");
        folder
            .run(&format!("convert {output} {output} --split 1MB --force"))
            .says("1 shard, 5000 rows");
        let is_table = output == "t";
        if is_table {
            folder.run("vacuum t --older-than 0s").succeeds();
        }
        // A table has its manifests too.
        assert_eq!(fs::read_dir(folder.path(output)).unwrap().count(), 1 + usize::from(is_table));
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
    assert!(
        folder
            .run("inspect t")
            .text()
            .contains("version 3, 3 rows, 0 deleted rows, 4 columns, 3 files")
    );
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
