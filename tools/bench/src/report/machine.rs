//! What the figures were measured on.

use std::fs::read_to_string;

use super::grid::{Grid, bytes};

/// `peers` names the versions of the Python packages, if they ran.
pub fn describe(peers: Option<&str>) -> Grid {
    let mut grid = Grid::new(2, ["Part", "This run"]);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let processor = proc_field("cpuinfo", "model name").unwrap_or(std::env::consts::ARCH.into());
    grid.labelled("Processor", [format!("{processor}, {cores} logical cores")]);
    let kib = proc_field("meminfo", "MemTotal")
        .and_then(|total| total.trim_end_matches(" kB").parse::<f64>().ok());
    if let Some(kib) = kib {
        grid.labelled("Memory", [bytes(kib * 1024.0)]);
    }
    grid.labelled("System", [format!("{} on {}", std::env::consts::OS, std::env::consts::ARCH)]);
    let build = if cfg!(debug_assertions) { "debug" } else { "release" };
    let (version, parquet) =
        (env!("CARGO_PKG_VERSION"), parquet::file::properties::DEFAULT_CREATED_BY);
    grid.labelled("Rust", [format!("vlcc {version}, {parquet}, {build} build")]);
    if let Some(peers) = peers {
        grid.labelled("Python", [peers.to_owned()]);
    }
    grid
}

fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = read_to_string(format!("/proc/{file}")).ok()?;
    let line = text.lines().find(|line| line.starts_with(name))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
