//! Folders, URLs, bad input, and the example that runs SQL.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::DataFusionError;
use vlcc::{Dataset, ReadOptions, Reader};
use vlcc_datafusion::VlccTable;

use crate::{answer, bytes_of, in_groups, numbered, save, session, sql, table_of};

#[tokio::test]
async fn partitions_and_schemas_that_differ() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), numbered(10));
    let narrow = [("id", cast(&batch.column(0).slice(7, 3), &DataType::Int8).unwrap())];
    let narrow = RecordBatch::try_from_iter(narrow).unwrap();
    save(&folder.path().join("year=1/a.vlcc"), &batch.slice(0, 7), in_groups(3));
    save(&folder.path().join("year=2/a.vlcc"), &narrow, in_groups(2));
    let options = ReadOptions::default().with_partitions(true).with_union_by_name(true);
    let session = session(VlccTable::open_with(folder.path(), options).await.unwrap());
    for (query, rows) in [
        ("select count(*), count(key), max(id), max(year) from t", &["10,7,9,2"][..]),
        ("select id, name from t where year = 2 and id > 7", &["8,", "9,"]),
        ("select year, name from t where id % 7 = 1", &["1,n9", "2,"]),
        ("select id from t where key = 9 or year > 1 and id < 8", &["1", "7"]),
    ] {
        assert_eq!(answer(&session, query).await, rows, "{query}");
    }
}

#[tokio::test]
async fn tables_side_by_side() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), numbered(10));
    let part = |columns: &[usize], group_rows| {
        let path = folder.path().join(format!("{group_rows}.vlcc"));
        save(&path, &batch.project(columns).unwrap(), in_groups(group_rows));
        Dataset::open(path).unwrap()
    };
    let dataset = Dataset::beside([part(&[0], 4), part(&[1, 2], 3)]).unwrap();
    let session = session(VlccTable::try_new(dataset).unwrap());
    assert_eq!(answer(&session, "select sum(id), max(key) from t").await, ["45,9"]);
    assert_eq!(answer(&session, "select name from t where id > 7 and key % 2 = 1").await, ["n1"]);
}

#[tokio::test]
async fn a_folder_after_an_update_and_an_alter() {
    let (folder, options) = (tempfile::tempdir().unwrap(), vlcc::WriteOptions::default());
    save(&folder.path().join("a.vlcc"), &numbered(10), in_groups(3));
    let delete = |condition: &str| {
        let update = vlcc::Update::default().with_delete_where(condition.parse().unwrap());
        vlcc::update(folder.path(), update, &options).unwrap();
    };
    delete("id < 3 or id = 9");
    let alter = vlcc::Alter::default().with_drop("key").with_rename("id", "key");
    vlcc::alter(folder.path(), alter, &options).unwrap();
    let some = session(VlccTable::open(folder.path()).await.unwrap());
    assert_eq!(answer(&some, "select count(*), min(key), max(key) from t").await, ["6,3,8"]);
    assert_eq!(answer(&some, "select name from t where key > 7").await, ["n2"]);
    delete("key >= 0");
    let none = session(VlccTable::open(folder.path()).await.unwrap());
    assert_eq!(answer(&none, "select count(*), max(key) from t").await, ["0,"]);
}

#[tokio::test]
async fn a_table_without_rows() {
    let session = session(table_of(bytes_of(&numbered(0), in_groups(1))));
    assert_eq!(answer(&session, "select count(*), max(name) from t where id > 0").await, ["0,"]);
}

/// Answers requests for ranges of these bytes, on loopback.
fn serve(bytes: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/t.vlcc", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&stream).lines().map(|line| line.unwrap().to_lowercase());
            let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
            let range = head.iter().find_map(|line| line.strip_prefix("range: bytes=")).unwrap();
            let (len, number) = (bytes.len(), |text: &str| text.parse::<usize>().unwrap());
            let (first, last) = match range.split_once('-').unwrap() {
                ("", suffix) => (len.saturating_sub(number(suffix)), len - 1),
                (first, last) => (number(first), number(last).min(len - 1)),
            };
            let body = &bytes[first..=last];
            let head = format!(
                "HTTP/1.1 206 Partial Content\r\nConnection: close\r\nETag: \"1\"\r\n\
                 Content-Range: bytes {first}-{last}/{len}\r\nContent-Length: {}\r\n\r\n",
                body.len()
            );
            stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        }
    });
    url
}

#[tokio::test]
async fn a_url() {
    let url = serve(bytes_of(&numbered(100_000), in_groups(40_000)));
    let options = ReadOptions::default().with_store_setting("allow_http", "true");
    let session = session(VlccTable::open_with(url, options).await.unwrap());
    assert_eq!(answer(&session, "select name from t where id = 2").await, ["n15838"]);
    assert_eq!(answer(&session, "select sum(key) from t").await, ["4999950000"]);
}

fn cause(error: &DataFusionError) -> &vlcc::Error {
    let mut causes = std::iter::successors(Some(error as &dyn std::error::Error), |it| it.source());
    causes.find_map(|cause| cause.downcast_ref()).unwrap_or_else(|| panic!("{error}"))
}

#[tokio::test]
async fn damage_fails_the_queries_that_meet_it() {
    let mut bytes = bytes_of(&numbered(1000), in_groups(1000));
    let layout = Reader::from_bytes(bytes.clone()).unwrap().layout().unwrap();
    for region in layout.regions.iter().filter(|it| it.column.as_deref() == Some("key")) {
        bytes[region.offset as usize] ^= u8::from(region.page.is_some());
    }
    let session = session(table_of(bytes));
    assert_eq!(answer(&session, "select sum(id) from t").await, ["499500"]);
    let error = session.sql("select sum(key) from t").await.unwrap().collect().await.unwrap_err();
    assert!(
        matches!(cause(&error), vlcc::Error::Damaged { column: Some(key), .. } if key == "key")
    );
}

#[tokio::test]
async fn what_cannot_be_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let error = VlccTable::open(folder.path().join("none.vlcc")).await.unwrap_err();
    assert!(matches!(cause(&error), vlcc::Error::Io(_)) && error.message().contains("none.vlcc"));
    let reader = Reader::from_bytes(bytes_of(&numbered(1), in_groups(1))).unwrap();
    let error = VlccTable::try_new(reader.project(["id", "id"]).unwrap().into()).unwrap_err();
    assert!(error.message().contains("several columns are called \"id\""), "{error}");
}

#[tokio::test]
async fn the_example_runs_sql() {
    let (folder, mut out) = (tempfile::tempdir().unwrap(), Vec::new());
    let file = folder.path().join("day=5/Events.vlcc");
    save(&file, &numbered(10), in_groups(5));
    let query = "select e.name, all_days.day from events e join all_days using (id) where e.id = 1";
    let tables = [file.display().to_string(), format!("all_days={}", folder.path().display())];
    sql::run(&[&[query.into()], &tables[..]].concat(), &mut out).await.unwrap();
    assert!(String::from_utf8(out).unwrap().contains("| n9   | 5   |"));
    let error = sql::run(&[query.into()], &mut Vec::new()).await.unwrap_err();
    assert!(error.message().contains("usage: sql"));
}
