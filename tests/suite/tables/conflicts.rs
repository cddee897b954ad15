//! A writer during which another commits.

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use vlcc::{Alter, FolderOptions, Result, Update, WriteOptions};

use super::{appending, rows_of, stream, users};
use crate::dataset::Folder;
use crate::support::{Doing, kind_of};

type Other = fn(&Folder) -> Result<u64>;

const OTHERS: [(&str, Other); 7] = [
    ("append", |folder| folder.append("5,e")),
    ("append of 9", |folder| folder.append("9,e")),
    ("delete of 1", |folder| folder.delete("1")),
    ("delete of 3", |folder| folder.delete("3")),
    ("compact", Folder::compact),
    ("alter", |folder| folder.alter(Alter::default().with_rename("name", "nick"))),
    ("restore", |folder| folder.restore(1)),
];

/// A batch that is read only after `meanwhile`.
fn late<'a>(batch: RecordBatch, meanwhile: &'a dyn Fn()) -> impl RecordBatchReader + 'a {
    let schema = batch.schema();
    RecordBatchIterator::new([Ok(batch)].into_iter().inspect(|_| meanwhile()), schema)
}

/// `expected` has the rows after each of [`OTHERS`], or nothing where the write has to be refused.
fn race(write: impl Fn(&Folder, &dyn Fn()) -> Result<u64>, expected: [&str; 7]) {
    for ((name, other), expected) in OTHERS.into_iter().zip(expected) {
        let _doing = Doing(name.into());
        let [folder, alone] = [(); 2].map(|()| Folder::of_users(&["1,a 2,b", "3,c"]));
        other(&alone).unwrap();
        match write(&folder, &|| assert_eq!(other(&folder).unwrap(), 3)) {
            Ok(version) => assert_eq!((version, &*folder.rows()), (4, expected)),
            Err(error) => {
                assert_eq!("", expected, "{error}");
                assert!(
                    kind_of(&error) == "Conflict" || error.to_string().contains("id = 9"),
                    "{error}"
                );
                assert_eq!(
                    (folder.rows(), folder.data_files()),
                    (alone.rows(), alone.data_files())
                );
            }
        }
        folder.open().unwrap().verify().unwrap();
    }
}

fn write(folder: &Folder, how: FolderOptions, meanwhile: &dyn Fn()) -> Result<u64> {
    let writer = folder.start(&users("9,z"), WriteOptions::default(), how);
    meanwhile();
    Ok(writer.close()?.version)
}

#[test]
fn an_append_follows_all_but_its_own_key() {
    let all = "1,a 2,b 3,c 9,z";
    race(
        |folder, meanwhile| write(folder, appending(), meanwhile),
        ["1,a 2,b 3,c 5,e 9,z", "", "2,b 3,c 9,z", "1,a 2,b 9,z", all, all, "1,a 2,b 9,z"],
    );
}

#[test]
fn an_overwrite_drops_no_row_that_it_did_not_see() {
    race(
        |folder, meanwhile| write(folder, FolderOptions::default().with_force(true), meanwhile),
        ["", "", "", "", "9,z", "", ""],
    );
}

#[test]
fn an_update_follows_changes_to_other_rows() {
    race(
        |folder, meanwhile| {
            folder.update(Update::default().with_upsert(late(users("3,y 9,z"), meanwhile)))
        },
        ["1,a 2,b 5,e 3,y 9,z", "", "2,b 3,y 9,z", "", "1,a 2,b 3,y 9,z", "", ""],
    );
}

#[test]
fn added_columns_stay_with_their_rows() {
    race(
        |folder, meanwhile| {
            folder.alter(Alter::default().with_add(late(rows_of("x", "p q r"), meanwhile)))
        },
        ["1,a,p 2,b,q 3,c,r 5,e,", "1,a,p 2,b,q 3,c,r 9,e,", "", "", "", "", ""],
    );
}

#[test]
fn a_rewrite_names_the_version_that_it_read() {
    let folder = Folder::of_users(&["1,a"]);
    let read = folder.open().unwrap().version().unwrap();
    folder.append("2,b").unwrap();
    let error =
        write(&folder, FolderOptions::default().with_force(true).with_base_version(read), &|| {});
    crate::support::assert_fails(error, "Conflict", "would undo version 2 (append)");
    assert_eq!(folder.rows(), "1,a 2,b");
}

#[test]
fn threads_that_update_their_own_rows_beside_a_compactor_lose_nothing() {
    let folder = &Folder::of_users(&["0,0 1,0 2,0"]);
    std::thread::scope(|scope| {
        for id in 0..3 {
            scope.spawn(move || {
                for round in 1..=12 {
                    let rows = stream(users(&format!("{id},{round} {},0", 100 * round + id)));
                    folder.update(Update::default().with_upsert(rows)).unwrap();
                }
            });
        }
        for _ in 0..12 {
            folder
                .compact()
                .map(drop)
                .unwrap_or_else(|error| assert_eq!(kind_of(&error), "Conflict"));
            assert_eq!(
                folder
                    .open()
                    .unwrap()
                    .by(["id"])
                    .unwrap()
                    .rows([0, 1, 2])
                    .unwrap()
                    .iter()
                    .flatten()
                    .count(),
                3
            );
        }
    });
    let table = folder.open().unwrap();
    let found = table.by(["id"]).unwrap().take([0, 1, 2]).unwrap();
    assert_eq!((table.num_rows(), &*crate::folders::text_of(&found)), (39, "0,12 1,12 2,12"));
    table.verify().unwrap();
}
