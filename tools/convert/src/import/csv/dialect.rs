//! Guesses a file's delimiter and where its table starts, from its first records.

use std::cmp::Reverse;
use std::collections::HashSet;

use anyhow::{Result, bail};

use super::header::Sample;
use super::records::{NO_DELIMITER, Record, Records};
use super::rows::Rows;
use crate::console::{Console, counted, excerpt};
use crate::format::Format;
use crate::import::Options;
use crate::import::text::Text;
use crate::input::Source;

const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_RECORDS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;

pub struct Dialect {
    pub delimiter: u8,
    /// The lines above the header, or above the data if there is no header.
    skip_lines: u64,
    /// One for each cell of a row. An empty one was not named.
    pub names: Vec<String>,
}

impl Dialect {
    /// Also gives the first record of the table, which is its header if it has one.
    pub fn detect(source: &Source, options: &Options, console: &Console) -> Result<(Self, Record)> {
        let note = |text: String| console.note(format_args!("{}: {text}", source.name()));
        let skip_lines = options.skip_lines.unwrap_or(0);
        let mut dialect = Self { delimiter: b',', skip_lines, names: Vec::new() };
        let mut text = dialect.text(source, "checking", options, &Console::silent())?;
        text.load_more()?;
        let declared = declared_delimiter(text.first_line());
        drop(text);
        dialect.skip_lines += u64::from(declared.is_some());

        let usual = if source.format() == Format::Tsv { b'\t' } else { b',' };
        dialect.delimiter = match options.delimiter.or(declared) {
            Some(delimiter) => delimiter,
            None => dialect.guess_delimiter(source, options, usual)?,
        };
        let (mut sample, failure) = dialect.sample(source, dialect.delimiter, options);
        let Some(start) = sample.table_start(options) else {
            return Err(failure.unwrap_or_else(|| anyhow::anyhow!("it is empty")));
        };
        // A broken line leaves too few rows to judge the header by, and is the greater fault.
        if let Some(failure) = failure {
            return Err(failure);
        }
        sample.check_start(start, options, &note)?;
        let (above, rows) = sample.rows.split_at(start);
        if options.delimiter.is_none() && dialect.delimiter != usual {
            match dialect.delimiter {
                NO_DELIMITER => note("read as one column (--delimiter overrides)".into()),
                other => {
                    note(format!("cells are separated by {} (--delimiter overrides)", name(other)))
                }
            }
        }
        if let Some(title) = above.first() {
            note(format!(
                "skipped {} above the header, from {} (--skip-lines overrides; 0 skips none)",
                counted(rows[0].line - 1, "line"),
                title.excerpt()
            ));
        }
        if options.header == Some(false) {
            dialect.names = vec![String::new(); rows[0].len()];
            return Ok((dialect, sample.rows.swap_remove(start)));
        }
        dialect.skip_lines = rows[0].line - 1;
        dialect.names = column_names(&rows[0], &rows[1..]);
        let mut seen = HashSet::new();
        if let Some(name) =
            dialect.names.iter().find(|name| !name.is_empty() && !seen.insert(*name))
        {
            note(format!("several columns are called {}; all keep that name", excerpt(name)));
        }
        Ok((dialect, sample.rows.swap_remove(start)))
    }

    /// The rows beneath the header.
    pub fn rows(
        &self,
        source: &Source,
        activity: &str,
        options: &Options,
        console: &Console,
    ) -> Result<Rows> {
        let text = self.text(source, activity, options, console)?;
        let mut records = Records::new(text, self.delimiter, options);
        if options.header != Some(false) && !records.read(&mut Record::default())? {
            bail!("it changed while it was read");
        }
        Ok(Rows::new(records, self.names.len(), options.keep_blank_rows))
    }

    fn text(
        &self,
        source: &Source,
        activity: &str,
        options: &Options,
        console: &Console,
    ) -> Result<Text> {
        let mut text = Text::open(source, activity, options, console)?;
        for _ in 0..self.skip_lines {
            if !text.skip_line()? {
                bail!("it ends before the lines that --skip-lines names");
            }
        }
        Ok(text)
    }

    /// The first records, and the error that cut them short.
    fn sample(
        &self,
        source: &Source,
        delimiter: u8,
        options: &Options,
    ) -> (Sample, Option<anyhow::Error>) {
        let mut sample = Sample::default();
        let mut read = || -> Result<()> {
            let text = self.text(source, "checking", options, &Console::silent())?;
            let mut records = Records::new(text, delimiter, options);
            let (mut record, mut bytes, mut after_blank) = (Record::default(), 0, false);
            while sample.rows.len() < SAMPLE_RECORDS
                && (bytes < SAMPLE_BYTES || sample.rows.len() < 2)
                && records.read(&mut record)?
            {
                bytes += record.bytes() + record.len();
                // A first row of empty names in quotes is still a row.
                let is_blank =
                    record.is_blank() || (record.filled() == 0 && !sample.rows.is_empty());
                if !is_blank {
                    sample.rows.push(std::mem::take(&mut record));
                    sample.after_blank.push(after_blank);
                }
                after_blank = is_blank;
            }
            Ok(())
        };
        let failure = read().err();
        (sample, failure)
    }

    /// The delimiter that splits the header and gives the most rows its width. Where two split all
    /// rows alike, only an extension that says tabs decides.
    fn guess_delimiter(&self, source: &Source, options: &Options, usual: u8) -> Result<u8> {
        let mut candidates = Vec::new();
        let mut usual_splits = false;
        for delimiter in DELIMITERS {
            let (sample, failure) = self.sample(source, delimiter, options);
            let Some(start) = sample.table_start(options) else { continue };
            let rows = &sample.rows[start..];
            usual_splits |= delimiter == usual && rows.iter().any(|row| row.len() > 1);
            let width = rows[0].len();
            // A row one cell off may have a trailing delimiter.
            let fit =
                |row: &Record| if row.len() == width { 2 } else { usize::from(row.len() > 1) };
            let is_even = failure.is_none() && rows.iter().all(|row| row.len() == width);
            // A wrong delimiter cuts quoted names in two, and leaves their quotes in the halves.
            let is_clean = !rows[0].has_stray_quote;
            let perfect = (is_even && is_clean).then_some(Reverse(rows[0].line));
            let fits: usize = rows.iter().map(fit).sum();
            if width > 1 {
                let is_named = delimiter == b'\t' && usual == b'\t';
                let rank = (perfect, is_named && perfect.is_some(), is_clean, fits);
                candidates.push((Reverse(rank), delimiter));
            }
        }
        candidates.sort_by_key(|&(rank, _)| rank);
        match candidates[..] {
            [(Reverse((Some(line), false, ..)), one), (Reverse((Some(same), ..)), other), ..]
                if line == same =>
            {
                let (one, other) = (name(one), name(other));
                bail!(
                    "both {one} and {other} split its rows evenly; --delimiter says which is meant"
                )
            }
            [(_, delimiter), ..] => Ok(delimiter),
            [] => Ok(if usual_splits { NO_DELIMITER } else { usual }),
        }
    }
}

fn name(delimiter: u8) -> String {
    match delimiter {
        b'\t' => "tabs".into(),
        other => format!("\"{}\"", other as char),
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(line: &str) -> Option<u8> {
    let line = line.trim_start_matches(['\u{feff}', '"']);
    let (_, rest) = line.split_at_checked(4).filter(|(key, _)| key.eq_ignore_ascii_case("sep="))?;
    let (&delimiter, padding) = rest.as_bytes().split_first()?;
    let is_padding = |&byte: &u8| byte == delimiter || byte == b'"' || byte == b' ';
    (delimiter.is_ascii() && delimiter != b'"' && padding.iter().all(is_padding))
        .then_some(delimiter)
}

/// Allows for a trailing delimiter that only the header has, or that only all the rows have.
fn column_names(header: &Record, rows: &[Record]) -> Vec<String> {
    let mut names: Vec<String> = header.cells().map(|cell| cell.text.to_owned()).collect();
    if let Some(width) = rows.first().map(Record::len) {
        let empty_from =
            |row: &Record, start: usize| row.cells().skip(start).all(|cell| cell.text.is_empty());
        if empty_from(header, width)
            && rows.iter().all(|row| row.len() == width && empty_from(row, header.len()))
        {
            names.resize(width, String::new());
        }
    }
    names
}
