//! Tables that break a format tuned on ordinary ones.

use std::path::PathBuf;

use anyhow::{Context, Result};
use vlcc::Reader;

use super::core::Comparison;
use crate::compare::{ARROW, Entry, compare};
use crate::formats::Format;
use crate::formats::parquet::{ParquetFile, Preload};
use crate::report::grid::{Grid, seconds};
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::{Effort, Stopwatch};

pub fn run(paths: &[PathBuf], effort: Effort, report: &mut Report) -> Result<()> {
    let mut shapes = Comparison::default();
    for path in paths {
        let table = Table::load(path)?;
        eprintln!("{}", table.name);
        let entries = [Format::VLCC, Format::TunedParquet].map(|format| Entry::new(&table, format));
        let mut measures =
            compare(&table, &entries.each_ref(), effort.brief()).context(table.name.clone())?;
        measures.retain(|measures| measures.format != ARROW);
        let what = format!("Size ÷ Parquet zstd-3, {}", table.name);
        report.target(&what, Goal::AtMost(1.1), measures[0].size);
        shapes.0.push((table.name.clone(), measures));
        if table.name == "wide" {
            open_and_read_cell(&table, &entries[0], effort, report)?;
        }
    }
    report.show("shapes", "Shapes", &shapes.by_table());
    Ok(())
}

fn open_and_read_cell(
    table: &Table,
    vlcc: &Entry,
    effort: Effort,
    report: &mut Report,
) -> Result<()> {
    let parquet = Entry::new(table, Format::Parquet);
    let entries = [vlcc, &parquet];
    let mut columns = table.columns().cycle().step_by(617);
    let times = effort.race_each(&entries, |entry, count| {
        let mut watch = Stopwatch::default();
        for column in columns.by_ref().take(count) {
            let (file, draw) = (entry.file()?.clone(), table.draw(1));
            let name = table.batch.schema_ref().field(column).name();
            let found = watch.time(|| match entry.format {
                Format::Vlcc(_) => {
                    Ok(Reader::from_bytes(file)?.project([name])?.take(&draw.rows)?)
                }
                _ => {
                    let parquet = ParquetFile::open(file, Preload::Least)?;
                    parquet
                        .select(parquet.mask(parquet.metadata.schema().index_of(name)?), &draw.rows)
                }
            })?;
            draw.check_cells(column, found.column(0))?;
        }
        Ok(watch.0)
    })?;
    let mut grid = Grid::new(1, ["Format", "Open + cell"]);
    for (entry, &time) in entries.iter().zip(&times) {
        grid.labelled(&entry.format.to_string(), [seconds(time)]);
    }
    report.show("wide", "Opening the wide table and reading one cell", &grid);
    report.target(
        "Wide table, open + cell: speed ÷ Parquet",
        Goal::AtLeast(10.0),
        times[1] / times[0],
    );
    Ok(())
}
