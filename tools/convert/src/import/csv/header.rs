//! Tells a table's header from the titles above it and the data beneath it.

use super::records::Record;
use crate::import::Options;
use crate::import::evidence::{Evidence, Kind, Place};

/// Records that are not blank.
#[derive(Default)]
pub struct Sample {
    pub rows: Vec<Record>,
    pub after_blank: Vec<bool>,
}

impl Sample {
    /// The index of the header. Rows above it are passed over only where they clearly are no header.
    pub fn table_start(&self, options: &Options) -> Option<usize> {
        let rows = &self.rows;
        let count = |width: usize| rows.iter().filter(|row| row.len() == width).count();
        let width = rows.iter().map(Record::len).max_by_key(|&width| (count(width), width))?;
        if options.no_header || options.skip_lines.is_some() {
            return Some(0);
        }
        let full = rows.iter().filter(|row| row.len() == width).map(Record::filled).max()?;
        let is_comment = |row: &Record| first_cell(row).starts_with('#');
        let is_full = |row: &Record| {
            // An index column has no name.
            let unnamed_first = row.len() > 2 && first_cell(row).is_empty();
            row.filled() + usize::from(unnamed_first) >= full
                && (row.len() == width || !is_comment(row))
        };
        let start = match rows.iter().position(is_full).unwrap_or(0) {
            // In a narrow table, a title can fill every column.
            0 if self.after_blank.get(1) == Some(&true) && looks_like_header(&rows[1..]) => 1,
            start => start,
        };
        let (above, header) = (&rows[..start], &rows[start]);

        let is_title = |row: &Record| {
            // Two cells of which one is filled may also be a header that lacks a name.
            let is_padded = !first_cell(row).is_empty() && has_only_names(header);
            is_comment(row) || (row.filled() <= 1 && (width > 2 || row.len() < width || is_padded))
        };
        let set_apart = above.iter().all(is_title) || self.after_blank[start];
        let is_header = header.len() == width
            && ((set_apart && !is_value(first_cell(header))) || looks_like_header(&rows[start..]));
        Some(if is_header { start } else { 0 })
    }
}

/// Whether the first row has only names, although a column beneath it has mostly values.
pub fn looks_like_header(rows: &[Record]) -> bool {
    let Some((first, beneath)) = rows.split_first().filter(|rows| has_only_names(rows.0)) else {
        return false;
    };
    // By how many the values outnumber the words, in each column that has a name.
    let mut leads: Vec<_> =
        first.cells().map(|cell| (!cell.text.is_empty()).then_some(0)).collect();
    for (cell, column) in beneath.iter().flat_map(|row| row.cells().zip(0..first.len())) {
        if let Some(lead) = &mut leads[column] {
            let evidence = observe(cell.text);
            *lead += evidence.values() as i64 - 2 * evidence.tally(Kind::Text).count as i64;
        }
    }
    leads.into_iter().flatten().any(|lead| lead > 0)
}

/// Whether the text is a number, a date or the like, rather than a name.
pub fn is_value(text: &str) -> bool {
    let evidence = observe(text);
    evidence.values() > evidence.tally(Kind::Text).count
}

pub fn value_count(row: &Record) -> usize {
    row.cells().filter(|cell| is_value(cell.text)).count()
}

fn has_only_names(row: &Record) -> bool {
    row.cells().all(|cell| cell.text.is_empty() || observe(cell.text).tally(Kind::Text).count > 0)
}

fn observe(text: &str) -> Evidence {
    let mut evidence = Evidence::default();
    evidence.observe_cell(text, Place { file: None, line: 0 }, &Options::default());
    evidence
}

fn first_cell(row: &Record) -> &str {
    row.cells().next().map_or("", |cell| cell.text)
}
