use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use clap::Args;

use super::query::{Query, blame};
use crate::console::{Console, counted};
use crate::failure::{unwrap_arrow, wrong_call};
use crate::vlcc_file::Access;

/// Print all rows, or a range of them
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc cat flights.vlcc --rows ..10
  vlcc cat flights.vlcc --columns origin,dest --rows 100..200
  vlcc cat flights.vlcc --format jsonl | jq .dest")]
pub struct Cat {
    #[command(flatten)]
    query: Query,

    /// Rows from A up to but without B, counted from 0; also A.., ..B and A..=B
    #[arg(short, long, value_name = "A..B", value_parser = parse_range)]
    rows: Option<Range<u64>>,
}

impl Cat {
    pub fn run(self, console: &Console) -> Result<()> {
        let reader = self.query.project(&self.query.open(Access::Scan)?)?;
        let Range { start, end } = self.rows.unwrap_or(0..u64::MAX);
        if start > reader.num_rows() {
            let rows = counted(reader.num_rows(), "row");
            return Err(wrong_call(format!("--rows starts at {start}, but the file has {rows}")));
        }
        let scan = reader.scan(start..end.min(reader.num_rows())).map_err(blame)?;
        let mut printer = self.query.printer(&reader.schema()?, console)?;
        for batch in scan {
            printer.print(&batch.map_err(unwrap_arrow)?)?;
        }
        Ok(printer.finish()?.flush()?)
    }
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
