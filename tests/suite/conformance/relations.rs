//! Small tables in which the writer finds relations.

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float32Type};
use rand::prelude::*;
use vlcc::{PageSettings, Profile, WriteOptions};

use crate::random::lists::{Kind, fixed_size, items};
use crate::support::{Table, seeded, shared};

const GROUP_ROWS: usize = 128;

/// A column that is a copy of one that comes after it, then lies near another, and then is on its own.
fn changing() -> Table {
    let rng = &mut seeded(1);
    let rows = 0..3 * GROUP_ROWS;
    let mut parent = |group| -> Vec<i16> {
        rows.clone().map(|row| if row / GROUP_ROWS == group { rng.random() } else { 0 }).collect()
    };
    let (first, second) = (parent(0), parent(1));
    let child = rows.map(|row| match row / GROUP_ROWS {
        0 => (row != 77).then_some(first[row].into()),
        1 => Some(i32::from(second[row]) + rng.random_range(1..5)),
        _ => Some(row as i32),
    });
    Table::of([
        ("child", shared(Int32Array::from_iter(child))),
        ("first", shared(Int16Array::from(first))),
        ("second", shared(Int16Array::from(second))),
    ])
}

/// A field of a struct is the parent of a dictionary's keys, and of another struct's field.
fn nested() -> Table {
    let rng = &mut seeded(2);
    let ids: Vec<i16> = (0..4 * GROUP_ROWS).map(|_| rng.random_range(0..8)).collect();
    let of_ids =
        |value: fn(i16) -> i16| Int16Array::from_iter_values(ids.iter().copied().map(value));
    let inside = |array| {
        let fields = vec![("none", new_null_array(&DataType::Int8, ids.len())), ("n", array)];
        shared(StructArray::try_from(fields).unwrap())
    };
    let entries = shared(Int8Array::from_iter_values(0..100));
    Table::of([
        ("id", inside(shared(of_ids(|id| id)))),
        ("keyed", shared(DictionaryArray::new(of_ids(|id| id * id * 7 % 100), entries))),
        ("cube", inside(shared(of_ids(|id| id.pow(3) % 37)))),
    ])
}

/// The second row group borrows the codebook of the first, on both sides.
fn labels() -> Table {
    let rng = &mut seeded(3);
    let float = |bits: i64| f32::from_bits(bits as u32);
    let inputs: Vec<Vec<f32>> =
        (0..8).map(|_| items(rng, Kind::Floats, 50).into_iter().map(float).collect()).collect();
    let masked = |(row, inputs): (usize, &Vec<f32>)| {
        let label = |(at, &input)| if at < row % 4 { 0.0 } else { input };
        (row != 6).then(|| inputs.iter().enumerate().map(label).collect())
    };
    let labels = fixed_size::<Float32Type>(inputs.iter().enumerate().map(masked).collect(), 50);
    let inputs = fixed_size::<Float32Type>(inputs.into_iter().map(Some).collect(), 50);
    let large = DataType::LargeList(Field::new_list_field(DataType::Float32, true).into());
    Table::of([("inputs", cast(&inputs, &large).unwrap()), ("labels", labels)])
}

pub fn all() -> Vec<(String, Table, WriteOptions)> {
    let small = WriteOptions::default().with_profile(Profile::Small);
    let in_groups = |rows: usize| small.clone().with_row_group_rows(rows as u64);
    let pages = PageSettings::default().with_page_len(256);
    let cases = [
        (
            "changing",
            changing(),
            in_groups(GROUP_ROWS)
                .with_independent_column("first")
                .with_independent_column("second"),
        ),
        ("nested", nested(), small.clone().with_pages(pages)),
        ("labels", labels(), WriteOptions::default().with_row_group_rows(4)),
    ];
    cases.map(|(name, table, options)| (format!("relation-{name}"), table, options)).into()
}
