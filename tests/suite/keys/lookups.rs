//! Every lookup gives what a map of the table gives.

use arrow::array::{ArrayRef, BinaryArray, Int64Array, StringArray};
use arrow::compute::{SortColumn, SortOptions, lexsort_to_indices, take};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rand::prelude::*;
use vlcc::{Reader, WriteOptions, Writer};

use super::{check, check_own, described, index_of, numbers, on, scrambled, user_id, users};
use crate::random::{arrays, options, pick, types};
use crate::support::source::open_watched;
use crate::support::table::{batch_of, write};
use crate::support::{Doing, Table, assert_fails, open, seeded, shared};

fn key_field(rng: &mut StdRng, name: &str) -> Field {
    use DataType::*;
    let is_key = |it: &DataType| {
        !it.is_floating()
            && !matches!(it, Null | Boolean | Time32(_) | Time64(_) | Duration(_) | Interval(_))
    };
    let flat = pick(rng, &Vec::from_iter(types::flat_types().into_iter().filter(is_key)));
    let data_type = match rng.random_range(0..8) {
        0 => Dictionary(Int32.into(), flat.into()),
        1 => RunEndEncoded(
            Field::new("run_ends", Int32, false).into(),
            Field::new("values", flat, true).into(),
        ),
        _ => flat,
    };
    Field::new(name, data_type, true)
}

#[test]
fn random_keys_find_their_rows() {
    let mut kinds = Vec::new();
    for seed in 0..250 {
        let (rng, _doing) = (&mut seeded(seed), Doing(format!("seed {seed}")));
        let names = &["a", "b", "c"][..pick(rng, &[1, 1, 2, 3])];
        let mut fields = Vec::from_iter(names.iter().map(|name| key_field(rng, name)));
        fields.push(types::field(rng, 2).with_name("other"));
        let (schema, rows) = (SchemaRef::new(Schema::new(fields)), pick(rng, &[0, 1, 9, 130, 700]));
        let mut draw =
            |len| Vec::from_iter(schema.fields().iter().map(|it| arrays::array(rng, it, len)));
        let (mut columns, others) = (draw(rows), draw(30));
        if seed % 2 == 0 {
            let options = Some(SortOptions { nulls_first: seed % 4 == 0, descending: false });
            let key =
                columns[..names.len()].iter().map(|it| SortColumn { values: it.clone(), options });
            let order = lexsort_to_indices(&Vec::from_iter(key), None).unwrap();
            columns[..names.len()].iter_mut().for_each(|it| *it = take(it, &order, None).unwrap());
        }
        let table = Table::new(schema.clone(), vec![batch_of(&schema, columns, rows)]);
        let how = options::write_options(rng, "a", rows as u64).with_index(names.iter().copied());
        let bytes = write(&schema, &options::cut(rng, &table.batches), how);
        let reader =
            if seed % 3 == 0 { open_watched(&bytes, |_| Ok(())).unwrap() } else { open(&bytes) };
        reader.verify().unwrap();
        kinds.extend((rows > 128).then(|| described(&reader)[0].0));

        let (index, key) = (reader.by(names).unwrap(), Vec::from_iter(0..names.len()));
        check_own(&table, &key, &index);
        check(&table, &key, &index, &others[..names.len()]);
    }
    for kind in ["hashed", "sorted"] {
        assert!(kinds.iter().filter(|&&found| found == kind).count() > 15, "{kinds:?}");
    }
}

/// Checks every key of a column that rises, and those beside each.
fn check_sorted<T>(keys: Vec<T>, array: impl Fn(&[T]) -> ArrayRef, near: impl Fn(&T) -> [T; 2]) {
    let table = Table::of([("k", array(&keys))]);
    // Only in memory are keys packed.
    for (budget, in_memory) in [(320 << 20, true), (320 << 20, false), (1, true), (1, false)] {
        let bytes = table.write(on(&["k"]).with_memory_budget(budget.max(50 * keys.len())));
        let reader =
            if in_memory { open(&bytes) } else { open_watched(&bytes, |_| Ok(())).unwrap() };
        reader.verify().unwrap();
        assert_eq!(described(&reader)[0].0, "sorted");
        let index = reader.by(["k"]).unwrap();
        check_own(&table, &[0], &index);
        let near = Vec::from_iter(keys.iter().step_by(7).flat_map(&near));
        check(&table, &[0], &index, &[array(&near)]);
    }
}

#[test]
fn sorted_numbers_are_found_however_they_are_spread() {
    let spreads: [fn(i64) -> i64; 6] = [
        |row| (row / 5) * 1_000_003 + scrambled(row / 5).rem_euclid(1_000_000),
        |row| row - 9000,
        |row| row / 300,
        |row| row.pow(4),
        |row| (row / 100) << 40 | (row % 100 / 3),
        |row| [i64::MIN + 1, 0, i64::MAX - 1][(row as usize).min(10_000).div_ceil(9999)],
    ];
    for spread in spreads {
        let keys = (0..20_000).map(spread).collect();
        check_sorted(keys, |keys| numbers(keys.iter().copied()), |key| [key - 1, key + 1]);
    }
}

#[test]
fn sorted_strings_are_found_whatever_they_start_with() {
    for start in [0, 5, 30, 61, 200] {
        let key = |row: i64| [&vec![b'/'; start], format!("{}", row * 37 / 50).as_bytes()].concat();
        let mut keys = Vec::from_iter((0..9000).map(key));
        keys.extend([vec![], vec![0], vec![0; 9], vec![255; 70]]);
        keys.sort();
        let near = |key: &Vec<u8>| [[key, &[0][..]].concat(), key[..key.len() / 2].to_vec()];
        check_sorted(keys, |keys| shared(BinaryArray::from_iter_values(keys)), near);
    }
}

#[test]
fn parts_of_a_key_do_not_run_into_each_other() {
    let pieces: [&[u8]; 7] = [b"", b"\0", b"\0\0", b"\0\x01", b"a", b"a\0", b"a\0a"];
    let column = |pick: fn(usize) -> usize| {
        shared(BinaryArray::from_iter_values((0..49).map(|at| pieces[pick(at)])))
    };
    let table = Table::of([("a", column(|at| at / 7)), ("b", column(|at| at % 7))]);
    let options =
        WriteOptions::default().with_unique_index(["a", "b"]).with_unique_index(["b", "a"]);
    let reader = open(&table.write(options));
    assert_eq!(Vec::from_iter(described(&reader).iter().map(|it| it.0)), ["sorted", "hashed"]);
    check_own(&table, &[0, 1], &reader.by(["a", "b"]).unwrap());
    check_own(&table, &[1, 0], &reader.by(["b", "a"]).unwrap());
}

#[test]
fn a_key_in_half_of_all_rows_does_not_hide_the_others() {
    let keys = numbers((0..40_000).map(|row| if row % 2 == 1 { 5 } else { scrambled(row) }));
    let table = Table::of([("k", keys)]);
    let reader = open(&table.write(on(&["k"])));
    reader.verify().unwrap();
    check_own(&table, &[0], &reader.by(["k"]).unwrap());
}

#[test]
fn an_index_that_was_sorted_on_disk_is_the_same() {
    let table = users(0..30_000);
    let write =
        |budget| table.write(on(&["id"]).with_row_group_rows(1000).with_memory_budget(budget));
    assert!(write(1 << 20) == write(320 << 20));
}

#[test]
fn a_projection_need_not_have_the_key() {
    let reader = open(&users(0..100).write(on(&["id"])));
    let early = reader.project(["n"]).unwrap().by(["id"]).unwrap();
    for index in [early, reader.by(["id"]).unwrap().project(["n"]).unwrap()] {
        let batch = index.take([Some(&*user_id(42)), None]).unwrap();
        assert_eq!(batch.columns(), [shared(Int64Array::from(vec![Some(42), None]))]);
        assert_eq!(index.all(&user_id(3)).unwrap().columns(), [numbers([3])]);
    }
    let none = reader.project([0; 0]).unwrap().by(["id"]).unwrap();
    assert_eq!(none.take(["a", &user_id(1)]).unwrap().num_rows(), 2);
}

#[test]
fn a_missing_index_is_explained() {
    let reader = open(&users(0..9).write(on(&["id"]).with_index(["shop", "n"])));
    let words =
        "no index on \"n\", only on id and on shop,n: add one with `vlcc index FILE --on n`";
    assert_fails(reader.by(["n"]), "InvalidInput", words);
    assert_fails(reader.by(["n", "shop"]), "InvalidInput", "no index on \"n\", \"shop\"");
    assert_fails(reader.by(["shops"]), "InvalidInput", "did you mean \"shop\"");
    assert_fails(reader.by([""; 0]), "InvalidInput", "at least one column");
    assert_fails(
        index_of(numbers([1])).row((1, 2)),
        "InvalidInput",
        "each of [\"k\"], but this has 2",
    );
}

#[test]
fn a_wrong_index_is_refused_before_any_row() {
    let fields = [
        ("n", DataType::Int8),
        ("x", DataType::Float64),
        ("two", DataType::Int8),
        ("two", DataType::Int8),
    ];
    let schema =
        SchemaRef::new(Schema::new(fields.map(|(name, it)| Field::new(name, it, true)).to_vec()));
    for (columns, words) in [
        (&["x"][..], "column \"x\" of type Float64 cannot be a key"),
        (&["m"], "there is no column \"m\""),
        (&["n", "n"], "names the column \"n\" twice"),
        (&["two"], "several columns are called \"two\""),
        (&[], "at least one column"),
    ] {
        assert_fails(
            Writer::try_new(Vec::new(), schema.clone(), on(columns)),
            "InvalidInput",
            words,
        );
    }
}

#[test]
fn a_unique_index_names_a_repeat_and_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("users.vlcc");
    let write = |keys: Vec<Option<String>>| {
        let table = Table::of([("k", shared(StringArray::from(keys)))]);
        let options = WriteOptions::default().with_unique_index(["k"]).with_memory_budget(1 << 20);
        let mut writer = Writer::create(&path, table.schema.clone(), options)?;
        writer.write(&table.batches[0])?;
        writer.close()
    };
    let mut keys = Vec::from_iter((0..20_000).map(|row| (row % 9 > 0).then(|| user_id(row))));
    keys.push(Some(user_id(77)));
    let words = format!("rows 77 and 20000 both have k = {:?}", user_id(77));
    assert_fails(write(keys.clone()), "InvalidInput", &words);
    let sorted = ["a", "b", "b"].map(|key| Some(key.into())).to_vec();
    assert_fails(write(sorted), "InvalidInput", "rows 1 and 2 both have k = \"b\"");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);

    keys.pop();
    write(keys).unwrap();
    assert!(Reader::open(&path).unwrap().layout().unwrap().indexes[0].unique);
}
