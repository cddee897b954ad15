use std::io::Write;

use anyhow::Result;
use vlcc::Dataset;
use vlcc_convert::internal::{excerpt, wrong_call};

use super::{Lookup, Output, blame};

pub struct ByNumber {
    table: Dataset,
    rows: Vec<u64>,
}

impl ByNumber {
    pub fn new(table: Dataset) -> Self {
        Self { table, rows: Vec::new() }
    }
}

fn parse_row(word: &str) -> Result<u64> {
    let wrong = || wrong_call(format!("{} is not a row number; rows count from 0", excerpt(word)));
    word.parse().map_err(|_| wrong())
}

impl Lookup for ByNumber {
    fn ask(&mut self, line: &str) -> Result<()> {
        let words = line.split(|c: char| c.is_whitespace() || matches!(c, ',' | '\u{feff}'));
        for word in words.filter(|word| !word.is_empty()) {
            self.rows.push(parse_row(word)?);
        }
        Ok(())
    }

    fn ask_all(&mut self, arguments: &[String]) -> Result<()> {
        let words = arguments.iter().flat_map(|argument| argument.split(','));
        self.rows = words.map(parse_row).collect::<Result<_>>()?;
        let missing = self.rows.iter().find(|&&row| row >= self.table.num_rows());
        missing.map_or(Ok(()), |&row| self.table.take(&[row]).map(drop).map_err(blame))
    }

    fn answer(&mut self, output: &mut Output<impl Write>) -> Result<()> {
        output.print(&std::mem::take(&mut self.rows), |rows| self.table.take(rows))
    }
}
