//! The report as text.

pub mod grid;
mod overview;
mod page;
mod trace;

use std::io::{self, Write};

use crate::report::{Focus, Report};
use crate::summary::{pages_of_chunks, pages_of_column};
use crate::words::{counted, printable};
use grid::heading;

impl Report {
    /// Writes the report for a terminal.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let layout = &self.layout;
        overview::write_file(out, &self.file, layout)?;
        let all = 0..layout.columns.len();
        let (summarised, listed) = match self.focus {
            Focus::Summary => (all, 0..0),
            Focus::Pages => (all.clone(), all),
            Focus::Column(column) => (column..column + 1, column..column + 1),
            Focus::Page(_) | Focus::Row(_) => (0..0, 0..0),
        };
        if !summarised.is_empty() {
            overview::write_columns(out, layout, summarised.clone())?;
            overview::write_relations(out, layout, summarised)?;
        }
        if matches!(self.focus, Focus::Summary | Focus::Pages) && !layout.indexes.is_empty() {
            overview::write_indexes(out, layout)?;
        }
        let bad_pages = overview::bad_pages(layout);
        for number in listed {
            let column = &layout.columns[number];
            heading(out, format_args!("Pages of column {number}, {:?}", column.name))?;
            let is_bad = |page| bad_pages.contains(&(Some(number), page));
            overview::write_pages(out, pages_of_column(column), &is_bad)?;
        }
        match &self.focus {
            Focus::Page(detail) => page::write(out, &layout.columns[detail.column_number], detail)?,
            Focus::Row(trace) => trace::write(out, layout, trace)?,
            _ if layout.stray_chunks.is_empty() => {}
            _ => {
                heading(out, "Pages whose column is not known")?;
                let is_bad = |page| bad_pages.contains(&(None, page));
                overview::write_pages(out, pages_of_chunks("-", &layout.stray_chunks), &is_bad)?;
            }
        }
        if !layout.problems.is_empty() {
            heading(out, counted(layout.problems.len() as u64, "problem"))?;
        }
        let mut problems = layout.problems.iter().map(|problem| self.describe(problem));
        problems.try_for_each(|problem| writeln!(out, "  {}", printable(&problem)))
    }
}
