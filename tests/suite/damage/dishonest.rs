//! Files whose checksums are right and whose content is not. They may give wrong values, but do
//! no other harm.
//!
//! `VLCC_CHANGES=255` tries every other value of each byte, where the usual run tries one.

use arrow::array::*;
use arrow::datatypes::{DataType, Int8Type, Int64Type};
use vlcc::{Code, Error, Filter, PageSettings, ReadOptions, Reader, ScanOptions, WriteOptions};

use crate::conformance::forged::{deep_field, field, model, numbers, parts_of};
use crate::conformance::{Golden, for_each_golden};
use crate::support::allocator::usage_of;
use crate::support::cell::getter;
use crate::support::child::run_alone;
use crate::support::parts::{Page, Parts, Sequence, blob, end_with, varint};
use crate::support::seals::Seals;
use crate::support::table::write_column;
use crate::support::{Doing, assert_fails, open, shared};

const MEMORY_LIMIT: usize = 1 << 20;
/// Beside its result, a read may hold a block of 2²⁰ numbers and the tables of its pages.
const MEMORY_CAP: usize = 16 << 20;

fn open_guarded(bytes: Vec<u8>) -> vlcc::Result<Reader> {
    Reader::from_bytes_with(bytes, ReadOptions::default().with_memory_limit(MEMORY_LIMIT as u64))
}

fn within_the_cap(work: impl FnOnce()) {
    let usage = usage_of(work);
    assert!(usage.peak <= MEMORY_CAP, "{usage:?}");
}

fn assert_valid(batch: RecordBatch) {
    batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
}

/// Reads a reader's only column in every way, and returns the errors.
fn read_column(reader: &Reader, row: u64) -> vlcc::Result<Vec<Error>> {
    let (field, rows) = (reader.schema()?.field(0).clone(), reader.num_rows());
    let scan = |options: ScanOptions| {
        let mut scan = reader.scan_with(options.with_rows(..rows.min(5000)))?;
        std::iter::from_fn(|| scan.next_batch().transpose()).try_for_each(|b| b.map(assert_valid))
    };
    let mut results = Vec::new();
    if rows > 0 {
        let picks = [row % rows, rows - 1, 0];
        if let Some(get) = getter(reader, 0, field.data_type())? {
            results.extend(picks.map(|row| get(row).map(drop)));
        }
        results.push(reader.take(&picks).map(assert_valid));
    }
    results.push(scan(ScanOptions::default()));
    if row.is_multiple_of(4) {
        results.push(scan(ScanOptions::default().with_filter(Filter::is_null(field.name()))));
    }
    Ok(results.into_iter().filter_map(Result::err).collect())
}

/// Reads the column that owns a changed byte, or all if it is in the footer or others may depend on it.
fn read_changed(
    bytes: Vec<u8>,
    column: Option<usize>,
    has_dependents: bool,
    row: u64,
) -> vlcc::Result<Vec<Error>> {
    let reader = open_guarded(bytes)?;
    let mut errors = Vec::new();
    if has_dependents && reader.num_rows() > 0 {
        errors.extend(reader.take(&[row % reader.num_rows()]).map(assert_valid).err());
    }
    let column = column.filter(|_| !has_dependents);
    for column in column.map_or(0..reader.num_columns(), |column| column..column + 1) {
        errors.extend(read_column(&reader.project([column])?, row).unwrap_or_else(|e| vec![e]));
    }
    if row.is_multiple_of(4) {
        errors.extend(reader.verify().err());
    }
    Ok(errors)
}

/// Returns how many of the changed files gave an error.
fn sweep(Golden { bytes, .. }: &Golden, changes: u64) -> usize {
    let layout = open(bytes).layout().unwrap();
    let (seals, mut refused) = (Seals::of(&layout), 0);
    let streams = layout.columns.iter().flat_map(|column| &column.streams);
    let has_dependents =
        streams.flat_map(|stream| &stream.chunks).any(|chunk| chunk.parent.is_some());
    for region in &layout.regions {
        let offsets = region.offset..region.offset + region.length;
        for offset in offsets.filter(|&offset| seals.covers(offset as usize)) {
            for change in 0..changes {
                // Up to eight changes flip single bits, and more reach every value.
                let mask = match changes {
                    ..=8 => 1 << ((offset + change) % 8),
                    _ => 1 + ((offset + change * 38) % 255) as u8,
                };
                let _doing =
                    Doing(format!("{mask:#x} flipped at {offset}, in the {}", region.kind));
                let mut file = bytes.clone();
                file[offset as usize] ^= mask;
                seals.renew(&mut file);
                within_the_cap(|| {
                    let errors = read_changed(
                        file,
                        region.column_number,
                        has_dependents,
                        offset / 8 + change,
                    );
                    let errors = errors.unwrap_or_else(|error| vec![error]);
                    refused += usize::from(!errors.is_empty());
                    for error in errors {
                        let is_the_files = matches!(
                            error,
                            Error::Damaged { .. } | Error::Unsupported(_) | Error::TooLarge(_)
                        );
                        assert!(is_the_files, "{error:?}");
                    }
                });
            }
        }
    }
    refused
}

#[test]
fn a_change_to_any_byte_does_no_harm() {
    let changes = std::env::var("VLCC_CHANGES").map_or(1, |count| count.parse().unwrap());
    run_alone(&format!("ulimit -t {}", 120 * changes), || {
        for_each_golden(|golden| {
            let mut resealed = golden.bytes.clone();
            Seals::of(&open(&resealed).layout().unwrap()).renew(&mut resealed);
            // An unknown field in a page header hides where its checksums are.
            if !golden.path.ends_with("later-page-field.vlcc") {
                assert!(resealed == golden.bytes);
                assert!(sweep(golden, changes) > 0);
            }
        });
    });
}

/// A page of numbers that count up from `step` in steps of it, and take no bits.
fn counting_page(step: u64) -> Page {
    let (bins, differences) = (0, 2);
    let table = [vec![differences, 0, 0, 0, 0, 1], varint(2 * step), vec![1]].concat();
    Page { header: vec![bins, 20, 0, 0, 4, 0, 0, 0], table, ..Page::default() }
}

/// Makes a chunk hold this many pages of 2²⁰ zeros.
fn fill_with_zeros(file: &mut Parts, chunk: usize, pages: usize) {
    let chunk = &mut file.chunks[chunk];
    chunk.values = (pages as u64) << 20;
    let sequence = &mut chunk.sequences[0];
    (sequence.values, sequence.page_shift) = (chunk.values, 20);
    sequence.pages = vec![counting_page(0); pages];
}

fn huge_claims() -> Vec<(&'static str, &'static str, Vec<u8>)> {
    let (base, huge) = (numbers(), || varint(1 << 60));
    let footer = |fields: &[&[u8]]| end_with(base.bytes()[..8].to_vec(), fields.concat(), 1);
    let lists = ListArray::from_iter_primitive::<Int8Type, _, _>([Some([Some(1)])]);
    let lists = parts_of(shared(lists));
    let long_list = |items: u64| {
        lists.edited(|file| {
            *file.page() = counting_page(items);
            fill_with_zeros(file, 1, 16);
        })
    };
    let nulls = parts_of(new_null_array(&DataType::Binary, 3));
    let widest = [vec![41], varint(i32::MAX as u64)].concat();
    let frame = |len: u64, rest: usize| {
        model("zstd").edited(|file| {
            let codeword = [varint(len), vec![0; rest]].concat();
            let payload = codeword.repeat(file.rows as usize);
            let [least, total] = [&codeword, &payload].map(|bytes| varint(bytes.len() as u64));
            let header = [vec![18, 0, 3, 0, 4, 0], least, total].concat();
            *file.values() = Page { header, payload, ..Page::default() };
        })
    };
    vec![
        ("Damaged", "runs past its structure", footer(&[&[0], &huge()])),
        ("Damaged", "runs past its structure", footer(&[&[0, 0], &huge()])),
        ("Damaged", "runs past its structure", footer(&[&[0, 0, 0], &huge()])),
        ("Damaged", "runs past its structure", footer(&[&[0, 0, 0, 1], &huge()])),
        (
            "Damaged",
            "runs past its structure",
            footer(&[&[0, 0, 0, 1], &blob(field(&[&[55], &huge()[..]].concat())), &[0]]),
        ),
        ("Damaged", "rows in a row group", base.edited(|file| file.rows = 1 << 60)),
        ("Damaged", "levels of nesting", base.edited(|file| file.field = deep_field(100_000))),
        ("Damaged", "levels of nesting", base.edited(|file| file.field = field(&[58; 100_000]))),
        ("Damaged", "too few pages", base.edited(|file| file.sequence().values = 1 << 60)),
        ("Damaged", "too short for 2147483647 bytes", frame(i32::MAX as u64, 9)),
        ("TooLarge", "memory limit", frame(1 << 27, 4096)),
        ("TooLarge", "memory limit", long_list(1 << 24)),
        ("TooLarge", "more list items", long_list(1 << 60)),
        ("TooLarge", "memory limit", nulls.edited(|file| file.field = field(&widest))),
        (
            "TooLarge",
            "memory limit",
            lists.edited(|file| {
                file.field = field(&[vec![52], field(&[2]), varint(1 << 24)].concat());
                fill_with_zeros(file, 1, 16);
            }),
        ),
        (
            "Damaged",
            "contains itself",
            model("tokens").edited(|file| {
                // Every token becomes a pair of the first one: the fixed code for the symbol 257.
                let table = [vec![0, 0, 1], varint(2 * 257), vec![1]].concat();
                for side in file.chunks[0].sequences.iter_mut().filter(|found| found.role >= 3) {
                    side.pages = vec![Page { table: table.clone(), ..counting_page(0) }];
                }
            }),
        ),
    ]
}

#[test]
fn a_small_file_that_claims_huge_sizes_is_refused_quickly() {
    run_alone("ulimit -t 20", || {
        for (number, (kind, words, bytes)) in huge_claims().into_iter().enumerate() {
            let _doing = Doing(format!("claim {number}"));

            within_the_cap(|| match open_guarded(bytes) {
                Err(error) => assert_fails::<()>(Err(error), kind, words),
                Ok(reader) => {
                    assert_fails(reader.verify(), kind, words);
                    let rows = Vec::from_iter(0..reader.num_rows());
                    assert_fails(reader.take(&rows).map(drop), kind, words);
                }
            });
        }
    });
}

#[test]
fn a_small_file_of_many_rows_is_read_in_small_batches() {
    let bytes = numbers().edited(|file| {
        (file.rows, file.weight) = (1 << 24, 0);
        fill_with_zeros(file, 0, 16);
    });
    within_the_cap(|| {
        let reader = open_guarded(bytes).unwrap();
        let options = ScanOptions::default().with_rows(5..).with_batch_rows(usize::MAX);
        let batch = reader.scan_with(options).unwrap().next_batch().unwrap().unwrap();
        assert!((1..MEMORY_LIMIT).contains(&batch.num_rows()));
    });
}

#[test]
fn a_token_table_that_spells_too_much_is_walked_in_place() {
    let mut file = model("tokens");
    let expected = open_guarded(file.bytes()).unwrap().scan(..).unwrap().next().unwrap().unwrap();
    let plain = |numbers: Vec<i64>| {
        let pages = PageSettings::default().with_page_len(1 << 20);
        let options = WriteOptions::default().with_pages(pages.with_code(Code::Fixed));
        Parts::of(&write_column(shared(Int64Array::from(numbers)), options)).sequence().clone()
    };
    for side in file.chunks[0].sequences.iter_mut().filter(|found| found.role >= 3) {
        // Read as a column of its own, the table gains tokens that double up to 128 bytes.
        let own = numbers().edited(|file| {
            (file.rows, file.chunks[0].values) = (side.values, side.values);
            (file.field, file.chunks[0].statistics) = (field(&[5]), Vec::new());
            file.chunks[0].sequences = vec![Sequence { role: 0, ..side.clone() }];
        });
        let own = open_guarded(own).unwrap().scan(..).unwrap().next().unwrap().unwrap();
        let mut symbols = own.column(0).as_primitive::<Int64Type>().values().to_vec();
        let first = 257 + symbols.len() as i64;
        symbols.extend([b'a'.into()].into_iter().chain((0..1 << 18).map(|n| first + n.min(5))));
        *side = Sequence { role: side.role, ..plain(symbols) };
    }
    let reader = open_guarded(file.bytes()).unwrap();
    // Enough to have a smaller table spelled out.
    let scan = || reader.scan(..).unwrap().next().unwrap().unwrap();
    within_the_cap(|| (0..20).for_each(|_| assert_eq!(scan(), expected)));
}
