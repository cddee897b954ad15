//! The same updates in Lance, from Python.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use parquet::basic::Compression;

use super::changes::Changes;
use crate::generate::save;
use crate::memory::output_of;
use crate::suite::checkout;

/// For each way to use Lance, its best seconds over the first `count` updates.
pub fn measure(python: &Path, changes: &Changes, count: usize) -> Result<BTreeMap<String, f64>> {
    let folder = tempfile::tempdir()?;
    let hand_over = |name: &str, rows: &RecordBatch| {
        let path = folder.path().join(format!("{name}.parquet"));
        save(&path, Compression::UNCOMPRESSED, [Ok(rows.clone())])
    };
    hand_over("base", &changes.base)?;
    hand_over("expected", &changes.after(count)?)?;
    for (number, change) in changes.all[..count].iter().enumerate() {
        hand_over(&format!("upsert-{number}"), &change.upsert)?;
        hand_over(&format!("delete-{number}"), &change.delete)?;
    }
    let mut command = Command::new(python);
    command.arg("-B").arg(checkout().join("tools/bench/versions.py"));
    command.arg(folder.path()).arg(count.to_string());
    Ok(serde_json::from_str(&output_of(&mut command).context("cannot measure Lance")?)?)
}
