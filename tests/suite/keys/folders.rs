//! Keys in many files.

use std::fs;
use std::path::Path;

use arrow::array::*;
use vlcc::{Dataset, FolderOptions, FolderWriter, KeyPart, ReadOptions, WriteOptions};

use super::{check, check_own, numbers, on, save, user_id, users};
use crate::support::{Table, assert_fails, open, shared};

fn save_all(folder: &Path, tables: &[Table], options: &WriteOptions) {
    for (number, table) in tables.iter().enumerate() {
        save(table, &folder.join(format!("{number:03}.vlcc")), options.clone());
    }
}

fn joined(tables: &[Table]) -> Table {
    Table::new(tables[0].schema.clone(), tables.iter().flat_map(|it| it.batches.clone()).collect())
}

#[test]
fn keys_are_found_before_and_after_the_routes_are_made() {
    // Each file shares some keys with the next, and one has none.
    let tables = Vec::from_iter(
        (0..30).map(|file| users(file * 90..file * 90 + (file - 3).abs().min(1) * 100)),
    );
    let (folder, table) = (tempfile::tempdir().unwrap(), joined(&tables));
    save_all(folder.path(), &tables, &on(&["id"]).with_index(["n"]).with_index(["shop"]));
    for memory_map in [true, false] {
        let dataset =
            Dataset::open_with(&folder, ReadOptions::default().with_memory_map(memory_map))
                .unwrap();
        for (column, name) in ["id", "n", "shop"].into_iter().enumerate() {
            let asked = users(2000..3000).batches[0].column(column).clone();
            for at in (0..1000).step_by(97) {
                check(&table, &[column], &dataset.by([name]).unwrap(), &[asked.slice(at, 1)]);
            }
            let index = dataset.by([name]).unwrap();
            check(&table, &[column], &index, &[asked]);
            check(&table, &[column], &index, &[tables[7].batches[0].column(column).clone()]);
        }
    }
}

#[test]
fn once_routes_are_made_other_files_are_left_alone() {
    let tables = Vec::from_iter((0..20).map(|file| users(file * 100..file * 100 + 100)));
    let folder = tempfile::tempdir().unwrap();
    save_all(folder.path(), &tables, &on(&["id"]));
    let first = folder.path().join("000.vlcc");
    let mut bytes = fs::read(&first).unwrap();
    let place = open(&bytes).layout().unwrap().indexes[0].offset;
    bytes[place as usize] ^= 1;
    fs::write(&first, bytes).unwrap();

    let index = Dataset::open(&folder).unwrap().by(["id"]).unwrap();
    assert_fails(index.row(&user_id(1500)), "Damaged", "000.vlcc");
    let keys = Vec::from_iter((1500..1520).map(user_id));
    assert_eq!(index.rows(&keys).unwrap(), UInt64Array::from_iter_values(1500..1520));
    assert_fails(index.row(&user_id(5)), "Damaged", "000.vlcc");
}

#[test]
fn files_may_store_the_key_in_other_types_or_not_at_all() {
    let decimals = Decimal128Array::from(vec![250, 300]).with_precision_and_scale(9, 2).unwrap();
    let text = |values: [&str; 2]| shared(StringArray::from(values.to_vec()));
    let tables = [
        Table::of([("s", text(["a\0", "b"])), ("k", shared(Int8Array::from(vec![7, -1])))]),
        Table::of([("k", shared(UInt32Array::from(vec![7, u32::MAX]))), ("s", text(["b", "c"]))]),
        Table::of([("k", shared(decimals)), ("s", shared(LargeStringArray::from(vec!["d", "e"])))]),
    ];
    let folder = tempfile::tempdir().unwrap();
    save_all(folder.path(), &tables[..2], &on(&["s", "k"]));
    save(
        &Table::of([("s", text(["a\0", "z"]))]),
        &folder.path().join("0.vlcc"),
        WriteOptions::default(),
    );
    let by_name = ReadOptions::default().with_union_by_name(true);
    let index = Dataset::open_with(&folder, by_name).unwrap().by(["s", "k"]).unwrap();
    let found = index.rows([("a\0", 7), ("b", -1), ("b", 7), ("c", u32::MAX.into()), ("z", 0i64)]);
    assert_eq!(Vec::from_iter(&found.unwrap()), [Some(2), Some(3), Some(4), Some(5), None]);

    let finer = Decimal128Array::from(vec![2505, 3000]).with_precision_and_scale(9, 3).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [_, _, coarse] = tables;
    save_all(
        folder.path(),
        &[coarse, Table::of([("k", shared(finer)), ("s", text(["f", "g"]))])],
        &on(&["k"]),
    );
    let index = Dataset::open(&folder).unwrap().by(["k"]).unwrap();
    assert_eq!(index.all_rows(3).unwrap(), [1, 3]);
    assert_eq!(index.all_rows(KeyPart::decimal(2505, 3)).unwrap(), [2]);
}

#[test]
fn a_file_without_the_index_is_named() {
    let folder = tempfile::tempdir().unwrap();
    save(&users(0..5), &folder.path().join("a.vlcc"), on(&["id"]));
    save(&users(5..9), &folder.path().join("b.vlcc"), WriteOptions::default());
    assert_fails(Dataset::open(&folder).unwrap().by(["id"]), "InvalidInput", "b.vlcc --on id");
}

#[test]
fn the_key_may_be_in_a_table_beside() {
    let left = Table::of([("score", numbers(100..150))]).write(WriteOptions::default());
    let tables = [open(&left).into(), open(&users(0..50).write(on(&["id"]))).into()];
    let both = Dataset::beside(tables).unwrap().project(["score", "n"]).unwrap();
    let batch = both.by(["id"]).unwrap().take([&user_id(8)]).unwrap();
    assert_eq!(batch.columns(), [numbers([108]), numbers([8])]);
}

#[test]
fn shards_get_the_indexes_of_their_folder_and_stay_unique_over_all() {
    let folder = tempfile::tempdir().unwrap();
    let append = |tables: &[Table], options: WriteOptions| {
        let sharding = FolderOptions::default().with_split_bytes(8000).with_append(true);
        let mut writer =
            FolderWriter::create(&folder, tables[0].schema.clone(), options, sharding)?;
        tables.iter().try_for_each(|table| writer.write(&table.batches[0]))?;
        writer.close()
    };
    let unique = || WriteOptions::default().with_unique_index(["id"]);
    assert_fails(
        append(&[users(0..3000), users(5..6)], unique()),
        "InvalidInput",
        "rows 5 and 3000",
    );
    assert!(append(&[users(0..3000)], unique()).unwrap().files.len() > 2);
    append(&[users(3000..3100)], WriteOptions::default()).unwrap();
    assert_fails(
        append(&[users(9..10)], WriteOptions::default()),
        "InvalidInput",
        "rows 9 and 3100",
    );

    let dataset = Dataset::open(&folder).unwrap();
    assert_eq!(dataset.num_rows(), 3100);
    check_own(&users(0..3100), &[0], &dataset.by(["id"]).unwrap());
}
