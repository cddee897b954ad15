//! Cuts text into JSON objects, whether they stand one a line, indented, or in one array.

use anyhow::{Result, bail};

use super::value::{Json, reason};
use crate::console::excerpt;
use crate::import::text::{MAX_RECORD_BYTES, Text};

pub struct Record<'a> {
    pub line: u64,
    pub object: Json<'a>,
}

pub struct Records {
    text: Text,
    /// The length of the last record, which borrows from the text until the next is asked for.
    last: usize,
    buffer: String,
    in_array: bool,
}

impl Records {
    pub fn new(text: Text) -> Self {
        Self { text, last: 0, buffer: String::new(), in_array: false }
    }

    pub fn next(&mut self) -> Result<Option<Record<'_>>> {
        self.text.consume(std::mem::take(&mut self.last));
        if !self.find_object()? {
            return Ok(None);
        }
        let line = self.text.line();
        self.last = loop {
            match object_len(self.text.rest()) {
                Some(length) => break length,
                None if self.text.is_complete() => break self.text.rest().len(),
                None if self.text.rest().len() > MAX_RECORD_BYTES => {
                    bail!(
                        "the object on line {line} is longer than {} MiB; is a brace left open?",
                        MAX_RECORD_BYTES >> 20
                    );
                }
                None => self.text.load_more()?,
            }
        };
        let text = &self.text.rest()[..self.last];
        match Json::parse(text, &mut self.buffer) {
            Ok(object) => Ok(Some(Record { line, object })),
            Err(error) if error.line() > 1 => {
                let inner = line + error.line() as u64 - 1;
                bail!("the object on line {line} is {} on line {inner}", reason(&error, text))
            }
            Err(error) => {
                bail!("line {line} is {} at byte {}", reason(&error, text), error.column())
            }
        }
    }

    /// Moves to the next `{`. False at the end of the file.
    fn find_object(&mut self) -> Result<bool> {
        loop {
            let rest = self.text.rest();
            let next = rest.trim_start_matches(|c: char| {
                c.is_whitespace() || matches!(c, ',' | '\u{feff}' | '\u{1e}')
            });
            self.text.consume(rest.len() - next.len());
            match self.text.rest().bytes().next() {
                Some(b'{') => return Ok(true),
                Some(bracket @ (b'[' | b']')) if self.in_array == (bracket == b']') => {
                    self.in_array = !self.in_array;
                    self.text.consume(1);
                }
                Some(_) => {
                    let found = excerpt(self.text.first_line());
                    bail!("line {} has {found} where a JSON object should start", self.text.line());
                }
                None if !self.text.is_complete() => self.text.load_more()?,
                None if self.in_array => {
                    bail!("it ends on line {} inside an array", self.text.line())
                }
                None => return Ok(false),
            }
        }
    }
}

/// The length of the object that starts the text, if it ends there.
fn object_len(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth) = (0, 0usize);
    let (mut in_string, mut previous) = (false, b':');
    loop {
        let byte = *bytes.get(at)?;
        at += 1;
        match byte {
            // A line was cut short. The parser will say so.
            b'\n' | b'\r' if in_string => return Some(at),
            b'{' if !in_string && !matches!(previous, b':' | b'[' | b',') => return Some(at),
            b'\\' if in_string => at += 1,
            b'"' => in_string = !in_string,
            _ if in_string || byte.is_ascii_whitespace() => continue,
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(at),
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = byte;
    }
}
