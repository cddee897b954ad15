//! Guesses a file's delimiter and where its table starts, from its first records.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};

use super::header::{Sample, is_value, looks_like_header, value_count};
use super::records::{NO_DELIMITER, Record, Records};
use crate::console::{Console, counted, excerpt};
use crate::format::Format;
use crate::import::Options;
use crate::import::encoding::{self, Charset};
use crate::import::text::Text;
use crate::input::Source;

/// Rarest in text first, which settles a tie: `1,5;2,5` is split by its semicolon.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
const SAMPLE_RECORDS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;

pub struct Dialect {
    charset: Charset,
    pub delimiter: u8,
    /// The lines above the header, or above the data if there is no header.
    skip_lines: u64,
    /// One for each cell of a row. An empty one was not named.
    pub names: Vec<String>,
    /// Whether every cell of the first row is quoted.
    pub header_quoted: bool,
}

impl Dialect {
    pub fn detect(source: &Source, options: &Options, console: &Console) -> Result<Self> {
        let note = |text: String| console.note(format_args!("{}: {text}", source.name()));
        let charset = encoding::detect(source, options, console)?;
        let mut dialect = Self {
            charset,
            delimiter: b',',
            skip_lines: options.skip_lines.unwrap_or(0),
            names: Vec::new(),
            header_quoted: false,
        };
        let first_line = dialect.text(source, "checking", &Console::silent())?.next_line()?;
        let declared = first_line.as_deref().and_then(declared_delimiter);
        dialect.skip_lines += u64::from(declared.is_some());

        let usual = if source.format() == Format::Tsv { b'\t' } else { b',' };
        dialect.delimiter = match options.delimiter.or(declared) {
            Some(delimiter) => delimiter,
            None => dialect.guess_delimiter(source, options, usual),
        };
        let (sample, failure) = dialect.sample(source, dialect.delimiter, options);
        let Some(start) = sample.table_start(options) else {
            return Err(failure.unwrap_or_else(|| anyhow::anyhow!("it is empty")));
        };
        let (above, rows) = sample.rows.split_at(start);
        if options.delimiter.is_none() && dialect.delimiter != usual {
            match dialect.delimiter {
                NO_DELIMITER => note("read as one column (--delimiter overrides)".into()),
                b'\t' => note("cells are separated by tabs (--delimiter overrides)".into()),
                other => note(format!(
                    "cells are separated by \"{}\" (--delimiter overrides)",
                    other as char
                )),
            }
        }
        if let Some(title) =
            above.first().and_then(|row| row.cells().find(|cell| !cell.text.is_empty()))
        {
            let lines = counted(rows[0].line - 1, "line");
            note(format!(
                "skipped {lines} above the header, from {} (--skip-lines overrides; 0 skips none)",
                excerpt(title.text)
            ));
        }
        dialect.header_quoted = rows[0].cells().all(|cell| cell.quoted);
        if options.no_header {
            dialect.names = vec![String::new(); rows[0].len()];
            return Ok(dialect);
        }
        if rows[0].cells().next().is_some_and(|cell| is_value(cell.text))
            || value_count(&rows[0]) * 2 > rows[0].len()
        {
            note(format!(
                "line {} is taken as the header, but looks like data (--no-header overrides)",
                rows[0].line
            ));
        }
        if options.skip_lines.is_none()
            && !options.describes_values()
            && looks_like_header(&rows[1..])
        {
            let (line, above) = (rows[1].line, rows[1].line - 1);
            note(format!(
                "line {line} is taken as data, but looks like a header (--skip-lines {above} overrides)"
            ));
        }
        dialect.skip_lines = rows[0].line - 1;
        dialect.names = column_names(&rows[0], &rows[1..]);
        let mut seen = HashSet::new();
        if let Some(name) =
            dialect.names.iter().find(|name| !name.is_empty() && !seen.insert(*name))
        {
            note(format!("several columns are called {}; all keep that name", excerpt(name)));
        }
        Ok(dialect)
    }

    /// The records beneath the header.
    pub fn rows(
        &self,
        source: &Source,
        activity: &str,
        options: &Options,
        console: &Console,
    ) -> Result<Records> {
        let mut records =
            Records::new(self.text(source, activity, console)?, self.delimiter, options);
        if !options.no_header && !records.read(&mut Record::default())? {
            bail!("it changed while it was read");
        }
        Ok(records)
    }

    fn text(&self, source: &Source, activity: &str, console: &Console) -> Result<Text> {
        let mut text = Text::new(source.decompressed(activity, console)?, self.charset);
        for _ in 0..self.skip_lines {
            text.next_line()?.context("it ends before the lines that --skip-lines names")?;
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
            let mut records = Records::new(
                self.text(source, "checking", &Console::silent())?,
                delimiter,
                options,
            );
            let (mut record, mut bytes, mut after_blank) = (Record::default(), 0, false);
            while sample.rows.len() < SAMPLE_RECORDS
                && (bytes < SAMPLE_BYTES || sample.rows.len() < 2)
                && records.read(&mut record)?
            {
                if !record.is_blank() {
                    bytes += record.bytes() + record.len();
                    sample.rows.push(record.clone());
                    sample.after_blank.push(after_blank);
                }
                after_blank = record.is_blank();
            }
            Ok(())
        };
        let failure = read().err();
        (sample, failure)
    }

    /// The delimiter that splits the header and gives the most rows its width.
    fn guess_delimiter(&self, source: &Source, options: &Options, usual: u8) -> u8 {
        let mut best = None;
        let mut usual_splits = false;
        for delimiter in DELIMITERS {
            let (sample, _) = self.sample(source, delimiter, options);
            let Some(start) = sample.table_start(options) else { continue };
            let rows = &sample.rows[start..];
            usual_splits |= delimiter == usual && rows.iter().any(|row| row.len() > 1);
            let width = rows[0].len();
            // A row one cell off may have a trailing delimiter.
            let fit =
                |row: &Record| if row.len() == width { 2 } else { usize::from(row.len() > 1) };
            let score = (rows.iter().map(fit).sum::<usize>(), delimiter == b'\t' && usual == b'\t');
            if width > 1 && best.is_none_or(|(_, best)| score > best) {
                best = Some((delimiter, score));
            }
        }
        best.map_or(if usual_splits { NO_DELIMITER } else { usual }, |(delimiter, _)| delimiter)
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
