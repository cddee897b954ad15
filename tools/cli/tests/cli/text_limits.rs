//! Text past a limit is refused, and text within the limits needs no memory out of proportion.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::process::Command;

use flate2::write::GzEncoder;

use crate::support::{Folder, Outcome};

const MEMORY_CAP_KIB: usize = 400 << 10;

/// Converts the file to `o.vlcc` in a process whose heap is capped.
fn convert(folder: &Folder, name: &str) -> Outcome {
    let script =
        format!("ulimit -d {MEMORY_CAP_KIB} && exec \"$0\" convert {name} o.vlcc --threads 1");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_vlcc")]).current_dir(folder.path(""));
    let output = shell.output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    Outcome { code: output.status.code(), stdout: output.stdout, stderr }
}

/// A gzip file of `start`, and then `piece` in so many members of about a million bytes.
fn repeated(start: &str, piece: &str, members: usize) -> Vec<u8> {
    let member = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    [member(start), member(&piece.repeat(1_000_000 / piece.len())).repeat(members)].concat()
}

#[test]
fn text_past_a_limit_is_refused() {
    for (name, content, message) in [
        ("a.csv.gz", repeated("", ",", 20), "line 1 has more than 200000 cells"),
        ("a.csv.gz", repeated("a,b\n", ",", 20), "line 2 has more than 200000 cells"),
        ("a.csv.gz", repeated("a,b\n1,2\n", "\n", 300), "more than 2000000 blank lines"),
        ("a.jsonl.gz", repeated("{\"a\":\"", "x", 1000), "longer than 64 MiB"),
    ] {
        let folder = Folder::with(name, content);
        convert(&folder, name).fails(1, message);
        assert_eq!(folder.names(), [name]);
    }
}

#[test]
fn a_key_for_each_line_is_refused_as_columns_and_kept_as_json_inside_one() {
    let lines = |line: fn(usize) -> String| (0..20_000).map(line).collect::<String>();
    let folder = Folder::with("a.jsonl", lines(|n| format!("{{\"k{n}\":1}}\n")));
    convert(&folder, "a.jsonl").fails(1, "20000 different keys");

    let nested = lines(|n| format!("{{\"a\":{{\"k{}\":{{\"j{}\":1}}}}}}\n", n % 150, n / 150));
    folder.write("b.jsonl", &nested);
    convert(&folder, "b.jsonl").succeeds();
    assert!(folder.bytes("o.vlcc").len() < nested.len());
    assert!(folder.run("cat o.vlcc --format jsonl").text() == nested);
}

#[test]
fn one_record_of_many_small_objects_is_not_padded_with_nulls() {
    let own_keys: Vec<_> = (0..1_000_000).map(|n| format!("{{\"k{}\":1}}", n % 900)).collect();
    let keys: Vec<_> = (0..900).map(|n| format!("\"k{n}\":1")).collect();
    let one_wide = format!("{{{}}}{}", keys.join(","), ",null".repeat(1_000_000));
    for items in [own_keys.join(","), one_wide] {
        let record = format!("{{\"v\":[{items}]}}\n");
        let folder = Folder::with("a.jsonl", &record);
        convert(&folder, "a.jsonl").succeeds().says("is kept as JSON");
        assert!(folder.run("cat o.vlcc --format jsonl").text() == record);
    }
}
