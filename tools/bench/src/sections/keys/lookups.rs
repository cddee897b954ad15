//! From a key to its row number, beside LMDB.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray, UInt64Array};
use arrow::compute::{cast, take, take_record_batch};
use arrow::datatypes::{DataType, Int64Type};
use rand::prelude::*;
use vlcc::{Dataset, KeyIndex, KeyPart, Reader};

use super::Keyed;
use super::lmdb::Lmdb;
use crate::formats;
use crate::table::Table;
use crate::timing::{Effort, Stopwatch};

const FILES: usize = 1000;
/// So many keys are made ready at a time, and stay in the cache as a caller's would.
const PORTION: usize = 512;

/// Seconds for one key.
pub struct Times {
    pub present: f64,
    /// NaN where the keys leave next to no gaps.
    pub absent: f64,
    pub lmdb: f64,
    pub in_folder: f64,
}

/// Some keys, as an array for each column.
struct Keys(Vec<ArrayRef>);

impl Keys {
    fn of_rows(keyed: &Keyed, rows: &[u64]) -> Result<Self> {
        let rows = UInt64Array::from(rows.to_vec());
        let column = |name: &String| Ok(take(&keyed.table.batch[&name[..]], &rows, None)?);
        Ok(Self(keyed.key.iter().map(column).collect::<Result<_>>()?))
    }

    /// As text or as 64-bit integers.
    fn simplified(&self) -> Result<Vec<ArrayRef>> {
        let simple = |column: &ArrayRef| match column.data_type().is_string() {
            true => cast(column, &DataType::Utf8),
            false => cast(column, &DataType::Int64),
        };
        Ok(self.0.iter().map(simple).collect::<Result<_, _>>()?)
    }

    /// Keys close to these, so that an index cannot turn them away by its bounds.
    fn nearby(&self, random: &mut StdRng) -> Result<Self> {
        let (mut columns, last) = (self.0.clone(), self.0.len() - 1);
        let simple = self.simplified()?.swap_remove(last);
        let changed: ArrayRef = match simple.as_string_opt::<i32>() {
            Some(text) => {
                Arc::new(StringArray::from_iter(text.iter().map(|it| Some(format!("{}x", it?)))))
            }
            None => {
                let numbers = simple.as_primitive::<Int64Type>().values().iter();
                Arc::new(Int64Array::from_iter_values(
                    numbers.map(|it| it + random.random_range(1..100)),
                ))
            }
        };
        columns[last] = cast(&changed, columns[last].data_type())?;
        Ok(Self(columns))
    }

    /// The parts of one key after another.
    fn parts(&self) -> Result<Vec<KeyPart<'_>>> {
        let key = |at| self.0.iter().map(move |column| KeyPart::from_array(column, at));
        Ok((0..self.0[0].len()).flat_map(key).collect::<Result<_, _>>()?)
    }

    fn are_integers(&self) -> bool {
        matches!(&self.0[..], [only] if !only.data_type().is_string())
    }

    /// LMDB compares a single integer as such, and other keys as bytes.
    fn for_lmdb(&self) -> Result<Vec<Vec<u8>>> {
        let mut keys = vec![Vec::new(); self.0[0].len()];
        for column in self.simplified()? {
            for (at, key) in keys.iter_mut().enumerate() {
                match column.as_primitive_opt::<Int64Type>().map(|numbers| numbers.value(at)) {
                    Some(number) if self.are_integers() => key.extend(number.to_ne_bytes()),
                    Some(number) => key.extend(number.to_be_bytes()),
                    None => key.extend(column.as_string::<i32>().value(at).bytes().chain([0])),
                }
            }
        }
        Ok(keys)
    }
}

/// The table's key columns in many files, in a random order. Gives each row's new number.
fn write_folder(keyed: &Keyed, folder: &Path) -> Result<Vec<u64>> {
    let batch = &keyed.table.batch;
    let mut order = Vec::from_iter(0..batch.num_rows() as u64);
    order.shuffle(&mut StdRng::seed_from_u64(1));
    let columns = keyed.key.iter().map(|name| batch.schema_ref().index_of(name));
    let keys = batch.project(&columns.collect::<Result<Vec<_>, _>>()?)?;
    std::fs::create_dir(folder)?;
    for file in 0..FILES {
        let rows = &order[file * order.len() / FILES..(file + 1) * order.len() / FILES];
        let part = take_record_batch(&keys, &UInt64Array::from(rows.to_vec()))?;
        let bytes = formats::vlcc::write(&Table::new(folder, part, None), keyed.options())?;
        std::fs::write(folder.join(format!("{file:04}.vlcc")), bytes)?;
    }
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, row)| places[row as usize] = place);
    Ok(places)
}

#[derive(Clone, Copy, PartialEq)]
enum Task {
    Present,
    Absent,
    Lmdb,
    InFolder,
}

pub fn measure(keyed: &Keyed, file: &[u8], effort: Effort) -> Result<Times> {
    let folder = tempfile::tempdir()?;
    let [path, many] = ["table.vlcc", "many"].map(|name| folder.path().join(name));
    std::fs::write(&path, file)?;
    let places = write_folder(keyed, &many)?;
    let [one, many] = [Reader::open(path)?.by(&keyed.key)?, Dataset::open(many)?.by(&keyed.key)?];
    let all = Keys::of_rows(keyed, &Vec::from_iter(0..places.len() as u64))?;
    let lmdb = Lmdb::new(folder.path(), all.for_lmdb()?, all.are_integers())?;
    let get = |key: &[u8]| lmdb.get(key);

    let (mut random, mut has_gaps) = (StdRng::seed_from_u64(1), true);
    let mut portion = |task: Task, count: usize| -> Result<Duration> {
        let mut rows = keyed.table.draw(count).rows;
        let (mut keys, mut watch) = (Keys::of_rows(keyed, &rows)?, Stopwatch::default());
        let mut found = Vec::with_capacity(count);
        let mut ask = |index: &KeyIndex, parts: &[KeyPart], found: &mut Vec<_>| {
            let mut keys = parts.chunks(keyed.key.len());
            watch.time(|| keys.try_for_each(|key| index.row(key).map(|row| found.push(row))))
        };
        match task {
            Task::Present => ask(&one, &keys.parts()?, &mut found)?,
            Task::InFolder => {
                ask(&many, &keys.parts()?, &mut found)?;
                rows.iter_mut().for_each(|row| *row = places[*row as usize]);
            }
            Task::Lmdb => {
                let keys = keys.for_lmdb()?;
                watch
                    .time(|| keys.iter().try_for_each(|key| get(key).map(|row| found.push(row))))?;
            }
            Task::Absent => {
                keys = keys.nearby(&mut random)?;
                let (parts, bytes) = (keys.parts()?, keys.for_lmdb()?);
                let keys = parts.chunks(keyed.key.len()).zip(&bytes);
                let absent = keys.filter(|key| matches!(get(key.1), Ok(None))).map(|key| key.0);
                ask(&one, &absent.collect::<Vec<_>>().concat(), &mut found)?;
                ensure!(found.iter().all(Option::is_none), "found a row for an absent key");
                has_gaps &= !found.is_empty();
                return Ok(watch.0 * count as u32 / found.len().max(1) as u32);
            }
        }
        if !found.iter().copied().eq(rows.into_iter().map(Some)) {
            bail!("found a wrong row for a key");
        }
        Ok(watch.0)
    };
    let mut run = |task: &Task, count: usize| {
        (0..count.div_ceil(PORTION))
            .map(|_| portion(*task, PORTION))
            .sum::<Result<Duration>>()
            .map(|time| time.mul_f64(count as f64 / count.next_multiple_of(PORTION) as f64))
    };
    let tasks = [Task::Present, Task::Absent, Task::Lmdb, Task::InFolder];
    // Enough to touch nearly every page, and for the folder to make its routes.
    let warming = (places.len() / 8).max(100_000 / effort.shrink.pow(2));
    tasks.iter().try_for_each(|task| run(task, warming).map(drop))?;
    let times = effort.race_each(&tasks, run)?;
    let absent = if has_gaps { times[1] } else { f64::NAN };
    Ok(Times { present: times[0], absent, lmdb: times[2], in_folder: times[3] })
}
