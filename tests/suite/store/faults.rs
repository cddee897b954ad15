//! Reads from a store that fails, stalls or changes.

use std::io::ErrorKind;
use std::time::Duration;

use vlcc::{Dataset, Error, FolderOptions, FolderWriter, ReadOptions, Reader, ScanOptions};

use super::proxy::Action;
use super::{KEY_ID, LARGE, SECRET, TOKEN, scattered, small};
use crate::support::assert_fails;

const BUSY: &str = "503 Service Unavailable";

#[track_caller]
fn io_kind<T: std::fmt::Debug>(result: vlcc::Result<T>) -> ErrorKind {
    match result {
        Err(Error::Io(error)) => error.kind(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn passing_faults_are_retried() {
    let bucket = bucket!();
    bucket.proxy.set_rule(|request| match request.number {
        0 | 4 | 9 => Action::Answer(BUSY, String::new()),
        1 | 5 | 6 | 12 => Action::Cut,
        7 => Action::Delay(Duration::from_millis(300)),
        _ => Action::Pass,
    });
    let reader = bucket.open_large(bucket.reading());
    LARGE.0.check_take(&reader, &scattered(10, 6)).unwrap();
    LARGE.0.check_scan(&reader, 120_000..140_000, ScanOptions::default()).unwrap();
    assert!(bucket.proxy.take_log().len() > 12);
}

#[test]
fn refusals_are_retried_where_their_code_says_so() {
    let bucket = bucket!();
    let table = small(0..3).0;
    let append = || {
        let options = FolderOptions::default().with_append(true);
        let mut writer =
            FolderWriter::create(bucket.url("t"), table.schema.clone(), bucket.writing(), options)?;
        writer.write(&table.batches[0])?;
        writer.close()
    };
    let refusal =
        |status, code| Action::Answer(status, format!("<Error><Code>{code}</Code></Error>"));
    for (done, (status, code)) in [
        ("400 Bad Request", "RequestTimeout"),
        ("400 Bad Request", "Throttling"),
        ("409 Conflict", "ConditionalRequestConflict"),
        ("409 Conflict", "OperationAborted"),
    ]
    .into_iter()
    .enumerate()
    {
        // Each listing, read and write is refused once.
        bucket.proxy.take_log();
        bucket.proxy.set_rule(move |request| match request.number % 2 {
            0 => refusal(status, code),
            _ => Action::Pass,
        });
        append().unwrap();
        bucket.proxy.set_rule(|_| Action::Pass);
        let rows = Dataset::open_url(&bucket.url("t/"), bucket.reading()).unwrap().num_rows();
        assert_eq!(rows, 3 * (done as u64 + 1), "{code}");
    }
    bucket.proxy.take_log();
    bucket.proxy.set_rule(move |_| refusal("400 Bad Request", "InvalidArgument"));
    let upload = bucket.storage().upload(&bucket.url("a")).unwrap();
    assert!(upload.commit().unwrap_err().to_string().contains("400 Bad Request: InvalidArgument"));
    assert_eq!(bucket.proxy.take_log().len(), 1);
}

#[test]
fn lasting_faults_are_errors_and_the_reader_recovers() {
    let bucket = bucket!();
    let reader = bucket.open_large(bucket.reading().with_store_setting("max_attempts", "3"));
    let column = reader.column::<i64>("noise").unwrap();
    bucket.proxy.take_log();
    bucket.proxy.set_rule(|_| Action::Answer(BUSY, String::new()));
    assert_fails(column.get(5), "Io", &format!("{}: {BUSY}", bucket.url("large.vlcc")));
    assert_eq!(bucket.proxy.take_log().len(), 3);
    bucket.proxy.set_rule(|_| Action::Cut);
    assert_fails(reader.take(&[5]), "Io", "body");
    bucket.proxy.set_rule(|_| Action::Pass);
    LARGE.0.check_take(&reader, &[5]).unwrap();
}

#[test]
fn a_stalled_store_times_out() {
    let bucket = bucket!();
    let url = bucket.put("a.vlcc", &small(0..3).1);
    bucket.proxy.set_rule(|_| Action::Delay(Duration::from_secs(60)));
    let options = bucket.reading().with_store_setting("timeout", "100ms");
    let options = options.with_store_setting("max_attempts", "2");
    assert_eq!(io_kind(Reader::open_url(&url, options)), ErrorKind::TimedOut);
    assert_eq!(bucket.proxy.take_log().len(), 2);
}

#[test]
fn a_replaced_or_deleted_object_is_an_error() {
    let bucket = bucket!();
    let mut same_size = LARGE.1.clone();
    same_size[LARGE.1.len() / 2] ^= 1;
    // The second is a server that ignores the condition.
    for ignored in [&[][..], &["if-match"]] {
        bucket.proxy.set_rule(move |_| Action::Without(ignored));
        let reader = bucket.open_large(bucket.reading());
        LARGE.0.check_take(&reader, &[0]).unwrap();
        bucket.put("large.vlcc", &same_size);
        LARGE.0.check_take(&reader, &[0]).unwrap();
        assert_fails(reader.take(&[100_000]), "Io", "large.vlcc: the object was replaced");
        assert_fails(reader.verify(), "Io", "the object was replaced");
        bucket.moto.call("DELETE", &format!("{}/large.vlcc", bucket.name), b"");
        assert_eq!(io_kind(reader.take(&[100_000])), ErrorKind::NotFound);
    }
}

#[test]
fn damage_in_an_object_is_placed_as_in_a_file() {
    let bucket = bucket!();
    let mut bytes = LARGE.1.clone();
    bytes[200_000] ^= 1;
    let reader = Reader::open_url(&bucket.put("bad.vlcc", &bytes), bucket.reading()).unwrap();
    let (local, rows) = (crate::support::open(&bytes), Vec::from_iter((0..60_000).step_by(100)));
    assert_fails(reader.take(&rows), "Damaged", &local.take(&rows).unwrap_err().to_string());
    assert_fails(reader.verify(), "Damaged", &local.verify().unwrap_err().to_string());
    for (content, words) in [(&b""[..], "not a .vlcc file"), (&bytes[..100_000], "cut short")] {
        let url = bucket.put("bad.vlcc", content);
        assert_fails(Reader::open_url(&url, bucket.reading()), "Damaged", words);
        assert_fails(Dataset::open_url(&url, bucket.reading()), "Damaged", words);
    }
}

#[test]
fn the_memory_limit_holds() {
    let bucket = bucket!();
    let reader = bucket.open_large(bucket.reading().with_memory_limit(20_000));
    LARGE.0.check_take(&reader, &scattered(100, 7)).unwrap();
    assert_fails(reader.take(&scattered(400, 7)), "TooLarge", "memory limit");
}

#[test]
fn errors_hold_no_credentials() {
    let bucket = bucket!();
    let web = format!("{}/{}/a.vlcc", bucket.proxy.endpoint, bucket.name);
    let urls = ["s3", "gs", "az"].map(|scheme| format!("{scheme}://{}/a.vlcc", bucket.name));
    let assert_clean = |text: String| {
        for secret in [KEY_ID, SECRET, TOKEN, "dummy-signature"] {
            assert!(!text.contains(secret), "{text}");
        }
    };
    // Stores repeat parts of the request in their refusals.
    bucket.proxy.set_rule(|request| {
        let (key, head) = (request.header("x-amz-security-token").unwrap_or(""), &request.head);
        let body = format!("<Code>Denied</Code><Message>Bad {key}</Message><Sent>{head:?}</Sent>");
        Action::Answer("403 Forbidden", body)
    });
    for url in urls.into_iter().chain([format!("{web}?sig=dummy-signature")]) {
        let error = Dataset::open_url(&url, bucket.reading()).unwrap_err();
        assert!(error.to_string().contains("a.vlcc: 403 Forbidden"), "{error}");
        assert_clean(format!("{error} {error:?}"));
        assert_eq!(io_kind::<()>(Err(error)), ErrorKind::PermissionDenied);
    }
    let with_user = web.replace("://", &format!("://{KEY_ID}:{SECRET}@"));
    for url in [with_user, format!("s3://{KEY_ID}:{SECRET}/more@{}/a.vlcc", bucket.name)] {
        let error = Reader::open_url(&url, bucket.reading()).unwrap_err();
        assert!(matches!(error, Error::InvalidInput(_)), "{error}");
        assert_clean(error.to_string());
    }
    bucket.proxy.set_rule(|_| Action::Pass);
    bucket.put("a.vlcc", b"not a table");
    let signed = format!("{web}?sig=dummy-signature");
    let error = Dataset::open_files_with([&signed, &signed], bucket.reading()).unwrap_err();
    assert!(error.to_string().ends_with(&format!("not a .vlcc file, in {web}")), "{error}");
    assert_clean(format!("{:?} {:?}", bucket.reading(), bucket.writing()));
}

#[test]
fn wrong_urls_and_settings_are_refused_before_any_request() {
    let bucket = bucket!();
    let open = |url: &str, options: ReadOptions| Reader::open_url(url, options);
    for (url, words) in [
        ("a.vlcc", "must start with s3://"),
        ("ftp://127.0.0.1/a.vlcc", "must start with s3://"),
        ("s3:///a.vlcc", "name of a bucket"),
        ("s3://my bucket/a.vlcc", "name of a bucket"),
        ("s3://bucket/a/../b.vlcc", "the parts . and .."),
    ] {
        assert_fails(open(url, bucket.reading()), "InvalidInput", words);
    }
    for (name, value, words) in [
        ("regoin", "x", "no store setting \"regoin\""),
        ("allow_http", "false", "set ALLOW_HTTP=true"),
        ("endpoint", &bucket.proxy.endpoint["http://".len()..], "must be a URL"),
        ("access_key_id", "dummy\n", "aws_access_key_id holds a line break"),
        ("max_attempts", "0", "from 1 up"),
        ("timeout", "soon", "soon"),
    ] {
        let options = bucket.reading().with_store_setting(name, value);
        assert_fails(open(&bucket.url("a.vlcc"), options), "InvalidInput", words);
    }
    assert_eq!(io_kind(open(&bucket.url("folder/"), bucket.reading())), ErrorKind::IsADirectory);
    assert_eq!(bucket.proxy.take_log().len(), 0);
    assert_eq!(io_kind(open(&bucket.url("a.vlcc"), bucket.reading())), ErrorKind::NotFound);
}
