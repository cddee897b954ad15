//! Inputs of the kinds that have broken other columnar formats. Those that need much memory are
//! in `memory`, and those about dictionaries in `dictionaries`.

use arrow::array::*;
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::*;
use rand::prelude::*;
use vlcc::{ScanOptions, WriteOptions};

use crate::support::table::{batch_of, scan_all, write_column};
use crate::support::{Table, assert_fails, open, seeded, shared};

/// Asserts that `given` reads back, and makes the same file as its tidy twin.
fn assert_stored_as(given: ArrayRef, tidy: ArrayRef) {
    let [given, tidy] = [given, tidy].map(|array| Table::of_arrays(vec![array]));
    tidy.check(&given.round_trip());
    assert_eq!(given.write(WriteOptions::default()), tidy.write(WriteOptions::default()));
}

fn lists() -> [Option<Vec<Option<i32>>>; 5] {
    let list = |items: &[i32]| Some(items.iter().copied().map(Some).collect());
    [list(&[1]), list(&[2, 3]), list(&[]), None, list(&[4, 5])]
}

#[test]
fn lists_that_are_sliced_away_add_no_bytes() {
    let all = ListArray::from_iter_primitive::<Int32Type, _, _>(lists());
    let kept = ListArray::from_iter_primitive::<Int32Type, _, _>(lists()[1..4].to_vec());
    let item = FieldRef::new(Field::new_list_field(DataType::Int32, true));
    for form in [DataType::List, DataType::LargeList, DataType::ListView, DataType::LargeListView] {
        let [all, kept] = [&all, &kept].map(|array| cast(array, &form(item.clone())).unwrap());
        assert_stored_as(all.slice(1, 3), kept);
    }
}

#[test]
fn maps_that_are_sliced_away_add_no_bytes() {
    let maps = |lists: &[Option<Vec<Option<i32>>>]| {
        let mut maps = MapBuilder::new(None, StringBuilder::new(), Int32Builder::new());
        for list in lists {
            for &value in list.iter().flatten() {
                maps.keys().append_value(format!("key {value:?}"));
                maps.values().append_option(value);
            }
            maps.append(list.is_some()).unwrap();
        }
        shared(maps.finish())
    };
    assert_stored_as(maps(&lists()).slice(1, 3), maps(&lists()[1..4]));
}

#[test]
fn what_lies_beneath_a_null_is_not_stored() {
    let nested = |strings: &[&str], lengths: [usize; 3]| {
        let valid: NullBuffer =
            strings.iter().map(|&text| text != "secret" && !text.is_empty()).collect();
        let fields = Fields::from(vec![Field::new("s", DataType::Utf8, true)]);
        let structs = StructArray::new(
            fields,
            vec![shared(StringArray::from(strings.to_vec()))],
            Some(valid),
        );
        let item = Field::new_list_field(structs.data_type().clone(), true);
        let (offsets, valid) = (OffsetBuffer::from_lengths(lengths), vec![true, true, false]);
        shared(ListArray::new(item.into(), offsets, shared(structs), Some(valid.into())))
    };
    assert_stored_as(
        nested(&["secret", "k", "secret", "hidden"], [3, 0, 1]),
        nested(&["", "k", ""], [3, 0, 0]),
    );

    let valid = Some(NullBuffer::from(vec![true, false]));
    let numbers = Int64Array::new(vec![1, i64::MAX].into(), valid.clone());
    assert_stored_as(shared(numbers), shared(Int64Array::from(vec![Some(1), None])));
    let (offsets, bytes, _) = StringArray::from(vec!["k", "secret"]).into_parts();
    assert_stored_as(
        shared(StringArray::new(offsets, bytes, valid)),
        shared(StringArray::from(vec![Some("k"), None])),
    );
}

#[test]
fn a_required_child_may_be_null_beneath_a_null_parent() {
    let children = [
        shared(Int32Array::from(vec![Some(1), None])),
        shared(StringArray::from(vec![Some("k"), None])),
    ];
    for child in children {
        let field = FieldRef::new(Field::new("c", child.data_type().clone(), false));
        let valid = child.nulls().cloned();
        let structs =
            StructArray::new(vec![field.clone()].into(), vec![child.clone()], valid.clone());
        Table::of([
            ("s", shared(structs)),
            ("l", shared(FixedSizeListArray::new(field, 1, child, valid))),
        ])
        .round_trip();
    }
}

#[test]
fn empty_and_null_stay_distinct_among_long_values() {
    let mut noise = vec![0u8; 100_000];
    seeded(1).fill_bytes(&mut noise);
    for long in [noise, b"abcde".repeat(20_000)] {
        let other: Vec<u8> = long.iter().rev().copied().collect();
        let values = vec![Some(&long[..]), Some(&[]), None, Some(&other), Some(&[])];
        Table::of([("x", shared(LargeBinaryArray::from(values)))]).round_trip();
    }
}

#[test]
fn distinct_strings_around_the_widths_of_a_rank_stay_in_place() {
    for distinct in [255, 256, 257, 65_537] {
        let rows = 3 * distinct;
        let strings = (0..rows).map(|row| format!("v{}", row * 7919 % distinct));
        let table = Table::of([("x", shared(StringArray::from_iter_values(strings)))]);
        let reader = open(&table.write(WriteOptions::default()));
        let one_of_each: Vec<u64> = (distinct..2 * distinct).rev().collect();
        table.check_get(&reader, &one_of_each).unwrap();
        table.check_take(&reader, &one_of_each).unwrap();
        table.check_scan(&reader, 0..rows, ScanOptions::default()).unwrap();
    }
}

#[test]
fn take_keeps_order_and_repeats_and_refuses_a_row_past_the_end() {
    let table = Table::of([
        ("n", shared(Int64Array::from_iter_values((0..50_000).map(|n| n * n)))),
        ("s", shared(StringArray::from_iter_values((0..50_000).map(|n| format!("row {n}"))))),
    ]);
    let reader = open(&table.write(WriteOptions::default().with_row_group_rows(20_000)));
    table.check_take(&reader, &[49_999, 3, 3, 20_000, 3, 0]).unwrap();
    table.check_take(&reader, &[]).unwrap();
    for row in [50_000, u64::MAX] {
        let words = format!("row {row} is past the end: the table has 50000 rows");
        assert_fails(reader.take(&[0, row, 1]), "InvalidInput", &words);
        assert_fails(reader.column::<i64>("n").unwrap().get(row), "InvalidInput", &words);
    }
}

#[test]
fn zeros_and_nans_keep_their_bits() {
    let doubles = [0, 1 << 63, 0x7ff8 << 48, 0xfff8 << 48 | 77, 0x7ff0 << 48 | 1, u64::MAX];
    let singles = [0, 1 << 31, 0x7fc0 << 16, 0xffc0 << 16 | 77, 0x7f80 << 16 | 1, u32::MAX];
    // Alone, and as exceptions among decimals.
    for spacing in [1, 100] {
        let rows = || (0..6 * spacing).map(|row| (row % spacing == 0, row / spacing, row));
        let doubles = rows().map(
            |(odd, at, row)| if odd { f64::from_bits(doubles[at]) } else { row as f64 / 10.0 },
        );
        let singles = rows().map(
            |(odd, at, row)| if odd { f32::from_bits(singles[at]) } else { row as f32 / 10.0 },
        );
        Table::of([
            ("f64", shared(Float64Array::from_iter_values(doubles))),
            ("f32", shared(Float32Array::from_iter_values(singles))),
        ])
        .round_trip();
    }
    let halves = Float16Array::from_iter_values((0..=u16::MAX).map(half::f16::from_bits));
    let table = Table::of([("f16", shared(halves))]);
    let reader = open(&table.write(WriteOptions::default()));
    table.check_scan(&reader, 0..table.rows, ScanOptions::default()).unwrap();
}

#[test]
fn tables_without_columns_or_rows_keep_their_shape() {
    let no_columns = SchemaRef::new(Schema::empty());
    let reader =
        Table::new(no_columns.clone(), vec![batch_of(&no_columns, vec![], 7)]).round_trip();
    assert_eq!(reader.num_rows(), 7);

    let table = Table::of([("x", shared(Int8Array::from(vec![1, 2, 3])))]);
    assert_eq!(Table::new(table.schema.clone(), vec![]).round_trip().num_rows(), 0);
    table.project(&[]).check(&table.round_trip().project([0usize; 0]).unwrap());
}

#[test]
fn wide_decimals_are_exact() {
    let narrow = [(1 << 63) * 1000, 1 - 10i128.pow(22), 0, -1, 1 << 63, -(1 << 63) - 1];
    let huge = i256::from_i128(10).wrapping_pow(45);
    let wide = [huge, -huge, i256::ZERO, i256::MINUS_ONE, i256::MAX, i256::MIN];
    Table::of([
        (
            "128",
            shared(Decimal128Array::from(narrow.to_vec()).with_precision_and_scale(22, 3).unwrap()),
        ),
        ("256", shared(Decimal256Array::from(wide.to_vec()))),
        ("ends", shared(Decimal128Array::from([i128::MIN, i128::MAX].repeat(3)))),
    ])
    .round_trip();
}

#[test]
fn timestamps_keep_unit_zone_and_integers() {
    let integers =
        Int64Array::from(vec![Some(i64::MIN), Some(-1), None, Some(1_700_000_000), Some(i64::MAX)]);
    for unit in
        [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond]
    {
        for zone in [Some("+05:30"), Some("Europe/Oslo"), Some(""), None] {
            let data = integers
                .to_data()
                .into_builder()
                .data_type(DataType::Timestamp(unit, zone.map(Into::into)));
            Table::of([("t", make_array(data.build().unwrap()))]).round_trip();
        }
    }
}

#[test]
fn differences_that_overflow_are_exact() {
    let extremes = [i64::MIN, i64::MAX, i64::MIN, 0];
    Table::of([("x", shared(Int64Array::from(extremes.to_vec())))]).round_trip();
    let with_nulls = extremes.map(Some).into_iter().chain([None]).cycle().take(500);
    Table::of([("x", shared(Int64Array::from_iter(with_nulls)))]).round_trip();

    let (mut rng, mut time) = (seeded(2), 1_700_000_000_000_000_000);
    let times = (0..5000).map(|_| {
        time += if rng.random_bool(0.002) { 1 << 55 } else { rng.random_range(0..1000) };
        time
    });
    Table::of([("t", shared(TimestampNanosecondArray::from_iter_values(times)))]).round_trip();
}

#[test]
fn runs_longer_than_their_end_type_come_in_several_batches() {
    let runs =
        RunArray::try_new(&Int16Array::from(vec![30_000]), &Int8Array::from(vec![5])).unwrap();
    let table = Table::of_arrays(vec![shared(runs.clone()), shared(runs)]);
    let reader = open(&table.write(WriteOptions::default()));
    table.check_scan(&reader, 0..60_000, ScanOptions::default().with_batch_rows(60_000)).unwrap();
    assert_fails(reader.take(&[1; 40_000]), "TooLarge", "more values than one Arrow array");
}

#[test]
fn scan_batches_are_bounded_in_rows_and_bytes() {
    // The long values come late, where the average size gives no warning of them.
    let text = |row: usize| if row < 3000 { row.to_string() } else { format!("{row:>5000}") };
    let strings = StringArray::from_iter_values((0..3200).map(text));
    let item = FieldRef::new(Field::new_list_field(DataType::Utf8, true));
    let lists =
        ListArray::new(item, OffsetBuffer::from_lengths([2; 1600]), shared(strings.clone()), None);
    for array in [shared(strings), shared(lists)] {
        let reader = open(&write_column(array.clone(), WriteOptions::default()));
        let options = ScanOptions::default().with_batch_rows(1000).with_batch_bytes(50_000);
        let batches = scan_all(&reader, options.clone()).unwrap();
        for batch in &batches {
            let bytes = batch.column(0).to_data().get_slice_memory_size().unwrap();
            assert!(batch.num_rows() <= 1000 && bytes <= 50_000, "{bytes} bytes");
        }
        assert!(batches.len() < 100, "{} batches", batches.len());
        let table = Table::of([("x", array)]);
        table.check_scan(&reader, 0..table.rows, options.clone()).unwrap();
        // A row that is larger than a batch still comes, alone.
        table.check_scan(&reader, table.rows - 5..table.rows, options.with_batch_bytes(1)).unwrap();
    }
}
