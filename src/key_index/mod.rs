//! Key indexes: from the values of some columns to the rows that hold them.
//!
//! An index holds no key whole. It narrows a key down to a few rows, and the columns decide.

mod audit;
mod body;
mod build;
mod hashed;
pub mod key;
mod packed;
mod repeats;
mod routes;
mod runs;
mod sorted;
pub mod stored;

use std::iter::once;
use std::ops::Range;

use once_cell::race::OnceBox;

pub use audit::Audit;
pub use build::{Builder, Request};
pub use packed::{MOST_BYTES_A_KEY, PackedKeys};
pub use routes::{Routes, RoutesBuilder};
pub use sorted::Probes;

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, ensure};
use crate::source::Source;
use crate::source::stages::{Stages, merged};
use crate::stream::kept::KeptSmall;
use body::Body;
use hashed::{FEW_CANDIDATES, Hashed, hash};
use sorted::{Sorted, word_at};
use stored::KeyColumns;

/// The name of an index's attachment.
pub const ATTACHMENT_NAME: &str = "vlcc.index";

const HASHED: u8 = 0;
const SORTED: u8 = 1;
const UNIQUE: u8 = 1;
const BOUND_BYTES: usize = 32;

#[derive(Clone, Copy)]
pub enum Layout {
    Hashed(Hashed),
    Sorted(Sorted),
}

/// The starts of the least and the greatest key.
#[derive(Clone, Default, PartialEq)]
pub struct Bounds {
    pub least: Vec<u8>,
    pub greatest: Vec<u8>,
}

impl Bounds {
    /// As much of a key as bounds have.
    #[inline]
    pub fn cut(key: &[u8]) -> &[u8] {
        &key[..key.len().min(BOUND_BYTES)]
    }

    #[inline]
    fn include(&mut self, key: &[u8], is_first: bool) {
        let key = Self::cut(key);
        if is_first || *key > *self.greatest {
            key.clone_into(&mut self.greatest);
        }
        if is_first || *key < *self.least {
            key.clone_into(&mut self.least);
        }
    }

    #[inline]
    pub fn may_hold(&self, key: &[u8]) -> bool {
        // The first words mostly decide, which spares two calls.
        let [least, word, greatest] = [&self.least, key, &self.greatest].map(|it| word_at(it, 0));
        (least < word && word < greatest)
            || (&self.least[..]..=&self.greatest[..]).contains(&Self::cut(key))
    }
}

/// What the footer says of an index.
pub struct Description {
    pub columns: Vec<usize>,
    /// Whether it was asked to be so, and later rows of its folder should be too.
    pub is_unique: bool,
    /// The rows that have a key.
    pub keys: u64,
    pub bounds: Bounds,
    pub layout: Layout,
}

impl Description {
    fn to_bytes(&self) -> Vec<u8> {
        let kind = if let Layout::Hashed(_) = self.layout { HASHED } else { SORTED };
        let mut out = vec![kind, if self.is_unique { UNIQUE } else { 0 }];
        out.put_varint(self.columns.len() as u64);
        self.columns.iter().for_each(|&column| out.put_varint(column as u64));
        out.put_varint(self.keys);
        out.put_blob(&self.bounds.least);
        out.put_blob(&self.bounds.greatest);
        match &self.layout {
            Layout::Hashed(hashed) => hashed.describe(&mut out),
            Layout::Sorted(sorted) => sorted.describe(&mut out),
        }
        out
    }

    /// `None` for a kind that came after this release.
    fn parse(bytes: &mut ByteReader, rows: u64, table_columns: usize) -> Checked<Option<Self>> {
        let kind @ (HASHED | SORTED) = bytes.byte()? else { return Ok(None) };
        let is_unique = bytes.byte()? & UNIQUE != 0;
        let columns = (0..bytes.count()?).map(|_| {
            let column = bytes.varint()?;
            ensure!(column < table_columns as u64, "a key index names a column that is not there");
            Ok(column as usize)
        });
        let columns = columns.collect::<Checked<Vec<_>>>()?;
        ensure!(!columns.is_empty(), "a key index has no column");
        let keys = bytes.bounded(rows, "the number of keys in an index")?;
        let bounds = Bounds { least: bytes.blob()?.into(), greatest: bytes.blob()?.into() };
        let layout = match kind {
            HASHED => Layout::Hashed(Hashed::parse(bytes, keys, rows)?),
            _ => Layout::Sorted(Sorted::parse(bytes, keys, rows)?),
        };
        Ok(Some(Self { columns, is_unique, keys, bounds, layout }))
    }
}

/// Rows that may hold some keys, which go by their places. Those of one key follow each other.
#[derive(Default)]
pub struct Shortlist {
    pub rows: Vec<u64>,
    /// For each row, its key.
    pub keys: Vec<usize>,
    pub left_out: Vec<usize>,
}

/// An index in a file.
pub struct StoredIndex {
    pub description: Description,
    /// Its attachment.
    pub place: Range<u64>,
    body: Body,
    /// For each row group.
    pub packed: OnceBox<Box<[KeptSmall<PackedKeys>]>>,
}

impl StoredIndex {
    /// Reads nothing of the attachment. `None` for a kind that came after this release.
    pub fn open(
        bytes: &[u8],
        place: Range<u64>,
        rows: u64,
        columns: usize,
    ) -> Checked<Option<Self>> {
        let Some(description) = Description::parse(&mut ByteReader::new(bytes), rows, columns)?
        else {
            return Ok(None);
        };
        let bits = match &description.layout {
            Layout::Hashed(hashed) => hashed.body_bits(),
            Layout::Sorted(sorted) => sorted.body_bits(),
        };
        Ok(Some(Self {
            body: Body::new(&place, bits)?,
            description,
            place,
            packed: OnceBox::new(),
        }))
    }

    /// Shows `visit` the rows that hold `key`, rising, for as long as it says to go on. With
    /// `skips_to_last`, any but the last may be left out.
    #[inline]
    pub fn visit(
        &self,
        source: &Source,
        key: &[u8],
        skips_to_last: bool,
        columns: &impl KeyColumns,
        probes: &mut Probes,
        visit: impl FnMut(u64) -> Checked<bool>,
    ) -> Checked<()> {
        let result = match &self.description.layout {
            Layout::Hashed(hashed) => {
                (hashed.candidates(source, &self.body, hash(key))).and_then(|found| {
                    found.visit(key, skips_to_last, columns, &mut probes.stored, visit)
                })
            }
            Layout::Sorted(sorted) => {
                sorted.visit((source, &self.body), key, skips_to_last, columns, probes, visit)
            }
        };
        result.map_err(|fault| fault.at(self.place.start))
    }

    /// In a hashed index: the rows that may hold each key, unless they are more than a few.
    pub fn shortlist(&self, source: &Source, keys: &[&[u8]]) -> Checked<Option<Shortlist>> {
        let Layout::Hashed(hashed) = &self.description.layout else { return Ok(None) };
        let (hashes, mut list) =
            (Vec::from_iter(keys.iter().map(|key| hash(key))), Shortlist::default());
        hashed.for_each_candidates(source, &self.body, &hashes, |key, found| {
            if found.len() > FEW_CANDIDATES {
                list.left_out.push(key);
                return Ok(());
            }
            for at in 0..found.len() {
                list.keys.push(key);
                list.rows.push(found.row(at)?);
            }
            Ok(())
        })?;
        Ok(Some(list))
    }

    /// Appends the rows that may hold `key`, without a look at the columns. Where they are more than
    /// `most`, some may be left out. Gives how many there are.
    pub fn candidates(
        &self,
        source: &Source,
        key: &[u8],
        most: u64,
        out: &mut Vec<Range<u64>>,
    ) -> Checked<u64> {
        match &self.description.layout {
            Layout::Hashed(hashed) => {
                let found = hashed.candidates(source, &self.body, hash(key))?;
                for at in 0..found.len().min(most) {
                    out.push(found.row(at).map(|row| row..row + 1)?);
                }
                Ok(found.len())
            }
            Layout::Sorted(sorted) => {
                let keys = sorted.stretch(source, &self.body, key)?.keys;
                let (first, len) = (sorted.first_row + keys.start, keys.end - keys.start);
                out.push(first..first + len.min(most));
                Ok(len)
            }
        }
    }

    /// Brings what [`Self::candidates`] reads within reach, in two rounds at most.
    pub async fn stage(&self, stages: &Stages<'_>, keys: &[&[u8]]) -> Option<()> {
        let (source, body) = (stages.source, &self.body);
        let need = |bits: Vec<Range<u64>>| {
            stages.need(Vec::from_iter(bits.iter().flat_map(|bits| body.places(bits))), None)
        };
        if body.bits() / 8 <= source.gap_bytes() * keys.len() as u64 / 2 {
            need(Vec::from_iter(once(0..body.bits()))).await;
            return Some(());
        }
        match &self.description.layout {
            Layout::Hashed(hashed) => {
                let hashes: Vec<_> = keys.iter().map(|key| hash(key)).collect();
                need(hashes.iter().map(|&hash| hashed.directory_bits(hash)).collect()).await;
                let blocks = hashes.iter().map(|&hash| hashed.block_bits(source, body, hash).ok());
                need(blocks.collect::<Option<_>>()?).await;
            }
            Layout::Sorted(sorted) => {
                need(Vec::from_iter(once(sorted.summary_bits()))).await;
                let fences = keys.iter().map(|key| sorted.fence_bits(source, body, key).ok());
                need(fences.collect::<Option<Vec<_>>>()?.concat()).await;
            }
        }
        Some(())
    }

    /// The rows that a search for the first row of each key is likely to look at, rising.
    pub fn likely_rows(&self, source: &Source, keys: &[&[u8]]) -> Checked<Vec<Range<u64>>> {
        const LONG_STRETCH: u64 = 4096;
        let is_hashed = matches!(self.description.layout, Layout::Hashed(_));
        let (most, mut rows) = (if is_hashed { FEW_CANDIDATES } else { LONG_STRETCH }, Vec::new());
        keys.iter().try_for_each(|key| self.candidates(source, key, most, &mut rows).map(drop))?;
        Ok(merged(rows, 0))
    }

    /// Checks the checksum of every segment.
    pub fn verify(&self, source: &Source) -> Checked<()> {
        self.body.verify(source).map_err(|fault| fault.at(self.place.start))
    }
}
