//! Reads and writes with SeaweedFS on loopback, an S3 server that checks signatures.

use std::fs;
use std::io::Write;
use std::time::Duration;

use object_store::aws::{AwsAuthorizer, AwsCredential};
use object_store::client::{HttpConnector, HttpRequest, ReqwestConnector};
use vlcc::storage::Storage;
use vlcc::{Dataset, FolderOptions, FolderWriter, Reader, WriteOptions};

use super::daemon::{Daemon, program};
use super::nginx::free_ports;
use super::{KEY_ID, LARGE, SECRET, downloaded, reading, scattered, small, storage};
use crate::support::assert_fails;

const PORTS: [&str; 8] = [
    "s3.port",
    "s3.port.grpc",
    "master.port",
    "master.port.grpc",
    "volume.port",
    "volume.port.grpc",
    "filer.port",
    "filer.port.grpc",
];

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
    let Some(program) = program("weed") else { return };
    let (folder, ports) = (tempfile::tempdir().unwrap(), free_ports::<8>());
    let (root, log) = (folder.path().display(), folder.path().join("log"));
    let keys = serde_json::json!([{"accessKey": KEY_ID, "secretKey": SECRET}]);
    let user = serde_json::json!({"name": "test", "credentials": keys, "actions": ["Admin"]});
    fs::write(folder.path().join("s3.json"), format!(r#"{{"identities": [{user}]}}"#)).unwrap();
    let fixed = "-logtostderr=true server -s3 -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3.port.iceberg=0 \
        -master.telemetry=false -master.peers=none -master.volumeSizeLimitMB=64 -volume.max=20 \
        -volume.minFreeSpace=0";
    let mut arguments: Vec<_> = fixed.split(' ').map(String::from).collect();
    arguments.extend(PORTS.iter().zip(ports).map(|(flag, port)| format!("-{flag}={port}")));
    arguments.extend([format!("-dir={root}"), format!("-s3.config={root}/s3.json")]);
    arguments.extend(["filer", "s3"].map(|part| format!("-{part}.localSocket={root}/{part}.sock")));
    let _daemon = Daemon::start(&program, &Vec::from_iter(arguments.iter().map(|a| &**a)), &log);

    let endpoint = format!("http://127.0.0.1:{}", ports[0]);
    let storage = storage(&[("endpoint", &endpoint), ("access_key_id", KEY_ID)]);
    let storage = storage.with_setting("secret_access_key", SECRET);
    // Making a client also installs the TLS provider, which `make_bucket` needs.
    let prefix = storage.prefix("s3://bucket/t").unwrap();
    let is_up = (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(200));
        make_bucket(&endpoint)
    });
    assert!(is_up, "{:?}", fs::read_to_string(log));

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

    // No flag moves these sockets, and a server that is killed leaves them.
    for (part, at) in [("s3", 1), ("master", 3), ("volume", 5), ("filer", 7)] {
        fs::remove_file(format!("/tmp/seaweedfs-{part}-grpc-{}.sock", ports[at])).ok();
    }
}
