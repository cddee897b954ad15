//! Rows by key, beside LMDB, SQLite and Lance.

pub mod building;
mod lmdb;
mod lookups;
mod python;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use vlcc::{Reader, WriteOptions};

use crate::report::Goal::{AtLeast, AtMost};
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::{Effort, geometric_mean, largest};
use crate::{formats, generate};
pub use python::PACKAGES;

const GENERATED_ROWS: usize = 10_000_000;
/// What tells the rows of each table apart. Any other table has its key in its first column.
const KEYS: [(&str, &[&str]); 5] = [
    ("babynames", &["name", "sex", "year"]),
    ("batting", &["playerID", "yearID", "stint"]),
    ("flights", &["time_hour", "carrier", "flight"]),
    ("lineitem", &["l_orderkey", "l_linenumber"]),
    ("weather", &["origin", "time_hour"]),
];

/// A table whose key does not repeat.
struct Keyed {
    table: Table,
    key: Vec<String>,
}

impl Keyed {
    fn new(table: Table) -> Result<Self> {
        let schema = table.batch.schema();
        let key = match KEYS.iter().find(|known| known.0 == table.name) {
            Some((_, names)) => names.iter().map(|&name| name.into()).collect(),
            None => vec![schema.field(0).name().clone()],
        };
        // The years of babynames are floats.
        let columns = schema.fields().iter().zip(table.batch.columns()).map(|(field, column)| {
            let is_whole = key.contains(field.name()) && field.data_type().is_floating();
            Ok((
                field.name(),
                if is_whole { cast(column, &DataType::Int64)? } else { column.clone() },
            ))
        });
        let batch = RecordBatch::try_from_iter(columns.collect::<Result<Vec<_>>>()?)?;
        Ok(Self { table: Table::new(&table.path, batch, None), key })
    }

    fn options(&self) -> WriteOptions {
        WriteOptions::default().with_unique_index(&self.key)
    }
}

/// Sums one figure of each table up: the corpus as a geometric mean, and the generated keys.
fn targets(report: &mut Report, what: &str, goal: Goal, figures: &[f64]) {
    if let [corpus @ .., generated] = figures {
        let corpus = geometric_mean(corpus.iter().copied().filter(|figure| !figure.is_nan()));
        report.target(&format!("Keys: {what}, corpus"), goal, corpus);
        report.target(&format!("Keys: {what}, generated"), goal, *generated);
    }
}

pub fn run(
    corpus: &[PathBuf],
    python: Option<&Path>,
    effort: Effort,
    report: &mut Report,
) -> Result<()> {
    let titles =
        ["Table", "Key", "Index", "Bits a key", "Present", "Absent", "LMDB", "1,000 files"];
    let mut grid = Grid::new(3, titles);
    let (mut found, mut from_python, mut spare_bits) = (Vec::new(), Vec::new(), Vec::new());
    let generated = || generate::users(GENERATED_ROWS / effort.shrink.pow(3));
    for table in corpus.iter().map(|path| Table::load(path)).chain(std::iter::once_with(generated))
    {
        let keyed = Keyed::new(table?)?;
        let (name, rows) = (keyed.table.name.clone(), keyed.table.batch.num_rows() as f64);
        eprintln!("keys of {name}");
        let file = formats::vlcc::write(&keyed.table, keyed.options()).context(name.clone())?;
        let index = Reader::from_bytes(file.clone())?.layout()?.indexes.swap_remove(0);
        let bits = 8.0 * index.bytes as f64 / rows;
        let times = lookups::measure(&keyed, &file, effort).context(name.clone())?;
        let about = [keyed.key.join(", "), index.kind.into(), number(bits)];
        let cells = [times.present, times.absent, times.lmdb, times.in_folder].map(seconds);
        grid.labelled(&name, about.into_iter().chain(cells));
        spare_bits.push(bits - rows.log2());
        found.push(times);
        if let Some(python) = python {
            let figures = python::measure(python, &keyed, &file, effort).context(name.clone())?;
            from_python.push((name, figures));
        }
    }
    report.show("keys", "From a key to its row number, in Rust", &grid);
    report.target("Keys: bits a key beyond log₂ n, worst table", AtMost(4.0), largest(spare_bits));
    let each = |figure: fn(&lookups::Times) -> f64| Vec::from_iter(found.iter().map(figure));
    targets(report, "row number, speed ÷ LMDB", AtLeast(1.0), &each(|it| it.lmdb / it.present));
    targets(report, "absent, time ÷ present", AtMost(1.0), &each(|it| it.absent / it.present));
    targets(report, "1,000 files, time ÷ one", AtMost(10.0), &each(|it| it.in_folder / it.present));
    if !from_python.is_empty() {
        python::report(&from_python, report);
    }
    Ok(())
}
