//! What any good command does.

use std::io::Read;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::Folder;

const SMALL: &str = "a,b\n1,x\n";

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let folder = Folder::new();
    for command in ["", "convert", "get", "cat", "verify", "completions"] {
        assert!(folder.run(&format!("{command} --help")).text().contains("Example"), "{command}");
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.run(&format!("completions {shell}")).text().contains("date-format"));
    }
}

#[test]
fn a_file_is_replaced_only_with_force() {
    let folder = Folder::with("a.csv", SMALL);
    folder.write("o.vlcc", "old");
    folder.run("convert a.csv o.vlcc").fails(1, "pass --force");
    assert_eq!(folder.bytes("o.vlcc"), b"old");
    folder.run("convert a.csv o.vlcc --force").succeeds();
    folder.run("convert o.vlcc o.vlcc o.vlcc --force").succeeds();
    assert_eq!(folder.run("cat o.vlcc --format csv").text(), "a,b\n1,x\n1,x\n");
}

#[test]
fn a_failed_conversion_leaves_the_old_file_and_nothing_else() {
    for output in ["o.vlcc", "o.parquet", "o.arrow", "o.arrows", "o.csv.gz", "o.jsonl"] {
        let folder = Folder::with("a.csv", SMALL);
        folder.write(output, "old");
        folder
            .run(&format!("convert a.csv {output} --force --type b=int"))
            .fails(1, "line 2, column \"b\"");
        assert_eq!(folder.names(), ["a.csv", output]);
        assert_eq!(folder.bytes(output), b"old");
    }
}

#[test]
fn every_format_goes_through_pipes() {
    let folder = Folder::with("a.csv", SMALL);
    for format in ["vlcc", "parquet", "arrow", "arrows", "csv", "tsv", "jsonl"] {
        let bytes = folder.run(&format!("convert a.csv - --to {format}")).succeeds().stdout;
        assert_eq!(folder.pipe(&bytes, "convert - - --to csv").text(), SMALL, "{format}");
    }
}

#[test]
fn text_is_compressed_by_extension_and_a_cut_stream_is_refused() {
    let folder = Folder::with("a.csv", SMALL);
    for (name, magic, message) in [
        ("b.CSV.GZ", [0x1f, 0x8b], "unexpected end"),
        ("b.jsonl.zst", [0x28, 0xb5], "incomplete frame"),
    ] {
        folder.run(&format!("convert a.csv {name}")).succeeds();
        let bytes = folder.bytes(name);
        assert_eq!(bytes[..2], magic);
        assert_eq!(folder.run(&format!("convert {name} - --to csv")).text(), SMALL);
        folder.write(name, &bytes[..bytes.len() - 3]);
        folder.run(&format!("convert {name} - --to csv")).fails(1, message);
    }
}

#[test]
fn wrong_calls_exit_2() {
    let folder = Folder::with("a.csv", SMALL);
    folder.run("convert a.csv o.arrows").succeeds();
    for (arguments, message) in [
        ("convert a.csv o.xyz", "pass --to"),
        ("convert a.csv o.vlcc.gz", "only CSV, TSV and JSON Lines"),
        ("convert - - o.vlcc", "only once"),
        ("convert o.arrows o.vlcc --type a=text", "apply only to CSV"),
        ("convert a.csv", "<OUT>"),
    ] {
        folder.run(arguments).fails(2, message);
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let mut random = StdRng::seed_from_u64(1);
    let rows: String = (0..20_000).map(|_| format!("{}\n", random.random::<u64>())).collect();
    let folder = Folder::with("a.csv", format!("n\n{rows}"));
    folder.run("convert a.csv a.vlcc").succeeds();
    let converts = ["csv", "arrows", "arrow", "parquet", "vlcc"]
        .map(|format| format!("convert a.vlcc - --to {format}"));
    for arguments in converts.iter().map(String::as_str).chain(["cat a.vlcc"]) {
        let mut child = folder.command(arguments).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
            (Some(0), ""),
            "{arguments}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_terminated_conversion_removes_its_temporary_file() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    // As under nohup in a script's background job.
    let script = "trap '' INT HUP; exec \"$0\" convert - o.vlcc";
    let mut child = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_vlcc")])
        .current_dir(folder.path(""))
        .env("TMPDIR", folder.path(""))
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    for signal in ["INT", "HUP", "TERM"] {
        // More than a pipe holds, so the command is still reading by the time this returns.
        input.write_all(&vec![b'x'; 2 << 20]).unwrap();
        assert_eq!(folder.names().len(), 1);
        let kill = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(folder.names().is_empty());
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_permissions_and_links() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::with("a.csv", SMALL);
    folder.write("real.csv", "old");
    fs::set_permissions(folder.path("real.csv"), Permissions::from_mode(0o640)).unwrap();
    symlink("real.csv", folder.path("link.csv")).unwrap();
    folder.run("convert a.csv link.csv --force").succeeds();
    assert_eq!(folder.bytes("real.csv"), SMALL.as_bytes());
    assert_eq!(fs::metadata(folder.path("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn errors_name_an_input_once_and_as_the_user_did() {
    let folder = Folder::with("a.csv", "n\n1\n");
    let missing = folder.run("verify gone.vlcc").fails(1, "cannot read gone.vlcc: ");
    assert_eq!(missing.stderr.matches("gone.vlcc").count(), 1, "{}", missing.stderr);
    folder.pipe(b"n\n1\n", "verify -").fails(1, "cannot read standard input: ");
    folder.run("convert a.csv -").fails(2, "standard output needs a format");
}
