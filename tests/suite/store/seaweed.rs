//! Reads and writes with SeaweedFS on loopback, an S3 server that checks signatures.

use std::io::Write;

use object_store::aws::{AwsAuthorizer, AwsCredential};
use object_store::client::{HttpConnector, HttpRequest, ReqwestConnector};
use vlcc::storage::Storage;
use vlcc::{Dataset, FolderOptions, FolderWriter, Reader, WriteOptions};

use super::weed::Weed;
use super::{KEY_ID, LARGE, SECRET, downloaded, reading, scattered, small, storage};
use crate::support::assert_fails;

/// Whether the server took it.
fn make_bucket(endpoint: &str) -> bool {
    let mut request = HttpRequest::new(Vec::new().into());
    *request.method_mut() = reqwest::Method::PUT;
    *request.uri_mut() = format!("{endpoint}/bucket").parse().unwrap();
    let credential =
        AwsCredential { key_id: KEY_ID.into(), secret_key: SECRET.into(), token: None };
    AwsAuthorizer::new(&credential, "s3", "us-east-1").try_authorize(&mut request, None).unwrap();
    let options = object_store::ClientOptions::new().with_allow_http(true);
    let client = ReqwestConnector::default().connect(&options).unwrap();
    let answer = tokio::runtime::Runtime::new().unwrap().block_on(client.execute(request));
    answer.is_ok_and(|answer| answer.status().is_success())
}

fn put(storage: &Storage, key: &str, bytes: &[u8]) -> String {
    let url = format!("s3://bucket/{key}");
    let mut upload = storage.upload(&url).unwrap();
    upload.write_all(bytes).unwrap();
    upload.commit().unwrap();
    url
}

#[test]
fn every_kind_of_request_is_signed_as_the_server_expects() {
    let keys = serde_json::json!([{"accessKey": KEY_ID, "secretKey": SECRET}]);
    let user = serde_json::json!({"name": "test", "credentials": keys, "actions": ["Admin"]});
    let Some(weed) = Weed::start(&[user]) else { return };
    let endpoint = format!("http://127.0.0.1:{}", weed.port());
    let storage = storage(&[("endpoint", &endpoint), ("access_key_id", KEY_ID)]);
    let storage = storage.with_setting("secret_access_key", SECRET);
    // Making a client also installs the TLS provider, which `make_bucket` needs.
    let prefix = storage.prefix("s3://bucket/t").unwrap();
    weed.wait_until(|| make_bucket(&endpoint));

    let url = put(&storage, "large.vlcc", &LARGE.1);
    let reader = Reader::open_url(&url, reading(storage.clone())).unwrap();
    LARGE.0.check_take(&reader, &scattered(3, 1)).unwrap();
    let wrong = storage.clone().with_setting("secret_access_key", "wrong-secret");
    assert_fails(
        Reader::open_url(&url, reading(wrong)),
        "Io",
        "403 Forbidden: SignatureDoesNotMatch",
    );

    let in_parts = LARGE.1.repeat(1 + (17 << 20) / LARGE.1.len());
    put(&storage, "large.vlcc", &in_parts);
    assert_eq!(storage.size(&url).unwrap(), Some(in_parts.len() as u64));
    assert!(downloaded(&storage, &url).unwrap() == in_parts);
    assert_fails(reader.verify(), "Io", "the object was replaced");

    let odd = "day=1/a b%20ü?#+&=~*'.vlcc";
    put(&storage, &format!("t/{odd}"), &small(0..3).1);
    let (rows, append) = (small(3..5).0, FolderOptions::default().with_append(true));
    let options = WriteOptions::default().with_storage(storage.clone());
    let mut writer = FolderWriter::create("s3://bucket/u", rows.schema, options, append).unwrap();
    writer.write(&rows.batches[0]).unwrap();
    writer.close().unwrap();
    let both = ["s3://bucket/t/", "s3://bucket/u/"];
    let stored = reading(storage.clone()).with_partitions(false);
    let dataset = Dataset::open_files_with(both, stored).unwrap();
    small(0..5).0.assert_holds(&dataset.take(&[4, 0]).unwrap(), &[4, 0]);

    prefix.rename(odd, "b c.vlcc").unwrap();
    assert_eq!(prefix.list("").unwrap(), ["b c.vlcc"]);
    prefix.delete("b c.vlcc").unwrap();
    assert_eq!(storage.size("s3://bucket/t/b c.vlcc").unwrap(), None);
}
