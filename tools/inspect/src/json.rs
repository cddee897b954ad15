//! The report as JSON.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::ser::{CompactFormatter, Formatter};
use vlcc::layout::Layout;

use crate::relations::{Dependence, dependences};
use crate::report::{Detail, Focus, Report, Trace};
use crate::summary::{Summary, summarise};
use crate::words::is_control;

#[derive(Serialize)]
struct Document<'a> {
    file: &'a str,
    summary: Vec<Summary<'a>>,
    relations: Vec<Dependence<'a>>,
    #[serde(flatten)]
    layout: &'a Layout,
    #[serde(serialize_with = "write_details")]
    details: &'a Report,
    trace: Option<&'a Trace>,
}

impl Report {
    /// Writes the whole layout as one line of JSON, with whatever else was asked for.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let document = Document {
            file: &self.file,
            summary: summarise(&self.layout),
            relations: dependences(&self.layout),
            layout: &self.layout,
            details: self,
            trace: if let Focus::Row(trace) = &self.focus { Some(trace) } else { None },
        };
        write(out, &document, Audience::Terminal)?;
        writeln!(out)
    }

    pub(crate) fn details(&self, column: usize) -> impl Iterator<Item = Detail> {
        self.layout.columns[column].pages().map(move |page| self.detail(column, page))
    }
}

/// Reads the pages one at a time, since all their indexes together can be large.
fn write_details<S: Serializer>(report: &&Report, out: S) -> Result<S::Ok, S::Error> {
    let columns = match &report.focus {
        Focus::Page(detail) => return out.collect_seq([detail]),
        Focus::Pages => 0..report.layout.columns.len(),
        Focus::Column(column) => *column..column + 1,
        Focus::Summary | Focus::Row(_) => 0..0,
    };
    out.collect_seq(columns.flat_map(|column| report.details(column)))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Terminal,
    /// A script element: no markup, and no number that JavaScript would round.
    Browser,
}

pub fn write(out: &mut dyn Write, value: &impl Serialize, audience: Audience) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, audience))?)
}

impl Formatter for Audience {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        mut text: &str,
    ) -> io::Result<()> {
        let is_unsafe = |c: char| is_control(c) || (c == '<' && *self == Self::Browser);
        while let Some((at, character)) = text.char_indices().find(|found| is_unsafe(found.1)) {
            write!(out, "{}\\u{:04x}", &text[..at], u32::from(character))?;
            text = &text[at + character.len_utf8()..];
        }
        out.write_all(text.as_bytes())
    }

    fn write_i64<W: Write + ?Sized>(&mut self, out: &mut W, value: i64) -> io::Result<()> {
        match *self == Self::Browser && value.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS {
            true => write!(out, "\"{value}\""),
            false => CompactFormatter.write_i64(out, value),
        }
    }
}
