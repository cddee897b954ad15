//! A filtered scan of a random table equals filtering after a full read.

use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::sort;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rand::prelude::*;
use vlcc::{Literal, Reader};

use super::oracle::{self, Known};
use super::{numbered, row_numbers};
use crate::properties::for_each_seed;
use crate::random::{arrays, options, pick, related, types};
use crate::support::table::{batch_of, scan_all};
use crate::support::{Doing, Table, open};

fn wrapped_at_times(rng: &mut StdRng, values: DataType) -> DataType {
    match rng.random_range(0..6) {
        0 => DataType::Dictionary(pick(rng, &types::KEY_TYPES).into(), values.into()),
        1 => DataType::RunEndEncoded(
            Field::new("run_ends", DataType::Int32, false).into(),
            Field::new("values", values, true).into(),
        ),
        _ => values,
    }
}

/// Sorted at times, as only then do the statistics of pages differ much.
fn random_array(rng: &mut StdRng, field: &Field, len: usize) -> ArrayRef {
    let (array, data_type) = (arrays::array(rng, field, len), field.data_type());
    let is_sortable = data_type.is_primitive() || *data_type == DataType::Utf8;
    if is_sortable && rng.random_bool(0.3) { sort(&array, None).unwrap() } else { array }
}

fn random_file(rng: &mut StdRng, types: Vec<DataType>, len: usize) -> (Table, Reader) {
    let field = |(at, data_type)| types::field_of(rng, data_type).with_name(format!("c{at}"));
    let fields: Vec<Field> = types.into_iter().enumerate().map(field).collect();
    let schema = SchemaRef::new(Schema::new(fields.clone()));
    let count = pick(rng, &[1, 2, 3]);
    let batch =
        |_| batch_of(&schema, fields.iter().map(|f| random_array(rng, f, len)).collect(), len);
    let table = Table::new(schema.clone(), (0..count).map(batch).collect());
    let reader = open(&table.write(options::write_options(rng, "c0", table.rows)));
    (table, reader)
}

fn related_file(rng: &mut StdRng) -> (Table, Reader) {
    let len = pick(rng, &[300, 1500]);
    let table = related::table(rng, len);
    let reader = open(&table.write(options::free_options(rng, &table)));
    (table, reader)
}

fn known(table: &Table, column: usize) -> Known {
    Known::new(&table.batches.iter().map(|batch| batch.column(column)).collect::<Vec<_>>())
}

fn true_rows(answer: &BooleanArray) -> Vec<u64> {
    (0..).zip(answer).filter(|row| row.1 == Some(true)).map(|row| row.0).collect()
}

fn check_filters(rng: &mut StdRng, types: Vec<DataType>, len: usize, count: usize) {
    let (table, reader) = random_file(rng, types, len);
    check_filters_on(rng, &table, &reader, count);
}

fn check_filters_on(rng: &mut StdRng, table: &Table, reader: &Reader, count: usize) {
    let columns: Vec<_> = (0..table.columns.len()).map(|column| known(table, column)).collect();
    let len = table.batches[0].num_rows();
    for _ in 0..count {
        let depth = rng.random_range(0..4);
        let (text, answer) = oracle::filter(rng, &columns, depth);
        let _doing = Doing(format!("{text:.900} on {}", table.schema));
        let start = if rng.random_bool(0.7) { 0 } else { rng.random_range(0..table.rows) };
        let end = if start == 0 { table.rows } else { rng.random_range(start..=table.rows) };
        let shown = [rng.random_range(0..columns.len())];
        let batch_rows = pick(rng, &[len / 8 + 1, 8192]);
        let how = numbered(text.parse().unwrap()).with_rows(start..end).with_batch_rows(batch_rows);
        let batches = scan_all(&reader.project(shown).unwrap(), how).unwrap();

        let mut expected = true_rows(&answer);
        expected.retain(|row| (start..end).contains(row));
        assert_eq!(row_numbers(&batches), expected);
        let shown = table.project(&shown);
        for batch in batches {
            assert!((1..=batch_rows).contains(&batch.num_rows()));
            shown.assert_holds(&batch.project(&[1]).unwrap(), &row_numbers(&[batch]));
        }
    }
}

#[test]
fn each_type_filters_as_arrow_does() {
    for_each_seed(0..6, |rng| {
        for data_type in types::flat_types() {
            let (data_type, len) = (wrapped_at_times(rng, data_type), pick(rng, &[3, 70, 600]));
            check_filters(rng, vec![data_type], len, 12);
        }
    });
}

#[test]
fn several_columns_filter_as_arrow_does() {
    for_each_seed(0..80, |rng| {
        let [flat, other] = [(); 2].map(|()| types::data_type(rng, 0));
        let types = vec![flat, wrapped_at_times(rng, other), types::data_type(rng, 1)];
        let len = pick(rng, &[1, 40, 300, 300, 2500]);
        check_filters(rng, types, len, 10);
    });
}

#[test]
fn long_tables_filter_as_arrow_does() {
    for_each_seed(0..3, |rng| {
        let types = vec![DataType::Int64, DataType::Float64, DataType::Decimal128(38, 2)];
        check_filters(rng, types, 40_000, 6);
    });
}

#[test]
fn related_columns_filter_and_count_as_arrow_does() {
    for_each_seed(0..150, |rng| {
        let (table, reader) = related_file(rng);
        check_filters_on(rng, &table, &reader, 10);
        (0..table.columns.len())
            .for_each(|column| check_rank_and_select(rng, &table, &reader, column));
    });
}

fn check_rank_and_select(rng: &mut StdRng, table: &Table, reader: &Reader, number: usize) {
    let Known::Values(column) = &known(table, number) else { return };
    let (value, text) = oracle::literal(rng, column);
    let rows = true_rows(&oracle::compare(column, "=", value));
    let value: Literal = text.parse().unwrap();
    for row in [0, rng.random_range(0..table.rows), table.rows] {
        let before = rows.partition_point(|&found| found < row);
        assert_eq!(reader.rank(format!("c{number}"), value.clone(), row).unwrap(), before as u64);
        let next = reader.select(number, value.clone(), before as u64).unwrap();
        assert_eq!(next, rows.get(before).copied());
    }
}

#[test]
fn rank_and_select_count_what_equality_finds() {
    for_each_seed(0..60, |rng| {
        let data_type = types::data_type(rng, 0);
        let data_type = wrapped_at_times(rng, data_type);
        let (table, reader) = random_file(rng, vec![data_type], 300);
        check_rank_and_select(rng, &table, &reader, 0);
    });
}
