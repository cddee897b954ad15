//! Counts a file's rows, and notes those that are out of the ordinary.

use super::records::Record;
use crate::console::counted;
use crate::import::Options;

#[derive(Default)]
pub struct Census {
    records: u64,
    /// The blank rows so far that only pad the table, if the file ends after them, and their first line.
    padding: u64,
    padding_line: u64,
    /// Whether the last row that was not blank has a cell without quotes.
    after_unquoted: bool,
    first_trimmed: Option<u64>,
    first_empty_line: Option<u64>,
    total: Option<u64>,
}

impl Census {
    pub fn observe(&mut self, record: &Record, options: &Options) {
        self.records += 1;
        self.first_trimmed = self.first_trimmed.or(record.trimmed.then_some(record.line));
        if !record.is_blank() {
            if self.padding > 0 && record.len() == 1 {
                self.first_empty_line.get_or_insert(self.padding_line);
            }
            self.padding = 0;
            self.after_unquoted = record.cells().any(|cell| !cell.quoted);
            self.total = is_total(record).then_some(record.line);
            return;
        }
        // An export marks rows of nulls at its end, which would otherwise pass for padding.
        let is_marked = if record.len() == 1 { !self.after_unquoted } else { !record.has_line_end };
        if self.padding == 0 {
            self.padding_line = record.line;
        }
        self.padding = if is_marked || options.keep_blank_rows { 0 } else { self.padding + 1 };
    }

    pub fn rows(&self) -> u64 {
        self.records - self.padding
    }

    pub fn report(&self, note: impl Fn(String)) {
        if let Some(line) = self.first_trimmed {
            note(format!(
                "removed spaces around cells, first on line {line} (--keep-spaces overrides)"
            ));
        }
        if let Some(line) = self.total {
            note(format!("line {line} looks like a row of totals, and is kept as data"));
        }
        if let Some(line) = self.first_empty_line {
            note(format!("empty lines in its one column are nulls, the first on line {line}"));
        }
        if self.padding > 0 {
            let rows = counted(self.padding, "blank row");
            note(format!("skipped {rows} at its end (--keep-blank-rows overrides)"));
        }
    }
}

fn is_total(record: &Record) -> bool {
    let label = record.cells().next().map_or("", |cell| cell.text.trim_end_matches(':'));
    ["total", "totals", "grand total", "sum"].iter().any(|word| word.eq_ignore_ascii_case(label))
}
