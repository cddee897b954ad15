//! Tables in Markdown, aligned so that they also read well in a terminal.

use std::fmt;

pub struct Grid {
    rows: Vec<Vec<String>>,
    /// How many of the first columns hold words, which are aligned left.
    labels: usize,
}

impl Grid {
    pub fn new(labels: usize, header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { rows: vec![header.into_iter().map(|title| title.to_string()).collect()], labels }
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    pub fn labelled(&mut self, label: &str, cells: impl IntoIterator<Item = String>) {
        self.push(std::iter::once(label.to_owned()).chain(cells));
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Combining accents, as in the paper's Σ̂, take no room.
        let room =
            |cell: &str| cell.chars().filter(|c| !('\u{300}'..'\u{370}').contains(c)).count();
        let width =
            |column: usize| self.rows.iter().map(|row| room(&row[column])).fold(3, usize::max);
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        for (number, row) in self.rows.iter().enumerate() {
            for (column, cell) in row.iter().enumerate() {
                let pad = " ".repeat(widths[column] - room(cell));
                match column < self.labels {
                    true => write!(f, "| {cell}{pad} ")?,
                    false => write!(f, "| {pad}{cell} ")?,
                }
            }
            writeln!(f, "|")?;
            if number == 0 {
                for (column, &width) in widths.iter().enumerate() {
                    write!(
                        f,
                        "|{}{}",
                        "-".repeat(width + 1),
                        if column < self.labels { '-' } else { ':' }
                    )?;
                }
                writeln!(f, "|")?;
            }
        }
        Ok(())
    }
}

/// Three significant digits, or all before the point. Empty for what was not measured.
pub fn number(value: f64) -> String {
    if value.is_nan() {
        return String::new();
    }
    let decimals = [99.95, 9.995, 0.9995].iter().position(|&least| value >= least).unwrap_or(3);
    format!("{value:.decimals$}")
}

pub fn seconds(value: f64) -> String {
    scaled(value * 1e9, 1000.0, ["ns", "µs", "ms", "s"])
}

pub fn bytes(value: f64) -> String {
    scaled(value, 1024.0, ["B", "KiB", "MiB", "GiB"])
}

fn scaled(value: f64, base: f64, units: [&str; 4]) -> String {
    if value.is_nan() {
        return String::new();
    }
    let power = (1..4).take_while(|&power| value >= base.powi(power) * 0.9995).count();
    format!("{} {}", number(value / base.powi(power as i32)), units[power])
}
