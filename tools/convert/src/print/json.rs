//! JSON Lines: an object a row.

use std::fmt::Write;

use arrow::datatypes::{Fields, Schema};

use super::{Lines, Values};
use crate::console::is_control;
use crate::import::Json;

/// Writes rows or structs that have the given fields.
pub struct Objects {
    /// Each name quoted, with its colon.
    keys: Vec<String>,
}

impl Objects {
    pub fn new(schema: &Schema) -> Self {
        Self::with_fields(schema.fields())
    }

    pub fn with_fields(fields: &Fields) -> Self {
        let key = |name: &str| {
            let mut key = String::new();
            write_string(name, &mut key);
            key + ":"
        };
        Self { keys: fields.iter().map(|field| key(field.name())).collect() }
    }

    pub fn write(&self, members: &[Values], row: usize, out: &mut String) {
        write_list(['{', '}'], self.keys.iter().zip(members), out, |(key, values), out| {
            out.push_str(key);
            values.write_json(row, out);
        });
    }
}

impl Lines for Objects {
    fn row(&mut self, columns: &[Values], row: usize, out: &mut String) {
        self.write(columns, row, out);
        out.push('\n');
    }
}

pub fn write_list<T>(
    [open, close]: [char; 2],
    items: impl Iterator<Item = T>,
    out: &mut String,
    mut write_item: impl FnMut(T, &mut String),
) {
    out.push(open);
    for (index, item) in items.enumerate() {
        if index > 0 {
            out.push(',');
        }
        write_item(item, out);
    }
    out.push(close);
}

/// Escapes more than JSON demands, so that no control character reaches a terminal.
pub fn write_string(text: &str, out: &mut String) {
    out.push('"');
    let mut copied = 0;
    for (start, special) in text.match_indices(|c| c == '"' || c == '\\' || is_control(c)) {
        out.push_str(&text[copied..start]);
        copied = start + special.len();
        match special {
            "\"" | "\\" | "\n" | "\r" | "\t" => out.extend(special.escape_default()),
            _ => write_escaped(special, out),
        }
    }
    out.push_str(&text[copied..]);
    out.push('"');
}

/// Writes JSON text as the value that it is, on one line. Text that is no JSON becomes a string, so
/// that it cannot add keys or rows.
pub fn write_raw(json: &str, out: &mut String) {
    let mut buffer = String::new();
    let Ok(value) = Json::parse(json, &mut buffer) else { return write_string(json, out) };
    let (text, mut copied) = (value.text(), 0);
    for (start, control) in text.match_indices(is_control) {
        out.push_str(&text[copied..start]);
        copied = start + control.len();
        // In valid JSON, these three stand only between values, and all others only in strings.
        if !matches!(control, "\n" | "\r" | "\t") {
            write_escaped(control, out);
        }
    }
    out.push_str(&text[copied..]);
}

fn write_escaped(text: &str, out: &mut String) {
    for unit in text.encode_utf16() {
        write!(out, "\\u{unit:04x}").expect("a String takes any text");
    }
}
