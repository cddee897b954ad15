//! A JSON value that stays text, so that numbers keep their digits and nothing is built for it.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Result, anyhow};
use serde::Deserialize;
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::console::excerpt;
use crate::import::Options;

/// What Python writes bare for floats that are not finite, which JSON forbids.
pub const NON_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

#[derive(Clone, Copy)]
pub struct Json<'a> {
    text: &'a str,
    /// The same bytes for the parser, but with a number of equal length for each bare [`NON_FINITE`].
    strict: &'a str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum JsonKind {
    Null,
    Boolean,
    Number,
    String,
    Array,
    Object,
}

#[derive(Deserialize)]
struct Unescaped<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Json<'a> {
    /// Checks the text. `buffer` holds a copy, where one is needed.
    pub fn parse(text: &'a str, buffer: &'a mut String) -> Result<Self, serde_json::Error> {
        if let Ok(value) = serde_json::from_str(text) {
            return Ok(Self { text, strict: text }.part(value));
        }
        replace_non_finite(text, buffer);
        let whole = Self { text, strict: buffer };
        match serde_json::from_str(whole.strict) {
            Ok(value) => Ok(whole.part(value)),
            // The parser names the fault more exactly when it looks into an object or an array.
            Err(error) if !text.starts_with(['{', '[']) => Err(error),
            Err(error) => Err(whole.walk(|_, _| true).err().unwrap_or(error)),
        }
    }

    /// The value in a CSV cell, unless that is missing.
    pub fn of_cell(
        cell: &'a str,
        buffer: &'a mut String,
        options: &Options,
    ) -> Result<Option<Self>> {
        let cell = cell.trim();
        if cell.is_empty() || options.is_named_null(cell) || options.is_usual_null(cell) {
            return Ok(None);
        }
        let invalid = |error| anyhow!("{} is {}", excerpt(cell), reason(&error, cell));
        Self::parse(cell, buffer).map(Some).map_err(invalid)
    }

    /// The value as it was written.
    pub fn text(self) -> &'a str {
        self.text
    }

    pub fn kind(self) -> JsonKind {
        match self.text.as_bytes().first() {
            Some(b'n') | None => JsonKind::Null,
            Some(b't' | b'f') => JsonKind::Boolean,
            Some(b'"') => JsonKind::String,
            Some(b'[') => JsonKind::Array,
            Some(b'{') => JsonKind::Object,
            Some(_) => JsonKind::Number,
        }
    }

    /// A string without its quotes and escapes.
    pub fn string(self) -> Result<Cow<'a, str>> {
        let string = serde_json::from_str(self.text).map(|Unescaped(string)| string);
        string.map_err(|error| anyhow!(reason(&error, self.text)))
    }

    /// Visits an object's members, or an array's items with an empty key, and counts them.
    pub fn for_each(self, mut visit: impl FnMut(&str, Self) -> Result<()>) -> Result<usize> {
        let mut outcome = Ok(());
        let count = self.walk(|key, value| {
            outcome = visit(key, value);
            outcome.is_ok()
        });
        outcome?;
        count.map_err(|error| anyhow!(reason(&error, self.text)))
    }

    /// Stops with an error when `visit` gives false.
    fn walk(self, visit: impl FnMut(&str, Self) -> bool) -> Result<usize, serde_json::Error> {
        serde_json::Deserializer::from_str(self.strict).deserialize_any(Walk { whole: self, visit })
    }

    /// The value that the parser found somewhere in `self.strict`.
    fn part(self, value: &'a RawValue) -> Self {
        let strict = value.get();
        let start = strict.as_ptr().addr() - self.strict.as_ptr().addr();
        Self { text: &self.text[start..][..strict.len()], strict }
    }
}

struct Walk<'a, F> {
    whole: Json<'a>,
    visit: F,
}

impl<'a, F: FnMut(&str, Json<'a>) -> bool> Walk<'a, F> {
    fn step<E: Error>(&mut self, key: &str, value: &'a RawValue) -> Result<usize, E> {
        (self.visit)(key, self.whole.part(value)).then_some(1).ok_or_else(|| E::custom("stopped"))
    }
}

impl<'a, F: FnMut(&str, Json<'a>) -> bool> Visitor<'a> for Walk<'a, F> {
    type Value = usize;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut members: A) -> Result<usize, A::Error> {
        let mut count = 0;
        while let Some((Unescaped(key), value)) = members.next_entry()? {
            count += self.step(&key, value)?;
        }
        Ok(count)
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<usize, A::Error> {
        let mut count = 0;
        while let Some(value) = items.next_element()? {
            count += self.step("", value)?;
        }
        Ok(count)
    }
}

fn replace_non_finite(text: &str, copy: &mut String) {
    let bytes = text.as_bytes();
    let (mut at, mut in_string, mut previous) = (0, false, b',');
    text.clone_into(copy);
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'\\' if in_string => at += 1,
            b'"' => in_string = !in_string,
            b'N' | b'I' | b'-' if !in_string && matches!(previous, b':' | b'[' | b',') => {
                let is_here = |word: &&&str| {
                    let rest = text[at..].strip_prefix(**word);
                    rest.is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
                };
                if let Some(word) = NON_FINITE.iter().find(is_here) {
                    copy.replace_range(at..at + word.len(), &"0e0000000"[..word.len()]);
                }
            }
            _ => {}
        }
        if !byte.is_ascii_whitespace() {
            previous = byte;
        }
        at += 1;
    }
}

/// Leaves out the parser's line and column, which count from the start of `json`.
pub fn reason(error: &serde_json::Error, json: &str) -> String {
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
