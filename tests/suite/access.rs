//! What one lookup costs: the bytes that it touches, and the memory that it allocates.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::datatypes::DataType;
use rand::prelude::*;
use vlcc::layout::{Layout, Page};
use vlcc::{ReadOptions, Reader};

use crate::conformance::for_each_golden;
use crate::support::allocator::usage_of;
use crate::support::large::{LARGE, ROWS};
use crate::support::parts::SEGMENT_BYTES;
use crate::support::seals::Seals;
use crate::support::source::open_watched;
use crate::support::{Doing, open, seeded};

const SAMPLE: [u64; 6] = [0, 1, 4_003, 12_040, 17_777, ROWS as u64 - 1];

/// The pages of a column but for token tables and zstd dictionaries, which many values share.
fn pages_of_values(layout: &Layout, column: usize) -> impl Iterator<Item = &Page> {
    let chunks = layout.columns[column].streams.iter().flat_map(|stream| &stream.chunks);
    let sequences = chunks.flat_map(|chunk| &chunk.sequences);
    let of_values = sequences.filter(|found| ["values", "ranks", "presence"].contains(&found.role));
    of_values.flat_map(|sequence| &sequence.pages)
}

fn payload_of(page: &Page) -> Range<u64> {
    let end = page.offset + page.sizes.total();
    end - page.sizes.payload..end
}

#[test]
fn the_first_lookup_reads_a_few_segments_of_its_own_column_and_its_parent() {
    let (table, bytes) = &*LARGE;
    let (layout, segment) = (open(bytes).layout().unwrap(), SEGMENT_BYTES as u64);
    for (column, described) in layout.columns.iter().enumerate() {
        let (part, regions) = (table.project(&[column]), &layout.regions);
        let largest = pages_of_values(&layout, column).map(|page| page.sizes.payload).max();
        assert!(described.name == "flags" || largest.unwrap() > 6 * segment, "{}", described.name);
        let chunks = described.streams.iter().flat_map(|stream| &stream.chunks);
        let parents = chunks.flat_map(|chunk| &chunk.parent).map(|parent| parent.column);
        let columns: Vec<_> = parents.chain([Some(column)]).collect();
        for row in SAMPLE {
            let _doing = Doing(format!("row {row} of {}", described.name));
            let reads = Arc::new(Mutex::new(Vec::new()));
            let noted = reads.clone();
            let reader = open_watched(bytes, move |read| {
                noted.lock().unwrap().push(read);
                Ok(())
            });
            let take_reads = || std::mem::take(&mut *reads.lock().unwrap());
            let footer = regions.iter().find(|region| region.kind == "footer").unwrap();
            assert!(take_reads().iter().all(|read| read.is_empty() || read.start >= footer.offset));

            part.check_take(&reader.unwrap().project([column]).unwrap(), &[row]).unwrap();
            let reads = take_reads();
            for offset in reads.iter().flat_map(|read| [read.start, read.end - 1]) {
                let region = &regions[regions.partition_point(|r| r.offset <= offset) - 1];
                assert!(columns.contains(&region.column_number), "{region:?}");
            }
            for payload in pages_of_values(&layout, column).map(payload_of) {
                let starts = reads.iter().flat_map(|read| read.clone().step_by(SEGMENT_BYTES));
                let segments: BTreeSet<u64> = starts.filter(|at| payload.contains(at)).collect();
                assert!(segments.len() <= 2, "it reads {} segments of a payload", segments.len());
            }
        }
    }
}

/// Reads come in whole segments. This shows that within them only one block is decoded.
#[test]
fn a_lookup_needs_one_block_of_each_page() {
    let (table, bytes) = &*LARGE;
    let intact = open(bytes);
    let layout = intact.layout().unwrap();
    let seals = Seals::of(&layout);
    for (column, described) in layout.columns.iter().enumerate() {
        let part = table.project(&[column]);
        // A trace follows only the first item of a list, and these lists have no second.
        for row in SAMPLE.into_iter().filter(|row| described.name != "lists" || row % 4 != 0) {
            let _doing = Doing(format!("row {row} of {}", described.name));
            let mut file = bytes.clone();
            for payload in pages_of_values(&layout, column).map(payload_of) {
                seeded(row).fill_bytes(&mut file[payload.start as usize..payload.end as usize]);
            }
            let lookups = intact.trace(column, row).unwrap();
            let pages: BTreeSet<u64> = lookups.iter().map(|lookup| lookup.page_offset).collect();
            assert_eq!(pages.len(), lookups.len());
            for lookup in lookups {
                let start = (lookup.payload_offset + lookup.bits.start / 8) as usize;
                let end = (lookup.payload_offset + lookup.bits.end.div_ceil(8)) as usize;
                assert!(end - start <= 1024, "a block has {} bytes", end - start);
                file[start..end].copy_from_slice(&bytes[start..end]);
            }
            seals.renew(&mut file);
            part.check_take(&open(&file).project([column]).unwrap(), &[row]).unwrap();
        }
    }
}

/// Looks up a row and drops its value, for the types that have the most models.
fn lookup(reader: &Reader, column: usize, data_type: &DataType) -> Option<Box<dyn FnMut(u64)>> {
    macro_rules! through {
        ($value:ty $(, $buffer:ident: $buffer_type:ty)?) => {{
            let handle = reader.column::<$value>(column).unwrap();
            $(let mut $buffer = <$buffer_type>::with_capacity(8192);)?
            Box::new(move |row| _ = handle.get(row $(, &mut $buffer)?).unwrap())
        }};
    }
    Some(match data_type {
        DataType::Dictionary(_, values) => return lookup(reader, column, values),
        DataType::RunEndEncoded(_, values) => return lookup(reader, column, values.data_type()),
        DataType::Boolean => through!(bool),
        DataType::Int8 => through!(i8),
        DataType::Int32 => through!(i32),
        DataType::Int64 => through!(i64),
        DataType::Float64 => through!(f64),
        DataType::Decimal128(..) => through!(i128),
        DataType::Utf8 | DataType::Utf8View => through!(str, buffer: String),
        DataType::Binary | DataType::FixedSizeBinary(_) => through!([u8], buffer: Vec<u8>),
        _ => return None,
    })
}

fn assert_lookups_allocate_nothing(reader: &Reader) {
    let rows = reader.num_rows();
    for (column, field) in reader.schema().unwrap().fields().iter().enumerate() {
        let Some(mut get) = lookup(reader, column, field.data_type()) else { continue };
        // The first lookups build the tables of their pages, and spell out the tokens.
        (0..rows).step_by(1 + rows as usize / 500).cycle().take(1000).for_each(&mut get);
        let usage =
            usage_of(|| (0..rows).rev().step_by(1 + rows as usize / 300).for_each(&mut get));
        assert_eq!(usage.allocations, 0, "column {:?}", field.name());
    }
}

#[test]
fn get_allocates_nothing() {
    assert_eq!(usage_of(|| drop(std::hint::black_box(Box::new(1)))).allocations, 1);
    assert_lookups_allocate_nothing(&open(&LARGE.1));
    for_each_golden(|golden| {
        for memory_map in [true, false] {
            let options = ReadOptions::default().with_memory_map(memory_map);
            assert_lookups_allocate_nothing(&Reader::open_with(&golden.path, options).unwrap());
        }
    });
}
