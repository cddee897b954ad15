//! Tells a table's header from the titles above it and the data beneath it.

use anyhow::{Result, bail};

use super::records::{Cell, Record};
use crate::import::Options;
use crate::import::evidence::{Classifier, Kind};

/// Records that are not blank.
#[derive(Default)]
pub struct Sample {
    pub rows: Vec<Record>,
    pub after_blank: Vec<bool>,
}

impl Sample {
    /// The index of the likeliest header. [`Self::check_start`] tells whether that is sure.
    pub fn table_start(&self, options: &Options) -> Option<usize> {
        let rows = &self.rows;
        let count = |width: usize| rows.iter().filter(|row| row.len() == width).count();
        let width = rows.iter().map(Record::len).max_by_key(|&width| (count(width), width))?;
        if options.header == Some(false) || options.skip_lines.is_some() {
            return Some(0);
        }
        let full = rows.iter().filter(|row| row.len() == width).map(Record::filled).max()?;
        let is_full = |row: &Record| {
            // An index column has no name.
            let unnamed_first = row.len() > 2 && first_cell(row).is_empty();
            row.filled() + usize::from(unnamed_first) >= full
                && (row.len() == width || !is_comment(row))
        };
        let start = match rows.iter().position(is_full).unwrap_or(0) {
            // In a narrow table, a title can fill every column.
            0 if self.after_blank.get(1) == Some(&true)
                && is_full(&rows[1])
                && self.looks_like_header(&rows[1..]) =>
            {
                1
            }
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
            && ((set_apart && !is_value(first_cell(header)))
                || self.looks_like_header(&rows[start..]));
        Some(if is_header { start } else { 0 })
    }

    /// Refuses a header that could be a row of data, and one that could be a title.
    pub fn check_start(
        &self,
        start: usize,
        options: &Options,
        note: &dyn Fn(String),
    ) -> Result<()> {
        let rows = &self.rows[start..];
        let line = rows[0].line;
        if options.header == Some(false) {
            return Ok(());
        }
        if start > 0 && !self.has_only_titles_above(start) {
            let (first, above) = (&self.rows[0], line - 1);
            bail!(
                "line {} ({}) could be the header, or a title above the one on line {line}; \
                 --skip-lines 0 or --skip-lines {above} settles it",
                first.line,
                first.excerpt()
            );
        }
        if options.header.is_none() && self.looks_like_data(rows) {
            bail!(
                "line {line} ({}) could be the header or a row of data; --header or --no-header \
                 settles it",
                rows[0].excerpt()
            );
        }
        if options.skip_lines.is_some()
            || options.describes_values()
            || !self.looks_like_header(&rows[1..])
        {
            return Ok(());
        }
        let (second, above) = (rows[1].line, rows[1].line - 1);
        // A unit, a remark or a spreadsheet's error among numbers is seldom a plain word.
        let is_name = |cell: Cell| {
            cell.text.starts_with(char::is_alphabetic) && !cell.text.contains(char::is_numeric)
        };
        if options.header.is_none() && rows.len() > 3 && rows[1].cells().all(is_name) {
            bail!(
                "line {second} ({}) could be a row of data, or the header beneath a title; \
                 --skip-lines {} or --skip-lines {above} settles it",
                rows[1].excerpt(),
                line - 1
            );
        }
        note(format!(
            "line {second} is taken as data, but looks like a header (--skip-lines {above} overrides)"
        ));
        Ok(())
    }

    /// Whether no row above `start` can belong to a table. Skipping one that does would lose it.
    fn has_only_titles_above(&self, start: usize) -> bool {
        let above = &self.rows[..start];
        let (after_blank, is_proven) =
            (self.after_blank[start], self.looks_like_header(&self.rows[start..]));
        match above.iter().filter(|row| !is_comment(row) && row.filled() > 1).count() {
            _ if above.iter().all(is_comment) => true,
            0 => after_blank || is_proven,
            // Names of groups of columns, or one pair such as `Date,2020`.
            1 => is_proven,
            _ => after_blank && is_proven && !(above.len() > 2 && self.looks_like_header(above)),
        }
    }

    /// Whether the first row has only words, although a column beneath it has only values.
    fn looks_like_header(&self, rows: &[Record]) -> bool {
        let columns = self.columns(rows);
        rows.first().is_some_and(has_only_names)
            && columns.iter().any(|it| it.is_topped() && !it.may_have_text)
    }

    /// Whether the first row has values like those beneath it, and nothing shows that they are names.
    fn looks_like_data(&self, rows: &[Record]) -> bool {
        let (columns, first) = (self.columns(rows), &rows[0]);
        let is_like_rest = |column: &Column| column.starts_with_value() && !column.is_topped();
        if !columns.iter().any(is_like_rest) {
            return false;
        }
        // A sign such as `?` above numbers may be a missing value.
        let is_name = |(column, cell): (&Column, Cell)| {
            column.is_topped() && cell.text.contains(char::is_alphanumeric)
        };
        let has_names =
            !is_like_rest(&columns[0]) && columns.iter().zip(first.cells()).any(is_name);
        // Columns named by rising years, or numbered as pandas does beside its index.
        let values = |row: &Record| -> Vec<Option<usize>> {
            let cells =
                columns.iter().zip(row.cells()).filter(|(column, _)| column.starts_with_value());
            cells.map(|(_, cell)| cell.text.parse().ok()).collect()
        };
        let are_years = |row: &Record| {
            let years = values(row);
            years.len() > 1
                && years.iter().all(|year| matches!(year, Some(1800..=2200)))
                && years.is_sorted_by(|a, b| a < b)
        };
        let has_years = are_years(first) && !rows[1..].iter().any(are_years);
        let is_numbered = first_cell(first).is_empty()
            && values(first).into_iter().eq((0..first.len() - 1).map(Some));
        !(has_names || has_years || is_numbered)
    }

    fn columns(&self, rows: &[Record]) -> Vec<Column> {
        // Quotes around a number say that it is text, unless the file has them around everything.
        let mut cells = self.rows.iter().flat_map(Record::cells);
        let quotes_all = cells.all(|cell| cell.quoted || cell.text.is_empty())
            && self.rows[0].cells().any(Cell::is_quoted_by_habit);
        let mut classifier = Classifier::default();
        let mut kind = |cell: Cell| match classifier.kind(cell.text)? {
            _ if !quotes_all && cell.is_needlessly_quoted() => Some(Kind::Text),
            Kind::Code => Some(Kind::Number),
            kind => Some(kind),
        };
        let Some((first, beneath)) = rows.split_first() else { return Vec::new() };
        let column = |cell| Column { first: kind(cell), ..Column::default() };
        let mut columns: Vec<_> = first.cells().map(column).collect();
        for row in beneath {
            for (column, cell) in columns.iter_mut().zip(row.cells()) {
                let Some(kind) = kind(cell) else { continue };
                column.beneath[kind as usize] += 1;
                column.may_have_text |= kind == Kind::Text || (cell.quoted && !quotes_all);
            }
        }
        columns
    }
}

/// The kind of a cell of the first row, and how many cells of each kind stand beneath it.
#[derive(Default)]
struct Column {
    first: Option<Kind>,
    beneath: [usize; Kind::ALL.len()],
    /// Whether one of those is a word, or in quotes as `"1,5"` is.
    may_have_text: bool,
}

impl Column {
    fn starts_with_value(&self) -> bool {
        self.first.is_some_and(|kind| kind != Kind::Text)
    }

    /// Whether most cells beneath are of another kind than the first.
    fn is_topped(&self) -> bool {
        let all: usize = self.beneath.iter().sum();
        self.first.is_some_and(|kind| self.beneath[kind as usize] * 2 < all)
    }
}

/// Whether the text is a number, a date or the like, rather than a name.
fn is_value(text: &str) -> bool {
    Classifier::default().kind(text).is_some_and(|kind| kind != Kind::Text)
}

fn has_only_names(row: &Record) -> bool {
    let mut classifier = Classifier::default();
    row.cells().all(|cell| cell.text.is_empty() || classifier.kind(cell.text) == Some(Kind::Text))
}

fn is_comment(row: &Record) -> bool {
    first_cell(row).starts_with('#')
}

fn first_cell(row: &Record) -> &str {
    row.cells().next().map_or("", |cell| cell.text)
}
