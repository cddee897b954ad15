//! Rows by key, from a store.

use arrow::array::RecordBatch;
use vlcc::{Dataset, Reader, WriteOptions, add_index};

use super::proxy::Action;
use crate::keys::{user_id, users};
use crate::support::Table;

#[test]
fn a_key_takes_at_most_two_rounds_more_than_a_row_number() {
    let (bucket, table) = (bucket!(), users(0..300_000));
    let url = bucket.put(
        "users.vlcc",
        &table.write(WriteOptions::default().with_index(["id"]).with_index(["n"])),
    );
    bucket.proxy.set_rule(|_| Action::Gather);
    // A busy machine splits rounds, so the least of some tries counts.
    let rounds = |read: &dyn Fn(Reader)| {
        let once = |_| {
            let reader = Reader::open_url(&url, bucket.reading()).unwrap();
            bucket.proxy.take_log();
            read(reader);
            bucket.proxy.take_log().iter().map(|request| request.round).max().unwrap()
        };
        (0..3).map(once).min().unwrap()
    };
    for rows in [&[123_456][..], &[250_000, 7, 99_999]] {
        let by_number = rounds(&|reader| table.check_take(&reader, rows).unwrap());
        let ids = Vec::from_iter(rows.iter().map(|&row| user_id(row as i64)));
        let hashed = rounds(&|reader| {
            table.assert_holds(&as_stored(reader.by(["id"]).unwrap().take(&ids), &table), rows)
        });
        let sorted = rounds(&|reader| {
            table.assert_holds(
                &as_stored(reader.by(["n"]).unwrap().take(rows.iter().copied()), &table),
                rows,
            )
        });
        println!("{by_number} rounds by number, {hashed} and {sorted} by key");
        assert!(hashed.max(sorted) <= by_number + 2, "{hashed} and {sorted} against {by_number}");
    }
}

fn as_stored(batch: vlcc::Result<RecordBatch>, table: &Table) -> RecordBatch {
    RecordBatch::try_new(table.schema.clone(), batch.unwrap().columns().to_vec()).unwrap()
}

#[test]
fn objects_get_an_index_and_are_searched_as_one_table() {
    let bucket = bucket!();
    for file in 0..6 {
        let bytes = users(file * 100..file * 100 + 100).write(WriteOptions::default());
        bucket.put(&format!("users/{file}.vlcc"), &bytes);
    }
    add_index(bucket.url("users/"), &bucket.writing().with_unique_index(["id"])).unwrap();
    let index =
        Dataset::open_url(&bucket.url("users/"), bucket.reading()).unwrap().by(["id"]).unwrap();
    for row in (0..700).step_by(45) {
        assert_eq!(index.row(&user_id(row)).unwrap(), Some(row as u64).filter(|&row| row < 600));
    }
}
