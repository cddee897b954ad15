//! What a file's quotes say about its cells.

use anyhow::{Result, bail};

use super::records::{Cell, Record};
use crate::import::evidence::{Classifier, Kind};

/// How the writer of one file used quotes.
pub struct Quotes {
    /// It quotes words that need no quotes, so it quotes by habit or by type.
    quotes_words: bool,
    /// An export quotes all cells of a record that could be taken for several, which is no habit.
    in_marked_record: bool,
    has_unquoted_cell: bool,
    has_unquoted_number: bool,
    columns: Vec<ColumnQuotes>,
    /// Some record has the wrong number of cells unless quotes enclose cells.
    are_needed: bool,
    /// The first lines with a quoted cell, with a quote inside an unquoted one, and with a quoted cell
    /// that may have swallowed rows.
    enclosing: Option<u64>,
    stray: Option<u64>,
    swallowing: Option<u64>,
}

/// About the numbers, dates and booleans of a column.
#[derive(Clone, Copy, Default)]
struct ColumnQuotes {
    has_unquoted: bool,
    has_needless: bool,
    has_number: bool,
    /// Whether one has more than digits around a comma. `1,5` alone may be a pair.
    is_more_than_pairs: bool,
}

impl Quotes {
    pub fn new(header: Option<&Record>, width: usize) -> Self {
        let mut quotes = Self {
            quotes_words: false,
            in_marked_record: false,
            has_unquoted_cell: false,
            has_unquoted_number: false,
            columns: vec![ColumnQuotes::default(); width],
            are_needed: false,
            enclosing: None,
            stray: None,
            swallowing: None,
        };
        if let Some(header) = header {
            let mut classifier = Classifier::default();
            let is_word = |cell: Cell| {
                cell.is_quoted_by_habit() && classifier.kind(cell.text) == Some(Kind::Text)
            };
            quotes.observe_record(header);
            quotes.quotes_words = !quotes.in_marked_record && header.cells().any(is_word);
        }
        quotes
    }

    pub fn observe_record(&mut self, record: &Record) {
        let (mut has_quoted, mut has_unquoted) = (false, false);
        for cell in record.cells() {
            has_quoted |= cell.quoted;
            has_unquoted |= !cell.quoted && !cell.text.is_empty();
            self.has_unquoted_cell |= !cell.quoted;
        }
        let is_doubtful = record.spans_lines && !record.needs_quotes && record.len() > 1;
        let line = |is_here: bool| is_here.then_some(record.line);
        self.are_needed |= record.needs_quotes;
        self.enclosing = self.enclosing.or(line(has_quoted));
        self.stray = self.stray.or(line(record.has_stray_quote));
        self.swallowing = self.swallowing.or(line(is_doubtful && has_unquoted));
        self.in_marked_record = is_doubtful && !has_unquoted;
    }

    pub fn observe_cell(&mut self, column: usize, cell: Cell, kind: Kind) {
        let column = &mut self.columns[column];
        if kind == Kind::Text {
            self.quotes_words =
                self.quotes_words || (!self.in_marked_record && cell.is_quoted_by_habit());
            return;
        }
        column.has_number |= kind == Kind::Number;
        if cell.quoted {
            let is_pair =
                |(a, b): (&str, &str)| a.parse::<i64>().is_ok() && b.parse::<u64>().is_ok();
            column.has_needless |= cell.is_needlessly_quoted();
            column.is_more_than_pairs |= !cell.text.split_once(',').is_some_and(is_pair);
        } else {
            column.has_unquoted = true;
            self.has_unquoted_number |= kind == Kind::Number;
        }
    }

    /// Where every cell is quoted by habit, `""` is the only way to write a missing value.
    pub fn empty_is_null(&self) -> bool {
        self.quotes_words && !self.has_unquoted_cell
    }

    /// Whether a column's values are quoted because they are text.
    pub fn mark_as_text(&self, column: usize) -> bool {
        let column = self.columns[column];
        !column.has_unquoted
            && match self.quotes_words {
                // R and pyarrow quote all text, and others dates too, but none of them numbers.
                true => column.has_number && column.has_needless && self.has_unquoted_number,
                false => column.has_needless || (column.has_number && !column.is_more_than_pairs),
            }
    }

    /// Refuses a file that is as good a table if its quotes are text, and shows signs that they are.
    pub fn check(&self) -> Result<()> {
        let settle = "--quotes or --no-quotes settles it";
        match (self.swallowing, self.enclosing, self.stray) {
            _ if self.are_needed => Ok(()),
            (Some(line), ..) => bail!(
                "a quote on line {line} could open a cell of several lines, or be text in one of \
                 several rows; {settle}"
            ),
            (_, Some(line), Some(stray)) => bail!(
                "the quotes on line {line} could enclose a cell, or be text like the one on line \
                 {stray}; {settle}"
            ),
            _ => Ok(()),
        }
    }
}
