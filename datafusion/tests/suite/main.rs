//! One program for all tests, since each takes long to link.

mod generated;
mod pushdown;
mod tables;
mod tpch;

#[path = "../../examples/tpch/queries.rs"]
mod queries;
#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/sql.rs"]
mod sql;

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::catalog::TableProvider;
use datafusion::prelude::{SessionConfig, SessionContext};
use tempfile::TempDir;
use vlcc::{Reader, WriteOptions, Writer};
use vlcc_datafusion::VlccTable;

/// `id` counts, `key` is a permutation of it, and `name` is made of that.
fn numbered(rows: i64) -> RecordBatch {
    let keys = || (0..rows).map(|id| id * 7919 % rows);
    RecordBatch::try_from_iter([
        ("id", Arc::new(Int64Array::from_iter_values(0..rows)) as ArrayRef),
        ("key", Arc::new(Int64Array::from_iter_values(keys()))),
        ("name", Arc::new(StringArray::from_iter_values(keys().map(|key| format!("n{key}"))))),
    ])
    .unwrap()
}

fn in_groups(rows: u64) -> WriteOptions {
    WriteOptions::default().with_row_group_rows(rows)
}

fn bytes_of(batch: &RecordBatch, options: WriteOptions) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::try_new(&mut bytes, batch.schema(), options).unwrap();
    writer.write(batch).unwrap();
    writer.close().unwrap();
    bytes
}

fn save(path: &Path, batch: &RecordBatch, options: WriteOptions) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, bytes_of(batch, options)).unwrap();
}

fn table_of(bytes: Vec<u8>) -> VlccTable {
    VlccTable::try_new(Reader::from_bytes(bytes).unwrap().into()).unwrap()
}

/// Unlike a table in memory, it has the statistics by which joins are ordered.
async fn on_disk(batch: &RecordBatch, options: WriteOptions) -> (TempDir, VlccTable) {
    let folder = tempfile::tempdir().unwrap();
    save(&folder.path().join("t.vlcc"), batch, options);
    let table = VlccTable::open(folder.path()).await.unwrap();
    (folder, table)
}

/// With the table `t`, and two threads on any machine.
fn session(table: impl TableProvider) -> SessionContext {
    let session = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(2));
    session.register_table("t", Arc::new(table)).unwrap();
    session
}

/// The rows, sorted, each with commas between its cells.
async fn answer(session: &SessionContext, query: &str) -> Vec<String> {
    let found = queries::run(session, &[query.into()]).await;
    let found = found.unwrap_or_else(|error| panic!("{query}: {error}"));
    queries::rows(&found).unwrap().iter().map(|row| row.join(",")).collect()
}
