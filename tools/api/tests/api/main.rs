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
    check("datafusion.txt", rust::list("vlcc_datafusion", &here("../../datafusion/src/lib.rs")));
}

#[test]
fn the_flags_are_as_listed() {
    check("flags.txt", flags::list(vlcc_cli::command()));
}

fn list_python(package: &Path, listing: &Path) -> BTreeSet<String> {
    let mut python = Command::new("python3");
    python.arg(here("list_python.py")).arg(package).arg(listing);
    let output = python.output().expect("this test needs python3");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(Into::into).collect()
}

#[test]
fn the_python_api_is_as_listed() {
    check("python.txt", list_python(&here("../../python/vlcc"), &here("python.txt")));
}

#[test]
fn a_python_signature_stays_listed_only_while_its_calls_work() {
    const EARLIER: &str = "p.f(a: int, b: str='x', *, c: int=1) -> None";
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("p");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("listing"), EARLIER).unwrap();
    for (parameters, stays) in [
        ("a: int | None, b: str='x', d: int=0, *, e: int=0, c: int=1", true),
        ("a: int, b: str='x', *, c: int=1, required: int", false),
        ("a: int, d: int=0, b: str='x', *, c: int=1", false),
        ("a: int, b: str='y', *, c: int=1", false),
        ("a: bool, b: str='x', *, c: int=1", false),
        ("a: int, /, b: str='x', *, c: int=1", false),
        ("a: int, b: str='x'", false),
    ] {
        let source = format!("__all__ = ['f']\ndef f({parameters}) -> None: ...");
        fs::write(folder.join("__init__.py"), source).unwrap();
        let listed = list_python(&folder, &folder.join("listing"));
        assert_eq!(listed.contains(EARLIER), stays, "{parameters}");
    }
}
