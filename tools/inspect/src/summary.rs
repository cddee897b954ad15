//! Figures that follow from the layout.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use serde::Serialize;
use vlcc::layout::{Chunk, Coding, Column, Layout, Page, Sequence};

/// A page, with what holds it.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub stream: &'a str,
    pub chunk: &'a Chunk,
    pub sequence: &'a Sequence,
    pub page: &'a Page,
}

impl Placed<'_> {
    fn has_dictionary(&self) -> bool {
        self.chunk.sequences.iter().any(|sequence| sequence.role == "ranks")
    }

    pub fn role(&self) -> &'static str {
        match self.sequence.role {
            "values" if self.has_dictionary() => "dictionary",
            role => role,
        }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.page.offset..self.page.offset + self.page.sizes.total()
    }
}

pub fn pages_of_column(column: &Column) -> impl Iterator<Item = Placed<'_>> {
    column.streams.iter().flat_map(|stream| pages_of_chunks(&stream.name, &stream.chunks))
}

pub fn pages_of_chunks<'a>(
    stream: &'a str,
    chunks: &'a [Chunk],
) -> impl Iterator<Item = Placed<'a>> {
    chunks.iter().flat_map(move |chunk| {
        chunk.sequences.iter().flat_map(move |sequence| {
            sequence.pages.iter().map(move |page| Placed { stream, chunk, sequence, page })
        })
    })
}

/// Such as `scale+delta+bins`.
pub fn model_of(coding: &Coding) -> String {
    const MINOR: [&str; 5] = ["null", "exceptions", "pieces", "raw-bytes", "borrowed-codebook"];
    let steps = coding.steps.iter().copied().filter(|step| !MINOR.contains(step));
    steps.chain([coding.model]).collect::<Vec<_>>().join("+")
}

pub fn bits_per_value(bytes: u64, values: u64) -> Option<f64> {
    (values > 0).then(|| bytes as f64 * 8.0 / values as f64)
}

/// One column in brief.
#[derive(Serialize)]
pub struct Summary<'a> {
    pub column: &'a str,
    pub bytes: u64,
    /// For each row, whatever the column nests.
    pub bits_per_value: Option<f64>,
    pub pages: usize,
    /// The one that codes the most bytes comes first.
    pub models: Vec<String>,
    pub page_kinds: Vec<&'static str>,
    pub damaged: bool,
}

pub fn summarise(layout: &Layout) -> Vec<Summary<'_>> {
    let damaged: HashSet<_> = layout.problems.iter().map(|problem| problem.column_number).collect();
    let summary = |(number, column)| {
        Summary::new(column, layout.rows.unwrap_or(0), damaged.contains(&Some(number)))
    };
    layout.columns.iter().enumerate().map(summary).collect()
}

impl<'a> Summary<'a> {
    fn new(column: &'a Column, rows: u64, damaged: bool) -> Self {
        let (mut models, mut page_kinds) = (BTreeMap::new(), BTreeMap::new());
        for placed in pages_of_column(column) {
            // Token tables and the like only serve the values.
            if let (Some(coding), "values" | "ranks" | "lists" | "residuals") =
                (&placed.page.coding, placed.sequence.role)
            {
                let prefix = match &placed.chunk.parent {
                    Some(parent) => format!("{}+", parent.relation),
                    None if placed.has_dictionary() => "dictionary+".into(),
                    None => String::new(),
                };
                let bytes = placed.page.sizes.total();
                *models.entry(format!("{prefix}{}", model_of(coding))).or_default() += bytes;
                *page_kinds.entry(coding.system).or_default() += bytes;
            }
        }
        Self {
            column: &column.name,
            bytes: column.sizes.total(),
            bits_per_value: bits_per_value(column.sizes.total(), rows),
            pages: column.pages().count(),
            models: largest_first(models),
            page_kinds: largest_first(page_kinds),
            damaged,
        }
    }
}

fn largest_first<K>(bytes: BTreeMap<K, u64>) -> Vec<K> {
    let mut entries: Vec<_> = bytes.into_iter().collect();
    entries.sort_by_key(|entry| std::cmp::Reverse(entry.1));
    entries.into_iter().map(|entry| entry.0).collect()
}
