//! Every Arrow type, nested in any way.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, FieldRef, IntervalUnit, Schema, TimeUnit, UnionMode};
use rand::prelude::*;

use super::pick;

pub const KEY_TYPES: [DataType; 8] = [Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
/// How many kinds [`nested_type`] has.
pub const NESTED_KINDS: usize = 11;

pub fn flat_types() -> Vec<DataType> {
    use TimeUnit::*;
    let mut types = vec![Null, Boolean, Float16, Float32, Float64, Date32, Date64];
    types.extend(KEY_TYPES);
    types.extend([Time32(Second), Time32(Millisecond), Time64(Microsecond), Time64(Nanosecond)]);
    types.extend([Duration(Second), Duration(Nanosecond), Timestamp(Millisecond, None)]);
    types.extend([Timestamp(Microsecond, Some("Asia/Tokyo".into()))]);
    types.extend([Decimal32(9, 2), Decimal64(18, -3), Decimal128(38, 10), Decimal256(76, 0)]);
    let intervals = [IntervalUnit::YearMonth, IntervalUnit::DayTime, IntervalUnit::MonthDayNano];
    types.extend(intervals.map(Interval));
    types.extend([Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView]);
    types.extend([0, 1, 16].map(FixedSizeBinary));
    types
}

/// A type with at most `depth` levels of children.
pub fn data_type(rng: &mut StdRng, depth: usize) -> DataType {
    if depth > 0 && rng.random_bool(0.8) {
        let kind = rng.random_range(0..NESTED_KINDS);
        return nested_type(rng, kind, depth);
    }
    // These have the most models to choose from.
    match rng.random_bool(0.4) {
        true => pick(rng, &[Int64, Float32, Float64, Utf8, Binary]),
        false => pick(rng, &flat_types()),
    }
}

pub fn nested_type(rng: &mut StdRng, kind: usize, depth: usize) -> DataType {
    let child = |rng: &mut StdRng| FieldRef::new(field(rng, depth - 1));
    match kind {
        0 => List(child(rng)),
        1 => LargeList(child(rng)),
        2 => ListView(child(rng)),
        3 => LargeListView(child(rng)),
        4 => FixedSizeList(child(rng), rng.random_range(0..4)),
        5 => Struct((0..rng.random_range(0..4)).map(|_| child(rng)).collect()),
        6 => {
            let key = Field::new("k", pick(rng, &[Utf8, Int32, Float64]), false);
            let entries = Field::new_struct("pairs", vec![key.into(), child(rng)], false);
            Map(entries.into(), rng.random())
        }
        7 | 8 => {
            let mut ids = [0, 1, 5, 127];
            ids.shuffle(rng);
            let count = rng.random_range(1..4);
            let fields = ids[..count].iter().map(|&id| (id, child(rng))).collect();
            Union(fields, if kind == 7 { UnionMode::Sparse } else { UnionMode::Dense })
        }
        9 => Dictionary(pick(rng, &KEY_TYPES).into(), data_type(rng, depth - 1).into()),
        _ => {
            let ends =
                Field::new(pick(rng, &["run_ends", "e"]), pick(rng, &[Int16, Int32, Int64]), false);
            RunEndEncoded(ends.into(), child(rng))
        }
    }
}

pub fn field(rng: &mut StdRng, depth: usize) -> Field {
    let data_type = data_type(rng, depth);
    field_of(rng, data_type)
}

pub fn field_of(rng: &mut StdRng, data_type: DataType) -> Field {
    let name = pick(rng, &["a", "a", "b", "", "item", "x.y", "größe\0"]);
    let mut field = Field::new(name, data_type, true).with_dict_is_ordered(rng.random());
    field.set_nullable(!can_be_without_nulls(field.data_type()) || rng.random_bool(0.7));
    let extension = [("ARROW:extension:name", "test.point"), ("ARROW:extension:metadata", "{}")];
    let metadata: &[_] = pick(rng, &[&[][..], &[], &extension, &[("", ""), ("ключ", "\n")]]);
    field.with_metadata(metadata.iter().copied().collect::<arrow::datatypes::Metadata>())
}

fn can_be_without_nulls(data_type: &DataType) -> bool {
    match data_type {
        Null => false,
        Dictionary(_, values) => can_be_without_nulls(values),
        RunEndEncoded(_, values) => can_be_without_nulls(values.data_type()),
        Union(fields, _) => fields.iter().all(|(_, field)| can_be_without_nulls(field.data_type())),
        _ => true,
    }
}

pub fn schema(rng: &mut StdRng, depth: usize) -> Schema {
    let fields: Vec<Field> = (0..rng.random_range(1..4)).map(|_| field(rng, depth)).collect();
    let metadata = [("made by", "a test"), ("", "é")].into_iter().take(rng.random_range(0..3));
    Schema::new_with_metadata(fields, metadata.collect::<arrow::datatypes::Metadata>())
}
