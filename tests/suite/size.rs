//! The size of files, and what must not change it.

use arrow::array::*;
use arrow::datatypes::{DataType, Int32Type};
use rand::prelude::*;
use vlcc::{Profile, WriteOptions};

use crate::support::large::LARGE;
use crate::support::table::{write, write_column};
use crate::support::{Table, open, seeded, shared};

const MILLION: usize = 1_000_000;

fn bits_a_row(array: ArrayRef) -> f64 {
    8.0 * write_column(array.clone(), WriteOptions::default()).len() as f64 / array.len() as f64
}

#[test]
fn constant_null_and_counting_columns_take_under_a_twentieth_of_a_bit() {
    let columns = [
        ("a number", shared(Int64Array::from_value(1_234_567, MILLION))),
        ("a float", shared(Float64Array::from_value(0.1 + 0.2, MILLION))),
        ("a text", shared(StringArray::new_repeated("the same", MILLION))),
        ("null numbers", new_null_array(&DataType::Int64, MILLION)),
        ("null text", new_null_array(&DataType::Utf8, MILLION)),
        ("counting", shared(Int64Array::from_iter_values(0..MILLION as i64))),
        ("counting down", shared(UInt32Array::from_iter_values((0..MILLION as u32).rev()))),
    ];
    for (name, column) in columns {
        let bits = bits_a_row(column);
        assert!(bits < 0.05, "{name}: {bits} bits a row");
    }
}

#[test]
fn differences_are_taken_where_they_are_as_wide_as_the_numbers() {
    let rows = || 0..100_000i64;
    let strides = Int64Array::from_iter_values(rows().map(|row| row * 600_011 % 1_000_003));
    let bursts = rows().map(|row| if row % 10_000 < 1000 { row } else { 0 });
    for column in [strides, Int64Array::from_iter_values(bursts)] {
        let bits = bits_a_row(shared(column));
        assert!(bits < 1.0, "{bits} bits a row");
    }
}

#[test]
fn a_rare_flag_is_within_twice_its_entropy() {
    let mut draws = vec![0u8; MILLION];
    seeded(1).fill_bytes(&mut draws);
    let flags = draws.iter().zip(0u32..).map(|(&draw, row)| draw < 2 + u8::from(row % 25 < 14));
    let flags = BooleanArray::from(flags.collect::<Vec<_>>());
    let share = flags.true_count() as f64 / MILLION as f64;
    assert!((0.0095..0.0105).contains(&share));
    let entropy = -share * share.log2() - (1.0 - share) * (1.0 - share).log2();
    let bits = bits_a_row(shared(flags));
    assert!(bits <= 2.0 * entropy, "{bits} bits a row, with an entropy of {entropy}");
}

#[test]
fn noise_grows_by_under_one_percent() {
    use DataType::*;
    let mut noise = vec![0u8; 1 << 19];
    seeded(2).fill_bytes(&mut noise);
    let buffer = arrow::buffer::Buffer::from_slice_ref(&noise);
    let fixed = [(Boolean, 1), (UInt8, 8), (Int32, 32), (Float32, 32), (Int64, 64), (Float64, 64)];
    let wide = [(Decimal128(38, 0), 128), (FixedSizeBinary(16), 128)];
    let of_type = |(data_type, bits)| {
        let data = ArrayData::builder(data_type).len(8 * noise.len() / bits);
        make_array(data.add_buffer(buffer.clone()).build().unwrap())
    };
    let blobs = BinaryArray::from_iter_values(noise.split_inclusive(|&byte| byte == 0));
    for column in fixed.into_iter().chain(wide).map(of_type).chain([shared(blobs)]) {
        let growth = bits_a_row(column.clone()) * column.len() as f64 / (8 * noise.len()) as f64;
        assert!(growth < 1.01, "{} grows by a factor of {growth}", column.data_type());
    }
}

#[test]
fn threads_do_not_change_the_bytes_of_a_large_table() {
    let (table, bytes) = &*LARGE;
    assert!(*bytes == table.write(WriteOptions::default().with_threads(5)));
}

#[test]
fn the_profiles_trade_size() {
    let part = LARGE.0.project(&[0, 1, 4, 5]);
    let sizes = [Profile::Fast, Profile::Balanced, Profile::Small].map(|profile| {
        let bytes = part.write(WriteOptions::default().with_profile(profile));
        part.check_take(&open(&bytes), &[23_999, 0, 777]).unwrap();
        bytes.len()
    });
    assert!(sizes[0] > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
}

#[test]
fn batches_of_one_row_make_no_larger_file() {
    let size = |table: &Table, batches: &[RecordBatch]| {
        write(&table.schema, batches, WriteOptions::default()).len()
    };
    let (table, whole) = (&LARGE.0, LARGE.0.batches[0].slice(0, 600));
    let rows: Vec<_> = (0..600).map(|row| whole.slice(row, 1)).collect();
    assert_eq!(size(table, &rows), size(table, &[whole]));

    // Each of these batches brings a dictionary of its own.
    let labels = || (0..600).map(|row| ["north", "south", "east"][row * row % 7 % 3]);
    let keyed = |labels: Vec<&str>| shared(DictionaryArray::<Int32Type>::from_iter(labels));
    let rows = Table::of_arrays(labels().map(|label| keyed(vec![label])).collect());
    let whole = Table::of_arrays(vec![keyed(labels().collect())]);
    assert_eq!(size(&rows, &rows.batches), size(&whole, &whole.batches));
}

#[test]
fn many_distinct_strings_get_a_dictionary_up_to_half_the_rows() {
    for (distinct, has_ranks) in [(35_000, true), (35_001, false), (50_000, false)] {
        // In pairs, but for the last rows.
        let paired = 2 * (70_000 - distinct);
        let value = |row: u64| if row < paired { row / 2 } else { row };
        let values = (0..70_000u64).map(|row| format!("{:x}", 7919 * value(row)));
        let bytes =
            write_column(shared(StringArray::from_iter_values(values)), WriteOptions::default());
        let layout = open(&bytes).layout().unwrap();
        let mut sequences = layout.columns[0].streams[0].chunks[0].sequences.iter();
        assert_eq!(sequences.any(|sequence| sequence.role == "ranks"), has_ranks, "{distinct}");
    }
}
