//! Keys that several rows hold. `check` tries every choice on the tables of all other tests too.

use vlcc::{Dataset, Repeats, WriteOptions};

use super::costs::Reads;
use super::{described, numbers, on, save, scrambled, user_id, users};
use crate::support::{Table, assert_fails, open};

#[test]
fn a_repeated_key_is_an_error_that_names_it_unless_a_row_is_chosen() {
    let index = open(&users(0..20).write(on(&["shop"]))).by(["shop"]).unwrap();
    let words = "rows 3 and 10 both have shop = 3: choose one with --repeats";
    assert_fails(index.row(3), "RepeatedKey", words);
    assert_fails(index.prefetch_row(3), "RepeatedKey", words);
    assert_fails(index.rows([99, 3]), "RepeatedKey", words);
    assert_fails(index.take([99, 3]), "RepeatedKey", words);
    assert_eq!(index.all_rows(3).unwrap(), [3, 10, 17]);
    for (repeats, row) in [(Repeats::First, 3), (Repeats::Last, 17)] {
        let chosen = index.clone().with_repeats(repeats).project(["n"]).unwrap();
        assert_eq!(chosen.take([3]).unwrap().columns(), [numbers([row])]);
    }
}

#[test]
fn a_key_may_repeat_across_files_that_are_each_unique() {
    let folder = tempfile::tempdir().unwrap();
    let unique = WriteOptions::default().with_unique_index(["id"]).with_unique_index(["n"]);
    save(&users(0..10), &folder.path().join("a.vlcc"), unique.clone());
    save(&users(9..20), &folder.path().join("b.vlcc"), unique);
    let dataset = Dataset::open(&folder).unwrap();
    let [by_id, by_n] = ["id", "n"].map(|name| dataset.by([name]).unwrap());
    assert_fails(by_id.row(&user_id(9)), "RepeatedKey", "rows 9 and 10 both have id");
    assert_fails(by_n.rows([8, 9]), "RepeatedKey", "rows 9 and 10 both have n = 9");
    assert_eq!(by_n.with_repeats(Repeats::Last).row(9).unwrap(), Some(10));
}

#[test]
fn a_key_with_very_many_rows_costs_few_reads_under_any_choice() {
    let hashed = numbers((0..40_000).map(|row| if row % 2 == 1 { 5 } else { scrambled(row) }));
    let sorted = numbers((0..40_000).map(|row| 4 + row.min(1)));
    for (kind, keys) in [("hashed", hashed), ("sorted", sorted)] {
        let (reader, reads) = Reads::of(&Table::of([("k", keys)]).write(on(&["k"])));
        assert_eq!(described(&reader)[0].0, kind);
        let choices =
            [(Repeats::Error, None), (Repeats::First, Some(1)), (Repeats::Last, Some(39_999))];
        for (repeats, row) in choices {
            reads.take();
            let found = reader.by(["k"]).unwrap().with_repeats(repeats).row(5);
            match row {
                None => assert_fails(found, "RepeatedKey", "k = 5"),
                row => assert_eq!(found.unwrap(), row),
            }
            assert!(reads.take().len() < 300, "{kind}, {repeats:?}");
        }
    }
}
