use std::io::{BufRead, BufReader, IsTerminal, Write, stdin};

use anyhow::{Context, Result};
use clap::Args;
use vlcc::Dataset;
use vlcc_convert::internal::{
    Access, BATCH_BYTES, Printer, excerpt, is_standard_stream, wrong_call,
};

use super::query::{Query, blame};
use crate::terminal::Terminal;

const MAX_ROWS_AT_ONCE: usize = 4096;

/// Print rows by their numbers, in the order given
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc get flights.vlcc 0 250000 7
  vlcc get flights.vlcc 42 --columns origin,dest --format jsonl
  shuf -i 0-336775 -n 100 | vlcc get flights.vlcc --format csv")]
pub struct Get {
    #[command(flatten)]
    query: Query,

    /// Row numbers, counted from 0; with none, or -, they are read from standard input
    #[arg(value_name = "ROW", value_delimiter = ',', allow_negative_numbers = true)]
    rows: Vec<String>,
}

impl Get {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let piped = self.rows.is_empty() || self.rows == ["-"];
        if self.rows.is_empty() && stdin().is_terminal() {
            return Err(wrong_call("give row numbers, as arguments or through a pipe"));
        }
        if piped && is_standard_stream(&self.query.files.file) {
            return Err(wrong_call("standard input cannot hold both the file and the row numbers"));
        }
        let listed = if piped { &[][..] } else { &self.rows };
        let listed = listed.iter().map(|word| parse_row(word)).collect::<Result<Vec<_>>>()?;

        let reader = self.query.project(&self.query.files.open(Access::Lookups, terminal)?)?;
        if let Some(&missing) = listed.iter().find(|&&row| row >= reader.num_rows()) {
            reader.take(&[missing]).map_err(blame)?;
        }
        let printer = self.query.printer(&reader.schema()?, terminal)?;
        let mut lookup = Lookup { reader, printer, rows_at_once: 16 };
        if piped {
            lookup.print_piped()?;
        } else {
            lookup.print(&listed)?;
        }
        Ok(lookup.printer.finish()?.flush()?)
    }
}

fn parse_row(word: &str) -> Result<u64> {
    let wrong = || wrong_call(format!("{} is not a row number; rows count from 0", excerpt(word)));
    word.parse().map_err(|_| wrong())
}

struct Lookup<W: Write> {
    reader: Dataset,
    printer: Printer<W>,
    /// Follows the size of the rows seen, so that wide rows come a few at a time.
    rows_at_once: usize,
}

impl<W: Write> Lookup<W> {
    fn print(&mut self, mut rows: &[u64]) -> Result<()> {
        while !rows.is_empty() {
            let (now, later) = rows.split_at(self.rows_at_once.min(rows.len()));
            match self.reader.take(now) {
                Err(vlcc::Error::TooLarge { .. }) if now.len() > 1 => {
                    self.rows_at_once = now.len() / 2
                }
                taken => {
                    let batch = taken.map_err(blame)?;
                    self.printer.print(&batch)?;
                    let fitting = BATCH_BYTES * now.len() / batch.get_array_memory_size().max(1);
                    self.rows_at_once =
                        fitting.clamp(1, MAX_ROWS_AT_ONCE.min(self.rows_at_once * 4));
                    rows = later;
                }
            }
        }
        Ok(())
    }

    fn print_piped(&mut self) -> Result<()> {
        let mut input = BufReader::new(stdin().lock());
        let (mut line, mut rows) = (Vec::new(), Vec::new());
        for number in 1u64.. {
            line.clear();
            if input.read_until(b'\n', &mut line).context("cannot read standard input")? == 0 {
                break;
            }
            let text = String::from_utf8_lossy(&line);
            let words = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | '\u{feff}'));
            for word in words.filter(|word| !word.is_empty()) {
                rows.push(
                    parse_row(word).with_context(|| format!("standard input, line {number}"))?,
                );
            }
            // The next read may wait, and whoever writes the numbers may be waiting for these rows.
            if !input.buffer().contains(&b'\n') {
                self.print(&rows)?;
                self.printer.flush()?;
                rows.clear();
            }
        }
        Ok(())
    }
}
