mod by_key;
mod by_number;
mod mistakes;
mod output;

use std::io::{BufRead, BufReader, IsTerminal, Write, stdin};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use vlcc::Repeats;
use vlcc_convert::internal::{Access, is_standard_stream, wrong_call};

use super::keys::split;
use super::query::{Query, blame};
use crate::terminal::Terminal;
use by_key::ByKey;
use by_number::ByNumber;
use mistakes::Mistakes;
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

    /// Print every row that has a key
    #[arg(long, requires = "by")]
    all: bool,

    /// Which row to print for a key that several have; by default that is an error
    #[arg(long, requires = "by", conflicts_with = "all", ignore_case = true)]
    repeats: Option<Choice>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Choice {
    First,
    Last,
}

/// A way to name rows.
trait Lookup {
    /// Notes what a line of standard input asks for.
    fn ask(&mut self, text: &[u8], line: u64, mistakes: &mut Mistakes);

    /// Notes what the arguments ask for.
    fn ask_all(&mut self, arguments: &[String]) -> Result<()>;

    /// Prints what was asked for since the last call.
    fn answer(&mut self, output: &mut Output<impl Write>, mistakes: &mut Mistakes) -> Result<()>;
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
        let table = self.query.project(&self.query.files.open(Access::Lookups)?)?;
        let Some(columns) = &self.by else {
            return self.serve(&mut ByNumber::new(table.clone()), &table, terminal)?.finish();
        };
        let index = table.by(split(columns)).map_err(blame)?.with_repeats(match self.repeats {
            None => Repeats::Error,
            Some(Choice::First) => Repeats::First,
            Some(Choice::Last) => Repeats::Last,
        });
        let mut lookup = ByKey::new(index, self.all);
        let mistakes = self.serve(&mut lookup, &table, terminal)?;
        lookup.warn_of_absent_keys(terminal);
        mistakes.finish()
    }

    fn is_piped(&self) -> bool {
        self.rows.is_empty() || self.rows == ["-"]
    }

    fn serve<'a>(
        &self,
        lookup: &mut impl Lookup,
        table: &vlcc::Dataset,
        terminal: &'a Terminal,
    ) -> Result<Mistakes<'a>> {
        if !self.is_piped() {
            lookup.ask_all(&self.rows)?;
        }
        let mut output = Output::new(self.query.printer(&table.schema()?, terminal)?);
        let mut mistakes = Mistakes::new(terminal);
        match self.is_piped() {
            true => self.serve_lines(lookup, &mut output, &mut mistakes)?,
            false => lookup.answer(&mut output, &mut mistakes)?,
        }
        // Each answer is a whole line, even a last one of nulls.
        output.printer.flush()?;
        output.printer.finish()?.flush()?;
        Ok(mistakes)
    }

    fn serve_lines(
        &self,
        lookup: &mut impl Lookup,
        output: &mut Output<impl Write>,
        mistakes: &mut Mistakes,
    ) -> Result<()> {
        let (mut input, mut line) = (BufReader::new(stdin().lock()), Vec::new());
        for number in 1u64.. {
            line.clear();
            if input.read_until(b'\n', &mut line).context("cannot read standard input")? == 0 {
                break;
            }
            lookup.ask(bare_line(&line, number == 1), number, mistakes);
            // The next read may wait, and whoever writes the lines may be waiting for these rows.
            if !input.buffer().contains(&b'\n') {
                lookup.answer(output, mistakes)?;
                match self.by {
                    Some(_) => output.printer.flush_all()?,
                    None => output.printer.flush()?,
                }
            }
        }
        Ok(())
    }
}

fn bare_line(line: &[u8], is_first: bool) -> &[u8] {
    let line = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
    line.strip_prefix("\u{feff}".as_bytes()).filter(|_| is_first).unwrap_or(line)
}
