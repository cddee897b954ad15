//! Aligned columns of text. Every cell is made printable here.

use std::fmt::Display;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::words::printable;

/// One long cell does not widen its column beyond this. Cells are never cut.
const MAX_WIDTH: usize = 44;

pub struct Grid {
    right_aligned: Vec<bool>,
    lines: Vec<Vec<String>>,
}

impl Grid {
    /// A title that starts with `>` heads a right-aligned column.
    pub fn new(titles: &[&str]) -> Self {
        Self {
            right_aligned: titles.iter().map(|title| title.starts_with('>')).collect(),
            lines: vec![titles.iter().map(|title| title.trim_start_matches('>').into()).collect()],
        }
    }

    /// Names with their values, and no titles.
    pub fn of_fields() -> Self {
        Self { right_aligned: vec![false; 2], lines: Vec::new() }
    }

    pub fn add(&mut self, cells: &[&dyn Display]) {
        self.lines.push(cells.iter().map(|cell| printable(&cell.to_string()).into()).collect());
    }

    pub fn field(&mut self, name: &str, value: impl Display) {
        self.add(&[&name, &value]);
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let widest = |column: usize| {
            let cells = self.lines.iter().filter_map(|cells| cells.get(column));
            cells.map(|cell| cell.width()).max().unwrap_or(0).min(MAX_WIDTH)
        };
        let widths: Vec<_> = (0..self.right_aligned.len()).map(widest).collect();
        for cells in &self.lines {
            let mut line = String::new();
            for ((cell, width), right) in cells.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = " ".repeat(width.saturating_sub(cell.width()));
                line.extend(if *right { ["  ", &padding, cell] } else { ["  ", cell, &padding] });
            }
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Writes a blank line and a heading, which may quote the file.
pub fn heading(out: &mut dyn Write, text: impl Display) -> io::Result<()> {
    writeln!(out, "\n{}", printable(&text.to_string()))
}

pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}
