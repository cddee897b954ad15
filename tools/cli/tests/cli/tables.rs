//! Folders with versions: the commands that change them, and every way of reading one.

use std::fs;

use serde_json::{Value, json};

use crate::support::Folder;

const FIRST: &str = "id,zip\n1,a1\n2,a2\n3,a3\n";
const UPDATED: &str = "id,zip\n3,a3\n2,\"00501\"\n4,\"10115\"\n";

/// The table `t` in version 1, and files that change it.
fn users() -> Folder {
    let folder = Folder::with("first.csv", FIRST);
    folder.write("changed.csv", "id,zip\n2,00501\n4,10115\n");
    folder.write("gone.csv", "id\n1\n");
    folder.run("convert first.csv t --append --index id --unique").succeeds().says("version 1,");
    folder
}

/// The same in version 2.
fn updated() -> Folder {
    let folder = users();
    folder.run("update t --upsert changed.csv --delete gone.csv").succeeds().says("t: version 2");
    folder
}

#[track_caller]
fn assert_rows(folder: &Folder, arguments: &str, rows: &str) {
    assert_eq!(folder.run(&format!("cat {arguments} --format csv")).text(), rows);
    assert_eq!(folder.run(&format!("convert {arguments} - --to csv")).text(), rows);
}

#[test]
fn every_change_makes_a_version() {
    let folder = updated();
    assert_rows(&folder, "t", UPDATED);
    folder.write("scores.jsonl", "{\"score\":30}\n{\"score\":20}\n{\"score\":40}\n");
    folder.run("alter t --add scores.jsonl --rename id=user --drop zip").says("t: version 3");
    assert_rows(&folder, "t", "user,score\n3,30\n2,20\n4,40\n");
    folder.run("update t --delete-where score<25").succeeds().says("t: version 4");
    folder.run("update t --delete-where score<25").says("nothing to update in t: version 4");
    folder.run("compact t").succeeds().says("compacted t: version 5");
    folder.run("compact t --split 1MiB").says("nothing to compact in t: version 5");
    assert_rows(&folder, "t", "user,score\n3,30\n4,40\n");
    assert_rows(&folder, "t --version 1", FIRST);
    assert_eq!(folder.run("get t 0 --version 2 --format csv").text(), "id,zip\n3,a3\n");
    assert_eq!(folder.run("verify t --version 2").text(), "t: ok, 3 rows, 2 columns, version 2\n");
    folder.run("restore t 2").succeeds().says("restored t: version 6");
    assert_rows(&folder, "t", UPDATED);

    let history = folder.run("history t --json").text();
    let versions = history.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let versions =
        versions.map(|it| format!("{} {} {}", it["version"], it["operation"], it["rows"]));
    assert_eq!(
        Vec::from_iter(versions).join(", ").replace('"', ""),
        "1 append 3, 2 update 3, 3 alter 3, 4 update 2, 5 compact 2, 6 restore 3"
    );
    folder.run("vacuum t").succeeds().says("0 versions expired, 0 files removed");
    folder.run("vacuum t --older-than 0s").succeeds();
    assert_eq!(folder.run("history t").text().lines().count(), 2);
    folder.run("cat t --version 5").fails(1, "version 5 of t/ has expired");
    assert_rows(&folder, "t", UPDATED);
}

#[test]
fn a_retention_is_remembered() {
    let folder = updated();
    folder.run("compact t --retention 0s").succeeds();
    folder.run("vacuum t").succeeds();
    folder.run("restore t 2").fails(1, "version 2 of t/ has expired");
}

#[test]
fn a_change_that_is_refused_leaves_the_version() {
    let folder = users();
    folder.write("twice.csv", "id,zip\n7,x\n7,y\n");
    folder.write("words.csv", "id,zip\nseven,x\n");
    folder.write("short.csv", "score\n1\n");
    folder.run("convert first.csv a.vlcc").succeeds();
    for (arguments, status, message) in [
        ("update t", 2, "--upsert"),
        ("update t --upsert changed.csv --on nope", 2, "nope"),
        ("update t --delete-where nope=1", 2, "nope"),
        ("update t --upsert - --delete -", 2, "read only once"),
        ("update t --upsert a.vlcc --delimiter tab", 2, "apply only to CSV"),
        ("update t --upsert twice.csv", 1, "rows 0 and 1 of those to upsert"),
        ("update t --upsert words.csv", 1, "words.csv does not match t"),
        ("update t --delete gone.csv --compat 0.1.0", 1, "could not read t/"),
        ("update a.vlcc --delete gone.csv", 2, "a.vlcc is no folder"),
        ("alter t --drop nope", 2, "nope"),
        ("alter t --rename id", 2, "expected OLD=NEW"),
        ("alter t --rename id=zip", 1, "two columns called \"zip\""),
        ("alter t --add short.csv", 1, "rows"),
        ("restore t 9", 1, "no version 9"),
        ("vacuum t --older-than 3", 2, "unit"),
        ("cat a.vlcc --version 1", 1, "no version 1"),
        ("convert first.csv b.vlcc --version 1", 2, "--version takes one input"),
        ("convert t t b.vlcc --version 1", 2, "--version takes one input"),
        ("inspect t --pages", 2, "t is a folder"),
    ] {
        folder.run(arguments).fails(status, message);
    }
    assert_eq!(folder.run("verify t").text(), "t: ok, 3 rows, 2 columns, version 1\n");
}

#[test]
fn files_of_a_table_give_its_rows_or_an_error() {
    let folder = users();
    for input in ["t/*.vlcc", "t/part-00000.vlcc"] {
        assert_rows(&folder, input, FIRST);
    }
    let folder = updated();
    fs::create_dir(folder.path("above")).unwrap();
    fs::rename(folder.path("t"), folder.path("above/t")).unwrap();
    for input in ["above", "above/t/*.vlcc", "above/t/part-0*", "above/t/part-00000.vlcc"] {
        for command in ["cat @", "get @ 0", "convert @ out.csv", "index @ --on zip"] {
            folder.run(&command.replace('@', input)).fails(1, "belongs to the table");
        }
    }
    let list = "convert above/t/part-00000.vlcc above/t/part-00001.vlcc out.csv";
    folder.run(list).fails(1, "belongs to the table");

    // The old shards are still there.
    folder.run("compact above/t").succeeds();
    for input in ["above", "above/t/*.vlcc", "above/t"] {
        assert_rows(&folder, input, UPDATED);
    }
    folder.run(list).fails(1, "has left the table");
    folder.run("convert first.csv above/t/mine.vlcc").succeeds();
    for command in ["cat above/t", "convert above/t out.csv", "convert above out.csv"] {
        folder.run(command).fails(1, "mine.vlcc");
    }
}

#[test]
fn a_table_keeps_its_partition_columns() {
    let folder = Folder::with("a.csv", "id\n1\n2\n");
    for day in ["t/day=1", "t/day=2"] {
        fs::create_dir_all(folder.path(day)).unwrap();
        folder.run(&format!("convert a.csv {day}/a.vlcc")).succeeds();
    }
    folder.run("update t --delete-where (id=1)and(day=2)").succeeds();
    assert_rows(&folder, "t", "id,day\n1,1\n2,1\n2,2\n");
    assert_rows(&folder, "t --no-partitions", "id\n1\n2\n2\n");
    assert_rows(&folder, "t/day=1", "id\n1\n2\n");
    assert_eq!(folder.import("t --type day=text").columns, "id: Int64, day: Utf8");
    folder.run("convert t/day=2 out.csv").fails(1, "belongs to the table");

    for shop in ["shop=a", "shop=b"] {
        folder.run(&format!("convert a.csv {shop} --append")).succeeds();
    }
    folder.run("update shop=b --delete-where id=1").succeeds();
    let both = folder.run("convert shop=a shop=b - --to csv").text();
    assert_eq!(both, "id,shop\n1,a\n2,a\n2,b\n");
}

#[test]
fn a_file_of_a_table_is_never_replaced() {
    let folder = users();
    let mut names = vec!["t/part-00000.vlcc"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(names[0], folder.path("link.vlcc")).unwrap();
        names.push("link.vlcc");
    }
    for name in names {
        folder.run(&format!("convert changed.csv {name} --force")).fails(1, "never change");
        folder.run(&format!("index {name} --on zip")).fails(1, "never change");
    }
    assert_rows(&folder, "t", FIRST);
}

#[test]
fn inspect_shows_and_checks_a_folder() {
    let folder = updated();
    let text = folder.run("inspect t").text();
    assert!(
        text.starts_with("t: version 2, 3 rows, 2 deleted rows, 2 columns, 2 files\n"),
        "{text}"
    );
    let report: Value =
        serde_json::from_str(&folder.run("inspect t --json --version 1").text()).unwrap();
    let bytes = folder.bytes("t/part-00000.vlcc").len();
    let file = json!({"name": "part-00000.vlcc", "bytes": bytes, "rows": 3, "deleted_rows": 0, "adds_columns": false});
    assert_eq!((&report["version"], &report["files"]), (&json!(1), &json!([file])));
    assert_eq!(report["indexes"], json!([{"columns": ["id"], "unique": true}]));

    let manifest = "t/_vlcc/version-999999999998";
    let mut bytes = folder.bytes(manifest);
    bytes[20] ^= 1;
    folder.write(manifest, bytes);
    for command in ["inspect t", "verify t"] {
        folder.run(command).fails(1, "version-999999999998");
    }
}
