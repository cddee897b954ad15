//! Accidents, which the checksums catch.

use std::ops::Range;

use vlcc::layout::{Layout, Region};
use vlcc::{Error, Reader, ScanOptions};

use crate::conformance::{Golden, for_each_golden};
use crate::support::large::{LARGE, ROWS};
use crate::support::parts::SEGMENT_BYTES;
use crate::support::{Doing, Table, assert_fails, open};

fn flipped(bytes: &[u8], offset: u64) -> vlcc::Result<Reader> {
    let mut bytes = bytes.to_vec();
    bytes[offset as usize] ^= 1 << (offset % 8);
    Reader::from_bytes(bytes)
}

/// Asserts that an error places a flip at `offset`, and returns the rows that it names.
fn assert_places(error: Error, region: &Region, offset: u64) -> Range<u64> {
    let Error::Damaged { column, rows, offset: start, .. } = &error else { panic!("{error:?}") };
    assert_eq!(column.as_deref(), region.column.as_deref());
    assert_eq!(rows.is_some(), column.is_some(), "{error}");
    // An index's checksums lie at its end, and a flip in one is blamed on what it covers.
    let (end, checksums) = (region.offset + region.length, region.length / 1024 + 8);
    let is_blamed_on_its_part = region.kind == "attachment"
        && offset + checksums >= end
        && (region.offset..end).contains(start);
    let is_near = (*start..start + SEGMENT_BYTES as u64).contains(&offset);
    assert!(is_near || is_blamed_on_its_part, "{error}");
    rows.clone().unwrap_or_default()
}

fn columns_of(table: &Table) -> Vec<Table> {
    (0..table.columns.len()).map(|column| table.project(&[column])).collect()
}

#[test]
fn every_truncation_is_refused() {
    for_each_golden(|golden| {
        for len in 0..golden.bytes.len() {
            let words = if len < 4 { "not a .vlcc file" } else { "may be cut short" };
            assert_fails(Reader::from_bytes(golden.bytes[..len].to_vec()), "Damaged", words);
        }
    });
}

#[test]
fn a_flip_in_any_byte_is_found_and_never_gives_a_wrong_value() {
    for_each_golden(|Golden { bytes, table, .. }| {
        let columns = columns_of(table);
        for region in open(bytes).layout().unwrap().regions {
            for offset in region.offset..region.offset + region.length {
                let _doing = Doing(format!("a flip at {offset}, in the {}", region.kind));
                let reader = flipped(bytes, offset);
                assert_eq!(reader.is_err(), ["footer", "tail"].contains(&region.kind));
                let Ok(reader) = reader.map_err(|error| assert_places(error, &region, offset))
                else {
                    continue;
                };
                if let Some(column) = region.column_number.filter(|_| table.rows > 0) {
                    let (part, reader) = (&columns[column], reader.project([column]).unwrap());
                    let row = offset % table.rows;
                    let reads = [
                        part.check_get(&reader, &[row]),
                        part.check_visit(&reader, &[row]),
                        part.check_take(&reader, &[row]),
                        part.check_scan(
                            &reader,
                            row..table.rows.min(row + 40),
                            ScanOptions::default(),
                        ),
                    ];
                    for error in reads.into_iter().filter_map(Result::err) {
                        assert_places(error, &region, offset);
                    }
                }
                assert_places(reader.verify().unwrap_err(), &region, offset);
            }
        }
    });
}

fn depends_on(layout: &Layout, column: usize, region: &Region) -> bool {
    let chunks = layout.columns[column].streams.iter().flat_map(|stream| &stream.chunks);
    chunks.flat_map(|chunk| &chunk.parent).any(|parent| parent.column == region.column_number)
}

/// For a row of the column `name`, whose parent is damaged in `region`.
fn assert_names_both(error: Error, name: &str, region: &Region, row: u64) {
    let Error::Damaged { column, rows, reason, .. } = &error else { panic!("{error:?}") };
    let parent = format!("in its parent column {:?}", region.column.as_deref().unwrap());
    assert!(column.as_deref() == Some(name) && reason.ends_with(&parent), "{error}");
    assert!(rows.as_ref().is_some_and(|rows| rows.contains(&row)), "row {row}: {error}");
}

/// Flips a byte of a region, and returns how many of `rows` are lost in its column.
fn rows_lost(columns: &[Table], bytes: &[u8], region: &Region, rows: &[u64]) -> usize {
    let offset = region.offset + region.length / 2;
    let _doing = Doing(format!("a flip at {offset}, in the {}", region.kind));
    let (reader, layout) = (flipped(bytes, offset).unwrap(), &open(bytes).layout().unwrap());
    let (named, mut lost) = (assert_places(reader.verify().unwrap_err(), region, offset), 0);
    for (column, part) in columns.iter().enumerate() {
        let reader = reader.project([column]).unwrap();
        if Some(column) != region.column_number {
            if !depends_on(layout, column, region) {
                part.check_take(&reader, rows).unwrap();
                continue;
            }
            let name = part.schema.field(0).name();
            let cells = rows.iter().map(|row| (row, part.check_get(&reader, &[*row])));
            for (row, read) in
                cells.chain(rows.iter().map(|row| (row, part.check_take(&reader, &[*row]))))
            {
                read.unwrap_or_else(|error| assert_names_both(error, name, region, *row));
            }
            continue;
        }
        for row in rows {
            if let Err(error) = part.check_take(&reader, &[*row]) {
                assert!(
                    assert_places(error, region, offset).contains(row),
                    "row {row} is not named"
                );
                assert!(named.contains(row), "verify names rows {named:?}, but {row} is lost");
                lost += 1;
            }
        }
    }
    lost
}

#[test]
fn damage_spares_the_other_columns_and_the_rows_that_the_error_does_not_name() {
    for_each_golden(|Golden { bytes, table, .. }| {
        let columns = columns_of(table);
        let rows: Vec<u64> = (0..table.rows).step_by(1 + table.rows as usize / 12).collect();
        for region in open(bytes).layout().unwrap().regions.iter().filter(|r| r.column.is_some()) {
            rows_lost(&columns, bytes, region, &rows);
        }
    });
}

#[test]
fn damage_in_a_payload_costs_only_the_rows_of_its_segment() {
    let (table, bytes) = &*LARGE;
    let regions = open(bytes).layout().unwrap().regions;
    let payload = regions.iter().find(|region| region.kind == "payload").unwrap();
    let rows: Vec<u64> = (0..ROWS as u64).step_by(100).collect();
    let lost = rows_lost(&columns_of(table), bytes, payload, &rows);
    let in_a_segment = rows.len() * SEGMENT_BYTES / payload.length as usize;
    assert!((1..in_a_segment + 4).contains(&lost), "{lost} rows are lost");
}

#[test]
fn damage_in_a_page_names_the_rows_of_that_page() {
    let pages = vlcc::PageSettings::default().with_page_len(1024);
    let options = vlcc::WriteOptions::default().with_row_group_rows(10_000).with_pages(pages);
    let bytes = LARGE.0.project(&[0, 2]).write(options);
    let layout = open(&bytes).layout().unwrap();
    let page = &layout.columns[1].streams[0].chunks[1].sequences[0].pages[2];
    let error = flipped(&bytes, page.offset).unwrap().take(&[12_500]).unwrap_err();
    let place = format!("column \"noise\", rows 12048..13072, offset {}", page.offset);
    let reason = "the checksum of a page header does not match";
    assert_eq!(error.to_string(), format!("damaged file ({place}): {reason}"));
}
