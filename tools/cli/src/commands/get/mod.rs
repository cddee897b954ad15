mod by_key;
mod by_number;
mod output;

use std::io::{BufRead, BufReader, IsTerminal, Write, stdin};

use anyhow::{Context, Result};
use clap::Args;
use vlcc_convert::internal::{Access, is_standard_stream, wrong_call};

use super::keys::split;
use super::query::{Query, blame};
use crate::terminal::Terminal;
use by_key::ByKey;
use by_number::ByNumber;
use output::Output;

/// Print rows by their numbers or their keys, in the order given
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc get flights.vlcc 0 250000 7
  vlcc get flights.vlcc 42 --columns origin,dest --format jsonl
  shuf -i 0-336775 -n 100 | vlcc get flights.vlcc --format csv
  vlcc get users.vlcc --by user_id u17 u4
  vlcc get orders.vlcc --by shop,order_no 3,1042")]
pub struct Get {
    #[command(flatten)]
    query: Query,

    /// Row numbers, counted from 0, or keys; with none, or -, they are read from standard input
    #[arg(value_name = "ROW", allow_negative_numbers = true)]
    rows: Vec<String>,

    /// Take keys of these columns, which have an index, in place of row numbers
    #[arg(long, value_name = "A,B")]
    by: Option<String>,

    /// Print every row that has a key, not only the first
    #[arg(long, requires = "by")]
    all: bool,
}

/// A way to name rows.
trait Lookup {
    /// Notes what a line asks for.
    fn ask(&mut self, line: &str) -> Result<()>;

    /// Notes what the arguments ask for.
    fn ask_all(&mut self, arguments: &[String]) -> Result<()>;

    /// Prints what was asked for since the last call.
    fn answer(&mut self, output: &mut Output<impl Write>) -> Result<()>;
}

impl Get {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let what = if self.by.is_some() { "keys" } else { "row numbers" };
        if self.rows.is_empty() && stdin().is_terminal() {
            return Err(wrong_call(format!("give {what}, as arguments or through a pipe")));
        }
        if self.is_piped() && is_standard_stream(&self.query.files.file) {
            return Err(wrong_call(format!(
                "standard input cannot hold both the file and the {what}"
            )));
        }
        let table = self.query.project(&self.query.files.open(Access::Lookups, terminal)?)?;
        let Some(columns) = &self.by else {
            return self.serve(&mut ByNumber::new(table.clone()), &table, terminal);
        };
        let mut lookup = ByKey::new(table.by(split(columns)).map_err(blame)?, self.all);
        self.serve(&mut lookup, &table, terminal)?;
        lookup.warn_of_absent_keys(terminal);
        Ok(())
    }

    fn is_piped(&self) -> bool {
        self.rows.is_empty() || self.rows == ["-"]
    }

    fn serve(
        &self,
        lookup: &mut impl Lookup,
        table: &vlcc::Dataset,
        terminal: &Terminal,
    ) -> Result<()> {
        if !self.is_piped() {
            lookup.ask_all(&self.rows)?;
        }
        let mut output = Output::new(self.query.printer(&table.schema()?, terminal)?);
        match self.is_piped() {
            true => self.serve_lines(lookup, &mut output)?,
            false => lookup.answer(&mut output)?,
        }
        Ok(output.printer.finish()?.flush()?)
    }

    fn serve_lines(&self, lookup: &mut impl Lookup, output: &mut Output<impl Write>) -> Result<()> {
        let (mut input, mut line) = (BufReader::new(stdin().lock()), Vec::new());
        for number in 1u64.. {
            line.clear();
            if input.read_until(b'\n', &mut line).context("cannot read standard input")? == 0 {
                break;
            }
            let text = str::from_utf8(&line).map_err(|_| wrong_call("it is not UTF-8"));
            text.and_then(|text| lookup.ask(bare_line(text, number == 1)))
                .with_context(|| format!("standard input, line {number}"))?;
            // The next read may wait, and whoever writes the lines may be waiting for these rows.
            if !input.buffer().contains(&b'\n') {
                lookup.answer(output)?;
                match self.by {
                    Some(_) => output.printer.flush_all()?,
                    None => output.printer.flush()?,
                }
            }
        }
        Ok(())
    }
}

fn bare_line(line: &str, is_first: bool) -> &str {
    let line = line.strip_suffix("\r\n").or(line.strip_suffix('\n')).unwrap_or(line);
    line.strip_prefix('\u{feff}').filter(|_| is_first).unwrap_or(line)
}
