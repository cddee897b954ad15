//! What coding columns against others saves and costs: each table beside itself without that.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::compare::{Entry, Measures, compare, race_writes};
use crate::formats::Format;
use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, number};
use crate::table::Table;
use crate::timing::{Effort, geometric_mean, largest};

const TITLES: [&str; 8] =
    ["Table", "Size", "Without", "Cell", "Row", "1,000 rows", "Scan", "Write"];

/// The size with relations and without, and then each time with them over that without.
type Figures = [f64; 7];

/// The times of reads are NaN unless it `reads`.
fn measure(table: &Table, reads: bool, effort: Effort) -> Result<Figures> {
    let entries = [Format::VLCC, Format::VlccWithoutRelations].map(|it| Entry::new(table, it));
    let entries = entries.each_ref();
    let writes = race_writes(table, &entries, effort.patient())?;
    let size = |at: usize| {
        Ok::<_, anyhow::Error>(entries[at].file()?.len() as f64 / table.source_bytes()?)
    };
    let times = match reads {
        true => compare(table, &entries, effort)?,
        false => vec![Measures::default(); 2],
    };
    let ratio = |time: fn(&Measures) -> f64| time(&times[0]) / time(&times[1]);
    let (cell, row) = (ratio(|m| m.cell), ratio(|m| m.row));
    Ok([size(0)?, size(1)?, cell, row, ratio(|m| m.take), ratio(|m| m.scan), writes[0] / writes[1]])
}

/// Of the `others`, only the size and the write are measured.
pub fn run(
    corpus: &[PathBuf],
    others: &[PathBuf],
    effort: Effort,
    report: &mut Report,
) -> Result<()> {
    let mut tables = Vec::new();
    for (at, path) in corpus.iter().chain(others).enumerate() {
        let table = Table::load(path)?;
        eprintln!("{}", table.name);
        let figures = measure(&table, at < corpus.len(), effort).context(table.name.clone())?;
        tables.push((table.name, figures));
    }
    let (corpus, others) = tables.split_at(corpus.len());
    let mean: Figures = std::array::from_fn(|at| geometric_mean(corpus.iter().map(|it| it.1[at])));
    let (mut grid, of_corpus) = (Grid::new(1, TITLES), [("geometric mean".into(), mean)]);
    for (name, figures) in corpus.iter().chain(&of_corpus).chain(others) {
        grid.labelled(name, figures.map(number));
    }
    report.show("relations", "With relations ÷ without", &grid);

    let growth = largest(tables.iter().map(|(_, figures)| figures[0] / figures[1]));
    report.target("Relations: size ÷ without, worst table", AtMost(1.005), growth);
    for (what, at, most) in [("cell", 2, 1.2), ("row", 3, 1.1), ("scan", 5, 1.1), ("write", 6, 1.2)]
    {
        report.target(&format!("Relations: {what}, time ÷ without"), AtMost(most), mean[at]);
    }
    for (_, figures) in tables.iter().filter(|table| table.0 == "wide") {
        report.target("Relations: write of wide, time ÷ without", AtMost(1.2), figures[6]);
    }
    Ok(())
}
