//! Lookups of one value, cut into stages that each end by asking for what the next will read.
//!
//! A caller that takes many lookups through one stage before the next waits for their cache misses
//! together. Damage is not placed.

use std::ops::Range;

use super::dictionary::bad_rank;
use super::{Chunk, NumberChunk, OpenPage, Sequence, Stream, StringChunk};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::bits::low_bits;
use crate::error::Checked;
use crate::model::numbers::NumberPage;
use crate::model::strings::StringPage;
use crate::source::Source;

/// A value in a page.
struct Place<'a, P> {
    page: &'a P,
    at: usize,
    /// The address of its codeword, once that has been located.
    span: Range<u64>,
}

impl<'a, P: OpenPage> Place<'a, P> {
    #[inline(always)]
    fn new(source: &Source, pages: &'a Sequence<P>, at: u64) -> Checked<Self> {
        if at >= pages.len {
            return Err(bad_rank());
        }
        let page = pages.with_page(source, (at >> pages.page_shift) as usize, Ok)?;
        prefetch_all(std::slice::from_ref(page));
        Ok(Self { page, at: low_bits(at, pages.page_shift) as usize, span: 0..0 })
    }

    #[inline(always)]
    fn locate(&mut self, source: &Source) -> Checked<()> {
        self.span = self.page.locate(source, self.at)?;
        self.page.page().prefetch(source, &self.span);
        Ok(())
    }
}

/// What a number leads to.
#[derive(Clone, Copy)]
enum Dictionary<'a> {
    Numbers(&'a Sequence<NumberPage>),
    Strings(&'a Sequence<StringPage>),
}

/// A lookup of a number or a string. It is pending until [`settle`] has seen to it.
#[derive(Default)]
pub struct Staged<'a> {
    /// The number to read next: a value, a rank or a presence.
    number: Option<Place<'a, NumberPage>>,
    dictionary: Option<Dictionary<'a>>,
    string: Option<Place<'a, StringPage>>,
    strings: Option<&'a StringChunk>,
    /// The last number read.
    found: Option<i64>,
    is_pending: bool,
}

impl<'a> Staged<'a> {
    #[inline(always)]
    pub fn number(source: &Source, stream: &'a Stream<NumberChunk>, at: u64) -> Checked<Self> {
        stream.at(
            source,
            at,
            #[inline(always)]
            |chunk, at| {
                let first = chunk.ranks.as_ref().unwrap_or(&chunk.values);
                Ok(Self {
                    number: Some(Place::new(source, first, at)?),
                    dictionary: chunk.ranks.is_some().then_some(Dictionary::Numbers(&chunk.values)),
                    is_pending: true,
                    ..Self::default()
                })
            },
        )
    }

    #[inline(always)]
    pub fn string(source: &Source, stream: &'a Stream<StringChunk>, at: u64) -> Checked<Self> {
        stream.at(
            source,
            at,
            #[inline(always)]
            |chunk, at| {
                let mut lookup = Self {
                    strings: Some(chunk),
                    found: Some(0),
                    is_pending: true,
                    ..Self::default()
                };
                if let Some(slots) = chunk.slots() {
                    lookup.number = Some(Place::new(source, slots, at)?);
                }
                match chunk.ranks {
                    Some(_) => lookup.dictionary = Some(Dictionary::Strings(&chunk.values)),
                    None => lookup.string = Some(Place::new(source, &chunk.values, at)?),
                }
                Ok(lookup)
            },
        )
    }

    #[inline(always)]
    fn prefetch(&self, source: &Source) {
        if let Some(Place { page, at, .. }) = self.number {
            page.prefetch_lookup(source, at);
        }
        if let Some(Place { page, at, .. }) = self.string {
            page.prefetch_lookup(source, at);
        }
    }

    #[inline(always)]
    fn locate(&mut self, source: &Source) -> Checked<()> {
        if let Some(place) = &mut self.number {
            place.locate(source)?;
        }
        if let Some(place) = &mut self.string {
            place.locate(source)?;
        }
        Ok(())
    }

    /// Reads the number, and if it is a rank, turns to the entry that it names.
    #[inline(always)]
    fn advance(&mut self, source: &Source) -> Checked<()> {
        let was_entry = self.strings.is_none() && self.found.is_some();
        if let Some(Place { page, at, span }) = self.number.take() {
            self.found = page.get_located(source, span, at)?;
        }
        match (self.found, self.dictionary.take()) {
            (Some(rank), Some(Dictionary::Numbers(entries))) => {
                self.number = Some(Place::new(source, entries, rank as u64)?);
            }
            (Some(rank), Some(Dictionary::Strings(entries))) => {
                self.string = Some(Place::new(source, entries, rank as u64)?);
            }
            (None, _) if was_entry => return Err(bad_rank()),
            _ => self.is_pending = false,
        }
        Ok(())
    }

    /// The number, once the lookup is no longer pending.
    #[inline(always)]
    pub fn found(&self) -> Option<i64> {
        self.found
    }

    /// Appends the string, once the lookup is no longer pending. Tells whether it is not null.
    #[inline(always)]
    pub fn append(&self, source: &Source, out: &mut Vec<u8>, limit: usize) -> Checked<bool> {
        let (Some(_), Some(chunk), Some(place)) = (self.found, self.strings, &self.string) else {
            return Ok(false);
        };
        let shared = chunk.opened(source);
        place.page.read_at(source, &shared, place.span.clone(), place.at, out, limit)?;
        Ok(true)
    }
}

/// Starts loading what leads from each stream to the pages of a value, a step at a time for all.
/// That pays where the streams are of many files, and so are not in the cache.
#[inline(always)]
pub fn prefetch_chunks<'a, C: Chunk>(values: &[(&Source, &'a Stream<C>, u64)]) {
    let chunk = |stream: &'a Stream<C>, at: u64| stream.slot_of(at).ok()?.chunk.get();
    values.iter().for_each(|(_, stream, _)| prefetch_all(std::slice::from_ref(*stream)));
    values.iter().for_each(|(_, stream, _)| prefetch(&stream.slots, 0));
    for &(_, stream, at) in values {
        prefetch_all(chunk(stream, at).map_or(&[], std::slice::from_ref));
    }
    values.iter().filter_map(|&(_, stream, at)| chunk(stream, at)).for_each(C::prefetch_pages);
}

/// Takes all the lookups through their stages together. `source` gives that of each by its number.
#[inline(always)]
pub fn settle<'s>(source: impl Fn(usize) -> &'s Source, lookups: &mut [Staged]) -> Checked<()> {
    while lookups.iter().any(|lookup| lookup.is_pending) {
        for (at, lookup) in lookups.iter().enumerate().filter(|(_, lookup)| lookup.is_pending) {
            lookup.prefetch(source(at));
        }
        for (at, lookup) in lookups.iter_mut().enumerate().filter(|(_, lookup)| lookup.is_pending) {
            lookup.locate(source(at))?;
        }
        for (at, lookup) in lookups.iter_mut().enumerate().filter(|(_, lookup)| lookup.is_pending) {
            lookup.advance(source(at))?;
        }
    }
    Ok(())
}
