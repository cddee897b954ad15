//! Small tables of every type, of each of the paper's systems, and of every shape.

use std::collections::HashSet;

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, FieldRef, Metadata, Schema, SchemaRef, TimeUnit, UnionMode};
use vlcc::{PageSettings, WriteOptions};

use crate::dictionaries::{dictionary, labels, ordered};
use crate::paper::systems;
use crate::random::types::{KEY_TYPES, flat_types};
use crate::random::{arrays, values};
use crate::support::table::batch_of;
use crate::support::{Table, cells, seeded, shared};

const ROWS: usize = 11;

type Case = (String, Table, WriteOptions);

fn field(name: &str, data_type: DataType) -> FieldRef {
    Field::new(name, data_type, true).into()
}

/// Values that are short and varied, and that strict readers of Arrow accept.
fn sample(field: &Field) -> ArrayRef {
    let data_type = field.data_type();
    let (factor, integers) = match data_type {
        Date32 | Time32(_) | Decimal32(..) => (1, Int32),
        Date64 => (86_400_000, Int64),
        Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => (1001, Int64),
        Decimal128(..) | Decimal256(..) => return wide_decimals(data_type),
        Null => return new_null_array(data_type, ROWS),
        _ => return drawn(field),
    };
    let least = if matches!(data_type, Time32(_) | Time64(_)) { 0 } else { -500 };
    let value = |row: i64| (row != 3).then_some((least + row * row * 37) * factor);
    let integers = cast(&Int64Array::from_iter((0..ROWS as i64).map(value)), &integers).unwrap();
    make_array(integers.into_data().into_builder().data_type(data_type.clone()).build().unwrap())
}

/// Numbers of either sign that reach into every 64-bit digit.
fn wide_decimals(data_type: &DataType) -> ArrayRef {
    let (Decimal128(precision, scale) | Decimal256(precision, scale)) = *data_type else {
        unreachable!()
    };
    let digits = usize::from(precision) - scale as usize;
    let text = |row: usize| {
        (row != 3).then(|| ["", "-"][row % 2].to_owned() + &"7".repeat(digits * (row + 1) / ROWS))
    };
    cast(&StringArray::from_iter((0..ROWS).map(text)), data_type).unwrap()
}

fn drawn(field: &Field) -> ArrayRef {
    let distinct = match field.data_type() {
        FixedSizeBinary(0) | FixedSizeList(_, 0) => 2,
        Struct(fields) if fields.is_empty() => 2,
        Boolean => 3,
        _ => 5,
    };
    let suits = |array: &ArrayRef| {
        let has_nulls = array.logical_null_count() > 0 || !field.is_nullable();
        let whole = array.to_data();
        has_nulls
            && HashSet::<_>::from_iter(cells(array)).len() >= distinct
            && whole.get_slice_memory_size().unwrap() < 900
    };
    let mut draws = (0..100_000).map(|seed| arrays::array(&mut seeded(seed), field, ROWS));
    draws.find(suits).unwrap_or_else(|| panic!("no sample suits {field}"))
}

fn table_of(types: &[DataType]) -> Table {
    let named = |(at, data_type): (usize, &DataType)| field(&format!("c{at}"), data_type.clone());
    let schema = SchemaRef::new(Schema::new(Vec::from_iter(types.iter().enumerate().map(named))));
    let columns = schema.fields().iter().map(|field| sample(field)).collect();
    Table::new(schema.clone(), vec![batch_of(&schema, columns, ROWS)])
}

fn types() -> Vec<(String, Vec<DataType>)> {
    let (number, text) = (field("n", Int16), field("s", Utf8));
    let required = |name, data_type| FieldRef::new(Field::new(name, data_type, false));
    let map = |sorted| {
        Map(
            required("entries", Struct(vec![required("key", Int8), field("value", Int8)].into())),
            sorted,
        )
    };
    let union = |mode| Union([(5, number.clone()), (0, text.clone())].into_iter().collect(), mode);
    let runs = |ends, values| RunEndEncoded(required("run_ends", ends), field("values", values));
    let keyed = |key: DataType, values: DataType| Dictionary(key.into(), values.into());
    let pair = Struct(vec![required("r", Int8), text.clone()].into());

    let mut flat = flat_types();
    flat.extend([Timestamp(TimeUnit::Second, None), Duration(TimeUnit::Microsecond)]);
    let mut all: Vec<_> =
        flat.chunks(5).zip(1..).map(|(types, n)| (format!("flat-{n}"), types.to_vec())).collect();
    let nested = [
        ("lists", vec![List(number.clone()), LargeList(text.clone())]),
        ("list-views", vec![ListView(number.clone()), LargeListView(number.clone())]),
        (
            "fixed-size-lists",
            vec![FixedSizeList(required("r", Int8), 3), FixedSizeList(number.clone(), 0)],
        ),
        ("structs", vec![pair.clone(), Struct(Default::default())]),
        ("maps", vec![map(false), map(true)]),
        ("unions", vec![union(UnionMode::Sparse), union(UnionMode::Dense)]),
        ("run-ends", vec![runs(Int16, Utf8), runs(Int32, Int8), runs(Int64, List(number.clone()))]),
        ("dictionaries-1", KEY_TYPES[..4].iter().map(|key| keyed(key.clone(), Utf8)).collect()),
        ("dictionaries-2", KEY_TYPES[4..].iter().map(|key| keyed(key.clone(), Int16)).collect()),
        (
            "lists-of-nested",
            vec![List(field("item", pair.clone())), List(field("item", List(number.clone())))],
        ),
        (
            "nested-dictionaries",
            vec![keyed(Int8, List(number.clone())), List(field("item", keyed(Int8, Int8)))],
        ),
        (
            "structs-of-nested",
            vec![Struct(
                vec![
                    field("u", union(UnionMode::Dense)),
                    field("e", runs(Int32, Int8)),
                    field("0", Null),
                ]
                .into(),
            )],
        ),
    ];
    all.extend(nested.map(|(name, types)| (name.to_owned(), types)));
    all
}

fn with_metadata() -> Table {
    let pairs = |pairs: &[(&str, &str)]| pairs.iter().copied().collect::<Metadata>();
    let extension = [("ARROW:extension:name", "test.metres"), ("ARROW:extension:metadata", "{}")];
    let fields = vec![
        Field::new("größe", Int8, false).with_metadata(pairs(&extension)),
        Field::new("größe", Int8, true),
        Field::new("", Int8, true).with_metadata(pairs(&[("", "")])),
    ];
    let schema =
        SchemaRef::new(Schema::new_with_metadata(fields, pairs(&[("a", "1"), ("ключ", "\n")])));
    let columns = (0..3).map(|at| shared(Int8Array::from(vec![at, 9]))).collect();
    Table::new(schema.clone(), vec![batch_of(&schema, columns, 2)])
}

fn shapes() -> Vec<(&'static str, Table, WriteOptions)> {
    let plain = WriteOptions::default;
    let in_pieces =
        || plain().with_row_group_rows(6).with_pages(PageSettings::default().with_page_len(4));
    let (no_columns, item) = (SchemaRef::new(Schema::empty()), field("item", Int8));
    let runs =
        RunArray::try_new(&Int32Array::from(vec![2, 9, 11]), &Int8Array::from(vec![5, 7, 5]))
            .unwrap();
    let sizes = ["small", "medium", "large", "unused"];
    let crowded = [dictionary(&labels(0..100), [0, 99, 5]), dictionary(&labels(90..130), [39, 0])];
    vec![
        (
            "no-columns",
            Table::new(no_columns.clone(), vec![batch_of(&no_columns, vec![], 7)]),
            plain(),
        ),
        ("no-rows", Table::new(table_of(&[Utf8, List(item.clone())]).schema, vec![]), plain()),
        ("metadata", with_metadata(), plain()),
        ("pages-flat", table_of(&[Int32, Utf8]), in_pieces()),
        ("pages-lists", table_of(&[List(item.clone())]), in_pieces()),
        ("pages-dictionary", table_of(&[Dictionary(Int8.into(), Int8.into())]), in_pieces()),
        ("pages-runs", Table::of_arrays(vec![shared(runs)]), in_pieces()),
        ("ordered", ordered(vec![dictionary(&sizes, [2, 0, 2, 1])]), plain()),
        ("ordered-no-rows", ordered(vec![dictionary(&sizes, [])]), plain()),
        ("generations", Table::of_arrays(crowded.into()), plain()),
    ]
}

pub fn all() -> Vec<Case> {
    let typed = |(name, types): (_, Vec<_>)| {
        (format!("type-{name}"), table_of(&types), WriteOptions::default())
    };
    let mut all: Vec<Case> = types().into_iter().map(typed).collect();
    all.extend(
        shapes().into_iter().map(|(name, table, how)| (format!("shape-{name}"), table, how)),
    );

    let mut rng = seeded(1);
    let letters =
        shared(Int8Array::from_iter_values((0..77).map(|_| values::skewed(&mut rng, 4) as i8)));
    all.extend(systems(128).map(|(name, pages)| {
        let table = Table::of_arrays(vec![letters.clone()]);
        (format!("system-{name}"), table, WriteOptions::default().with_pages(pages))
    }));
    all
}
