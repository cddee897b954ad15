//! Indexes for files that exist.

use std::fs;

use vlcc::{Dataset, Reader, WriteOptions, add_index};

use super::{check_own, on, save, user_id, users};
use crate::conformance::for_each_golden;
use crate::support::{assert_fails, open};

#[test]
fn the_columns_stay_and_an_index_on_the_same_ones_is_replaced() {
    let (folder, table) = (tempfile::tempdir().unwrap(), users(0..3000));
    let path = folder.path().join("users.vlcc");
    save(&table, &path, WriteOptions::default());
    let (before, old) = (fs::read(&path).unwrap(), Reader::open(&path).unwrap());
    add_index(&path, &on(&["id"])).unwrap();
    add_index(&path, &on(&["n"]).with_unique_index(["id"])).unwrap();

    let after = fs::read(&path).unwrap();
    let layout = open(&after).layout().unwrap();
    assert_eq!(
        Vec::from_iter(layout.indexes.iter().map(|it| (&*it.columns[0], it.unique))),
        [("n", false), ("id", true)]
    );
    let pages = ..layout.indexes[0].offset as usize;
    assert!(after[pages] == before[pages]);
    check_own(&table, &[0], &open(&after).by(["id"]).unwrap());
    open(&after).verify().unwrap();
    table.check(&old);
}

#[test]
fn a_failure_leaves_the_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("users.vlcc");
    let mut bytes = users(0..3000).write(on(&["n"]));
    fs::write(&path, &bytes).unwrap();
    let unique = on(&["id"]).with_unique_index(["shop"]);
    assert_fails(add_index(&path, &unique), "InvalidInput", "both have shop = ");
    assert_fails(add_index(&path, &on(&["ID"])), "InvalidInput", "did you mean \"id\"");
    assert_fails(add_index(&path, &WriteOptions::default()), "InvalidInput", "ask for no index");
    assert!(fs::read(&path).unwrap() == bytes);

    bytes[100] ^= 1;
    fs::write(&path, &bytes).unwrap();
    assert_fails(add_index(&path, &on(&["id"])), "Damaged", "column \"id\"");
    assert!(fs::read(&path).unwrap() == bytes);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_damaged_index_is_mended_by_adding_it_again() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("users.vlcc"), users(0..300).write(on(&["id"])));
    let mut bytes = whole.clone();
    bytes[open(&whole).layout().unwrap().indexes[0].offset as usize] ^= 1;
    fs::write(&path, bytes).unwrap();
    add_index(&path, &on(&["id"])).unwrap();
    assert!(fs::read(&path).unwrap() == whole);
}

#[test]
fn what_a_later_release_wrote_stays() {
    let (folder, mut tried) = (tempfile::tempdir().unwrap(), 0);
    let path = folder.path().join("later.vlcc");
    for_each_golden(|golden| {
        if !golden.path.file_name().unwrap().to_str().unwrap().starts_with("later-") {
            return;
        }
        fs::write(&path, &golden.bytes).unwrap();
        let name = golden.table.schema.field(0).name();
        add_index(&path, &on(&[name])).unwrap();
        let bytes = fs::read(&path).unwrap();
        let reader = open(&bytes);
        golden.table.check(&reader);
        check_own(&golden.table, &[0], &reader.by([name]).unwrap());
        // The footer's last bytes, before its checksum and the tail, unless they count attachments.
        let end = |file: &[u8]| file[file.len() - 27..][..3].to_vec();
        assert!(
            !golden.path.ends_with("later-footer-field.vlcc") || end(&bytes) == end(&golden.bytes)
        );
        let attachments = |file: &[u8]| {
            open(file).layout().unwrap().regions.iter().filter(|it| it.kind == "attachment").count()
        };
        assert!(attachments(&bytes) > attachments(&golden.bytes));
        tried += 1;
    });
    assert!(tried > 5);
}

#[test]
fn a_folder_is_checked_whole_before_any_file_changes() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a.vlcc", "b.vlcc"].map(|name| folder.path().join(name));
    save(&users(0..100), &paths[0], WriteOptions::default());
    save(&users(99..200), &paths[1], WriteOptions::default());
    let before = paths.clone().map(|path| fs::read(path).unwrap());
    let unique = WriteOptions::default().with_unique_index(["id"]);
    assert_fails(add_index(&folder, &unique), "InvalidInput", "rows 99 and 100 both have id");
    assert!(paths.map(|path| fs::read(path).unwrap()) == before);

    add_index(&folder, &on(&["id"])).unwrap();
    let index = Dataset::open(&folder).unwrap().by(["id"]).unwrap();
    assert_eq!(index.all_rows(&user_id(99)).unwrap(), [99, 100]);
}
