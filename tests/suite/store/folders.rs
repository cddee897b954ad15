//! Globs, partitions and shards beneath a prefix.

use arrow::array::{Int64Array, RecordBatch};
use vlcc::{Dataset, FolderOptions, FolderWriter};

use crate::support::{Table, assert_fails, shared};

fn numbers(values: Vec<i64>) -> Table {
    Table::of([("n", shared(Int64Array::from(values)))])
}

#[test]
fn a_glob_and_its_partitions() {
    let bucket = bucket!();
    for (value, key) in
        ["t/y=1/a.vlcc", "t/y=1/b.vlcc", "t/y=2/a.vlcc", "t/_y/a.vlcc"].iter().enumerate()
    {
        bucket.put(key, &numbers(vec![value as i64]).write(Default::default()));
    }
    let open = |glob| Dataset::open_url(&bucket.url(glob), bucket.reading());
    let column = |values: [i64; 2]| shared(Int64Array::from(values.to_vec()));
    let rows: RecordBatch = open("t/*/a.vlc?").unwrap().take(&[0, 1]).unwrap();
    assert_eq!(rows.columns(), [column([0, 2]), column([1, 2])]);
    assert_fails(open("t/*.vlcc/x"), "Io", "no .vlcc file matches it");
}

#[test]
fn writers_that_race_overwrite_nothing() {
    let bucket = bucket!();
    let url = bucket.url("t");
    std::thread::scope(|scope| {
        for value in 0..4 {
            let (rows, options) =
                (numbers(vec![value]), FolderOptions::default().with_append(true));
            let mut writer =
                FolderWriter::create(&url, rows.schema, bucket.writing(), options).unwrap();
            writer.write(&rows.batches[0]).unwrap();
            scope.spawn(|| writer.close().unwrap());
        }
    });
    let dataset = Dataset::open_url(&url, bucket.reading()).unwrap();
    let rows = dataset.take(&[0, 1, 2, 3]).unwrap();
    let sorted = arrow::compute::sort(rows.column(0), None).unwrap();
    assert_eq!(&sorted, &shared(Int64Array::from(vec![0, 1, 2, 3])));
}
