//! Filters use an index by themselves, and find the same rows as without.

use arrow::array::{AsArray, Int64Array, UInt64Array};
use arrow::datatypes::UInt64Type;
use rand::prelude::*;
use vlcc::{Reader, ScanOptions, WriteOptions};

use super::costs::Reads;
use super::{on, scrambled, user_id, users};
use crate::support::table::scan_all;
use crate::support::{Doing, Table, open, seeded, shared};

pub fn matches(reader: &Reader, filter: &str, rows: std::ops::Range<u64>) -> Vec<u64> {
    let options = ScanOptions::default().with_filter(filter.parse().unwrap()).with_rows(rows);
    let batches =
        scan_all(&reader.project([0; 0]).unwrap(), options.with_row_numbers("row")).unwrap();
    batches
        .iter()
        .flat_map(|it| it.column(0).as_primitive::<UInt64Type>().values().to_vec())
        .collect()
}

fn condition(rng: &mut StdRng, depth: usize) -> String {
    if depth > 0 && rng.random_bool(0.7) {
        let [left, right] = [(); 2].map(|()| condition(rng, depth - 1));
        return format!("({left} {} {right})", ["and", "or", "or"].choose(rng).unwrap());
    }
    let row = rng.random_range(0..21_000);
    match rng.random_range(0..12) {
        0 | 1 => format!("id in ('{}', '{}', 'u')", user_id(row), user_id(row + 1)),
        2 => format!("n in ({row}, {}, 1e30, 0.5)", row + 1),
        3 => format!("n between {row} and {}", row + rng.random_range(0..2000)),
        4 => format!("(shop in ({}, 2) and big = {})", row % 7, scrambled(row) as u64),
        5 => format!("shop = {}", row % 7),
        6 => format!("often = {}", row % 500),
        7 => format!("(often is null or often = {})", row % 500),
        8 => format!("not id = '{}'", user_id(row)),
        9 => format!("id between '{0}' and '{0}0'", user_id(row)),
        10 => format!("id = '{}'", user_id(row)),
        _ => "often = 0".into(),
    }
}

#[test]
fn random_filters_match_the_same_rows() {
    let rows = 0..20_000;
    let often = rows.clone().map(|row| (row % 5 > 0).then_some(row % 2 * (row % 500)));
    let big = UInt64Array::from_iter_values(rows.clone().map(|row| scrambled(row) as u64));
    let mut columns = users(rows).batches[0].columns().to_vec();
    columns.extend([shared(Int64Array::from_iter(often)), shared(big)]);
    let table = Table::of(["id", "n", "shop", "often", "big"].into_iter().zip(columns));
    let plain = WriteOptions::default().with_row_group_rows(7000);
    let keys: [&[&str]; 4] = [&["id"], &["n"], &["often"], &["shop", "big"]];
    let indexed =
        keys.iter().fold(plain.clone(), |options, key| options.with_index(key.iter().copied()));
    let ([plain, indexed], mut found) = ([plain, indexed].map(|it| open(&table.write(it))), 0);
    for seed in 0..400 {
        let rng = &mut seeded(seed);
        let (filter, start) =
            (condition(rng, 2), rng.random_range(0..2) * rng.random_range(0..9000));
        let (rows, _doing) = (start..20_000 - start, Doing(filter.clone()));
        let expected = matches(&plain, &filter, rows.clone());
        assert_eq!(matches(&indexed, &filter, rows), expected);
        found += usize::from(!expected.is_empty());
    }
    assert!(found > 200);
}

#[test]
fn a_filter_on_a_key_reads_little_of_its_column() {
    let table = users(0..200_000);
    let [a, b] = [3, 150_000].map(user_id);
    for filter in [
        format!("id in ('{a}', '{b}') and shop < 9"),
        format!("id = '{b}' or id = '{a}' and n = 3"),
    ] {
        let [plain, indexed] = [WriteOptions::default(), on(&["id"])].map(|options| {
            let (reader, reads) = Reads::of(&table.write(options));
            assert_eq!(matches(&reader, &filter, 0..200_000), [3, 150_000]);
            reads.take().iter().map(|read| read.end - read.start).sum::<u64>()
        });
        assert!(indexed < plain / 2, "{indexed} bytes against {plain}");
    }
}
