//! Prefixes, odd keys, and services other than S3.

use vlcc::{Dataset, ReadOptions, Reader, ScanOptions, WriteOptions, Writer};

use super::moto::{AUTHORIZATION, Moto};
use super::proxy::Action;
use super::{LARGE, scattered, small};
use crate::support::{Table, assert_fails};

fn upload(url: &str, table: &Table, options: WriteOptions) {
    let mut writer = Writer::create_url(url, table.schema.clone(), options).unwrap();
    writer.write(&table.batches[0]).unwrap();
    writer.close().unwrap();
}

#[test]
fn a_prefix_is_read_like_a_directory() {
    let bucket = bucket!();
    let keys = ["t/2.vlcc", "t/10.vlcc", "t/day=1/a b%20ü?#+.vlcc"];
    for (key, first) in keys.iter().zip([0, 3, 6]) {
        upload(&bucket.url(key), &small(first..first + 3).0, bucket.writing());
    }
    assert!(bucket.get("t/day=1/a%20b%2520%C3%BC%3F%23%2B.vlcc").is_some());
    for key in ["t/_SUCCESS", "t/_temporary/0.vlcc", "t/.0.vlcc", "t/notes.txt", "t2/0.vlcc"] {
        bucket.put(key, b"not a table");
    }
    let open = |key: &str| Dataset::open_url(&bucket.url(key), bucket.reading());
    for prefix in ["t", "t/"] {
        let dataset = open(prefix).unwrap();
        assert_eq!(dataset.files(), keys.map(|key| bucket.url(key)));
        let rows = dataset.project(["n"]).unwrap().take(&[8, 0, 4, 1]).unwrap();
        small(0..9).0.assert_holds(&rows, &[8, 0, 4, 1]);
        dataset.verify().unwrap();
    }
    assert_eq!(open("t/2.vlcc").unwrap().num_rows(), 3);
    assert_fails(open(""), "Damaged", &format!("in {}", bucket.url("t2/0.vlcc")));
    assert_fails(open("none/"), "Io", "none/: it holds no .vlcc file");
    assert_fails(open("none.vlcc"), "Io", "none.vlcc: 404 Not Found");
}

/// The S3 server stands in for both: the plain forms of their requests are those of S3.
#[test]
fn google_and_azure_clients_write_and_read() {
    let bucket = bucket!();
    bucket.put("large.vlcc", &LARGE.1);
    for scheme in ["gs", "az"] {
        let url = |key: &str| format!("{scheme}://{}/{key}", bucket.name);
        let (table, bytes) = small(0..5);
        upload(&url(scheme), &table, bucket.writing());
        assert_eq!(bucket.get(scheme), Some(bytes));
        let reader = Reader::open_url(&url("large.vlcc"), bucket.reading()).unwrap();
        LARGE.0.check_take(&reader, &[70_000]).unwrap();
    }
}

#[test]
fn a_web_server_needs_ranges_and_a_way_to_tell_versions_apart() {
    let bucket = bucket!();
    bucket.put("large.vlcc", &LARGE.1);
    let url = format!("{}/{}/large.vlcc?sig=a%2Fb", bucket.proxy.endpoint, bucket.name);
    let open = |left_out| {
        bucket.proxy.set_rule(move |_| Action::Without(left_out));
        Reader::open_url(&url, ReadOptions::default().with_store_setting("allow_http", "true"))
    };
    for left_out in [&[][..], &["etag"]] {
        let reader = open(left_out).unwrap();
        LARGE.0.check_take(&reader, &scattered(1, 9)).unwrap();
    }
    let log = bucket.proxy.take_log();
    assert!(log.iter().all(|request| request.head[0].contains("/large.vlcc?sig=a%2Fb ")));
    assert_fails(open(&["etag", "last-modified"]), "Io", "no ETag or Last-Modified");
    assert_fails(open(&["range"]), "Io", "Range request not supported");
    let encrypted = ReadOptions::default().with_store_setting("allow_http", "false");
    assert_fails(Reader::open_url(&url, encrypted), "InvalidInput", "http:// is not encrypted");
}

#[test]
fn https_is_read_and_its_certificate_is_checked() {
    let Some(moto) = Moto::start(&["--ssl"]) else { return };
    let bucket = format!("https://127.0.0.1:{}/public", moto.port);
    let url = format!("{bucket}/a.vlcc");
    let once = ReadOptions::default().with_store_setting("max_attempts", "1");
    assert_fails(Reader::open_url(&url, once), "Io", "certificate");

    let (table, bytes) = small(0..1000);
    let client = reqwest::Client::builder().danger_accept_invalid_certs(true).build().unwrap();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (name, value) = AUTHORIZATION.split_once(": ").unwrap();
    for (url, body) in [(&bucket, Vec::new()), (&url, bytes)] {
        let put = client.put(url).header(name, value).header("x-amz-acl", "public-read").body(body);
        runtime.block_on(async { put.send().await }).unwrap().error_for_status().unwrap();
    }
    let trusting = ReadOptions::default().with_store_setting("allow_invalid_certificates", "true");
    let reader = Reader::open_url(&url, trusting).unwrap();
    table.check_scan(&reader, 0..1000, ScanOptions::default()).unwrap();
}
