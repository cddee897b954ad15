//! Generated queries give the same rows as on the same table in memory.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, Field, Int32Type, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::datasource::MemTable;
use datafusion::prelude::{Expr, SessionContext, ident, lit};
use rand::prelude::*;
use tempfile::TempDir;

use crate::{answer, in_groups, numbered, on_disk, queries, session};

/// The values that each column draws from.
fn pools() -> Vec<ArrayRef> {
    use DataType::*;
    let far = 400_000_000_000;
    let numbers =
        Int64Array::from(vec![i64::MIN, -far, -90_000, -1, 0, 1, 7, 86_400, far, i64::MAX]);
    let floats = [f64::NAN, -f64::NAN, -0.0, 0.0, 0.1, -2.5, f64::INFINITY, f64::NEG_INFINITY];
    let floats = Float64Array::from(floats.to_vec());
    let texts = StringArray::from(vec!["", "a", "ab", "a%", "a_b", "a\\", "b", "é", "it's"]);
    let coded = |values| Dictionary(Int8.into(), Box::new(values));
    let of_numbers = [
        Boolean,
        Int8,
        Int64,
        UInt64,
        Decimal32(9, 2),
        Decimal128(30, 3),
        Decimal256(50, 0),
        Date32,
        Date64,
        Timestamp(TimeUnit::Second, None),
        Timestamp(TimeUnit::Nanosecond, Some("America/Lima".into())),
        Time64(TimeUnit::Microsecond),
        Duration(TimeUnit::Millisecond),
    ];
    let mut pools = Vec::from_iter(of_numbers.iter().map(|to| cast(&numbers, to).unwrap()));
    pools.extend([Float32, Float64, coded(Float64)].iter().map(|to| cast(&floats, to).unwrap()));
    let of_texts = [Utf8, Utf8View, LargeBinary, coded(Utf8)];
    pools.extend(of_texts.iter().map(|to| cast(&texts, to).unwrap()));
    let lists = [Some(vec![Some(1), None]), Some(vec![])];
    pools.push(Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists)));
    let member = (Field::new("x", Utf8, true).into(), Arc::new(texts) as ArrayRef);
    pools.push(Arc::new(StructArray::from(vec![member])));
    pools
}

/// With a dot, which must not be taken for a path.
fn name(column: usize) -> String {
    format!("c.{column}")
}

fn predicate(random: &mut StdRng, pools: &[ArrayRef], depth: u32) -> Expr {
    if depth > 0 {
        let [a, b] = [(); 2].map(|()| predicate(random, pools, depth - 1));
        return [a.clone().and(b.clone()), a.clone().or(b), !a].choose(random).unwrap().clone();
    }
    let at = random.random_range(0..pools.len());
    let (column, pool) = (ident(name(at)), &pools[at]);
    let mut value = || ScalarValue::try_from_array(pool, random.random_range(0..pool.len()));
    let values = [(); 5].map(|()| lit(value().unwrap()));
    let (value, is_negated) = (values[0].clone(), random.random());
    match random.random_range(0..12) {
        0 => column.is_null(),
        1 => column.is_not_null(),
        2 => column.eq(value),
        3 => column.not_eq(value),
        _ if pool.data_type().is_nested() => column.is_null(),
        4 => column.lt(value),
        5 => column.lt_eq(value),
        6 => value.lt(column),
        7 => column.gt_eq(value),
        8 => column.in_list(values.into(), is_negated),
        9 => (ident("row") % lit(9u64)).eq(lit(0u64)),
        _ if pool.data_type().is_string() => {
            let pattern = lit(*["a%", "a_%", "a\\%%", "%b", "a%b", "é%"].choose(random).unwrap());
            if is_negated { column.not_like(pattern) } else { column.like(pattern) }
        }
        _ => column.between(value, values[1].clone()),
    }
}

async fn both(batch: RecordBatch, group_rows: u64) -> (TempDir, [SessionContext; 2]) {
    let (folder, ours) = on_disk(&batch, in_groups(group_rows)).await;
    let theirs = MemTable::try_new(batch.schema(), vec![vec![batch]]).unwrap();
    (folder, [session(ours), session(theirs)])
}

#[tokio::test]
async fn filters_on_every_kind_of_column() {
    let (mut random, pools, rows) = (StdRng::seed_from_u64(1), pools(), 120);
    let mut columns = vec![("row".into(), Arc::new(UInt64Array::from_iter_values(0..rows)) as _)];
    for (at, pool) in pools.iter().enumerate() {
        let pick = |_| random.random_bool(0.9).then(|| random.random_range(0..pool.len() as u32));
        let picks = UInt32Array::from_iter((0..rows).map(pick));
        columns.push((name(at), take(pool, &picks, None).unwrap()));
    }
    let (_folder, sessions) = both(RecordBatch::try_from_iter(columns).unwrap(), 50).await;
    let mut telling = 0;
    for turn in 0..900 {
        let predicate = predicate(&mut random, &pools, turn % 3);
        let shown = [ident("row"), ident(name(random.random_range(13..pools.len())))];
        let found = async |session: &SessionContext| {
            let frame = session.table("t").await?.filter(predicate.clone())?;
            queries::rows(&frame.select(shown.clone())?.collect().await?)
        };
        let wanted = found(&sessions[1]).await.unwrap();
        assert_eq!(found(&sessions[0]).await.unwrap(), wanted, "{predicate:?}");
        telling += usize::from(!wanted.is_empty() && wanted.len() < rows as usize);
    }
    assert!(telling > 600, "{telling}");
}

/// The row groups are long enough for the way of reading to change within them.
#[tokio::test(flavor = "multi_thread")]
async fn joins_sorts_and_limits() {
    let (_folder, [ours, theirs]) = both(numbered(100_000), 45_000).await;
    for query in [
        "select sum(id), max(name) from t where key % 100 = 1",
        "select sum(id), max(name) from t where key % 100 > 1 and id > 5",
        "select count(*) from t where id % 2 = 0 and name like '%7'",
        "select id * 2 from t where name = 'n5' or key = 6",
        "select name as id, id as name from t where key + 1 < 4",
        "select name from t order by key desc limit 3",
        "select name from t where id % 3 = 0 order by id limit 3 offset 2",
        "select min(key), max(id) from t where name > 'n5'",
        "select count(*) from (select * from t where key % 2 = 0 limit 20000)",
        "select count(*) from (select * from t where id < 70 limit 90000) where key > 5000",
        "select id from t where key = (select max(id) from t where key < 50)",
        "select sum(a.id), min(a.name) from t a join t b on a.key = b.id where b.key < 9",
        "select sum(a.id), min(a.name) from t a join t b on a.key = b.id where b.key < 900",
        "select sum(a.id), min(a.name) from t a join t b on a.key = b.id where b.key % 9 > 0",
        "select count(*) from t a join t b on a.name = b.name and a.id = b.id where b.key < 5",
        "select count(*) from t a join t b on a.key = b.id where b.name = 'none'",
        "select count(b.id) from t a left join t b on a.key = b.id and b.key < 5 where a.id < 5000",
        "select count(*) from t where key not in (select id from t where key < 100)",
        "with recursive r(n) as (select 1 union all select key from r join t on id = n and n <> 7919)
         select * from r",
    ] {
        assert_eq!(answer(&ours, query).await, answer(&theirs, query).await, "{query}");
    }
}
