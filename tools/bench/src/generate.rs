//! Tables that need no download.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::*;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;
use rand::prelude::*;

use crate::table::Table;

/// Below `len`, with small numbers far more likely than large ones.
fn skewed(random: &mut StdRng, len: usize) -> usize {
    (len as f64 + 1.0).powf(random.random()) as usize - 1
}

/// Ids such as `user-3f9a1c2b4d5e`, in no order. No two rows have the same.
pub fn user_ids(rows: impl IntoIterator<Item = usize>) -> ArrayRef {
    let mix = |bits: u64| {
        let product = bits.wrapping_mul(0x9e37_79b9_7f4b) & ((1 << 48) - 1);
        product ^ product >> 24
    };
    let ids = rows.into_iter().map(|row| format!("user-{:012x}", mix(mix(row as u64 + 1))));
    Arc::new(StringArray::from_iter_values(ids))
}

/// A feature store's table, whose first column is its key.
pub fn users(rows: usize) -> Result<Table> {
    let random = &mut StdRng::seed_from_u64(1);
    let mut draw = |len| Vec::from_iter((0..rows).map(|_| skewed(random, len) as i32));
    let scores = draw(1000).into_iter().map(|score| f64::from(score) / 10.0);
    let columns: [(_, ArrayRef); 4] = [
        ("user_id", user_ids(0..rows)),
        ("country", Arc::new(Int32Array::from(draw(200)))),
        ("visits", Arc::new(Int32Array::from(draw(100_000)))),
        ("score", Arc::new(Float64Array::from_iter_values(scores))),
    ];
    Ok(Table::new("generated".as_ref(), RecordBatch::try_from_iter(columns)?, None))
}

/// Rows of a feature table with 18 columns, of which the first has these keys.
pub fn features(keys: ArrayRef, seed: u64) -> Result<RecordBatch> {
    const PLANS: [&str; 4] = ["free", "basic", "family", "business"];
    const DEVICES: [&str; 5] = ["android", "iphone", "windows", "mac", "linux"];
    let (rows, random) = (keys.len(), &mut StdRng::seed_from_u64(seed));
    let mut draw = |len| Vec::from_iter((0..rows).map(|_| skewed(random, len))).into_iter();
    let int = |rank: usize| rank as i32;
    let text = |texts: &mut dyn Iterator<Item = String>| {
        Arc::new(StringArray::from_iter_values(Vec::from_iter(texts)))
    };
    let seen = draw(10_000_000).map(|ago| 1_767_225_600_000 - 1000 * ago as i64);
    let joined = draw(4000).map(|ago| 20_454 - int(ago));
    let spent = Decimal128Array::from_iter_values(draw(1_000_000).map(|cents| cents as i128));
    let ratings = draw(12).map(|rank| (rank % 2 == 1).then_some(5 - (rank / 2 % 5) as i8));
    let scores = draw(1000).map(|rank| rank as f64 / 10.0);
    let risks = draw(1 << 24).map(|rank| 1.0 / (rank as f32 + 1.0));
    let affinities = draw(1 << 40).map(|rank| (rank as f64).ln_1p());
    let columns: [(_, ArrayRef); 18] = [
        ("user_id", keys),
        ("country", Arc::new(Int32Array::from_iter_values(draw(200).map(int)))),
        ("age", Arc::new(Int32Array::from_iter_values(draw(70).map(|rank| 18 + int(rank))))),
        ("visits", Arc::new(Int32Array::from_iter_values(draw(100_000).map(int)))),
        ("orders", Arc::new(Int32Array::from_iter_values(draw(300).map(int)))),
        ("bytes", Arc::new(Int64Array::from_iter_values(draw(1 << 36).map(|it| it as i64)))),
        ("rating", Arc::new(Int8Array::from_iter(ratings))),
        ("score", Arc::new(Float64Array::from_iter_values(scores))),
        ("risk", Arc::new(Float32Array::from_iter_values(risks))),
        ("affinity", Arc::new(Float64Array::from_iter_values(affinities))),
        ("spent", Arc::new(spent.with_precision_and_scale(12, 2)?)),
        ("is_active", Arc::new(BooleanArray::from_iter(draw(5).map(|rank| Some(rank < 2))))),
        ("joined", Arc::new(Date32Array::from_iter_values(joined))),
        ("seen", Arc::new(TimestampMillisecondArray::from_iter_values(seen))),
        ("plan", text(&mut draw(PLANS.len()).map(|rank| PLANS[rank].into()))),
        ("device", text(&mut draw(DEVICES.len()).map(|rank| DEVICES[rank].into()))),
        ("city", text(&mut draw(5000).map(|rank| format!("city {rank}")))),
        ("page", text(&mut draw(1_000_000).map(|rank| format!("/products/{rank}/reviews")))),
    ];
    // The schema must not depend on whether these few rows have a null.
    Ok(RecordBatch::try_from_iter_with_nullable(columns.map(|(name, it)| (name, it, true)))?)
}

/// A shop's orders, saved in `folder` as Parquet with zstd-3.
pub fn orders(rows: usize, folder: &Path) -> Result<Table> {
    const CITIES: [&str; 12] = [
        "London", "Paris", "Berlin", "Madrid", "Rome", "Warsaw", "Vienna", "Lisbon", "Oslo",
        "Zürich", "Kraków", "Málaga",
    ];
    const COLOURS: [&str; 8] = ["black", "white", "grey", "navy", "red", "olive", "yellow", "teal"];
    const MATERIALS: [&str; 6] = ["cotton", "wool", "linen", "leather", "silk", "canvas"];
    const ITEMS: [&str; 9] =
        ["shirt", "scarf", "jacket", "cap", "bag", "belt", "gloves", "coat", "vest"];
    let random = &mut StdRng::seed_from_u64(1);
    let catalogue: Vec<(String, f64)> = (0..3000)
        .map(|model| {
            let name =
                [&COLOURS[..], &MATERIALS, &ITEMS].map(|words| words[skewed(random, words.len())]);
            (
                format!("{} no. {model}", name.join(" ")),
                f64::from(random.random_range(499..20_000)) / 100.0,
            )
        })
        .collect();
    let sold: Vec<_> = (0..rows).map(|_| &catalogue[skewed(random, catalogue.len())]).collect();
    let times = (0..rows).scan(1_767_225_600_000, |now, _| {
        *now += 1000 * skewed(random, 600) as i64;
        Some(*now)
    });
    let times = TimestampMillisecondArray::from_iter_values(times.collect::<Vec<_>>());
    let mut draw = |len| (0..rows).map(|_| skewed(random, len)).collect::<Vec<_>>().into_iter();
    let ratings = draw(12).map(|rank| (rank % 2 == 1).then_some(5 - (rank / 2 % 5) as i32));
    let columns: [(_, ArrayRef); 8] = [
        ("order", Arc::new(Int64Array::from_iter_values(100_000..100_000 + rows as i64))),
        ("placed", Arc::new(times)),
        (
            "customer",
            Arc::new(Int64Array::from_iter_values(draw(50_000).map(|rank| rank as i64 + 1))),
        ),
        (
            "city",
            Arc::new(StringArray::from_iter_values(draw(CITIES.len()).map(|rank| CITIES[rank]))),
        ),
        ("product", Arc::new(StringArray::from_iter_values(sold.iter().map(|product| &product.0)))),
        ("price", Arc::new(Float64Array::from_iter_values(sold.iter().map(|product| product.1)))),
        ("quantity", Arc::new(Int32Array::from_iter_values(draw(6).map(|rank| rank as i32 + 1)))),
        ("rating", Arc::new(Int32Array::from_iter(ratings))),
    ];
    let (batch, path) = (RecordBatch::try_from_iter(columns)?, folder.join("orders.parquet"));
    save(&path, Compression::ZSTD(ZstdLevel::try_new(3)?), [Ok(batch.clone())])?;
    Ok(Table::new(&path, batch, None))
}

/// 390 columns of integers and 10 of 4 KB text. Any rows of it can be made again, for checking.
pub struct WideText {
    prose: String,
}

impl WideText {
    const TEXT_BYTES: usize = 4000;

    pub fn new() -> Self {
        let random = &mut StdRng::seed_from_u64(1);
        let mut word =
            || (0..random.random_range(2..10)).map(|_| random.random_range('a'..='z')).collect();
        let words: Vec<String> = (0..20_000).map(|_| word()).collect();
        let prose: Vec<&str> =
            (0..4_000_000).map(|_| &*words[skewed(random, words.len())]).collect();
        Self { prose: prose.join(" ") }
    }

    pub fn rows(&self, rows: Range<usize>) -> Result<RecordBatch> {
        let mut randoms: Vec<_> = rows.map(|row| SmallRng::seed_from_u64(row as u64)).collect();
        let mut columns: Vec<(String, ArrayRef)> = Vec::new();
        for column in 0..390 {
            let values =
                randoms.iter_mut().map(|random| random.random_range(0..2 << (column % 20)));
            columns
                .push((format!("number_{column}"), Arc::new(Int32Array::from_iter_values(values))));
        }
        for column in 0..10 {
            let last_start = self.prose.len() - Self::TEXT_BYTES;
            let starts = randoms.iter_mut().map(|random| random.random_range(0..last_start));
            let values = starts.map(|start| &self.prose[start..][..Self::TEXT_BYTES]);
            columns
                .push((format!("text_{column}"), Arc::new(StringArray::from_iter_values(values))));
        }
        Ok(RecordBatch::try_from_iter(columns)?)
    }

    /// Saves the first `rows` rows as Parquet, in batches of 500 and a single row group.
    pub fn save(&self, rows: usize, path: &Path) -> Result<()> {
        let batches = (0..rows).step_by(500).map(|start| self.rows(start..rows.min(start + 500)));
        save(path, Compression::SNAPPY, batches)
    }
}

pub fn save(
    path: &Path,
    compression: Compression,
    batches: impl IntoIterator<Item = Result<RecordBatch>>,
) -> Result<()> {
    let mut batches = batches.into_iter();
    let Some(first) = batches.next().transpose()? else { return Ok(()) };
    let properties = WriterProperties::builder().set_compression(compression).build();
    let mut writer = ArrowWriter::try_new(File::create(path)?, first.schema(), Some(properties))?;
    for batch in std::iter::once(Ok(first)).chain(batches) {
        writer.write(&batch?)?;
    }
    writer.close()?;
    Ok(())
}
