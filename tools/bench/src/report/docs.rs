//! Rewrites the generated parts of the benchmark pages.

use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};

use super::Report;
use super::grid::Grid;

pub const PAGES: [&str; 2] = ["benchmarks.md", "benchmark-tables.md"];

/// Replaces each table of `report` in the pages of `folder`, and writes its charts beside them.
/// Unless the run `is_full`, the other targets stay, and so does what is said of the machine.
pub fn write(report: &Report, folder: &Path, is_full: bool) -> Result<()> {
    let read =
        |page| fs::read_to_string(folder.join(page)).with_context(|| format!("cannot read {page}"));
    let mut pages = [read(PAGES[0])?, read(PAGES[1])?];
    for (name, table) in report.parts.iter().filter(|part| is_full || part.0 != "machine") {
        let found = pages.iter_mut().find_map(|text| Some((place_of(name, text)?, text)));
        let (place, text) = found.with_context(|| format!("no page has a place for {name}"))?;
        let table = match *name == "targets" && !is_full {
            true => updated(&text[place.clone()], table),
            false => table.clone(),
        };
        text.replace_range(place, &format!("\n\n{table}\n"));
    }
    let charts = report.charts.iter().map(|(name, svg)| (*name, svg));
    let mut files = charts.chain(PAGES.into_iter().zip(&pages));
    Ok(files.try_for_each(|(name, text)| fs::write(folder.join(name), text))?)
}

fn place_of(name: &str, text: &str) -> Option<Range<usize>> {
    let marker = format!("<!-- generated: {name} -->");
    let start = text.find(&marker)? + marker.len();
    Some(start..start + text[start..].find("<!-- end -->")?)
}

/// The rows of `new`, each in the place of the one of `old` that has its label, or else at the end.
fn updated(old: &str, new: &str) -> String {
    let mut rows: Vec<Vec<String>> = Vec::new();
    for line in old.lines().chain(new.lines()).filter(|line| line.starts_with("| ")) {
        let cells = Vec::from_iter(line[1..].split_terminator('|').map(|it| it.trim().to_owned()));
        match rows.iter_mut().find(|row| row[0] == cells[0]) {
            Some(row) => *row = cells,
            None => rows.push(cells),
        }
    }
    let mut grid = Grid::new(1, rows.remove(0));
    rows.into_iter().for_each(|row| grid.push(row));
    grid.to_string()
}
