//! The size of columns that hold almost no information, and of those that hold nothing else.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::{ArrayRef, BinaryArray, BooleanArray, Int64Array, RecordBatch};
use rand::prelude::*;

use crate::compare::Entry;
use crate::formats::Format;
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::Effort;

pub fn run(effort: Effort, report: &mut Report) -> Result<()> {
    let rows = 1_000_000 / effort.shrink;
    let random = &mut StdRng::seed_from_u64(1);
    for (name, column) in [
        ("Constant", Int64Array::from_value(42, rows)),
        ("All-null", Int64Array::new_null(rows)),
        ("Counting", Int64Array::from_iter_values(0..rows as i64)),
    ] {
        let what = format!("{name} column of {rows} rows: bits a row");
        report.target(&what, Goal::AtMost(0.05), bits_a_row(Arc::new(column))?);
    }

    let flags: BooleanArray = (0..rows).map(|_| Some(random.random_bool(0.01))).collect();
    let share = flags.true_count() as f64 / rows as f64;
    let entropy = -share * share.log2() - (1.0 - share) * (1.0 - share).log2();
    let what = "Flag that is true in 1% of the rows: size ÷ entropy";
    report.target(what, Goal::AtMost(2.0), bits_a_row(Arc::new(flags))? / entropy);

    let integers = Int64Array::from_iter_values(random.random_iter().take(rows));
    let hashes = BinaryArray::from_iter_values((0..rows).map(|_| random.random::<[u8; 16]>()));
    let noise: [(_, ArrayRef, _); 2] =
        [("integers", Arc::new(integers), 64.0), ("16-byte strings", Arc::new(hashes), 128.0)];
    for (name, column, raw_bits) in noise {
        let growth = 100.0 * (bits_a_row(column)? / raw_bits - 1.0);
        report.target(&format!("Random {name}: % over their raw bytes"), Goal::AtMost(1.0), growth);
    }
    Ok(())
}

/// Of a whole file that holds only this column, once it has been read back.
fn bits_a_row(column: ArrayRef) -> Result<f64> {
    let batch = RecordBatch::try_from_iter([("value", column)])?;
    let table = Table::new(Path::new("column"), batch, None);
    let entry = Entry::new(&table, Format::VLCC);
    entry.warm()?;
    Ok(entry.file()?.len() as f64 * 8.0 / table.batch.num_rows() as f64)
}
