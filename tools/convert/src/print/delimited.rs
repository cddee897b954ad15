//! CSV and TSV. A null is an empty cell, and empty text is `""`.

use anyhow::{Result, bail};
use arrow::datatypes::Schema;

use super::value::Written;
use super::{Lines, Style, Values};
use crate::console::{Console, counted, excerpt, printable};

pub struct Delimited {
    delimiter: char,
    style: Style,
    names: Vec<String>,
    /// The only column is not text, so `""` can stand for its nulls. Readers skip an empty line.
    quote_nulls: bool,
    cell: String,
    formulas: u64,
    first_formula: Option<(usize, String)>,
    blank_rows: u64,
}

impl Delimited {
    /// Writes the header to `out`.
    pub fn new(schema: &Schema, delimiter: char, style: Style, out: &mut String) -> Result<Self> {
        let fields = schema.fields();
        if fields.is_empty() {
            bail!("CSV and TSV cannot hold a table with no columns");
        }
        let mut lines = Self {
            delimiter,
            style,
            names: fields.iter().map(|field| field.name().clone()).collect(),
            quote_nulls: matches!(&fields[..], [only] if only.data_type().is_primitive()),
            cell: String::new(),
            formulas: 0,
            first_formula: None,
            blank_rows: 0,
        };
        for (column, field) in fields.iter().enumerate() {
            lines.cell.clone_from(field.name());
            lines.write_cell(column, Written::Text, true, out);
        }
        Ok(lines)
    }

    /// Writes `self.cell` and the delimiter or line end after it.
    fn write_cell(&mut self, column: usize, written: Written, in_header: bool, out: &mut String) {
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
        // Where a reader has little to go by, it could take another character for the delimiter.
        let cautious = in_header || self.names.len() == 1 || self.style.spreadsheet;
        let is_special = |byte: u8| {
            matches!(byte, b'"' | b'\n' | b'\r')
                || byte == self.delimiter as u8
                || (cautious && matches!(byte, b',' | b';' | b'\t' | b'|'))
        };
        let quoted = match written {
            Written::Nothing => self.quote_nulls,
            _ => {
                self.cell.is_empty()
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
        out.push(if column + 1 == self.names.len() { '\n' } else { self.delimiter });
    }
}

impl Lines for Delimited {
    fn row(&mut self, columns: &[Values], row: usize, out: &mut String) {
        let mut blank = !self.quote_nulls;
        for (column, values) in columns.iter().enumerate() {
            self.cell.clear();
            let written = values.write_text(row, &mut self.cell);
            blank &= written == Written::Nothing;
            self.write_cell(column, written, false, out);
        }
        self.blank_rows += u64::from(blank);
    }

    fn finish(&mut self, _out: &mut String, console: &Console) {
        if let Some((column, example)) = &self.first_formula {
            let (cells, name) =
                (counted(self.formulas, "text cell"), excerpt(&self.names[*column]));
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
        if self.blank_rows > 0 {
            let rows = counted(self.blank_rows, "row");
            console.note(format_args!(
                "{rows} with only nulls will look blank; import with --keep-blank-rows"
            ));
        }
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
