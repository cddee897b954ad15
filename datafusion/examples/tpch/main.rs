//! Times TPC-H's 22 queries on vlcc and on Parquet, and compares their answers.
//!
//! Each argument is a folder of the eight tables as `tpchgen-cli parquet` writes them. Each is read
//! with and without DataFusion's filters in the decoder, and the first is converted to vlcc.

mod queries;

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use queries::{EXACT_NUMBERS, TABLES};
use vlcc::{WriteOptions, Writer};
use vlcc_datafusion::VlccTable;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const ROUNDS: usize = 5;

struct Contender {
    name: String,
    session: SessionContext,
    bytes: u64,
    /// The median of each query.
    milliseconds: Vec<f64>,
}

impl Contender {
    fn new(name: String, config: SessionConfig) -> Self {
        let session = SessionContext::new_with_config(config.set_bool(EXACT_NUMBERS, true));
        Self { name, session, bytes: 0, milliseconds: Vec::new() }
    }

    async fn vlcc(parquet: &str, scratch: &Path) -> Result<Self> {
        let mut own = Self::new("vlcc".into(), SessionConfig::new());
        for table in TABLES {
            let file = File::open(format!("{parquet}/{table}.parquet"))?;
            let batches = ParquetRecordBatchReaderBuilder::try_new(file)?.build()?;
            let path = scratch.join(format!("{table}.vlcc"));
            let mut writer = Writer::create(&path, batches.schema(), WriteOptions::default())?;
            for batch in batches {
                writer.write(&batch?)?;
            }
            own.bytes += writer.close()?.bytes;
            own.session.register_table(table, Arc::new(VlccTable::open(path).await?))?;
        }
        Ok(own)
    }

    async fn parquet(folder: &str, pushdown: bool) -> Result<Self> {
        let config = SessionConfig::new()
            .set_bool("datafusion.execution.parquet.pushdown_filters", pushdown)
            .set_bool("datafusion.execution.parquet.reorder_filters", pushdown);
        let name = format!("{folder}{}", if pushdown { ", pushdown" } else { "" });
        let mut own = Self::new(name, config);
        for table in TABLES {
            let path = format!("{folder}/{table}.parquet");
            own.bytes +=
                std::fs::metadata(&path).map_err(|error| format!("{path}: {error}"))?.len();
            own.session.register_parquet(table, path, ParquetReadOptions::default()).await?;
        }
        Ok(own)
    }

    fn total(&self) -> f64 {
        self.milliseconds.iter().sum()
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let (folders, scratch) = (Vec::from_iter(std::env::args().skip(1)), tempfile::tempdir()?);
    let mut all = Vec::new();
    for folder in &folders {
        for pushdown in [false, true] {
            all.push(Contender::parquet(folder, pushdown).await?);
        }
    }
    let first = folders.first().ok_or("usage: tpch FOLDER...")?;
    all.insert(0, Contender::vlcc(first, scratch.path()).await?);

    print_row("Query", all.iter().map(|each| each.name.clone()));
    for (number, statements) in (1..).zip(queries::all()) {
        measure(&mut all, &statements).await.map_err(|error| format!("query {number}: {error}"))?;
        let times = all.iter().map(|each| format!("{:.0}", each.milliseconds[number - 1]));
        print_row(&number.to_string(), times);
    }
    print_row("Total, ms", all.iter().map(|each| format!("{:.0}", each.total())));
    print_row("Size, MB", all.iter().map(|each| (each.bytes / 1_000_000).to_string()));

    let best = all[1..].iter().map(Contender::total).fold(f64::INFINITY, f64::min);
    println!("vlcc takes {:.2} of the time of the fastest Parquet", all[0].total() / best);
    if all[0].total() > best { Err("vlcc is slower than Parquet".into()) } else { Ok(()) }
}

/// A first run warms the caches and gives the answer. Then the contenders take turns.
async fn measure(all: &mut [Contender], statements: &[String]) -> Result<()> {
    let mut first = None;
    for each in &*all {
        let rows = queries::rows(&queries::run(&each.session, statements).await?)?;
        if rows != *first.get_or_insert_with(|| rows.clone()) {
            return Err(format!("{} and {} give other answers", all[0].name, each.name).into());
        }
    }
    let mut times = vec![Vec::new(); all.len()];
    for _ in 0..ROUNDS {
        for (each, times) in all.iter().zip(&mut times) {
            let start = Instant::now();
            queries::run(&each.session, statements).await?;
            times.push(start.elapsed());
        }
    }
    for (each, mut times) in all.iter_mut().zip(times) {
        times.sort();
        each.milliseconds.push(times[ROUNDS / 2].as_secs_f64() * 1000.0);
    }
    Ok(())
}

fn print_row(head: &str, cells: impl Iterator<Item = String>) {
    println!("| {head} | {} |", Vec::from_iter(cells).join(" | "));
}
