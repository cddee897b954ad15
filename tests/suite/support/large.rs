//! One table whose pages are far larger than a block or a segment.

use std::sync::LazyLock;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{Field, FieldRef, Int32Type};
use rand::prelude::*;
use vlcc::WriteOptions;

use super::{Table, seeded, shared};
use crate::random::values::{sentence, skewed};

pub const ROWS: usize = 24_000;

/// The table, and its file with the default options.
pub static LARGE: LazyLock<(Table, Vec<u8>)> = LazyLock::new(|| {
    let table = table(&mut seeded(7));
    let bytes = table.write(WriteOptions::default().with_threads(1));
    (table, bytes)
});

fn field(name: &str, array: &ArrayRef) -> FieldRef {
    Field::new(name, array.data_type().clone(), true).into()
}

fn table(rng: &mut StdRng) -> Table {
    let numbers: Vec<i64> = (0..ROWS).map(|_| skewed(rng, 40)).collect();
    let bins = shared(Int64Array::from_iter(numbers.iter().map(|&n| (n != 3).then_some(n))));
    let sums = numbers.iter().scan(0, |sum, step| Some(std::mem::replace(sum, *sum + step)));
    let floats = Float64Array::from_iter_values(numbers.iter().map(|&n| n as f64 / 100.0));
    let noise = Int64Array::from_iter_values((0..ROWS).map(|_| rng.random()));
    let flags = BooleanArray::from_iter((0..ROWS).map(|_| Some(rng.random_bool(0.1))));

    let text = (0..ROWS).map(|row| (row % 50 != 1).then(|| format!("{}{row}", sentence(rng, 4))));
    let text = shared(StringArray::from_iter(text));
    let codes: Vec<String> = (0..ROWS / 4).map(|_| format!("{:x}", rng.random::<u64>())).collect();
    let labels: Vec<&str> = (0..ROWS).map(|_| codes.choose(rng).unwrap().as_str()).collect();
    let blob = |row: usize| {
        rng.random::<[u8; 20]>().repeat(if row.is_multiple_of(40) { 300 } else { 0 } + row % 2)
    };
    let blobs = BinaryArray::from_iter_values((0..ROWS).map(blob));

    let structs = StructArray::from(vec![
        (field("n", &bins), bins.clone()),
        (field("s", &text), text.clone()),
    ]);
    let (structs, lengths) = (shared(structs), (0..ROWS).map(|row| [3, 0, 0, 1][row % 4]));
    let lists =
        ListArray::new(field("item", &structs), OffsetBuffer::from_lengths(lengths), structs, None);
    let ends = Int32Array::from_iter_values((1..=ROWS as i32 / 2).map(|run| 2 * run));
    let runs = RunArray::try_new(&ends, &noise.slice(0, ROWS / 2)).unwrap();
    let choices = [(0, field("n", &bins)), (1, field("s", &text))].into_iter().collect();
    let ids = numbers.iter().map(|number| (number & 1) as i8).collect();
    let union = UnionArray::try_new(
        choices,
        ids,
        Some((0..ROWS as i32).collect()),
        vec![bins.clone(), text.clone()],
    );
    Table::of([
        ("bins", bins),
        ("sums", shared(Int64Array::from_iter_values(sums))),
        ("noise", shared(noise)),
        ("floats", shared(floats)),
        ("flags", shared(flags)),
        ("text", text),
        ("labels", shared(StringArray::from(labels.clone()))),
        ("dictionary", shared(DictionaryArray::<Int32Type>::from_iter(labels))),
        ("blobs", shared(blobs)),
        ("lists", shared(lists)),
        ("runs", shared(runs)),
        ("union", shared(union.unwrap())),
    ])
}
