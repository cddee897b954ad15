//! Writes, in one request and in parts.

use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

use arrow::array::Int64Array;
use rand::prelude::*;
use vlcc::{Destination, Profile, Result, WriteOptions, Writer};

use super::proxy::Action;
use super::{Bucket, small};
use crate::support::table::write;
use crate::support::{Table, assert_fails, seeded, shared};

/// A little over a megabyte that does not compress.
static NOISE: LazyLock<Table> = LazyLock::new(|| {
    let rng = &mut seeded(8);
    Table::of([("n", shared(Int64Array::from_iter_values((0..140_000).map(|_| rng.random()))))])
});
/// Enough batches for three parts.
const BATCHES: usize = 17;

fn in_groups(options: WriteOptions) -> WriteOptions {
    options.with_profile(Profile::Fast).with_row_group_rows(NOISE.rows)
}

fn start(bucket: &Bucket, batches: usize) -> Result<Writer<Destination>> {
    let options = in_groups(bucket.writing());
    let mut writer = Writer::create_url(&bucket.url("out.vlcc"), NOISE.schema.clone(), options)?;
    (0..batches).try_for_each(|_| writer.write(&NOISE.batches[0])).map(|()| writer)
}

#[track_caller]
fn assert_untouched(bucket: &Bucket, old: Option<&[u8]>) {
    assert_eq!(bucket.get("out.vlcc").as_deref(), old);
    let uploads = bucket.moto.call("GET", &format!("{}?uploads", bucket.name), b"").unwrap();
    assert!(!String::from_utf8(uploads).unwrap().contains("<UploadId>"), "parts are left");
}

#[test]
fn an_object_appears_at_close_with_the_bytes_of_a_file() {
    let bucket = bucket!();
    bucket.proxy.set_rule(|request| match request.number {
        0 | 2 => Action::Answer("503 Service Unavailable", String::new()),
        _ => Action::Pass,
    });
    for (batches, requests) in [(1, 2), (BATCHES, 7)] {
        let old = bucket.get("out.vlcc");
        let writer = start(&bucket, batches).unwrap();
        assert!(bucket.get("out.vlcc") == old);
        writer.close().unwrap();
        let batches = vec![NOISE.batches[0].clone(); batches];
        let expected = write(&NOISE.schema, &batches, in_groups(WriteOptions::default()));
        assert!(bucket.get("out.vlcc") == Some(expected));
        assert_eq!(bucket.proxy.take_log().len(), requests);
    }
}

#[test]
fn a_part_that_times_out_is_signed_and_sent_again() {
    let bucket = bucket!();
    let mut stalls = 1;
    bucket.proxy.set_rule(move |request| match request.path().contains("partNumber=2") {
        true if std::mem::take(&mut stalls) > 0 => Action::Delay(Duration::from_secs(60)),
        _ => Action::Pass,
    });
    let storage = bucket.storage().with_setting("timeout", "3s");
    let storage = storage.with_setting("part_bytes", (5 << 20).to_string());
    let bytes: Vec<_> = (0..11 << 20).map(|at| (at % 251) as u8).collect();
    let mut upload = storage.upload(&bucket.url("out")).unwrap();
    upload.write_all(&bytes).unwrap();
    upload.commit().unwrap();
    assert!(bucket.get("out") == Some(bytes));
    let log = bucket.proxy.take_log();
    let tries: Vec<_> = log.iter().filter(|sent| sent.path().contains("partNumber=2")).collect();
    assert_eq!(tries[1].header("content-length"), Some("5242880"));
    assert_ne!(tries[0].header("x-amz-date"), tries[1].header("x-amz-date"));
}

#[test]
fn a_dropped_writer_leaves_no_object_and_no_parts() {
    let bucket = bucket!();
    drop(start(&bucket, 10).unwrap());
    assert!(bucket.proxy.take_log()[0].head[0].contains("?uploads"));
    assert_untouched(&bucket, None);
}

#[test]
fn a_failed_upload_leaves_the_old_object_and_no_parts() {
    let bucket = bucket!();
    let old = small(0..3).1;
    bucket.put("out.vlcc", &old);
    for (batches, method, refused) in
        [(1, "PUT", ""), (9, "PUT", "partNumber=1"), (9, "POST", "uploadId")]
    {
        bucket.proxy.set_rule(move |request| {
            match request.head[0].starts_with(method) && request.head[0].contains(refused) {
                true => Action::Answer("403 Forbidden", "<Code>QuotaExceeded</Code>".into()),
                false => Action::Pass,
            }
        });
        let outcome = start(&bucket, batches).and_then(Writer::close);
        assert_fails(outcome, "Io", "out.vlcc: 403 Forbidden: QuotaExceeded");
        assert_untouched(&bucket, Some(&old));
    }
}

#[test]
fn only_an_object_in_a_bucket_can_be_written() {
    let bucket = bucket!();
    let create = |url: &str| Writer::create_url(url, NOISE.schema.clone(), bucket.writing());
    let web = format!("{}/a.vlcc", bucket.proxy.endpoint);
    assert_fails(create(&web), "InvalidInput", "only s3://, gs:// and az:// can be written");
    assert_fails(create(&bucket.url("folder/")), "Io", "a prefix, not an object");
    assert_fails(create(&bucket.url("a//b.vlcc")), "InvalidInput", "parts that are empty");
    assert_fails(create("s3://absent/a.vlcc").and_then(Writer::close), "Io", "NoSuchBucket");
}
