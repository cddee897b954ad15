//! The report as one web page. All that comes from the file is in one JSON element, and the
//! script only ever turns it into text nodes.

use std::io::{self, Write};

use serde::Serialize;
use vlcc::layout::{Chunk, Column, Index, Problem};

use crate::json::{self, Audience};
use crate::relations::{Dependence, dependences};
use crate::report::{Detail, Report};
use crate::summary::{Summary, summarise};

const HEAD: &str = concat!(
    include_str!("head.html"),
    "<style>\n",
    include_str!("style.css"),
    "</style>\n",
    include_str!("body.html"),
    "<script type=\"application/json\" id=\"data\">",
);
const TAIL: &str = concat!(
    "</script>\n<script>\n\"use strict\";\n",
    include_str!("parts.js"),
    include_str!("map.js"),
    include_str!("page.js"),
    include_str!("main.js"),
    "</script>\n",
);

/// So many bytes from the start of a file tell whether it [is such a page](is_html_report).
pub const HTML_START_BYTES: usize = 1024;

/// Whether a file that starts with these bytes is a page that this or another release wrote.
pub fn is_html_report(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    start.starts_with("<!DOCTYPE html>") && start.contains("\n<title>vlcc inspect</title>")
}

/// These keep the page small enough to open, whatever the file.
const MAX_DETAILED_PAGES: usize = 2000;
const MAX_LETTERS: usize = 128;
const MAX_BLOCKS: usize = 64;

#[derive(Serialize)]
struct Data<'a> {
    file: &'a str,
    format_version: Option<u32>,
    needs_release: Option<vlcc::Release>,
    bytes: u64,
    rows: Option<u64>,
    row_groups: usize,
    summary: Vec<Summary<'a>>,
    relations: Vec<Dependence<'a>>,
    columns: &'a [Column],
    indexes: &'a [Index],
    stray_chunks: &'a [Chunk],
    regions: Vec<CompactRegion>,
    problems: Vec<(&'a Problem, String)>,
    details: Vec<Excerpt>,
}

/// Offset, length, kind, column, page, and whether it is damaged.
type CompactRegion = (u64, u64, &'static str, Option<usize>, Option<usize>, bool);

/// The start of a page's code tables and index.
#[derive(Serialize)]
struct Excerpt {
    #[serde(flatten)]
    detail: Detail,
    letters: Vec<usize>,
}

impl Excerpt {
    fn new(mut detail: Detail) -> Self {
        let mut letters = Vec::new();
        if let Some(inside) = &mut detail.inside {
            for code in &mut inside.codes {
                letters.push(code.letters.len());
                code.letters.truncate(MAX_LETTERS);
                code.letters.shrink_to_fit();
            }
            let group_len = inside.groups.first().map_or(1, |group| group.lengths.len());
            inside.groups.truncate(MAX_BLOCKS.div_ceil(group_len));
            for group in &mut inside.groups {
                group.lengths.truncate(MAX_BLOCKS);
                for (level, nodes) in group.levels.iter_mut().enumerate() {
                    nodes.truncate(MAX_BLOCKS.div_ceil(2 << level));
                }
            }
            // A clone has none of the room that was cut off.
            inside.groups = inside.groups.clone();
        }
        Self { detail, letters }
    }
}

impl Report {
    /// Writes a page that needs no other file and no network.
    pub fn write_html(&self, out: &mut dyn Write) -> io::Result<()> {
        let layout = &self.layout;
        let columns = layout.columns.len();
        let share = (MAX_DETAILED_PAGES / columns.max(1)).max(1);
        let details = (0..columns).flat_map(|column| self.details(column).take(share));
        let regions = (layout.regions.iter())
            .map(|at| (at.offset, at.length, at.kind, at.column_number, at.page, at.damaged));
        let data = Data {
            file: &self.file,
            format_version: layout.format_version,
            needs_release: layout.needs_release,
            bytes: layout.bytes,
            rows: layout.rows,
            row_groups: layout.row_groups.len(),
            summary: summarise(layout),
            relations: dependences(layout),
            columns: &layout.columns,
            indexes: &layout.indexes,
            stray_chunks: &layout.stray_chunks,
            regions: regions.collect(),
            problems: layout.problems.iter().map(|at| (at, self.describe(at))).collect(),
            details: details.take(MAX_DETAILED_PAGES).map(Excerpt::new).collect(),
        };
        out.write_all(HEAD.as_bytes())?;
        json::write(out, &data, Audience::Browser)?;
        out.write_all(TAIL.as_bytes())
    }
}
