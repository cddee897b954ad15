//! Cuts text into JSON objects, whether they stand one a line, indented, or in one array.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Result, anyhow, bail};
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::console::excerpt;
use crate::import::text::{MAX_RECORD_BYTES, Text};

/// Values stay unparsed, so that numbers keep their digits.
pub struct Members<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

#[derive(Deserialize)]
pub struct Unescaped<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Unescaped(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}

/// Parses a part of a record, whose own line and column would only mislead.
pub fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| anyhow!(reason(&error, json)))
}

fn reason(error: &serde_json::Error, json: &str) -> String {
    let message = error.to_string();
    if let Some(half) = lone_surrogate(json).filter(|_| message.contains("escape")) {
        return format!(
            "not valid JSON: {half} is a lone surrogate, half of a character, which UTF-8 cannot hold"
        );
    }
    format!("not valid JSON: {}", message.split(" at line ").next().unwrap_or(&message))
}

/// The first `\u` escape that lacks the other half of its pair.
fn lone_surrogate(mut json: &str) -> Option<&str> {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    loop {
        json = &json[json.find('\\')?..];
        json = json.get(match (unit(json), json.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 12..,
            (Some(0xd800..0xe000), _) => return Some(&json[..6]),
            _ => 2..,
        })?;
    }
}

pub struct Record<'a> {
    pub line: u64,
    pub bytes: usize,
    pub members: Members<'a>,
}

pub struct Records {
    text: Text,
    object: String,
    in_array: bool,
}

impl Records {
    pub fn new(text: Text) -> Self {
        Self { text, object: String::new(), in_array: false }
    }

    pub fn next(&mut self) -> Result<Option<Record<'_>>> {
        if !self.find_object()? {
            return Ok(None);
        }
        let line = self.text.line();
        let length = loop {
            match copy_object(self.text.rest(), &mut self.object) {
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
        self.text.consume(length);
        match serde_json::from_str(&self.object) {
            Ok(members) => Ok(Some(Record { line, bytes: length, members })),
            Err(error) if error.line() > 1 => {
                bail!(
                    "the object on line {line} is {} on line {}",
                    reason(&error, &self.object),
                    line + error.line() as u64 - 1
                )
            }
            Err(error) => {
                bail!("line {line} is {} at byte {}", reason(&error, &self.object), error.column())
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
                    let found = excerpt(self.text.rest().split(['\n', '\r']).next().unwrap_or(""));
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

/// Copies the object that starts the text, and gives its length if it ends there. Python writes
/// NaN and Infinity bare, which JSON forbids, so they get quotes on the way.
fn copy_object(text: &str, object: &mut String) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut copied, mut depth) = (0, 0, 0usize);
    let (mut in_string, mut previous) = (false, b':');
    object.clear();
    let end = loop {
        let Some(&byte) = bytes.get(at) else { break None };
        at += 1;
        match byte {
            // A line was cut short. The parser will say so.
            b'\n' | b'\r' if in_string => break Some(at),
            b'{' if !in_string && !matches!(previous, b':' | b'[' | b',') => break Some(at),
            b'\\' if in_string => at += 1,
            b'"' => in_string = !in_string,
            _ if in_string || byte.is_ascii_whitespace() => continue,
            b'{' => depth += 1,
            b'}' if depth == 1 => break Some(at),
            b'}' => depth = depth.saturating_sub(1),
            b'N' | b'I' | b'-' => {
                if let Some(word) = ["NaN", "Infinity", "-Infinity"]
                    .iter()
                    .find(|word| bytes[at - 1..].starts_with(word.as_bytes()))
                {
                    object.extend([&text[copied..at - 1], "\"", word, "\""]);
                    at += word.len() - 1;
                    copied = at;
                }
            }
            _ => {}
        }
        previous = byte;
    };
    object.push_str(&text[copied..end.unwrap_or(text.len())]);
    end
}
