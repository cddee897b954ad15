//! Folders and URLs in place of files.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::process::Command;

use crate::moto::Moto;
use crate::support::{Folder, Outcome, store_settings};

const FLIGHTS: &str = "origin,delay\nJFK,4\nEWR,-2\nLGA,31\n";

/// Runs a shell script in the folder, with `vlcc` on the path and the server as its only store.
fn shell(folder: &Folder, moto: &Moto, script: &str) -> Outcome {
    let tools = Path::new(env!("CARGO_BIN_EXE_vlcc")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(folder.path(""))
        .env_clear()
        .env("PATH", format!("{}:{}", tools.display(), std::env::var("PATH").unwrap()))
        .envs(store_settings(moto.port))
        .output()
        .unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    Outcome { code: output.status.code(), stdout: output.stdout, stderr }
}

#[test]
fn a_folder_is_one_table() {
    let folder = Folder::with("in.csv", FLIGHTS);
    std::fs::create_dir(folder.path("days")).unwrap();
    folder.run("cat days").fails(1, "days: it holds no .vlcc file");
    folder.run("convert in.csv days/1.vlcc").succeeds();
    folder.run("convert in.csv days/2.vlcc").succeeds();
    assert_eq!(folder.run("get days 5 0 -c origin --format csv").text(), "origin\nLGA\nJFK\n");
    let matches = folder.run("cat days -w delay<0 -n -c delay --format csv").text();
    assert_eq!(matches, "row,delay\n1,-2\n4,-2\n");
    assert_eq!(folder.run("verify days").text(), "days: ok, 6 rows, 2 columns\n");
    folder.run("get days 6").fails(2, "the table has 6 rows");
    folder.pipe(b"other\n1\n", "convert - days/3.vlcc").succeeds();
    folder.run("cat days").fails(1, "3.vlcc has another schema");
}

#[test]
fn the_commands_in_the_manual_run() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "my-bucket", b"");
    let manual = include_str!("../../../../docs/object-storage.md");
    let script = manual.split("```sh\n").nth(1).unwrap().split("```").next().unwrap();
    let folder = Folder::with("flights.csv", FLIGHTS);
    let printed = shell(&folder, moto, script).text();
    assert!(printed.contains("LGA") && printed.contains("ok, 3 rows"), "{printed}");
    assert_eq!(folder.run("convert flights.parquet - --to csv").text(), FLIGHTS);
}

#[test]
fn every_format_goes_to_a_store_and_back() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "formats", b"");
    let folder = Folder::with("in.csv", FLIGHTS);
    for name in ["a.vlcc", "a.parquet", "a.arrow", "a.csv.gz", "a.jsonl"] {
        let url = format!("s3://formats/{name}");
        let script = format!("vlcc convert in.csv {url}; vlcc convert {url} - --to csv");
        assert_eq!(shell(&folder, moto, &script).text(), FLIGHTS, "{name}");
    }
    assert!(shell(&folder, moto, "vlcc inspect s3://formats/a.vlcc").text().contains("origin"));
    assert_eq!(folder.names(), ["in.csv"]);
}

#[test]
fn an_object_is_replaced_only_by_force_and_only_by_a_whole_one() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "kept", b"");
    moto.call("PUT", "kept/a.vlcc", b"old");
    let folder = Folder::with("in.csv", FLIGHTS);
    let run = |script: &str| shell(&folder, moto, script);
    run("vlcc convert in.csv s3://kept/a.vlcc").fails(1, "exists; pass --force");
    folder.run("convert in.csv bad.vlcc").succeeds();
    let mut bytes = folder.bytes("bad.vlcc");
    bytes[9] ^= 1;
    folder.write("bad.vlcc", bytes);
    run("vlcc convert bad.vlcc s3://kept/a.vlcc --force").fails(1, "damaged file");
    assert_eq!(moto.call("GET", "kept/a.vlcc", b"").unwrap(), b"old");
    run("vlcc convert in.csv s3://kept/a.vlcc --force; vlcc verify s3://kept/a.vlcc").succeeds();
}

#[test]
fn parts_follow_the_size_of_the_input_and_a_doubtful_upload_warns_first() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "huge", b"");
    let folder = Folder::with("in.csv", FLIGHTS);
    folder.run("convert in.csv in.parquet").succeeds();
    let parquet = folder.bytes("in.parquet");
    // A hole, which takes no room on the disk, and then a second copy for its footer.
    let convert = |size: u64, setting: &str| {
        let mut file = std::fs::File::create(folder.path("huge.parquet")).unwrap();
        file.write_all(&parquet).unwrap();
        file.seek(SeekFrom::Start(size)).unwrap();
        file.write_all(&parquet).unwrap();
        shell(&folder, moto, &format!("{setting} vlcc convert huge.parquet s3://huge/{size}.vlcc"))
    };
    let (small_parts, limit) = ("AWS_PART_BYTES=5242880", "can have at most 52428800000 bytes");
    let cases = [(1 << 40, "", false), (1 << 36, small_parts, true), (6 << 40, small_parts, true)];
    for (size, setting, warns) in cases {
        let outcome = convert(size, setting);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        assert_eq!(outcome.stderr.contains("can have at most"), warns, "{}", outcome.stderr);
        assert_eq!(outcome.stderr.contains(limit), warns, "{}", outcome.stderr);
        assert!(moto.call("GET", &format!("huge/{size}.vlcc"), b"").is_some());
    }
}

#[test]
fn messages_name_a_url_without_its_query() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "signed", b"");
    let (folder, url) = (Folder::new(), format!("http://127.0.0.1:{}/signed/a", moto.port));
    for (arguments, code, words) in [
        (format!("get '{url}.vlcc?sig=hush' 0"), 1, "a.vlcc: 404"),
        (format!("verify '{url}.vlcc?sig=hush'"), 1, "a.vlcc: 404"),
        (format!("convert '{url}.csv?sig=hush' out.vlcc"), 1, "a.csv: 404"),
        (format!("convert in.csv '{url}.vlcc?sig=hush'"), 2, "can be written"),
    ] {
        let outcome = shell(&folder, moto, &format!("vlcc {arguments}")).fails(code, words);
        assert!(!outcome.stderr.contains("hush"), "{}", outcome.stderr);
    }
}

#[test]
fn a_prefix_converts_as_a_folder_does() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "lake", b"");
    moto.call("PUT", "lake/raw/_SUCCESS", b"");
    let script = "for y in 1 2; do vlcc convert in.csv s3://lake/raw/y=$y/a.parquet; done
        vlcc convert s3://lake/raw s3://lake/t --split 1MiB
        vlcc convert s3://lake/raw/ s3://lake/t --split 1MiB --force
        vlcc convert 's3://lake/raw/*=1/*.parquet' s3://lake/t --append
        vlcc cat s3://lake/t --format csv";
    assert_eq!(
        shell(&Folder::with("in.csv", "a\nx\n"), moto, script).text(),
        "a,y\nx,1\nx,2\nx,1\n"
    );
}

#[test]
fn a_prefix_is_refused_as_a_folder_is() {
    let Some(moto) = Moto::shared() else { return };
    moto.call("PUT", "lake", b"");
    let folder = Folder::with("in.csv", FLIGHTS);
    folder.run("convert in.csv in.parquet").succeeds();
    let put = |key: &str| moto.call("PUT", &format!("lake/{key}"), &folder.bytes("in.parquet"));
    let convert = |arguments: &str| shell(&folder, moto, &format!("vlcc convert {arguments}"));
    for (table, log) in
        [("a/t", "_delta_log/0.json"), ("b/t", "metadata/v1.metadata.json"), ("c/t", ".hoodie/x")]
    {
        put(&format!("{table}/data/y=1/0.parquet"));
        put(&format!("{table}/{log}"));
        for end in ["", "/t/", "/t/data/y=1", "/t/data/*/*.parquet"] {
            let input = format!("'s3://lake/{}{end}' o.vlcc", &table[..1]);
            convert(&input).fails(1, &format!("s3://lake/{table} is a"));
        }
    }
    put("plain/0.parquet");
    convert("s3://lake/plain s3://lake/plain/all.parquet").fails(1, "part of its own input");
    convert("s3://lake/plain o.vlcc").succeeds();
    put("plain/1.parquet.xz");
    convert("s3://lake/plain p.vlcc").fails(1, "1.parquet.xz looks like data");
}
