//! What is measured from Python: Vortex, Lance, and vlcc's own package.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::compare::Measures;
use crate::memory::output_of;
use crate::table::Table;
use crate::timing::Effort;

#[derive(Deserialize)]
pub struct Peers {
    pub versions: String,
    pub formats: Vec<Measures>,
}

pub fn measure(python: &Path, table: &Table, effort: Effort) -> Result<Peers> {
    let mut command = Command::new(python);
    command.args(["-c", include_str!("../../peers.py")]).arg(&table.path);
    // Or glibc may hand each batch's memory back to the kernel, which can triple the time of Vortex's scan.
    command.env("MALLOC_TRIM_THRESHOLD_", "4000000000").env("MALLOC_MMAP_THRESHOLD_", "1000000000");
    command.arg(format!("--rounds={}", effort.rounds));
    command.arg(format!("--turn={}", effort.turn.as_secs_f64()));
    command.arg(format!("--budget={}", effort.budget.as_secs_f64()));
    command.arg(format!("--least={}", effort.for_single_rows().least_count));
    let output = output_of(&mut command).context("cannot measure Vortex and Lance")?;
    let mut peers: Peers = serde_json::from_str(&output)?;
    for measures in &mut peers.formats {
        measures.size = measures.bytes / table.source_bytes()?;
    }
    Ok(peers)
}
