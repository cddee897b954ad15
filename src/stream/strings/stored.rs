//! The strings that a chunk's pages hold, which with ranks are its dictionary, and the tables that
//! those pages share.

use std::ops::Range;

use super::StringChunk;
use crate::error::{Checked, Fault, ensure, shortcut};
use crate::model::numbers::NumberPage;
use crate::model::pairs::unknown_token;
use crate::model::strings::tokens::{FlatTable, PairSource, Scattered, Table};
use crate::model::strings::{self, Shared, StringModel, StringPage, Strings, zstd};
use crate::source::Source;
use crate::spare::{self, Spare};
use crate::stream::kept::Kept;
use crate::stream::sequence::Piece;
use crate::stream::{OpenPage, Part, Sequence};
use crate::tally;

/// Ranges of this many values, on average, are decoded each by itself.
const LONG_RANGE: u64 = 48;
/// So many blocks are located before any is read, so that their cache misses overlap.
const BLOCKS_IN_FLIGHT: usize = 16;

pub struct Tokens {
    pub sides: [Sequence<NumberPage>; 2],
    /// `None` inside for a table that is too large to spell out.
    pub flat: Kept<Option<FlatTable>>,
}

/// Some values of one block, whose codeword lies at `span`.
struct Stretch<'a> {
    page: &'a StringPage,
    block: usize,
    places: Range<usize>,
    span: Range<u64>,
}

/// A chunk together with the file that it lies in.
#[derive(Clone, Copy)]
pub struct Opened<'a> {
    pub chunk: &'a StringChunk,
    pub source: &'a Source,
}

impl PairSource for Opened<'_> {
    fn pair(&self, number: usize) -> Checked<[i64; 2]> {
        let tokens =
            self.chunk.tokens.as_ref().filter(|tokens| (number as u64) < tokens.sides[0].len);
        let [lefts, rights] = &tokens.ok_or_else(unknown_token)?.sides;
        let symbol = |side: &Sequence<NumberPage>| {
            side.get(self.source, number as u64)?.ok_or_else(unknown_token)
        };
        Ok([symbol(lefts)?, symbol(rights)?])
    }
}

impl Shared for Opened<'_> {
    #[inline(always)]
    fn tokens(&self, values: usize) -> Checked<Table<'_>> {
        let tokens = self.chunk.tokens.as_ref().ok_or_else(unknown_token)?;
        match tokens.flat.get() {
            Some(Some(flat)) => Ok(Table::Flat(flat)),
            _ => self.walk_or_flatten(tokens, values),
        }
    }

    fn zstd_dictionary(&self) -> Checked<Option<&zstd::Dictionary>> {
        let Some((pages, loaded)) = &self.chunk.zstd_dictionary else { return Ok(None) };
        let load = || {
            pages.at(self.source, 0, |page, _| {
                ensure!(
                    matches!(page.model, strings::StringModel::Raw),
                    "a zstd dictionary is not raw"
                );
                let bytes = page.page.payload(self.source, page.page.locate(self.source, 0)?)?;
                tally::add(2 * page.page.index.total);
                zstd::load_dictionary(bytes.whole_bytes()).map(Box::new)
            })
        };
        loaded.get_or_try_init(load).map(Some)
    }
}

impl<'a> Opened<'a> {
    /// Spells out the token table once walking its pairs has cost about as much as that would.
    #[cold]
    fn walk_or_flatten(&self, tokens: &'a Tokens, values: usize) -> Checked<Table<'_>> {
        let [lefts, rights] = &tokens.sides;
        self.source.want([lefts.bytes(), rights.bytes()])?;
        // From a store's cache, each read of a pair checks a whole segment again.
        let weight = if let Source::Remote(_) = self.source { 16 } else { 1 };
        let flatten = || {
            let (lefts, rights) = (lefts.read_all(self.source)?, rights.read_all(self.source)?);
            ensure!(lefts.nulls.is_empty() && rights.nulls.is_empty(), "a token table has nulls");
            FlatTable::new(&lefts.values, &rights.values)
        };
        let lookups = (values as u64).saturating_mul(weight);
        let flat = tokens.flat.count(lookups, 64 + lefts.len / 256, flatten)?;
        Ok(flat.and_then(Option::as_ref).map_or(Table::Pairs(self), Table::Flat))
    }

    #[inline(always)]
    pub fn append_stored(&self, at: u64, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
        self.chunk.values.at(self.source, at, |page, at| {
            page.prefetch_lookup(self.source, at);
            let span = page.locate(self.source, at)?;
            page.read_at(self.source, self, span, at, out, limit)
        })
    }

    pub fn read_stored(&self, part: Part, out: &mut Strings, limit: usize) -> Checked<()> {
        thread_local!(static SCATTERED: Spare<Scattered> = const { Spare::new(None) });
        let (len, ranges) = (part.len(), part.ranges().size_hint().0 as u64);
        if self.chunk.tokens.is_some()
            && (2..LONG_RANGE * ranges).contains(&len)
            && let Some(Table::Flat(table)) = shortcut(self.tokens(len as usize - 1))?
        {
            if let Source::Remote(remote) = self.source {
                self.chunk.values.fetch(self.source, remote.ahead, part)?;
            }
            self.chunk.values.prefetch_sparse(self.source, part);
            let (bytes, len) = (out.bytes.len(), out.len());
            let read = |found: &mut _| self.read_scattered(part, table, found, out, limit);
            if shortcut(spare::lend(&SCATTERED, read))?.is_some() {
                return Ok(());
            }
            out.bytes.truncate(bytes);
            out.ends.truncate(len);
        }
        self.chunk.values.for_each_piece(self.source, part, |page, piece| match piece {
            Piece::Range(range) => page.decode(self.source, self, range, out, limit),
            Piece::Rows { rows, base } => page.gather(self.source, self, rows, base, out, limit),
        })
    }

    /// Reads several short ranges of tokens. Damage is not placed.
    fn read_scattered(
        &self,
        part: Part,
        table: &FlatTable,
        found: &mut Scattered,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        let unusual = || Fault::damaged("the tokens need the plain decoder");
        found.clear();
        let (mut ranges, mut rest) = (part.ranges(), 0..0);
        let (mut stretches, mut unreserved) =
            (Vec::with_capacity(BLOCKS_IN_FLIGHT), Some(part.len()));
        loop {
            while stretches.len() < BLOCKS_IN_FLIGHT {
                if rest.is_empty() {
                    let Some(next) = ranges.next() else { break };
                    rest = next;
                    continue;
                }
                let stretch = self.first_stretch(&rest)?;
                rest.start += stretch.places.len() as u64;
                stretches.push(stretch);
            }
            if stretches.is_empty() {
                return found.spell(table, out, limit).ok_or_else(unusual);
            }
            for Stretch { page: StringPage { page, model }, block, places, span } in
                stretches.drain(..)
            {
                let StringModel::Tokens(decoder) = model else { return Err(unusual()) };
                if let Some(values) = unreserved.take() {
                    decoder.reserve(page, values, out, limit)?;
                }
                let span = page.payload(self.source, span)?;
                if !found.has_room_for(decoder, page) {
                    found.spell(table, out, limit).ok_or_else(unusual)?;
                }
                found.add((decoder, page), (block, &span), places).ok_or_else(unusual)?;
            }
        }
    }

    /// As many of the first of `values` as lie in one block, which it starts to load.
    #[inline(always)]
    fn first_stretch(&self, values: &Range<u64>) -> Checked<Stretch<'a>> {
        self.chunk.values.at(self.source, values.start, |page, at| {
            let (block, span) = (at >> page.page.block_shift, page.locate(self.source, at)?);
            page.page.prefetch_all(self.source, &span);
            let first = at - (block << page.page.block_shift);
            let len = (values.end - values.start).min((page.page.block_len(block) - first) as u64);
            Ok(Stretch { page, block, places: first..first + len as usize, span })
        })
    }
}
