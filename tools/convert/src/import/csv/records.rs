//! Splits text into records. csv-core finds where each cell ends; this keeps what it does not
//! report: whether a cell was quoted, whether its quote was closed, and the line.

use std::ops::Range;

use anyhow::{Result, bail};
use csv_core::{ReadFieldResult, ReaderBuilder};

use crate::import::Options;
use crate::import::text::{MAX_RECORD_BYTES, Text, line_end_len};

/// The delimiter of a file with one column: a byte that UTF-8 never holds.
pub const NO_DELIMITER: u8 = 0xff;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub quoted: bool,
}

#[derive(Clone, Default)]
pub struct Record {
    pub line: u64,
    /// Whether some cell lost spaces around it.
    pub trimmed: bool,
    text: String,
    cells: Vec<(Range<usize>, bool)>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.cells
            .iter()
            .map(|(range, quoted)| Cell { text: &self.text[range.clone()], quoted: *quoted })
    }

    /// The number of cells with something in them.
    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.text.trim().is_empty()).count()
    }

    /// Nothing but spaces and delimiters.
    pub fn is_blank(&self) -> bool {
        self.cells().all(|cell| !cell.quoted && cell.text.trim().is_empty())
    }

    fn push(&mut self, text: &str, quoted: bool) {
        let start = self.text.len();
        self.text.push_str(text);
        self.cells.push((start..self.text.len(), quoted));
    }
}

pub struct Records {
    text: Text,
    parser: csv_core::Reader,
    delimiter: u8,
    quotes: bool,
    keep_spaces: bool,
    unescaped: Vec<u8>,
}

impl Records {
    pub fn new(text: Text, delimiter: u8, options: &Options) -> Self {
        let quotes = !options.no_quotes;
        let parser = ReaderBuilder::new().delimiter(delimiter).quoting(quotes).build();
        Self {
            text,
            parser,
            delimiter,
            quotes,
            keep_spaces: options.keep_spaces,
            unescaped: Vec::new(),
        }
    }

    /// Reads the next record, blank ones too. False at the end of the file.
    pub fn read(&mut self, record: &mut Record) -> Result<bool> {
        loop {
            if self.text.rest().is_empty() && self.text.is_complete() {
                return Ok(false);
            }
            if let Some(length) = self.parse(record)? {
                self.text.consume(length);
                return Ok(true);
            }
            if self.text.rest().len() > MAX_RECORD_BYTES {
                let (line, limit) = (self.text.line(), MAX_RECORD_BYTES >> 20);
                bail!(
                    "the row on line {line} is longer than {limit} MiB; is a quote left open? (--no-quotes)"
                );
            }
            self.text.load_more()?;
        }
    }

    /// The length of the record, or `None` if more text is needed.
    fn parse(&mut self, record: &mut Record) -> Result<Option<usize>> {
        let (rest, complete) = (self.text.rest(), self.text.is_complete());
        record.line = self.text.line();
        record.trimmed = false;
        record.text.clear();
        record.cells.clear();
        if self.unescaped.len() <= rest.len() {
            self.unescaped.resize(rest.len() + 1, 0);
        }
        self.parser.reset();
        // Files that were joined end to end have byte-order marks inside.
        let mut start = rest.len() - rest.trim_start_matches('\u{feff}').len();
        loop {
            // A quote may follow spaces, as in `1, "a, b"`.
            let spaces = rest[start..]
                .bytes()
                .take_while(|&byte| byte == b' ' && byte != self.delimiter)
                .count();
            let quoted = self.quotes && rest[start + spaces..].starts_with('"');
            let from = if quoted { start + spaces } else { start };
            let (end, written) = if line_end_len(&rest[from..]) > 0 || from == rest.len() {
                (from, 0)
            } else {
                let (result, read, written) =
                    self.parser.read_field(&rest.as_bytes()[from..], &mut self.unescaped);
                (
                    from + read - usize::from(matches!(result, ReadFieldResult::Field { .. })),
                    written,
                )
            };
            // A last `\r` may be half of a line end.
            if end + 1 >= rest.len() && !complete {
                return Ok(None);
            }

            let raw = &rest[from..end];
            let padding = raw.len() - raw.trim_end().len();
            let content = quoted
                .then(|| str::from_utf8(&self.unescaped[..written - padding.min(written)]).ok())
                .flatten();
            match content.filter(|content| is_enclosed(raw.trim_end(), content)) {
                Some(content) => record.push(content, true),
                None if quoted
                    && (raw.bytes().filter(|&byte| byte == b'"').count() % 2 == 1
                        || raw.contains(['\n', '\r'])) =>
                {
                    let line = self.text.line_at(from);
                    bail!(
                        "a quote opens on line {line} and does not close its cell; --no-quotes reads quotes as text"
                    );
                }
                // This keeps `"Weird Al" Yankovic` as it stands, too.
                None => {
                    let text = if self.keep_spaces { raw } else { raw.trim() };
                    record.trimmed |= text.len() < raw.len();
                    record.push(text, false);
                }
            }
            if rest.as_bytes().get(end) != Some(&self.delimiter) {
                return Ok(Some(end + line_end_len(&rest[end..])));
            }
            start = end + 1;
        }
    }
}

/// Whether `raw` is just `content` in quotes, with its own quotes doubled.
fn is_enclosed(raw: &str, content: &str) -> bool {
    let inner_quotes = content.bytes().filter(|&byte| byte == b'"').count();
    raw.ends_with('"') && raw.len() == content.len() + inner_quotes + 2
}
