//! Commits to a table in a store, and objects that are replaced, when requests fail or others write.

use std::collections::HashSet;
use std::ops::Range;

use arrow::array::{AsArray, RecordBatchIterator};
use arrow::datatypes::Int64Type;
use vlcc::{Dataset, FolderOptions, FolderWriter, Update, WriteOptions};

use super::proxy::{Action, Request};
use super::{Bucket, settings_for, small, storage};
use crate::support::assert_fails;

fn append(bucket: &Bucket, table: &str, values: Range<i64>) -> vlcc::Result<u64> {
    let (rows, options) = (small(values).0, FolderOptions::default().with_append(true));
    let mut writer =
        FolderWriter::create(bucket.url(table), rows.schema, bucket.writing(), options)?;
    writer.write(&rows.batches[0])?;
    Ok(writer.close()?.version)
}

fn values(bucket: &Bucket, table: &str) -> Vec<i64> {
    let dataset = Dataset::open_url(&bucket.url(table), bucket.reading()).unwrap();
    let batches = dataset.scan(..).unwrap().map(Result::unwrap);
    batches.flat_map(|it| it.column(0).as_primitive::<Int64Type>().values().to_vec()).collect()
}

fn is_put(request: &Request) -> bool {
    request.head[0].starts_with("PUT")
}

/// Loses the answer to the first write of each object.
fn lose_answers(bucket: &Bucket) {
    let mut seen = HashSet::new();
    bucket.proxy.set_rule(move |it| match is_put(it) && seen.insert(it.path().to_owned()) {
        true => Action::LoseAnswer,
        false => Action::Pass,
    });
}

#[test]
fn a_write_that_lands_but_is_answered_500_counts_once() {
    let bucket = bucket!();
    lose_answers(&bucket);
    assert_eq!(append(&bucket, "t", 0..2).unwrap(), 1);
    assert_eq!(append(&bucket, "t", 2..4).unwrap(), 2);
    assert_eq!(values(&bucket, "t"), [0, 1, 2, 3]);
    let mut names = bucket.storage().prefix(&bucket.url("t")).unwrap().list("").unwrap();
    names.retain(|name| !name.starts_with("_vlcc/"));
    names.sort();
    assert_eq!(names, ["part-00000.vlcc", "part-00001.vlcc"]);

    let url = bucket.put("a.vlcc", &small(0..2).1);
    vlcc::add_index(url, &bucket.writing().with_index(["n"])).unwrap();
    assert_eq!(values(&bucket, "a.vlcc"), [0, 1]);
}

#[test]
fn a_fault_at_each_request_leaves_all_or_nothing() {
    let bucket = bucket!();
    // Where it lasts, all later requests fail too, as if the writer had been killed.
    for lasts in [false, true] {
        for at in 0.. {
            let table = format!("t-{lasts}-{at}");
            bucket.put(&format!("{table}/a.vlcc"), &small(0..2).1);
            bucket.proxy.take_log();
            bucket.proxy.set_rule(move |it| match it.number == at || (lasts && it.number > at) {
                true => Action::Answer("400 Bad Request", String::new()),
                false => Action::Pass,
            });
            let outcome = append(&bucket, &table, 2..4);
            let requests = bucket.proxy.take_log().len();
            bucket.proxy.set_rule(|_| Action::Pass);
            if let Err(error) = &outcome {
                assert!(error.to_string().contains("400 Bad Request"), "{table}: {error}");
                assert_eq!(values(&bucket, &table), [0, 1], "{table}");
                append(&bucket, &table, 2..4).unwrap();
            }
            assert_eq!(values(&bucket, &table), [0, 1, 2, 3], "{table}");
            if requests <= at {
                assert_eq!(outcome.unwrap(), 1);
                break;
            }
        }
    }
}

#[test]
fn an_upsert_that_loses_the_race_for_its_manifest_goes_after_the_winner() {
    let bucket = bucket!();
    append(&bucket, "t", 0..2).unwrap();
    let direct = storage(&settings_for(&format!("http://127.0.0.1:{}", bucket.moto.port)));
    let mut rival = Some((bucket.url("t"), WriteOptions::default().with_storage(direct)));
    bucket.proxy.set_rule(move |request| {
        let is_commit = is_put(request) && request.path().contains("version-");
        if let Some((url, options)) = rival.take_if(|_| is_commit) {
            let delete = Update::default().with_delete_where("n = 1".parse().unwrap());
            vlcc::update(url, delete, &options).unwrap();
        }
        Action::Pass
    });
    let rows = small(5..7).0;
    let rows = RecordBatchIterator::new(rows.batches.into_iter().map(Ok), rows.schema);
    let upsert = Update::default().with_on(["n"]).with_upsert(rows);
    assert_eq!(vlcc::update(bucket.url("t"), upsert, &bucket.writing()).unwrap(), 3);
    assert_eq!(values(&bucket, "t"), [0, 5, 6]);
}

#[test]
fn a_large_table_opens_in_four_rounds() {
    let (bucket, folder) = (bucket!(), tempfile::tempdir().unwrap());
    // Too many files to list, and more versions than one checkpoint covers.
    let path = |number: u64| folder.path().join(format!("{number}.vlcc"));
    std::fs::write(path(0), small(0..1).1).unwrap();
    (1..10_000).for_each(|number| std::fs::hard_link(path(0), path(number)).unwrap());
    for version in 0..20 {
        let [old, new] = [["n", "m"], ["m", "n"]][version % 2];
        let alter = vlcc::Alter::default().with_rename(old, new);
        vlcc::alter(folder.path(), alter, &Default::default()).unwrap();
    }
    for entry in std::fs::read_dir(folder.path().join("_vlcc")).unwrap().map(Result::unwrap) {
        let bytes = std::fs::read(entry.path()).unwrap();
        bucket.put(&format!("t/_vlcc/{}", entry.file_name().display()), &bytes);
    }
    // Opening reads none of the files, so a listing that goes on stands in for them.
    let page = "<ListBucketResult><NextContinuationToken>next</NextContinuationToken>\
        <Contents><Key>t/0.vlcc</Key><Size>1</Size></Contents></ListBucketResult>";
    bucket.proxy.set_rule(move |request| match request.path().ends_with("prefix=t%2F") {
        true => Action::Answer("200 OK", page.into()),
        false => Action::Gather,
    });
    let dataset = Dataset::open_url(&bucket.url("t"), bucket.reading()).unwrap();
    assert_eq!((dataset.version(), dataset.num_rows()), (Some(20), 10_000));
    let log = bucket.proxy.take_log();
    let rounds = Vec::from_iter(log.iter().map(|it| (it.round, it.path())));
    assert!(rounds.iter().all(|it| it.0 <= 4), "{rounds:#?}");
}

#[test]
fn an_index_replaces_only_the_object_that_it_read() {
    let bucket = bucket!();
    // The other writer comes after the last look, or in a store without conditions, before it.
    for has_conditions in [true, false] {
        let url = bucket.put("a.vlcc", &small(0..2).1);
        let (moto, path, mut looks) = (bucket.moto, format!("{}/a.vlcc", bucket.name), 0);
        bucket.proxy.set_rule(move |request| {
            looks +=
                usize::from(request.head[0].starts_with("HEAD") && request.path().ends_with(&path));
            let is_due = if has_conditions { is_put(request) } else { looks == 2 };
            if is_due {
                moto.call("PUT", &path, &small(5..6).1).unwrap();
            }
            if has_conditions { Action::Pass } else { Action::Without(&["if-match"]) }
        });
        let outcome = vlcc::add_index(url, &bucket.writing().with_index(["n"]));
        assert_fails(outcome, "Conflict", "a.vlcc has changed since it was read");
        bucket.proxy.set_rule(|_| Action::Pass);
        assert_eq!(values(&bucket, "a.vlcc"), [5]);
    }

    bucket.proxy.set_rule(|request| {
        match is_put(request) && request.header("if-match").is_some() {
            true => Action::Answer("501 Not Implemented", String::new()),
            false => Action::Pass,
        }
    });
    vlcc::add_index(bucket.url("a.vlcc"), &bucket.writing().with_index(["n"])).unwrap();
}
