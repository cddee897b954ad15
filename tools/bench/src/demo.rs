//! A first look that needs no input.

use anyhow::Result;
use arrow::util::display::array_value_to_string;
use vlcc::{Reader, WriteOptions, Writer};

use crate::compare::{Entry, compare};
use crate::formats::Format;
use crate::generate;
use crate::report::grid::{Grid, bytes, seconds};
use crate::timing::Effort;

pub fn run(rows: u64) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let table = generate::orders(rows as usize, folder.path())?;
    let path = folder.path().join("orders.vlcc");
    let mut writer = Writer::create(&path, table.batch.schema(), WriteOptions::default())?;
    writer.write(&table.batch)?;
    writer.close()?;

    let draw = table.draw(3);
    let found = Reader::open(&path)?.take(&draw.rows)?;
    draw.check_rows(std::slice::from_ref(&found))?;
    let names = found.schema_ref().fields().iter().map(|field| field.name().as_str());
    let mut grid = Grid::new(0, ["row"].into_iter().chain(names));
    for (place, row) in draw.rows.iter().enumerate() {
        let values = found.columns().iter().map(|column| array_value_to_string(column, place));
        grid.labelled(&row.to_string(), values.collect::<Result<Vec<_>, _>>()?);
    }
    println!(
        "Wrote {rows} generated orders to a temporary .vlcc file. Three of its rows:\n\n{grid}"
    );

    let entries = [Format::VLCC, Format::Parquet, Format::TunedParquet]
        .map(|format| Entry::new(&table, format));
    let all = compare(&table, &entries.each_ref(), Effort::QUICK)?;
    let mut grid =
        Grid::new(1, ["Format", "Size", "One cell", "One row", "1,000 rows", "Full scan"]);
    for m in &all[..entries.len()] {
        let times = [m.cell, m.row, m.take, m.scan].map(seconds);
        grid.labelled(&m.format, [bytes(m.bytes)].into_iter().chain(times));
    }
    println!("Beside Parquet with zstd-3 (tuned: 1,024-row pages), every value checked:\n\n{grid}");
    let (ours, tuned) = (&all[0], &all[2]);
    println!(
        "vlcc takes {:.0}% of Parquet's size, and reads a row {:.0} times as fast as tuned Parquet.",
        100.0 * ours.bytes / all[1].bytes,
        tuned.row / ours.row,
    );
    Ok(())
}
