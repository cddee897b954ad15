//! Aligned columns for people to read.

use std::iter::repeat_n;

use arrow::datatypes::Schema;
use unicode_width::UnicodeWidthStr;

use super::value::Written;
use super::{Lines, Values};
use crate::console::printable;

/// The widths come from the first rows. A longer cell after them pushes its line out.
const MEASURED_ROWS: usize = 1000;
const MEASURED_BYTES: usize = 4 << 20;
/// One long value does not widen its column beyond this. Values are never cut.
const MAX_WIDTH: usize = 60;

pub struct Table {
    right_aligned: Vec<bool>,
    /// The header and the first rows, until the widths are set.
    held: Vec<Vec<String>>,
    held_bytes: usize,
    widths: Option<Vec<usize>>,
}

impl Table {
    pub fn new(schema: &Schema) -> Self {
        let fields = schema.fields();
        Self {
            right_aligned: fields.iter().map(|field| field.data_type().is_numeric()).collect(),
            held: vec![fields.iter().map(|field| printable(field.name()).into_owned()).collect()],
            held_bytes: 0,
            widths: None,
        }
    }

    fn set_widths(&mut self, out: &mut String) {
        let mut lines = std::mem::take(&mut self.held);
        let widest =
            |column: usize| lines.iter().map(|cells| cells[column].width()).max().unwrap_or(0);
        let widths: Vec<_> = (0..self.right_aligned.len())
            .map(|column| widest(column).clamp(1, MAX_WIDTH))
            .collect();
        lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
        for cells in &lines {
            self.write_line(cells, &widths, out);
        }
        self.widths = Some(widths);
    }

    fn write_line(&self, cells: &[String], widths: &[usize], out: &mut String) {
        let mut owed = 0;
        for ((cell, width), &right) in cells.iter().zip(widths).zip(&self.right_aligned) {
            let padding = width.saturating_sub(cell.width());
            let (before, after) = if right { (padding, 0) } else { (0, padding) };
            out.extend(repeat_n(' ', owed + before));
            out.push_str(cell);
            owed = after + 2;
        }
        out.push('\n');
    }
}

impl Lines for Table {
    fn row(&mut self, columns: &[Values], row: usize, out: &mut String) {
        let cell = |values: &Values| {
            let mut text = String::new();
            match values.write_text(row, &mut text) {
                Written::Nothing => "null".into(),
                Written::Text if text == "null" => "\"null\"".into(),
                Written::Text => printable(&text).into_owned(),
                Written::Other => text,
            }
        };
        let cells: Vec<String> = columns.iter().map(cell).collect();
        if let Some(widths) = &self.widths {
            return self.write_line(&cells, widths, out);
        }
        self.held_bytes += cells.iter().map(|cell| size_of::<String>() + cell.len()).sum::<usize>();
        self.held.push(cells);
        if self.held.len() > MEASURED_ROWS || self.held_bytes > MEASURED_BYTES {
            self.set_widths(out);
        }
    }

    fn release(&mut self, out: &mut String) {
        if self.widths.is_none() {
            self.set_widths(out);
        }
    }
}
