//! Files that other implementations wrote, which between them hold every Arrow type.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, Table, skip_without};

/// Calls `check` with a folder that holds the file as `in.vlcc`.
pub fn for_each_file(check: impl Fn(&Folder, &Table, &str)) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/public-files");
    if !root.is_dir() {
        return skip_without(root.display());
    }
    for kind in ["arrow", "parquet"] {
        let files: Vec<PathBuf> =
            fs::read_dir(root.join(kind)).unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(!files.is_empty());
        for path in files {
            let name = path.file_name().unwrap().to_str().unwrap();
            let folder = Folder::with(name, fs::read(&path).unwrap());
            folder.run(&format!("convert {name} in.vlcc")).succeeds();
            check(&folder, &Table::read(&path), name);
        }
    }
}

#[test]
fn come_back_equal_as_arrow_files_and_streams() {
    for_each_file(|folder, original, name| {
        folder.run("verify in.vlcc").succeeds();
        for output in ["out.arrow", "out.arrows"] {
            folder.run(&format!("convert in.vlcc {output}")).succeeds();
            folder.read(output).assert_equals(original, name);
        }
    });
}

#[test]
fn print_in_every_format_as_the_originals_do() {
    for_each_file(|folder, original, name| {
        let rows = original.rows().count();
        let numbers: String = (0..rows).map(|row| format!("{row}\n")).collect();
        let print = |format: &str| {
            let printed = folder.run(&format!("cat in.vlcc --format {format}")).text();
            let fetched =
                folder.pipe(numbers.as_bytes(), &format!("get in.vlcc --format {format}")).text();
            // `get` ends every line, while `cat` marks a last row of nulls by leaving its end out.
            assert!(
                printed.trim_end() == fetched.trim_end(),
                "{name}: get and cat differ as {format}"
            );
            printed
        };
        assert_eq!(print("table").lines().count(), rows + 2, "{name}");
        assert!(print("csv") == folder.run(&format!("convert {name} - --to csv")).text(), "{name}");
        let lines = print("jsonl");
        assert!(lines == folder.run(&format!("convert {name} - --to jsonl")).text(), "{name}");
        assert_eq!(lines.lines().count(), rows, "{name}");
        for line in lines.lines() {
            assert!(serde_json::from_str::<serde_json::Value>(line).unwrap().is_object(), "{name}");
        }
    });
}

#[test]
fn go_to_parquet_unless_it_lacks_the_type() {
    for_each_file(|folder, _, name| {
        let outcome = folder.run("convert in.vlcc out.parquet");
        if matches!(name, "union.arrow" | "interval.arrow" | "interval_mdn.arrow") {
            outcome.fails(1, "Parquet cannot hold");
            assert!(!folder.path("out.parquet").exists());
            return;
        }
        outcome.succeeds();
        // A Date64 comes back as a Date32, which prints without its midnight.
        let values = |file: &str| {
            folder.run(&format!("convert {file} - --to jsonl")).text().replace("T00:00:00\"", "\"")
        };
        assert!(values("out.parquet") == values("in.vlcc"), "{name}");
    });
}
