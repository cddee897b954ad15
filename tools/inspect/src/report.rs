//! What was found in a file, and which part of it the user asked for.

use arrow_array::ArrayRef;
use serde::Serialize;
use serde_json::value::RawValue;
use vlcc::layout::{Layout, Lookup, Page, PageDetail, Problem};
use vlcc::{Error, Reader, Result};

use crate::words::counted;

/// A file's layout, ready to be written as text, JSON or HTML.
pub struct Report {
    pub(crate) file: String,
    pub(crate) layout: Layout,
    /// `None` for a file that does not open.
    reader: Option<Reader>,
    pub(crate) focus: Focus,
}

pub(crate) enum Focus {
    Summary,
    Pages,
    Column(usize),
    Page(Detail),
    Row(Trace),
}

/// The inside of one page.
#[derive(Serialize)]
pub(crate) struct Detail {
    pub column_number: usize,
    pub page: usize,
    #[serde(flatten)]
    pub inside: Option<PageDetail>,
    /// Why there is no inside.
    pub error: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Trace {
    pub column_number: usize,
    pub row: u64,
    pub lookups: Vec<Lookup>,
    pub value: Option<Box<RawValue>>,
    /// Why there is no value.
    pub error: Option<String>,
}

const NO_FOOTER: &str = "it cannot be read while the end of the file is damaged";

impl Report {
    /// Surveys an open file, which the report calls `file`.
    pub fn new(file: &str, reader: Reader) -> Result<Self> {
        let layout = reader.layout()?;
        Ok(Self { reader: Some(reader), ..Self::of_salvaged(file, layout) })
    }

    /// Reports on a file that does not open.
    pub fn of_salvaged(file: &str, layout: Layout) -> Self {
        Self { file: file.to_owned(), layout, reader: None, focus: Focus::Summary }
    }

    /// Adds every page.
    pub fn show_pages(&mut self) {
        self.focus = Focus::Pages;
    }

    /// Narrows the report to one column, by name or else by number.
    pub fn show_column(&mut self, column: &str) -> Result<()> {
        if let Some(column) = self.find(column)? {
            self.focus = Focus::Column(column);
        }
        Ok(())
    }

    /// Narrows the report to one page.
    pub fn show_page(&mut self, column: &str, number: usize) -> Result<()> {
        let Some(column) = self.find(column)? else { return Ok(()) };
        let pages = || self.layout.columns[column].pages();
        let Some(page) = pages().nth(number) else {
            let pages = counted(pages().count() as u64, "page");
            return Err(Error::InvalidInput(format!(
                "there is no page {number}: the column has {pages}, counted from 0"
            )));
        };
        self.focus = Focus::Page(self.detail(column, page));
        Ok(())
    }

    /// Narrows the report to one lookup. `as_json` writes the only value of an array.
    pub fn show_row(
        &mut self,
        column: &str,
        row: u64,
        as_json: impl FnOnce(&ArrayRef) -> Option<String>,
    ) -> Result<()> {
        let Some(column_number) = self.find(column)? else { return Ok(()) };
        let (mut lookups, mut value) = (Vec::new(), None);
        let follow = |reader: &Reader| {
            lookups = reader.trace(column_number, row)?;
            let cell = reader.project([column_number])?.take(&[row])?;
            value = as_json(cell.column(0)).and_then(|json| RawValue::from_string(json).ok());
            Ok(())
        };
        let error = match self.reader.as_ref().map(follow) {
            None => Some(NO_FOOTER.to_owned()),
            Some(Err(wrong @ Error::InvalidInput(_))) => return Err(wrong),
            Some(outcome) => outcome.err().map(|error| error.to_string()),
        };
        self.focus = Focus::Row(Trace { column_number, row, lookups, value, error });
        Ok(())
    }

    /// One line on what is wrong with the file, if anything is.
    pub fn first_problem(&self) -> Option<String> {
        match (&self.layout.problems[..], &self.focus) {
            ([only], _) => Some(self.describe(only)),
            ([first, rest @ ..], _) => {
                let more = counted(rest.len() as u64, "more problem");
                Some(format!("{}; and {more}", self.describe(first)))
            }
            ([], Focus::Page(Detail { error, .. }) | Focus::Row(Trace { error, .. })) => {
                error.clone()
            }
            ([], _) => None,
        }
    }

    pub(crate) fn describe(&self, problem: &Problem) -> String {
        let column = problem.column_number.and_then(|number| self.layout.columns.get(number));
        let place = [
            column.map(|column| format!("column {:?}", column.name)),
            problem.page.map(|page| format!("page {page}")),
            problem.rows.as_ref().map(|rows| format!("rows {rows:?}")),
            Some(format!("bytes {:?}", problem.offset..problem.offset + problem.length)),
        ];
        let place: Vec<_> = place.into_iter().flatten().collect();
        format!("{} ({}): {}", problem.kind, place.join(", "), problem.reason)
    }

    pub(crate) fn detail(&self, column_number: usize, page: &Page) -> Detail {
        let (inside, error) = match self.reader.as_ref().map(|reader| reader.page_detail(page)) {
            Some(Ok(inside)) => (Some(inside), None),
            Some(Err(error)) => (None, Some(error.to_string())),
            None => (None, Some(NO_FOOTER.to_owned())),
        };
        Detail { column_number, page: page.number, inside, error }
    }

    /// `None` where a damaged footer may hide the column, so that the call is not to blame.
    fn find(&self, name: &str) -> Result<Option<usize>> {
        let columns = &self.layout.columns;
        let named = columns.iter().position(|column| column.name == name);
        let numbered = name.parse().ok().filter(|&number| number < columns.len());
        // The reader refuses a name that is repeated or unknown, and offers the nearest.
        if let Some(reader) = self.reader.as_ref().filter(|_| numbered.is_none()) {
            reader.project([name])?;
        }
        Ok(named.or(numbered))
    }
}
