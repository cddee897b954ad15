//! What each operation does, where the model does not say.

use std::collections::HashMap;
use std::time::Duration;

use arrow::array::RecordBatch;
use vlcc::{Alter, Filter, ReadOptions, Release, Update, WriteOptions};

use super::{appending, keyed, rows_of, stream, users};
use crate::dataset::Folder;
use crate::folders::{batch, numbers, text, text_of, typed, types};
use crate::support::assert_fails;

#[test]
fn a_folder_without_manifests_gets_them_at_its_first_write() {
    let folder = Folder::new();
    folder.put_batch("jan.vlcc", &users("1,a 2,b"));
    let before = folder.contents();
    assert_eq!(folder.open().unwrap().version(), None);
    assert_fails(folder.delete("1"), "InvalidInput", "have to be named");
    assert_eq!(folder.contents(), before);

    let update = Update::default().with_on(["id"]).with_upsert(stream(users("1,c")));
    assert_eq!(folder.update(update).unwrap(), 1);
    assert_eq!(
        (folder.rows(), text(&folder.version(0).unwrap())),
        ("2,b 1,c".into(), "1,a 2,b".into())
    );
    let history = vlcc::history(folder.path(""), &ReadOptions::default()).unwrap();
    assert_eq!(
        Vec::from_iter(history.iter().map(|it| it.operation.to_string())),
        ["adopt", "update"]
    );
}

#[test]
fn a_unique_key_holds_for_every_writer() {
    let folder = Folder::of_users(&["1,a 2,b"]);
    // More small files than are asked one by one.
    (10..50).for_each(|id| assert_eq!(folder.append(&format!("{id},x")).unwrap(), id - 8));
    let before = folder.data_files();
    for id in [2, 12, 49] {
        assert_fails(folder.append(&format!("3,c {id},d")), "InvalidInput", &format!("id = {id}"));
    }
    assert_fails(folder.upsert("3,c 3,d"), "InvalidInput", "rows 0 and 1 of those to upsert");
    assert_eq!(folder.data_files(), before);
    folder.delete("12").unwrap();
    folder.append("12,back").unwrap();
    folder.alter(Alter::default().with_rename("id", "key")).unwrap();
    folder.compact().unwrap();
    let table = folder.open().unwrap();
    assert_eq!(table.indexes(), [(vec!["key".to_owned()], true)]);
    assert_eq!(text_of(&table.by(["key"]).unwrap().take([12]).unwrap()), "12,back");
}

#[test]
fn a_change_that_makes_no_sense_changes_nothing() {
    let folder = Folder::of_users(&["1,a 2,b"]);
    let before = folder.contents();
    let add = |names, rows| Alter::default().with_add(stream(rows_of(names, rows)));
    for (alter, words) in [
        (add("x", "1"), "fewer rows than the 2"),
        (add("x", "1 2 3"), "more rows than the 2"),
        (add("name", "1 2"), "two columns called \"name\""),
        (Alter::default().with_rename("id", "name"), "two columns called \"name\""),
        (Alter::default().with_drop("nmae"), "nmae"),
        (Alter::default().with_drop("id").with_drop("name"), "no column left"),
    ] {
        assert_fails(folder.alter(alter), "InvalidInput", words);
    }
    assert_fails(folder.restore(2), "InvalidInput", "its newest is 1");
    assert_eq!((folder.delete("7").unwrap(), folder.compact().unwrap()), (1, 1));
    assert_eq!(folder.contents(), before);
}

#[test]
fn a_refreshed_index_sees_the_new_rows_and_the_old_one_does_not() {
    let folder = Folder::of_users(&["1,a 2,b 3,c"]);
    let old = folder.open().unwrap().by(["id"]).unwrap().project(["name"]).unwrap();
    folder.upsert("1,x 4,y").unwrap();
    folder.delete("2").unwrap();
    let new = old.refresh().unwrap();
    assert_eq!(text_of(&old.take([1, 2, 3, 4]).unwrap()), "a b c ");
    assert_eq!(text_of(&new.take([1, 2, 3, 4]).unwrap()), "x  c y");
    assert_eq!((old.table().version(), new.table().version()), (Some(1), Some(3)));
}

#[test]
fn no_byte_of_a_deleted_row_or_a_dropped_column_outlasts_compact_and_vacuum() {
    // Too short and too few to be compressed, and the least and the greatest of their columns.
    let secrets = ["AAsecret-name", "zzsecret-kind", "secret-note"];
    let rows = rows_of(
        "id,kind,note",
        &format!("{},{},x b,k,{} c,k,y", secrets[0], secrets[1], secrets[2]),
    );
    let kinds = typed(rows.column(1).clone(), "Dictionary(Int32, Utf8)");
    let rows =
        batch([("id", rows.column(0).clone()), ("kind", kinds), ("note", rows.column(2).clone())]);
    let folder = Folder::new();
    folder.start(&rows, keyed(), appending()).close().unwrap();
    let found = || {
        let all = folder.contents().into_iter().flat_map(|file| file.1).collect::<Vec<_>>();
        secrets.map(|secret| all.windows(secret.len()).any(|it| it == secret.as_bytes()))
    };
    folder.delete(secrets[0]).unwrap();
    folder.alter(Alter::default().with_drop("note")).unwrap();
    folder.compact().unwrap();
    assert_eq!(found(), [true; 3]);
    let summary = folder.vacuum();
    assert_eq!((found(), summary.files.len()), ([false; 3], 1));
    assert_eq!((folder.rows(), folder.data_files()), ("b,k c,k".into(), "part-00001.vlcc".into()));
    assert_fails(folder.version(1), "InvalidInput", "has expired");
}

#[test]
fn a_later_commit_removes_what_left_the_table_before_its_retention() {
    let folder = Folder::of_users(&["1,a", "2,b"]);
    folder.compact().unwrap();
    folder.append("3,c").unwrap();
    assert!(
        vlcc::vacuum(folder.path(""), None, &WriteOptions::default()).unwrap().files.is_empty()
    );
    assert_eq!(text(&folder.version(1).unwrap()), "1,a");

    let brief = WriteOptions::default().with_retention(Duration::ZERO);
    folder.start(&users("4,d"), brief, appending()).close().unwrap();
    assert_eq!(folder.data_files(), "part-00002.vlcc part-00003.vlcc part-00004.vlcc");
    // The setting belongs to the table.
    folder.compact().unwrap();
    assert_eq!(
        (folder.data_files(), folder.rows()),
        ("part-00005.vlcc".into(), "1,a 2,b 3,c 4,d".into())
    );
}

#[test]
fn vacuum_spares_a_running_writer() {
    let folder = Folder::of_users(&["1,a"]);
    let writer = folder.start(&users("2,b"), WriteOptions::default(), appending());
    folder.upsert("1,c").unwrap();
    folder.compact().unwrap();
    folder.vacuum();
    writer.close().unwrap();
    assert_eq!(folder.rows(), "1,c 2,b");
}

#[test]
fn altering_writes_no_existing_file_and_metadata_follows_its_column() {
    let features =
        r#"{"info": {"features": {"label": {"_type": "ClassLabel", "names": ["no", "yes"]}}}}"#;
    let rows = batch([("id", numbers([1, 2])), ("label", numbers([0, 1]))]);
    let metadata = HashMap::from([("huggingface".to_owned(), features.to_owned())]);
    let schema = rows.schema().as_ref().clone().with_metadata(metadata);
    let rows = RecordBatch::try_new(schema.into(), rows.columns().to_vec()).unwrap();
    let folder = Folder::new();
    folder.start(&rows, keyed(), appending()).close().unwrap();
    let stored = std::fs::read(folder.path("part-00000.vlcc")).unwrap();
    let alter = Alter::default().with_rename("label", "answer");
    folder.alter(alter.with_add(stream(rows_of("label", "x y")))).unwrap();

    let table = folder.open().unwrap();
    assert_eq!(types(&table), "id: Int64, answer: Int64, label: Utf8");
    let features = &table.schema().unwrap().metadata()["huggingface"].replace(' ', "");
    assert!(features.contains(r#""answer":{"_type":"ClassLabel""#), "{features}");
    assert!(!features.contains(r#""label":{"_type":"ClassLabel""#), "{features}");
    assert!(std::fs::read(folder.path("part-00000.vlcc")).unwrap() == stored);
}

#[test]
fn partition_columns_outlast_updates_and_compacting() {
    let folder = Folder::new();
    folder.put_batch("day=1/a.vlcc", &users("1,a 2,b"));
    folder.put_batch("day=1/b.vlcc", &users("3,c"));
    folder.put_batch("day=2/a.vlcc", &users("4,d 5,e"));
    let update =
        Update::default().with_on(["id"]).with_upsert(stream(rows_of("id,name,day", "1,x,3")));
    let gone = Filter::eq("day", 2).and(Filter::eq("id", 4));
    folder.update(update.with_delete_where(gone)).unwrap();
    let expected = "2,b,1 3,c,1 5,e,2 1,x,3";
    assert_eq!(folder.rows(), expected);
    folder.compact().unwrap();
    folder.vacuum();
    assert_eq!(folder.rows(), expected);
    let (rows, force) = (users("7,g"), vlcc::FolderOptions::default().with_force(true));
    let part = vlcc::FolderWriter::create(
        folder.path("day=1"),
        rows.schema(),
        WriteOptions::default(),
        force,
    );
    assert_fails(part.and_then(|it| it.close()), "InvalidInput", "cannot be replaced alone");
    assert_fails(
        folder.alter(Alter::default().with_drop("day")),
        "InvalidInput",
        "names of folders",
    );
}

#[test]
fn compat_keeps_a_folder_plain() {
    let (folder, compat) = (Folder::of_users(&["1,a 2,b"]), keyed().with_compat(Release::V0_1_0));
    let update = Update::default().with_delete(rows_of("id", "1"));
    assert_fails(vlcc::update(folder.path(""), update, &compat), "InvalidInput", "--compat");
    let replacing = vlcc::FolderOptions::default().with_force(true);
    folder.start(&users("3,c"), compat, replacing).close().unwrap();
    assert_eq!((folder.data_files(), folder.rows()), ("part-00001.vlcc".into(), "3,c".into()));
}

#[test]
fn a_take_joins_a_large_file_with_many_small_ones() {
    let listed = |ids: &[u64]| Vec::from_iter(ids.iter().map(|id| format!("{id},n{id}"))).join(" ");
    let mut ids = Vec::from_iter(0..400);
    let folder = Folder::of_users(&[&listed(&ids)]);
    for changed in [[3, 400], [70, 401], [400, 399]] {
        folder.upsert(&listed(&changed)).unwrap();
        ids.retain(|id| !changed.contains(id));
        ids.extend(changed);
    }
    let rows = Vec::from_iter((0..500).map(|at| at * 7 % ids.len() as u64));
    let expected = Vec::from_iter(rows.iter().map(|&row| ids[row as usize]));
    assert_eq!(folder.open().unwrap().take(&rows).unwrap(), users(&listed(&expected)));
}
