//! Ways to a table's files that pass its manifests by give the right rows or an error.

use vlcc::{Alter, Dataset, Reader};

use super::users;
use crate::dataset::Folder;
use crate::folders::text;
use crate::support::assert_fails;

/// By a glob, by one that no guard matches, and by all the names that the folder has.
fn other_ways(folder: &Folder) -> [vlcc::Result<String>; 3] {
    let names = folder.data_files();
    [
        Dataset::open(folder.path("*.vlcc")),
        Dataset::open(folder.path("part-0*.vlcc")),
        Dataset::open_files(names.split(' ').map(|name| folder.path(name))),
    ]
    .map(|table| table.map(|table| text(&table)))
}

#[test]
fn a_glob_or_a_list_gives_no_stale_row() {
    let folder = Folder::of_users(&["1,a 2,b", "3,c"]);
    let are_right = |rows: &str| {
        other_ways(&folder).map(|it| it.inspect(|found| assert_eq!(found, rows)).is_ok())
    };
    assert_eq!(folder.data_files(), "part-00000.vlcc part-00001.vlcc");
    assert_eq!(are_right("1,a 2,b 3,c"), [true; 3]);
    folder.upsert("1,x").unwrap();
    for outcome in other_ways(&folder) {
        assert_fails(outcome, "Io", "open that folder itself");
    }
    folder.compact().unwrap();
    assert_eq!(are_right("2,b 3,c 1,x"), [true, true, false]);
    folder.vacuum();
    assert_eq!(are_right("2,b 3,c 1,x"), [true; 3]);
    folder.alter(Alter::default().with_drop("name")).unwrap();
    assert_eq!(are_right("2 3 1"), [false; 3]);
    assert_fails(Dataset::open(folder.path("part-00003.vlcc")), "Io", "open that folder itself");
    assert_fails(Reader::open(folder.path("part-table.vlcc")), "InvalidInput", "table");
}

#[test]
fn a_file_that_was_copied_in_by_hand_is_an_error() {
    let folder = Folder::of_users(&["1,a"]);
    for name in ["part-00001.vlcc", "more/b.vlcc"] {
        let path = folder.put_batch(name, &users("2,b"));
        let words = format!("{name} is in the folder of a table, but no commit has added it");
        assert_fails(folder.open(), "Io", &words);
        assert_fails(folder.upsert("1,b"), "Io", &words);
        assert!(folder.vacuum().files.is_empty());
        std::fs::remove_file(path).unwrap();
    }
    let over = vlcc::Writer::create(
        folder.path("part-00000.vlcc"),
        users("2,b").schema(),
        Default::default(),
    );
    assert_fails(over.map(drop), "InvalidInput", "whose files never change");
    assert_eq!(folder.rows(), "1,a");
    folder.put_batch("part-00000.vlcc", &users("2,b"));
    assert_fails(
        folder.open().and_then(|it| it.take(&[0])),
        "Damaged",
        "not the file that was committed",
    );
}

#[test]
fn a_folder_that_holds_a_table_shows_no_deleted_row() {
    let (table, outer) = (Folder::of_users(&["1,a 2,b"]), Folder::new());
    table.delete("1").unwrap();
    for (name, bytes) in table.contents() {
        outer.put(&format!("inner/{name}"), &bytes);
    }
    assert_fails(outer.open(), "Io", "open that folder itself");
    assert_eq!(text(&Dataset::open(outer.path("inner")).unwrap()), "2,b");
}
