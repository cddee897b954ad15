//! Where a file's bytes go, as plain data that serde can write.
//!
//! A column is stored as one or more *streams* of numbers or strings. A stream has a *chunk* in
//! each row group, a chunk has *sequences*, and a sequence is a row of *pages*. Models, codes and
//! the like are named by strings, and a later release may add names.
//!
//! ```
//! # use std::sync::Arc;
//! # use arrow_array::{ArrayRef, Int64Array, RecordBatch};
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let squares = Int64Array::from_iter_values((0..1000).map(|n| n * n));
//! # let batch = RecordBatch::try_from_iter([("square", Arc::new(squares) as ArrayRef)])?;
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("squares.vlcc");
//! # let mut writer = vlcc::Writer::create(&path, batch.schema(), Default::default())?;
//! # writer.write(&batch)?;
//! # writer.close()?;
//! let reader = vlcc::Reader::open(&path)?;
//! let layout = reader.layout()?;
//! assert!(layout.problems.is_empty());
//! assert_eq!(layout.regions.iter().map(|region| region.length).sum::<u64>(), layout.bytes);
//!
//! let page = layout.columns[0].pages().next().unwrap();
//! assert_eq!(reader.page_detail(page)?.steps[0].name, "delta");
//! assert_eq!(reader.trace("square", 30)?[0].number, Some(900));
//! # Ok(())
//! # }
//! ```

mod atlas;
mod coding;
mod detail;
mod index;
mod salvage;
mod survey;
mod table;
mod trace;

use std::ops::Range;

use serde::Serialize;

pub use atlas::{Problem, Region};
pub use coding::Coding;
pub use detail::{Group, PageDetail};
pub use index::Index;
pub use table::{CodeTable, Letter, Step};
pub use trace::{Lookup, TreeNode};

/// A whole file, from [`Reader::layout`](crate::Reader::layout) or [`Layout::salvage`].
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Layout {
    /// The version of the format, unless damage hides it.
    pub format_version: Option<u32>,
    /// The oldest release that reads every part that was found. `None` if some part needs a newer
    /// one than this.
    pub needs_release: Option<crate::Release>,
    /// The file's length.
    pub bytes: u64,
    /// The number of rows, unless damage hides it.
    pub rows: Option<u64>,
    /// The rows of each row group.
    pub row_groups: Vec<Range<u64>>,
    /// The schema's metadata.
    pub metadata: std::collections::BTreeMap<String, String>,
    /// The top-level columns.
    pub columns: Vec<Column>,
    /// The key indexes.
    pub indexes: Vec<Index>,
    /// Chunks that were found without the footer's help, and whose column is not known.
    pub stray_chunks: Vec<Chunk>,
    /// Every byte of the file, exactly once and in order.
    pub regions: Vec<Region>,
    /// What could not be read, in the order of the file.
    pub problems: Vec<Problem>,
}

/// A top-level column.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Column {
    /// Its name, which need not be unique.
    pub name: String,
    /// Its Arrow type as Arrow prints it, unless damage hides it.
    pub data_type: Option<String>,
    /// Whether the schema allows nulls.
    pub nullable: bool,
    /// The bytes of all its pages. The headers of its chunks count as `header` too.
    pub sizes: Sizes,
    /// Its streams. The null type has none.
    pub streams: Vec<Stream>,
}

/// Numbers or strings that run through the whole file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stream {
    /// Its path within the column, such as `values`, `ends` or `item.values`.
    pub name: String,
    /// How many values it holds.
    pub values: u64,
    /// A chunk for each row group in which it has values.
    pub chunks: Vec<Chunk>,
}

/// One stream's part of one row group.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Chunk {
    /// The rows of its row group; empty for a stray chunk.
    pub rows: Range<u64>,
    /// How many values it holds.
    pub values: u64,
    /// The bytes of its header, which lists its pages and holds their statistics.
    pub header: Range<u64>,
    /// Empty if the header cannot be read.
    pub sequences: Vec<Sequence>,
    /// What it is coded against, if anything.
    pub parent: Option<Parent>,
}

/// The stream of another column that a chunk is coded against.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Parent {
    /// The column's place in [`Layout::columns`]; `None` if damage hides it.
    pub column: Option<usize>,
    /// The stream's place in that column's [`streams`](Column::streams); `None` if damage hides it.
    pub stream: Option<usize>,
    /// `equal`, `difference`, `decimal-difference`, `map`, `choice` or `equal-items`.
    pub relation: &'static str,
    /// How many more bytes the chunk would take alone, as its writer estimated.
    pub saved_bytes: u64,
}

/// A row of pages that serve one purpose.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sequence {
    /// `values`, `ranks`, `presence`, `token-lefts`, `token-rights`, `zstd-dictionary`, `lists`,
    /// `residuals` or `starts`.
    /// In a chunk with `ranks`, the `values` are the sorted dictionary that the ranks point into. In
    /// one with `lists`, they only tell which lists are null. In any other that has a parent, only the
    /// `residuals` follow the rows, and the rest hold the values that those pick from.
    pub role: &'static str,
    /// How many values it holds.
    pub values: u64,
    /// The values in each page but the last.
    pub page_len: u64,
    /// Its pages.
    pub pages: Vec<Page>,
}

/// `header | code table | index | payload`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Page {
    /// Its place in [`Column::pages`], or among the pages of stray chunks.
    pub number: usize,
    /// Where it starts in the file.
    pub offset: u64,
    /// How many values it holds: the paper's N.
    pub values: u64,
    /// The bytes of each section.
    pub sizes: Sizes,
    /// How it is coded, unless its header cannot be read.
    pub coding: Option<Coding>,
}

/// Bytes by section.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Sizes {
    /// Fields and checksums.
    pub header: u64,
    /// The code table.
    pub table: u64,
    /// The directory and the Fenwick trees.
    pub index: u64,
    /// The codewords.
    pub payload: u64,
}

impl Column {
    /// Its pages, by stream, then chunk, then sequence.
    pub fn pages(&self) -> impl Iterator<Item = &Page> {
        let chunks = self.streams.iter().flat_map(|stream| &stream.chunks);
        chunks.flat_map(|chunk| &chunk.sequences).flat_map(|sequence| &sequence.pages)
    }
}

impl Sizes {
    /// All sections together.
    pub fn total(&self) -> u64 {
        self.header + self.table + self.index + self.payload
    }
}

impl std::ops::AddAssign for Sizes {
    fn add_assign(&mut self, other: Self) {
        self.header += other.header;
        self.table += other.table;
        self.index += other.index;
        self.payload += other.payload;
    }
}

fn role_name(role: crate::stream::header::Role) -> &'static str {
    use crate::stream::header::Role;
    match role {
        Role::Values => "values",
        Role::Ranks => "ranks",
        Role::Presence => "presence",
        Role::TokenLefts => "token-lefts",
        Role::TokenRights => "token-rights",
        Role::ZstdDictionary => "zstd-dictionary",
        Role::Lists => "lists",
        Role::Residuals => "residuals",
        Role::Starts => "starts",
    }
}
