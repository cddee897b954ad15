//! Splits text into records. csv-core finds where each quoted cell ends; this keeps what it does not
//! report: whether a cell was quoted, whether its quote was closed, and the line.

use std::ops::Range;

use anyhow::{Result, bail};
use csv_core::{ReadFieldResult, ReaderBuilder};

use crate::console::excerpt;
use crate::import::Options;
use crate::import::text::{MAX_RECORD_BYTES, Text, line_end_len};

/// The delimiter of a file with one column: a byte that UTF-8 never holds.
pub const NO_DELIMITER: u8 = 0xff;

/// Far above any real table. A line of delimiters would otherwise exhaust the memory.
const MAX_COLUMNS: usize = 200_000;
/// About twice the rows of a spreadsheet. Far more would take long to pass over, and give no row.
const MAX_BLANK_RUN: u64 = 2_000_000;

#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub quoted: bool,
}

impl Cell<'_> {
    /// Whether it has quotes although no reader would split it without them.
    pub fn is_needlessly_quoted(self) -> bool {
        self.quoted && !self.text.contains([',', ';', '\t', '|', '"', '\n', '\r', '\u{feff}'])
    }

    /// The same, where not even spaces around it call for them.
    pub fn is_quoted_by_habit(self) -> bool {
        self.is_needlessly_quoted() && self.text.trim() == self.text
    }
}

#[derive(Clone, Default)]
pub struct Record {
    pub line: u64,
    /// Whether some cell lost spaces around it.
    pub trimmed: bool,
    /// Whether a cell that is not enclosed in quotes has one in it.
    pub has_stray_quote: bool,
    /// Whether a quoted cell has a line break in it.
    pub spans_lines: bool,
    /// Whether its lines would have other numbers of cells if quotes were text.
    pub needs_quotes: bool,
    /// Only the last line of a file may lack one.
    pub has_line_end: bool,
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
        let is_filled =
            |cell: &Cell| !if cell.quoted { cell.text } else { cell.text.trim() }.is_empty();
        self.cells().filter(is_filled).count()
    }

    /// Nothing but spaces and delimiters.
    pub fn is_blank(&self) -> bool {
        self.cells().all(|cell| !cell.quoted && cell.text.trim().is_empty())
    }

    /// Its first cell that has something in it, for a message.
    pub fn excerpt(&self) -> String {
        excerpt(self.cells().map(|cell| cell.text).find(|text| !text.is_empty()).unwrap_or(""))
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
    /// The blank records just before, and how many there may be.
    blank_run: u64,
    max_blank_run: u64,
}

impl Records {
    pub fn new(text: Text, delimiter: u8, options: &Options) -> Self {
        let quotes = options.quotes != Some(false);
        let parser = ReaderBuilder::new().delimiter(delimiter).build();
        Self {
            text,
            parser,
            delimiter,
            quotes,
            keep_spaces: options.keep_spaces,
            unescaped: Vec::new(),
            blank_run: 0,
            max_blank_run: if options.keep_blank_rows { u64::MAX } else { MAX_BLANK_RUN },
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
                self.blank_run = if record.is_blank() { self.blank_run + 1 } else { 0 };
                if self.blank_run > self.max_blank_run {
                    bail!(
                        "more than {MAX_BLANK_RUN} blank lines follow each other, up to line {}; \
                         --keep-blank-rows lifts this limit",
                        record.line
                    );
                }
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
        (record.trimmed, record.has_stray_quote, record.spans_lines) = (false, false, false);
        record.text.clear();
        record.cells.clear();
        if self.unescaped.len() <= rest.len() {
            // Fresh zeroed memory costs nothing until a long cell reaches it.
            self.unescaped = vec![0; rest.len() + 1];
        }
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
            let bytes = &rest.as_bytes()[from..];
            let (end, written) = if quoted {
                self.parser.reset();
                let (result, read, written) = self.parser.read_field(bytes, &mut self.unescaped);
                let has_ended = matches!(result, ReadFieldResult::Field { .. });
                (from + read - usize::from(has_ended), written)
            } else {
                let length = memchr::memchr3(self.delimiter, b'\n', b'\r', bytes);
                (from + length.unwrap_or(bytes.len()), 0)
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
                Some(content) => {
                    record.spans_lines |= content.contains(['\n', '\r']);
                    record.push(content, true);
                }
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
                    record.has_stray_quote |= self.quotes && text.as_bytes().contains(&b'"');
                    record.push(text, false);
                }
            }
            if rest.as_bytes().get(end) != Some(&self.delimiter) {
                record.has_line_end = end < rest.len();
                record.needs_quotes = record.cells.iter().any(|&(_, quoted)| quoted)
                    && !fits_without_quotes(&rest[..end], self.delimiter, record.len());
                return Ok(Some(end + line_end_len(&rest[end..])));
            }
            if record.len() == MAX_COLUMNS {
                bail!(
                    "line {} has more than {MAX_COLUMNS} cells, the most columns that are imported",
                    record.line
                );
            }
            start = end + 1;
        }
    }
}

/// Whether a record could also come from a writer that never quotes. Files with tabs or bars often
/// do, while those with commas and semicolons follow RFC 4180.
pub fn fits_without_quotes(record: &str, delimiter: u8, cells: usize) -> bool {
    let fits = |line: &str| line.bytes().filter(|&byte| byte == delimiter).count() + 1 == cells;
    matches!(delimiter, b'\t' | b'|')
        && record.split(['\n', '\r']).filter(|line| !line.is_empty()).all(fits)
}

/// Whether `raw` is just `content` in quotes, with its own quotes doubled.
fn is_enclosed(raw: &str, content: &str) -> bool {
    let inner_quotes = content.bytes().filter(|&byte| byte == b'"').count();
    raw.ends_with('"') && raw.len() == content.len() + inner_quotes + 2
}
