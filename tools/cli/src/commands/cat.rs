use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use arrow::array::RecordBatchReader;
use clap::Args;
use vlcc::{Dataset, Filter, ScanOptions};
use vlcc_convert::internal::{Access, counted, unwrap_arrow, wrong_call};

use super::query::{Query, blame};
use crate::terminal::Terminal;

/// Print all rows, a range of them, or those that match a condition
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc cat flights.vlcc --rows ..10
  vlcc cat flights.vlcc --columns origin,dest --rows 100..200
  vlcc cat flights.vlcc --where \"dep_delay > 600 and origin = 'JFK'\" --row-numbers
  vlcc cat flights.vlcc --format jsonl | jq .dest")]
pub struct Cat {
    #[command(flatten)]
    query: Query,

    /// Rows from A up to but without B, counted from 0; also A.., ..B and A..=B
    #[arg(short, long, value_name = "A..B", value_parser = parse_range)]
    rows: Option<Range<u64>>,

    /// Print only the rows that match: = != < <= > >=, is null, in (…), between, not, and, or.
    /// Text and dates go in single quotes. If given several times, all must hold
    #[arg(short = 'w', long = "where", value_name = "CONDITION")]
    conditions: Vec<String>,

    /// Put each row's number in the file first, as `get` takes it
    #[arg(short = 'n', long)]
    row_numbers: bool,
}

impl Cat {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let filters = self.conditions.iter().map(|text| text.parse());
        let filters: Vec<Filter> = filters.collect::<Result<_, _>>().map_err(blame)?;
        let reader = self.query.project(&self.query.files.open(Access::Scan)?)?;
        let Range { start, end } = self.rows.unwrap_or(0..u64::MAX);
        if start > reader.num_rows() {
            let rows = counted(reader.num_rows(), "row");
            return Err(wrong_call(format!("--rows starts at {start}, but the file has {rows}")));
        }
        let mut options = ScanOptions::default().with_rows(start..end.min(reader.num_rows()));
        if let Some(filter) = filters.into_iter().reduce(Filter::and) {
            options = options.with_filter(filter);
        }
        if self.row_numbers {
            options = options.with_row_numbers(name_for_row_numbers(&reader)?);
        }
        let scan = reader.scan_with(options).map_err(blame)?;
        let mut printer = self.query.printer(&scan.schema(), terminal)?;
        for batch in scan {
            printer.print(&batch.map_err(unwrap_arrow)?)?;
        }
        Ok(printer.finish()?.flush()?)
    }
}

/// `row`, with as many underscores in front as make it differ from every column.
fn name_for_row_numbers(reader: &Dataset) -> Result<String> {
    let (schema, mut name) = (reader.schema()?, String::from("row"));
    while schema.fields().find(&name).is_some() {
        name.insert(0, '_');
    }
    Ok(name)
}

fn parse_range(text: &str) -> Result<Range<u64>, String> {
    let (start, end) = text.split_once("..").ok_or("expected a range such as 10..20")?;
    let number =
        |text: &str| text.parse::<u64>().map_err(|_| format!("\"{text}\" is not a row number"));
    let start = if start.is_empty() { 0 } else { number(start)? };
    let end = match end.strip_prefix('=') {
        Some(last) => number(last)?.saturating_add(1),
        None if end.is_empty() => u64::MAX,
        None => number(end)?,
    };
    if start > end {
        return Err("the range ends before it starts".into());
    }
    Ok(start..end)
}
