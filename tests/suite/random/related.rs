//! Tables whose columns follow from one another, in ways that change from batch to batch.

use arrow::array::*;
use arrow::compute::{cast, interleave, nullif, take};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, Float64Type, Int64Type, Schema, SchemaRef};
use rand::prelude::*;

use super::lists::{Kind, items, variable};
use super::values::{floats, integers, skewed, validity};
use super::{arrays, pick, types};
use crate::support::Table;
use crate::support::table::batch_of;

/// How the columns of a table are related.
#[derive(Clone, Copy)]
enum Family {
    /// Of one type, and equal in most rows.
    Copies,
    /// Integers or floats that lie near each other.
    Near,
    /// Of any types, and all picked by one key.
    Keyed,
    Lists,
}

/// Columns called `c0`, `c1` and so on, in a few batches of `len` rows.
pub fn table(rng: &mut StdRng, len: usize) -> Table {
    use Family::*;
    let family = pick(rng, &[Copies, Copies, Near, Near, Keyed, Keyed, Keyed, Lists]);
    let (common, float) = (any_type(rng), pick(rng, &[None, None, Some(Float32), Some(Float64)]));
    let field = |number| {
        let integer = pick(rng, &[Int16, Int32, Int64, Int64, UInt32, UInt64]);
        let data_type = match family {
            Copies => common.clone(),
            Near => float.clone().unwrap_or(integer),
            Keyed => any_type(rng),
            Lists => {
                let item = Field::new_list_field(float.clone().unwrap_or(integer), true).into();
                pick(rng, &[List, LargeList, ListView].map(|list| list as fn(_) -> _))(item)
            }
        };
        Field::new(format!("c{number}"), data_type, true)
    };
    let fields: Vec<Field> = (0..3).map(field).collect();
    let (schema, batches) = (SchemaRef::new(Schema::new(fields.clone())), pick(rng, &[1, 2, 3]));
    let batch = |_| {
        let mut columns = match family {
            Copies => copies(rng, &fields, len),
            Near => near(rng, &fields, len),
            Keyed => keyed(rng, &fields, len),
            Lists => lists(rng, &fields, len.min(150)),
        };
        let len = columns[0].len();
        if rng.random_bool(0.3) {
            let stranger = rng.random_range(0..fields.len());
            columns[stranger] = arrays::array(rng, &fields[stranger], len);
        }
        batch_of(&schema, columns, len)
    };
    Table::new(schema.clone(), (0..batches).map(batch).collect())
}

/// One whose arrays Arrow's kernels can mix.
fn any_type(rng: &mut StdRng) -> DataType {
    let flat = |rng: &mut StdRng| match types::data_type(rng, 0) {
        FixedSizeBinary(0) => Utf8,
        other => other,
    };
    match rng.random_range(0..10) {
        0 => Struct(["a", "b"].map(|name| Field::new(name, flat(rng), true)).to_vec().into()),
        1 => Dictionary(Int32.into(), Utf8.into()),
        2 | 3 => Utf8,
        _ => flat(rng),
    }
}

fn with_nulls(rng: &mut StdRng, array: ArrayRef) -> ArrayRef {
    if rng.random_bool(0.6) {
        return array;
    }
    let nulls: Vec<bool> = validity(rng, array.len()).into_iter().map(|valid| !valid).collect();
    nullif(&array, &nulls.into()).unwrap()
}

fn copies(rng: &mut StdRng, fields: &[Field], len: usize) -> Vec<ArrayRef> {
    let original = arrays::array(rng, &fields[0], len);
    let copy = |field| {
        let (other, share) = (arrays::array(rng, field, len), pick(rng, &[0.0, 0.01, 0.2]));
        let rows: Vec<_> = (0..len).map(|row| (rng.random_bool(share).into(), row)).collect();
        interleave(&[&original, &other], &rows).unwrap()
    };
    fields.iter().map(copy).collect()
}

/// The lowest bits of each number, for an integer type.
fn wrapped(numbers: impl Iterator<Item = i64>, data_type: &DataType) -> ArrayRef {
    let width = data_type.primitive_width().unwrap();
    let bytes: Vec<u8> = numbers.flat_map(|n| n.to_le_bytes().into_iter().take(width)).collect();
    let data = ArrayData::builder(data_type.clone()).len(bytes.len() / width);
    make_array(data.add_buffer(arrow::buffer::Buffer::from_slice_ref(bytes)).build().unwrap())
}

fn near(rng: &mut StdRng, fields: &[Field], len: usize) -> Vec<ArrayRef> {
    let bits = pick(rng, &[12, 15, 30]);
    let middles: Vec<i64> = match rng.random_bool(0.3) {
        true => integers(rng, len),
        false => (0..len).map(|_| rng.random_range(0..1 << bits)).collect(),
    };
    let base = pick(rng, &[0, 0, -2000, i64::MAX - 2000]);
    let column = |field: &Field| {
        let (reach, odd, share) =
            (rng.random_range(0..5), floats(rng, len), pick(rng, &[0.0, 0.03]));
        let numbers: Vec<_> = middles.iter().map(|n| n.wrapping_add(skewed(rng, reach))).collect();
        let array = match field.data_type() {
            float @ (Float32 | Float64) => {
                let special = [f64::NAN, -0.0, f64::INFINITY];
                let value = |(number, odd): (i64, f64)| match rng.random_bool(share) {
                    true => pick(rng, &[odd, special[number as usize % 3]]),
                    false => (number % 100_000 - 900) as f64 / 100.0,
                };
                let values = numbers.into_iter().zip(odd).map(value);
                cast(&PrimitiveArray::<Float64Type>::from_iter_values(values), float).unwrap()
            }
            integer => wrapped(numbers.into_iter().map(|n| n.wrapping_add(base)), integer),
        };
        with_nulls(rng, array)
    };
    fields.iter().map(column).collect()
}

fn keyed(rng: &mut StdRng, fields: &[Field], len: usize) -> Vec<ArrayRef> {
    let count = pick(rng, &[5, 30, 1 + len as u32 / 10]);
    let keys: Vec<u32> = (0..len).map(|_| rng.random_range(0..count)).collect();
    let column = |field| {
        let choices = pick(rng, &[1, 1, 2, 3]);
        let pool = arrays::array(rng, field, (count * choices) as usize);
        let places = keys.iter().map(|key| key * choices + rng.random_range(0..choices));
        take(&pool, &UInt32Array::from_iter_values(places), None).unwrap()
    };
    fields.iter().map(column).collect()
}

fn lists(rng: &mut StdRng, fields: &[Field], len: usize) -> Vec<ArrayRef> {
    let (kind, most) = (pick(rng, &[Kind::Phrases(30_000), Kind::Sparse]), pick(rng, &[8, 60]));
    let original = |_| {
        let len = rng.random_range(0..most);
        items(rng, kind, len)
    };
    let originals: Vec<Vec<i64>> = (0..len).map(original).collect();
    let column = |field: &Field| {
        let (shift, masked) = (pick(rng, &[0, 0, 1]), pick(rng, &[0, 0, 4]));
        let (nulls, padding) = (pick(rng, &[0.0, 0.05]), pick(rng, &[0, 0, 2]));
        let row = |original: &Vec<i64>| {
            let mut row: Vec<i64> = original.iter().skip(shift).copied().collect();
            row.iter_mut().take(rng.random_range(0..=masked)).for_each(|item| *item = 32_000);
            row.resize(row.len() + padding, 1);
            (!rng.random_bool(nulls)).then_some(row)
        };
        cast(&variable::<Int64Type>(originals.iter().map(row).collect()), field.data_type())
            .unwrap()
    };
    fields.iter().map(column).collect()
}
