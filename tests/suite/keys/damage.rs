//! A damaged or dishonest index never gives a wrong row, and costs no column.

use std::ops::Range;

use arrow::array::StringArray;
use vlcc::{Error, Reader, Repeats};

use super::filters::matches;
use super::{keys_in, on, user_id, users};
use crate::conformance::{Golden, for_each_golden};
use crate::support::parts::SEGMENT_BYTES;
use crate::support::seals::Seals;
use crate::support::{Doing, Table, assert_fails, open, shared};

/// The body of an attachment that has so many bytes.
fn body_of(offset: u64, bytes: u64) -> Range<usize> {
    let segments = (bytes as usize - 4).div_ceil(SEGMENT_BYTES + 4);
    offset as usize..(offset + bytes) as usize - 4 - 4 * segments
}

#[test]
fn a_flipped_bit_is_an_error_for_its_keys_alone() {
    let table = users(0..9000);
    let whole = table.write(on(&["id"]));
    let place = open(&whole).layout().unwrap().indexes.remove(0);
    let body = body_of(place.offset, place.bytes);
    for offset in [body.start, body.start + 9000, body.end + 5] {
        let mut bytes = whole.clone();
        bytes[offset] ^= 4;
        let reader = open(&bytes);
        let (index, mut failed) = (reader.by(["id"]).unwrap(), Vec::new());
        for row in 0..9000 {
            match index.row(&user_id(row)) {
                Ok(found) => assert_eq!(found, Some(row as u64)),
                error => {
                    assert_fails(error, "Damaged", "checksum of a key index's segment");
                    failed.push(row);
                }
            }
        }
        assert!((1..4000).contains(&failed.len()), "{} keys failed", failed.len());
        let filter = format!("id = '{}'", user_id(failed[0]));
        assert_eq!(matches(&reader, &filter, 0..9000), [failed[0] as u64]);
        assert_fails(reader.verify(), "Damaged", "checksum of a key index's segment");
        assert_eq!(reader.layout().unwrap().problems[0].offset, place.offset);
    }
}

/// Looks some keys up, and tells whether each gave the rows that it gives in the honest file.
fn is_harmless(Golden { table, bytes, .. }: &Golden, changed: &Reader, names: &[String]) -> bool {
    let honest = open(bytes).by(names).unwrap().with_repeats(Repeats::First);
    let key = Vec::from_iter(names.iter().map(|name| table.schema.index_of(name).unwrap()));
    let columns = table.batches[0].project(&key).unwrap();
    let Ok(index) = changed.by(names) else { return false };
    let (index, mut is_same) = (index.with_repeats(Repeats::First), true);
    for key in keys_in(columns.columns()).iter().step_by(1 + table.rows as usize / 24) {
        let expected = honest.row(&key[..]).unwrap();
        match index.row(&key[..]) {
            Ok(found) if found == expected => continue,
            Ok(Some(row)) => assert!(honest.all_rows(&key[..]).unwrap().contains(&row)),
            Ok(None) | Err(Error::Damaged { .. }) => {}
            Err(other) => panic!("{other:?}"),
        }
        is_same = false;
    }
    is_same
}

#[test]
fn bounds_that_are_wider_than_the_keys_fail_verify() {
    let keys = shared(StringArray::from(vec!["y", "x"]));
    let mut bytes = Table::of([("k", keys)]).write(on(&["k"]));
    let seals = Seals::of(&open(&bytes).layout().unwrap());
    let least = bytes.windows(4).rposition(|blobs| blobs == b"\x01x\x01y").unwrap() + 1;
    bytes[least] = b'w';
    seals.renew(&mut bytes);
    assert_fails(open(&bytes).verify(), "Damaged", "a key index has the wrong bounds");
}

#[test]
fn a_dishonest_index_gives_no_wrong_row_and_fails_verify() {
    let mut noticed = 0;
    for_each_golden(|golden| {
        let layout = open(&golden.bytes).layout().unwrap();
        let (seals, len) = (Seals::of(&layout), golden.bytes.len());
        for index in &layout.indexes {
            let body = body_of(index.offset, index.bytes);
            // Of a long body some of the entries and the end, and then the end of the footer.
            let is_tried =
                |at: &usize| body.end - at < 200 || at.is_multiple_of(body.len() / 200 + 1);
            let descriptions = len - 24 - 22 * layout.indexes.len()..len - 24;
            for offset in body.clone().filter(is_tried).chain(descriptions) {
                let (mut bytes, _doing) = (golden.bytes.clone(), Doing(format!("byte {offset}")));
                bytes[offset] ^= 1 << (offset % 8);
                for (number, start) in body.clone().step_by(SEGMENT_BYTES).enumerate() {
                    let checksum =
                        crc32fast::hash(&bytes[start..body.end.min(start + SEGMENT_BYTES)]);
                    bytes[body.end + 4 * number..][..4].copy_from_slice(&checksum.to_le_bytes());
                }
                seals.renew(&mut bytes);
                let Ok(changed) = Reader::from_bytes(bytes) else { continue };
                let is_there =
                    changed.layout().unwrap().indexes.iter().any(|it| it.columns == index.columns);
                if !is_harmless(golden, &changed, &index.columns) && is_there
                    || body.contains(&offset)
                {
                    assert_fails(changed.verify(), "Damaged", "key index");
                    noticed += 1;
                }
            }
        }
    });
    assert!(noticed > 1000, "{noticed}");
}
