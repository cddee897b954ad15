//! Pages of text and binary values.

mod choose;
mod raw;
pub mod tokens;
pub mod zstd;

use std::ops::Range;
use std::sync::Arc;

pub use choose::{EncodedStrings, encode};

use super::id;
use crate::bits::Tail;
use crate::error::{Checked, Fault, ensure};
use crate::page::Page;
use crate::source::Source;

/// Copying this many bytes, and then writing over the surplus, is faster than a call to `memcpy`.
pub const SHORT_COPY: usize = 32;

/// Byte strings, end to end.
#[derive(Clone, Debug, Default)]
pub struct Strings {
    pub bytes: Vec<u8>,
    pub ends: Vec<usize>,
}

impl Strings {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn start(&self, at: usize) -> usize {
        at.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[self.start(at)..self.ends[at]]
    }

    #[inline(always)]
    pub fn push(&mut self, value: &[u8]) {
        self.bytes.extend_from_slice(value);
        self.end_value();
    }

    /// Makes a value of the bytes appended since the last one.
    #[inline(always)]
    pub fn end_value(&mut self) {
        self.ends.push(self.bytes.len());
    }

    /// Adds bytes past the last value, which lets [`Self::extend_from`] copy every value quickly.
    pub fn pad(&mut self) {
        self.bytes.extend([0; SHORT_COPY]);
    }

    /// Appends the values of `pool` at `places`, which have `bytes` bytes; `None` is empty.
    #[inline(always)]
    pub fn extend_from(
        &mut self,
        pool: &Self,
        places: impl Iterator<Item = Option<usize>>,
        bytes: usize,
    ) {
        let mut to = Tail::new(&mut self.bytes, bytes + SHORT_COPY);
        for place in places {
            let (start, end) = place.map_or((0, 0), |at| (pool.start(at), pool.ends[at]));
            to.put_strides::<SHORT_COPY>(&pool.bytes[start..], end - start);
            self.ends.push(to.len());
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }
}

impl<'a> FromIterator<&'a [u8]> for Strings {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(values: I) -> Self {
        let mut strings = Self::default();
        values.into_iter().for_each(|value| strings.push(value));
        strings
    }
}

/// Makes room for `more` bytes, unless that takes `bytes` past `limit`.
#[inline(always)]
pub fn reserve(bytes: &mut Vec<u8>, more: usize, limit: usize) -> Checked<()> {
    if bytes.len().saturating_add(more) > limit {
        return Err(over_limit());
    }
    Ok(bytes.try_reserve(more)?)
}

#[cold]
pub fn over_limit() -> Fault {
    Fault::too_large("it passes the memory limit for one result")
}

/// What the pages of one chunk share.
pub trait Shared {
    /// The token table, for a read of this many values.
    fn tokens(&self, values: usize) -> Checked<tokens::Table<'_>>;
    fn zstd_dictionary(&self) -> Checked<Option<&zstd::Dictionary>>;
}

pub struct StringPage {
    pub page: Page,
    pub model: StringModel,
}

pub enum StringModel {
    Raw,
    Tokens(Arc<tokens::TokenDecoder>),
    Zstd,
}

impl StringPage {
    /// `other` is any page of the same chunk.
    pub fn new(source: &Source, page: Page, other: Option<&Self>) -> Checked<Self> {
        let known = other.and_then(|other| match &other.model {
            StringModel::Tokens(decoder) => Some(decoder),
            _ => None,
        });
        let model = match page.model {
            id::RAW => StringModel::Raw,
            id::TOKENS => StringModel::Tokens(tokens::TokenDecoder::read(source, &page, known)?),
            id::ZSTD => StringModel::Zstd,
            other => return Err(Fault::unsupported(format!("string model {other}"))),
        };
        let whole_values = page.unit_shift == 3 && page.block_shift == 0;
        ensure!(
            whole_values || page.model == id::TOKENS,
            "a page of bytes is not one value a block"
        );
        Ok(Self { page, model })
    }

    /// Starts loading what a lookup of `at` is likely to read.
    #[inline(always)]
    pub fn prefetch_lookup(&self, source: &Source, at: usize) {
        self.page.prefetch_lookup(source, at);
        self.page.prefetch_around(source, at);
        if let StringModel::Tokens(decoder) = &self.model {
            decoder.code.prefetch_entries();
        }
    }

    /// Starts loading the tokens of the value at `at`, whose block lies at `span`.
    pub fn prefetch_tokens(
        &self,
        source: &Source,
        table: &tokens::FlatTable,
        span: Range<u64>,
        at: usize,
    ) {
        if let StringModel::Tokens(decoder) = &self.model
            && let Ok(span) = self.page.payload(source, span)
        {
            decoder.prefetch_slots(&self.page, table, &span, at);
        }
    }

    /// Appends the value at `at`, whose block lies at `span`. `out` may not grow past `limit`.
    #[inline(always)]
    pub fn read_at(
        &self,
        source: &Source,
        shared: &impl Shared,
        span: Range<u64>,
        at: usize,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<()> {
        let span = self.page.payload(source, span)?;
        match &self.model {
            StringModel::Raw => raw::append(span.whole_bytes(), out, limit),
            StringModel::Tokens(decoder) => {
                decoder.get(&self.page, shared.tokens(1)?, &span, at, out, limit)
            }
            StringModel::Zstd => {
                zstd::append(span.whole_bytes(), shared.zstd_dictionary()?, out, limit)
            }
        }
    }

    /// Appends the values at `rows`, counting this page's first value as `base`.
    pub fn gather(
        &self,
        source: &Source,
        shared: &impl Shared,
        rows: &[u64],
        base: u64,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        let local = |row: u64| (row - base) as usize;
        self.page.for_each_located(
            source,
            rows,
            |row| self.page.locate(source, local(row) >> self.page.block_shift),
            |row, span| {
                self.read_at(source, shared, span, local(row), &mut out.bytes, limit)?;
                out.end_value();
                Ok(())
            },
        )
    }

    /// Appends a range of values, which is not empty.
    pub fn decode(
        &self,
        source: &Source,
        shared: &impl Shared,
        range: Range<usize>,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        match &self.model {
            StringModel::Raw => raw::decode(source, &self.page, range, out, limit),
            StringModel::Tokens(decoder) => {
                decoder.decode(source, &self.page, shared.tokens(range.len())?, range, out, limit)
            }
            StringModel::Zstd => range.into_iter().try_for_each(|at| {
                self.read_at(
                    source,
                    shared,
                    self.page.locate(source, at)?,
                    at,
                    &mut out.bytes,
                    limit,
                )?;
                out.end_value();
                Ok(())
            }),
        }
    }
}
