//! The keys of an index that is much in use are kept, packed.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, Int64Array};
use vlcc::{KeyIndex, PageSettings, Repeats};

use super::{check, check_own, described, numbers, on, scrambled, user_id, users};
use crate::support::allocator::usage_of;
use crate::support::child::run_alone;
use crate::support::{Table, assert_fails, open, shared};

/// Words that start one another, and numbers in steps of 1,000 that often repeat.
fn pairs(rows: impl Iterator<Item = i64> + Clone, nulls: i64) -> [ArrayRef; 2] {
    let words: [&[u8]; 6] = [b"", b"\0", b"a", b"a\0", b"ab", b"b"];
    let word = |row: i64| (row >= nulls).then(|| words[(row / 1000) as usize % 6]);
    let number = |row: i64| (row >= nulls / 2).then_some(row % 1000 / 3 * 1000 - 7000);
    [
        shared(BinaryArray::from_iter(rows.clone().map(word))),
        shared(Int64Array::from_iter(rows.map(number))),
    ]
}

#[test]
fn packed_keys_find_the_same_rows() {
    // Other tests would use up the room that the process has for them.
    run_alone("", || {
        let [words, steps] = pairs(0..6000, 40);
        let table = Table::of([("word", words.clone()), ("n", steps)]);
        let options = on(&["word", "n"]).with_index(["n", "word"]).with_row_group_rows(2500);
        let reader = open(&table.write(options));
        assert_eq!(Vec::from_iter(described(&reader).iter().map(|it| it.0)), ["sorted", "hashed"]);
        let strange = [&b"\0\0"[..], b"aa", b"a", b"c", b""].into_iter().cycle().take(6000);
        let strange: ArrayRef = Arc::new(BinaryArray::from_iter_values(strange));
        let between = numbers((0..6000).map(|row| row * 250 - 500_000));
        for (key, names) in [([0, 1], ["word", "n"]), ([1, 0], ["n", "word"])] {
            let index = reader.by(names).unwrap();
            check_own(&table, &key, &index);
            for words in [&words, &strange] {
                let asked = key.map(|column| [words, &between][column].clone());
                check(&table, &key, &index, &asked);
            }
        }
    });
}

#[test]
fn only_short_keys_are_kept_and_only_after_many_lookups() {
    run_alone("", || {
        const ROWS: i64 = 64_000;
        let ids = Vec::from_iter((0..ROWS).map(user_id));
        let reader = open(&users(0..ROWS).write(on(&["id"]).with_index(["n"])));
        (0..ROWS as u64).step_by(100).for_each(|row| drop(reader.take(&[row]).unwrap()));
        let held = |index: &KeyIndex, lookups: i64| {
            let look_up = |row: i64| match index.key_fields()[0].name() == "id" {
                true => index.row(&ids[row as usize]),
                false => index.row(row),
            };
            let all =
                || (0..lookups).for_each(|row| assert_eq!(look_up(row).unwrap(), Some(row as u64)));
            usage_of(all).held
        };
        let [by_id, by_n] = ["id", "n"].map(|name| reader.by([name]).unwrap());
        assert!(held(&by_n, 1000) < 10_000);
        // Each number takes 16 bits.
        assert!((2 * ROWS..3 * ROWS).contains(&(held(&by_n, 4000) as i64)));
        assert!(held(&by_id, ROWS) < 10_000);
    });
}

#[test]
fn damage_in_one_page_of_a_key_never_spreads_to_the_others() {
    let key = |row: i64| scrambled(row) >> 10;
    let pages = PageSettings::default().with_page_len(1024);
    let table = Table::of([("k", numbers((0..3072).map(key)))]);
    let mut bytes = table.write(on(&["k"]).with_pages(pages));
    let layout = open(&bytes).layout().unwrap();
    let last = layout.columns[0].pages().last().unwrap();
    bytes[(last.offset + last.sizes.total()) as usize - 1] ^= 1;
    let index = open(&bytes).by(["k"]).unwrap().with_repeats(Repeats::First);
    let found = Vec::from_iter((0..2048).map(|row| index.row(key(row))));
    // A few keys share their hash with a row of that page.
    let right = (0..).zip(&found).filter(|(row, it)| it.as_ref().is_ok_and(|it| *it == Some(*row)));
    assert_eq!(right.count(), found.iter().flatten().count());
    assert!(found.iter().flatten().count() > 1800);
    assert_fails(index.row(key(3071)), "Damaged", "checksum");
}
