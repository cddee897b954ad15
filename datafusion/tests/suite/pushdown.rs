//! What reaches the scan, and how little it then reads.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::physical_plan::{ExecutionPlan, collect, displayable};
use datafusion::prelude::SessionContext;
use vlcc::{ByteSource, ReadOptions, Reader, WriteOptions};
use vlcc_datafusion::VlccTable;

use crate::{answer, bytes_of, in_groups, numbered, on_disk, save, session, table_of};

async fn plan(session: &SessionContext, query: &str) -> Arc<dyn ExecutionPlan> {
    session.sql(query).await.unwrap().create_physical_plan().await.unwrap()
}

async fn explained(session: &SessionContext, query: &str) -> String {
    displayable(&*plan(session, query).await).indent(false).to_string()
}

/// By all of the query's scans.
async fn rows_decoded(session: &SessionContext, query: &str) -> usize {
    fn sum(plan: &Arc<dyn ExecutionPlan>) -> usize {
        let own = plan.metrics().and_then(|metrics| metrics.sum_by_name("rows_decoded"));
        own.map_or(0, |count| count.as_usize())
            + plan.children().into_iter().map(sum).sum::<usize>()
    }
    let plan = plan(session, query).await;
    collect(plan.clone(), session.task_ctx()).await.unwrap();
    sum(&plan)
}

#[tokio::test]
async fn columns_filters_and_limits() {
    let (_folder, table) = on_disk(&numbered(5000), in_groups(1000)).await;
    let session = session(table);
    assert_eq!(
        explained(&session, "select name from t where key < 9").await,
        "VlccExec: files=1, partitions=5, columns=[name], filter=key@0 < 9\n"
    );
    assert!(
        explained(&session, "select id + 1 from t where key < 9").await.contains("columns=[id],")
    );
    let volatile = explained(&session, "select id from t where random() < 0.5").await;
    assert!(volatile.contains("FilterExec"), "{volatile}");
    for (query, most) in [
        ("select * from t where key between 10 and 19 or name in ('n1', 'n2')", 12),
        ("select * from t where name like 'n499%' and id % 2 = 0", 11),
        ("select * from t limit 2", 5 * 2),
        ("select * from t where id % 1000 < 500 limit 2", 5 * 2),
        ("select * from t a join t b on a.id = b.key where b.id < 3", 3 + 3),
    ] {
        let decoded = rows_decoded(&session, query).await;
        assert!((1..=most).contains(&decoded), "{decoded}: {}", explained(&session, query).await);
    }
}

#[tokio::test]
async fn a_sort_with_a_limit_skips_what_cannot_be_among_its_rows() {
    let session = session(table_of(bytes_of(&numbered(200_000), WriteOptions::default())));
    session.sql("set datafusion.execution.target_partitions = 1").await.unwrap();
    assert!(rows_decoded(&session, "select * from t order by id limit 3").await < 20_000);
}

#[tokio::test]
async fn statistics_answer_without_a_scan() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), numbered(5000));
    for (file, start, len) in [("a", 3000, 2000), ("b", 0, 0), ("c", 10, 2990)] {
        save(&folder.path().join(format!("{file}.vlcc")), &batch.slice(start, len), in_groups(700));
    }
    let session = session(VlccTable::open(folder.path()).await.unwrap());
    let query = "select count(*), min(id), max(id), count(name) from t";
    assert!(!explained(&session, query).await.contains("VlccExec"));
    assert_eq!(answer(&session, query).await, ["4990,10,4999,4990"]);
    assert_eq!(answer(&session, &format!("{query} where id < 20")).await, ["10,10,19,10"]);
}

struct Counted(Vec<u8>, Arc<AtomicUsize>);

impl ByteSource for Counted {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.1.fetch_add(buffer.len(), Relaxed);
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

#[tokio::test]
async fn a_key_index_spares_the_search_of_its_column() {
    let mut bytes_read = Vec::new();
    for options in [WriteOptions::default(), WriteOptions::default().with_index(["name"])] {
        let count = Arc::new(AtomicUsize::new(0));
        let source = Counted(bytes_of(&numbered(300_000), options), count.clone());
        let reader = Reader::from_source(source, ReadOptions::default()).unwrap();
        let session = session(VlccTable::try_new(reader.into()).unwrap());
        count.store(0, Relaxed);
        assert_eq!(answer(&session, "select id from t where name = 'n15838'").await, ["2"]);
        bytes_read.push(count.load(Relaxed));
    }
    assert!(bytes_read[1] * 4 < bytes_read[0], "{bytes_read:?}");
}
