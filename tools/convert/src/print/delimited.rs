//! CSV and TSV. A null is an empty cell, and empty text is `""`.
//!
//! Where an import would have to guess, quotes and the last line end tell it what was meant. They
//! change no value for any other reader.

use anyhow::{Result, bail};
use arrow::datatypes::{DataType, Schema};

use super::value::Written;
use super::{Lines, Style, Values};
use crate::console::{Console, counted, excerpt, printable};
use crate::import::{Classifier, Kind, fits_without_quotes};

pub struct Delimited {
    delimiter: u8,
    style: Style,
    columns: Vec<Column>,
    classifier: Classifier,
    cell: String,
    /// The last line, while it depends on what follows.
    held: String,
    formulas: u64,
    first_formula: Option<(usize, String)>,
}

struct Column {
    name: String,
    /// Whether it has numbers, booleans, dates or times, which an import knows by their look.
    is_typed: bool,
    /// How many of its cells were words. One may be taken for a header, but two make it text.
    words: u8,
}

/// How a line is written.
#[derive(Clone, Copy)]
struct Line {
    is_header: bool,
    quote_all: bool,
}

impl Delimited {
    /// Writes the header to `out`.
    pub fn new(schema: &Schema, delimiter: u8, style: Style, out: &mut String) -> Result<Self> {
        let fields = schema.fields();
        if fields.is_empty() {
            bail!("CSV and TSV cannot hold a table with no columns");
        }
        let columns = fields.iter().map(|field| Column {
            name: field.name().clone(),
            is_typed: is_typed(field.data_type()),
            words: 0,
        });
        let mut lines = Self {
            delimiter,
            style,
            columns: columns.collect(),
            classifier: Classifier::default(),
            cell: String::new(),
            held: String::new(),
            formulas: 0,
            first_formula: None,
        };
        lines.write_line(true, out, |column, cell| {
            cell.push_str(fields[column].name());
            Written::Text
        });
        Ok(lines)
    }

    fn write_line(
        &mut self,
        is_header: bool,
        out: &mut String,
        write: impl Fn(usize, &mut String) -> Written,
    ) {
        let (start, formulas, width) = (out.len(), self.formulas, self.columns.len());
        for quote_all in [false, true] {
            out.truncate(start);
            self.formulas = formulas;
            for column in 0..width {
                self.cell.clear();
                let written = write(column, &mut self.cell);
                self.write_cell(column, written, Line { is_header, quote_all }, out);
            }
            // Line breaks and tabs in a cell can make one row look like several with stray quotes.
            let line = &out[start..out.len() - 1];
            let looks_like_rows = self.delimiter == b'\t'
                && width > 1
                && line.contains(['\n', '\r'])
                && fits_without_quotes(line, self.delimiter, width);
            if !looks_like_rows {
                return;
            }
        }
    }

    /// Writes `self.cell` and the delimiter or line end after it.
    fn write_cell(&mut self, column: usize, written: Written, line: Line, out: &mut String) {
        if written == Written::Text && is_formula(&self.cell) {
            self.formulas += 1;
            self.first_formula.get_or_insert_with(|| (column, excerpt(&self.cell)));
            if self.style.spreadsheet {
                self.cell.insert(0, '\'');
            }
        }
        if self.style.terminal {
            self.cell = printable(&self.cell).into_owned();
        }
        let is_alone = self.columns.len() == 1;
        // Where a reader has little to go by, it could take another character for the delimiter.
        let cautious = line.is_header || is_alone || self.style.spreadsheet;
        let delimiter = self.delimiter;
        let is_special = |byte: u8| {
            matches!(byte, b'"' | b'\n' | b'\r')
                || byte == delimiter
                || (cautious && matches!(byte, b',' | b';' | b'\t' | b'|'))
        };
        let quoted = match written {
            // Most readers skip an empty line.
            Written::Nothing => is_alone && self.columns[column].is_typed,
            _ => {
                self.looks_typed(column, line)
                    || line.quote_all
                    || self.cell.is_empty()
                    || self.cell.bytes().any(is_special)
                    || self.cell.trim().len() < self.cell.len()
                    || self.cell.starts_with('\u{feff}')
            }
        };
        if quoted {
            out.extend(["\"", &self.cell.replace('"', "\"\""), "\""]);
        } else {
            out.push_str(&self.cell);
        }
        out.push(if column + 1 == self.columns.len() { '\n' } else { delimiter.into() });
    }

    /// Whether the cell is text that an import could take for a number, a date or the like.
    fn looks_typed(&mut self, column: usize, line: Line) -> bool {
        let Column { is_typed, words, .. } = &mut self.columns[column];
        if !line.is_header && (*is_typed || *words >= 2) {
            return false;
        }
        match self.classifier.kind(&self.cell) {
            Some(kind) if line.is_header => kind != Kind::Text,
            Some(Kind::Text) => {
                // A line that is written again does not count again.
                *words += u8::from(!line.quote_all);
                false
            }
            // A column that starts with one such as `007` is text at once.
            Some(Kind::Code) if *words == 0 => {
                *words = 2;
                false
            }
            kind => kind.is_some(),
        }
    }
}

impl Lines for Delimited {
    fn row(&mut self, columns: &[Values], row: usize, out: &mut String) {
        let is_blank = columns.iter().all(|values| values.is_null(row));
        let is_lone_text = matches!(&self.columns[..], [only] if !only.is_typed);
        // Quotes around the last text mark the empty lines after it as nulls, and not as padding.
        match self.held.strip_suffix('\n').filter(|_| is_lone_text && is_blank) {
            Some(text) if !text.is_empty() && !text.starts_with('"') => {
                out.extend(["\"", text, "\"\n"]);
                self.held.clear();
            }
            _ => self.flush(out),
        }
        let start = out.len();
        self.write_line(false, out, |column, cell| columns[column].write_text(row, cell));
        if (is_blank || is_lone_text) && !self.style.terminal {
            self.held.push_str(&out[start..]);
            out.truncate(start);
        }
    }

    fn flush(&mut self, out: &mut String) {
        out.push_str(&self.held);
        self.held.clear();
    }

    fn finish(&mut self, out: &mut String, console: &Console) {
        // A last row of nulls goes without a line end, which rows that only pad a table have.
        if self.columns.len() > 1 {
            self.held.pop();
        }
        self.flush(out);
        if let Some((column, example)) = &self.first_formula {
            let (cells, name) =
                (counted(self.formulas, "text cell"), excerpt(&self.columns[*column].name));
            if self.style.spreadsheet {
                console
                    .note(format_args!("put ' before {cells}, such as {example} in column {name}"));
            } else {
                console.warning(format_args!(
                    "a spreadsheet would run {cells} as a formula, such as {example} in \
                     column {name}; --spreadsheet keeps such cells text"
                ));
            }
        }
    }
}

fn is_typed(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => is_typed(values),
        RunEndEncoded(_, values) => is_typed(values.data_type()),
        other => other.is_primitive() || *other == Boolean,
    }
}

fn is_formula(text: &str) -> bool {
    match text.trim_start().as_bytes() {
        // A sign alone, or before a plain number, computes nothing.
        [b'+' | b'-', rest @ ..] => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        [b'=' | b'@', ..] => true,
        _ => false,
    }
}
