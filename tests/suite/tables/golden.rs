//! The golden folders in `tests/conformance/tables`, and damage to their manifests.

use std::fs;
use std::path::PathBuf;

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};
use vlcc::{Alter, Dataset, Error, FolderOptions, Update, WriteOptions};

use super::{appending, contents_of, keyed, rows_of, stream, users};
use crate::conformance::{CHECKSUMS, MANIFEST, checksum_line};
use crate::dataset::Folder;
use crate::folders::{text, text_of, types};
use crate::support::parts::{blob, end_with, sealed, varint};
use crate::support::{Doing, Table, assert_fails};

#[derive(Default, Deserialize, Serialize)]
struct Manifest {
    readable: Vec<Readable>,
    rejected: Vec<Rejected>,
}

#[derive(Deserialize, Serialize)]
struct Readable {
    folder: String,
    /// The last is the newest.
    versions: Vec<Version>,
    expired: Vec<u64>,
}

#[derive(Deserialize, Serialize)]
struct Version {
    version: u64,
    expected: String,
}

#[derive(Deserialize, Serialize)]
struct Rejected {
    folder: String,
    error: String,
    message: String,
}

fn root() -> PathBuf {
    crate::conformance::root().join("tables")
}

fn manifest() -> Manifest {
    serde_json::from_slice(&fs::read(root().join(MANIFEST)).unwrap()).unwrap()
}

fn checksums() -> String {
    let files = contents_of(&root()).into_iter().filter(|file| file.0 != CHECKSUMS);
    files.map(|(name, bytes)| checksum_line(&name, &bytes)).collect()
}

fn copy_of(golden: &str) -> Folder {
    let folder = Folder::new();
    for (name, bytes) in contents_of(&root().join(golden)) {
        folder.put(&name, &bytes);
    }
    folder
}

fn all_rows(table: vlcc::Result<Dataset>) -> vlcc::Result<RecordBatch> {
    table.and_then(|table| table.take(&Vec::from_iter(0..table.num_rows().min(100))))
}

#[test]
fn golden_folders_give_their_expected_rows_or_errors() {
    assert_eq!(fs::read_to_string(root().join(CHECKSUMS)).unwrap(), checksums());
    let Manifest { readable, rejected } = manifest();
    assert!(!readable.is_empty() && !rejected.is_empty());
    for Readable { folder, versions, expired } in readable {
        let (_doing, copy) = (Doing(folder.clone()), copy_of(&folder));
        for Version { version, expected } in &versions {
            let (table, expected) =
                (copy.version(*version).unwrap(), Table::from_ipc(&root().join(expected)));
            let columns = expected
                .schema
                .fields()
                .iter()
                .map(|it| format!("{}: {}", it.name(), it.data_type()));
            assert_eq!(types(&table), Vec::from_iter(columns).join(", "));
            assert_eq!(text(&table), text_of(&expected.batches[0]), "version {version}");
        }
        expired
            .iter()
            .for_each(|&it| assert_fails(copy.version(it), "InvalidInput", "has expired"));
        let newest = copy.open().unwrap();
        assert_eq!(newest.version(), versions.last().map(|it| it.version));
        newest.verify().unwrap();
        // Every later release has to write to them too.
        copy.compact().unwrap();
        copy.vacuum();
        assert_eq!(copy.rows(), text(&newest));
    }
    for Rejected { folder, error, message } in rejected {
        let _doing = Doing(folder.clone());
        assert_fails(all_rows(Dataset::open(root().join(folder))), &error, &message);
    }
}

#[test]
fn damage_to_a_manifest_is_found_and_a_forged_one_causes_no_panic() {
    for golden in ["altered", "updated", "vacuumed"] {
        let folder = copy_of(golden);
        let rows = folder.rows();
        for (name, bytes) in folder.contents().into_iter().filter(|it| it.0.starts_with("_vlcc/")) {
            for at in 0..bytes.len() {
                let _doing = Doing(format!("byte {at} of {golden}/{name}"));
                let mut changed = bytes.clone();
                changed[at] ^= 1 << (at % 8);
                for damaged in [&bytes[..at], &changed] {
                    folder.put(&name, damaged);
                    match all_rows(folder.open()) {
                        // A base spares reading the manifest of its own version.
                        Ok(found) => assert!(golden == "vacuumed" && text_of(&found) == rows),
                        Err(error) => {
                            let is_damage = matches!(error, Error::Damaged { .. });
                            assert!(is_damage && error.to_string().contains(&name), "{error}");
                        }
                    }
                }
                folder.put(&name, &sealed(changed[..bytes.len() - 4].to_vec()));
                let columns =
                    all_rows(folder.open()).map_or(Vec::new(), |it| it.columns().to_vec());
                columns.iter().for_each(|column| column.to_data().validate_full().unwrap());
            }
            folder.put(&name, &bytes);
        }
    }
}

#[test]
fn verify_compares_a_layout_with_its_files() {
    let folder = Folder::of_users(&["1,a"]);
    let mut bytes = fs::read(folder.path(FIRST)).unwrap();
    bytes.truncate(bytes.len() - 4);
    // The name, its flags and its metadata are followed by the tag of utf8, and that of large utf8 is the next.
    let tag = bytes.windows(5).position(|it| it == b"\x04name").unwrap() + 7;
    bytes[tag] += 1;
    folder.put(FIRST, &sealed(bytes));
    assert_fails(folder.open().and_then(|it| it.verify()), "Damaged", "gives it other types");
}

const FIRST: &str = "_vlcc/version-999999999998";
const SECOND: &str = "_vlcc/version-999999999997";

/// Two appends, and a change to the bytes of the second's manifest before its checksum.
fn forged(edit: impl FnOnce(&mut Vec<u8>)) -> Folder {
    let folder = Folder::of_users(&["1,a 2,b", "3,c"]);
    let mut bytes = fs::read(folder.path(SECOND)).unwrap();
    bytes.truncate(bytes.len() - 4);
    edit(&mut bytes);
    folder.put(SECOND, &sealed(bytes));
    folder
}

/// The place of the operation's name in a manifest.
fn operation(bytes: &[u8]) -> std::ops::Range<usize> {
    let start = bytes.windows(7).position(|it| it == b"\x06append").unwrap();
    start..start + 7
}

/// Each folder with the rows of some versions, and the versions that have expired.
type Case = (&'static str, Folder, Vec<(u64, RecordBatch)>, Vec<u64>);

fn readable_cases() -> Vec<Case> {
    let mut cases = Vec::new();
    let mut add = |name, folder, versions: &[(u64, &str, &str)], expired: &[u64]| {
        let versions =
            versions.iter().map(|(version, names, rows)| (*version, rows_of(names, rows)));
        cases.push((name, folder, versions.collect(), expired.to_vec()));
    };
    let (both, three) = ("id,name", "1,a 2,b 3,c");
    add(
        "appended",
        Folder::of_users(&["1,a 2,b", "3,c"]),
        &[(1, both, "1,a 2,b"), (2, both, three)],
        &[],
    );

    let folder = Folder::new();
    folder.put_batch("2020/a.vlcc", &users("1,a 2,b"));
    folder.start(&users("3,c"), keyed(), appending()).close().unwrap();
    folder
        .start(&users("4,d"), keyed(), FolderOptions::default().with_force(true))
        .close()
        .unwrap();
    add("adopted", folder, &[(0, both, "1,a 2,b"), (1, both, three), (2, both, "4,d")], &[]);

    let folder = Folder::new();
    folder
        .start(&users("1,a 2,b 3,c 4,d 5,e"), keyed().with_row_group_rows(2), appending())
        .close()
        .unwrap();
    folder
        .update(
            Update::default()
                .with_upsert(stream(users("2,x 6,f")))
                .with_delete(rows_of("id", "3 5")),
        )
        .unwrap();
    folder.delete("1 2 6").unwrap();
    folder.restore(2).unwrap();
    let updated = "1,a 4,d 2,x 6,f";
    add("updated", folder, &[(2, both, updated), (3, both, "4,d"), (4, both, updated)], &[]);

    let folder = Folder::of_users(&["1,a 2,b", "3,c"]);
    folder.delete("2").unwrap();
    folder
        .alter(
            Alter::default()
                .with_rename("name", "nick")
                .with_add(stream(rows_of("name,old", "p,7 q,8"))),
        )
        .unwrap();
    folder.alter(Alter::default().with_drop("old")).unwrap();
    let wider = appending().with_union_by_name(true);
    folder
        .start(&rows_of("name,id,more", "r,4,m"), WriteOptions::default(), wider)
        .close()
        .unwrap();
    let versions = [
        (4, "id,nick,name,old", "1,a,p,7 3,c,q,8"),
        (6, "id,nick,more,name", "1,a,,p 3,c,,q 4,,m,r"),
    ];
    add("altered", folder, &versions, &[]);

    let folder = Folder::of_users(&["1,a 2,b", "3,c"]);
    folder.delete("2").unwrap();
    folder.compact().unwrap();
    folder.vacuum();
    folder.upsert("1,x").unwrap();
    add("vacuumed", folder, &[(4, both, "1,a 3,c"), (5, both, "3,c 1,x")], &[0, 1, 3]);

    let folder = Folder::of_users(&["1,a 2,b", "3,c"]);
    folder.compact().unwrap();
    for name in ["n", "name"].repeat(7) {
        let old = if name == "n" { "name" } else { "n" };
        folder.alter(Alter::default().with_rename(old, name)).unwrap();
    }
    add("checkpoint", folder, &[(2, both, three), (16, "id,n", three), (17, both, three)], &[]);

    // A writer has crashed between naming its file and its commit.
    let folder = Folder::of_users(&[three]);
    let file = fs::read(folder.put_batch("part-00001.vlcc", &users("4,d"))).unwrap();
    let checksum = u32::from_le_bytes(file[file.len() - 24..][..4].try_into().unwrap());
    let fingerprint = [varint(file.len() as u64), varint(checksum.into())].concat();
    let footer = [vec![1], blob("vlcc.table"), vec![0, 0, 0, 0, 0, 0, 1], fingerprint].concat();
    folder.put(&format!("part-pending-{:032x}.vlcc", 7), &end_with(file[..8].to_vec(), footer, 1));
    add("crashed", folder, &[(1, both, three)], &[]);

    let folder = forged(|bytes| {
        bytes.splice(operation(bytes), blob("reorder"));
        bytes.extend(b"a later field");
    });
    folder.put("_vlcc/tag-best", b"2");
    add("later-fields", folder, &[(2, both, three)], &[]);
    cases
}

fn rejected_cases() -> Vec<(&'static str, Folder, &'static str, &'static str)> {
    let changed = |change: fn(&Folder)| {
        let folder = forged(|_| {});
        change(&folder);
        folder
    };
    let feature = forged(|bytes| drop(bytes.splice(4..5, [vec![1], blob("branches")].concat())));
    let rows = forged(|bytes| {
        let after = operation(bytes).end;
        bytes[after] += 1;
    });
    let outside = forged(|bytes| {
        let name = bytes.windows(10).position(|it| it == b"part-00001").unwrap();
        bytes[name..name + 3].copy_from_slice(b"../");
    });
    let gap = changed(|it| fs::remove_file(it.path(FIRST)).unwrap());
    let cut = changed(|it| drop(it.put(SECOND, &fs::read(it.path(SECOND)).unwrap()[..50])));
    let swapped = changed(|it| drop(it.put_batch("part-00001.vlcc", &users("4,d"))));
    let foreign = changed(|it| drop(it.put_batch("part-00002.vlcc", &users("4,d"))));
    let missing = changed(|it| fs::remove_file(it.path("part-00001.vlcc")).unwrap());
    vec![
        ("newer-feature", feature, "Unsupported", "branches"),
        ("wrong-rows", rows, "Damaged", "do not have the 4 rows"),
        ("wrong-name", outside, "Damaged", "is no name of a table's file"),
        ("wrong-gap", gap, "Damaged", "missing or empty"),
        ("wrong-cut", cut, "Damaged", "checksum"),
        ("wrong-swapped", swapped, "Damaged", "not the file that was committed"),
        ("wrong-foreign", foreign, "Io", "no commit has added it"),
        ("wrong-missing", missing, "Io", "part-00001.vlcc"),
    ]
}

#[test]
#[ignore = "writes into the repository"]
fn generate_missing_folders() {
    let mut manifest = if root().is_dir() { manifest() } else { Manifest::default() };
    let store = |name: &str, folder: &Folder| {
        let is_new = !root().join(name).exists();
        for (file, bytes) in folder.contents().into_iter().filter(|_| is_new) {
            let path = root().join(name).join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
        is_new
    };
    for (name, _, versions, expired) in readable_cases().into_iter().filter(|it| store(it.0, &it.1))
    {
        let version = |(version, rows): (u64, RecordBatch)| {
            let expected = format!("{name}-{version}.arrows");
            Table::new(rows.schema(), vec![rows]).to_ipc(&root().join(&expected));
            Version { version, expected }
        };
        let versions = versions.into_iter().map(version).collect();
        manifest.readable.push(Readable { folder: name.into(), versions, expired });
    }
    for (name, _, error, message) in rejected_cases().into_iter().filter(|it| store(it.0, &it.1)) {
        manifest.rejected.push(Rejected {
            folder: name.into(),
            error: error.into(),
            message: message.into(),
        });
    }
    fs::write(root().join(MANIFEST), serde_json::to_string_pretty(&manifest).unwrap() + "\n")
        .unwrap();
    fs::write(root().join(CHECKSUMS), checksums()).unwrap();
}
