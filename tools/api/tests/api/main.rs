//! Fails when what users depend on differs from the listings in this folder.
//! `UPDATE_API=1 cargo test --workspace --test api` writes them anew.

mod flags;
mod modules;
mod rust;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn check(name: &str, found: BTreeSet<String>) {
    assert!(!found.is_empty());
    if env::var_os("UPDATE_API").is_some() {
        fs::write(here(name), found.iter().flat_map(|line| [line, "\n"]).collect::<String>())
            .unwrap();
    }
    let listed = fs::read_to_string(here(name)).unwrap().lines().map(String::from).collect();
    let added = found.difference(&listed).map(|line| format!("+ {line}\n"));
    let gone = listed.difference(&found).map(|line| format!("- {line}\n"));
    let changes: String = gone.chain(added).collect();
    assert!(
        changes.is_empty(),
        "tools/api/{name} differs from the code; a line that is gone may break users:\n{changes}\
         If this is meant, run: UPDATE_API=1 cargo test --workspace --test api"
    );
}

#[test]
fn the_rust_api_is_as_listed() {
    check("rust.txt", rust::list("vlcc", &here("../../src/lib.rs")));
    check("convert.txt", rust::list("vlcc_convert", &here("../convert/src/lib.rs")));
}

#[test]
fn the_flags_are_as_listed() {
    check("flags.txt", flags::list(vlcc_cli::command()));
}

#[test]
fn the_python_api_is_as_listed() {
    let mut python = Command::new("python3");
    python.arg(here("list_python.py")).arg(here("../../python/vlcc"));
    let output = python.output().expect("this test needs python3");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    check(
        "python.txt",
        String::from_utf8(output.stdout).unwrap().lines().map(Into::into).collect(),
    );
}
