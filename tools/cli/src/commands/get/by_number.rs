use std::io::Write;

use anyhow::Result;
use vlcc::Dataset;
use vlcc::internal::take_or_nulls;
use vlcc_convert::internal::{excerpt, wrong_call};

use super::{Lookup, Mistakes, Output, blame};

pub struct ByNumber {
    table: Dataset,
    /// `None` in place of a mistake.
    rows: Vec<Option<u64>>,
}

impl ByNumber {
    pub fn new(table: Dataset) -> Self {
        Self { table, rows: Vec::new() }
    }

    fn parse_row(&self, word: &str) -> Result<u64> {
        let wrong =
            |_| wrong_call(format!("{} is not a row number; rows count from 0", excerpt(word)));
        let row = word.parse().map_err(wrong)?;
        self.table.locate(row).map(|_| row).map_err(blame)
    }
}

impl Lookup for ByNumber {
    fn ask(&mut self, text: &[u8], line: u64, mistakes: &mut Mistakes) {
        let text = String::from_utf8_lossy(text);
        let words = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | '\u{feff}'));
        for word in words.filter(|word| !word.is_empty()) {
            self.rows.push(self.parse_row(word).map_err(|why| mistakes.report(line, why)).ok());
        }
    }

    fn ask_all(&mut self, arguments: &[String]) -> Result<()> {
        let words = arguments.iter().flat_map(|argument| argument.split(','));
        self.rows = words.map(|word| self.parse_row(word).map(Some)).collect::<Result<_>>()?;
        Ok(())
    }

    fn answer(&mut self, output: &mut Output<impl Write>, _: &mut Mistakes) -> Result<()> {
        output.print(&std::mem::take(&mut self.rows), |rows| take_or_nulls(&self.table, rows))
    }
}
