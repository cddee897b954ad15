//! Lookups of one value, cut into stages that each end by asking for what the next will read.
//!
//! A caller that takes many lookups through one stage before the next waits for their cache misses
//! together. Damage is not placed.

use std::ops::Range;

use super::dependent::{Dependent, Found};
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
enum Next<'a> {
    /// It is a rank in this dictionary.
    Numbers(&'a Sequence<NumberPage>),
    Strings(&'a Sequence<StringPage>),
    /// It is the residual of this row of a dependent chunk.
    DependentNumber(&'a NumberChunk, u32),
    DependentString(u32),
}

/// A lookup of a number or a string. It is pending until [`settle`] has seen to it.
#[derive(Default)]
pub struct Staged<'a> {
    /// The number to read next: a value, a rank, a presence or a residual.
    number: Option<Place<'a, NumberPage>>,
    next: Option<Next<'a>>,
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
                if let Some(dependent) = &chunk.dependent {
                    return Self::dependent(
                        source,
                        dependent,
                        Next::DependentNumber(chunk, at as u32),
                        at,
                    );
                }
                Ok(Self {
                    number: Some(Place::new(source, chunk.leads(), at)?),
                    next: chunk.ranks.is_some().then_some(Next::Numbers(&chunk.values)),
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
            |chunk, at| match &chunk.dependent {
                None => Self::own_string(source, chunk, at),
                Some(dependent) => {
                    let lookup =
                        Self::dependent(source, dependent, Next::DependentString(at as u32), at)?;
                    Ok(Self { strings: Some(chunk), ..lookup })
                }
            },
        )
    }

    #[inline(always)]
    fn own_string(source: &Source, chunk: &'a StringChunk, at: u64) -> Checked<Self> {
        let mut lookup =
            Self { strings: Some(chunk), found: Some(0), is_pending: true, ..Self::default() };
        if let Some(slots) = chunk.slots() {
            lookup.number = Some(Place::new(source, slots, at)?);
        }
        match chunk.ranks {
            Some(_) => lookup.next = Some(Next::Strings(&chunk.values)),
            None => lookup.string = Some(Place::new(source, &chunk.values, at)?),
        }
        Ok(lookup)
    }

    /// Only the residual goes through the stages. In a whole row, the parent's own lookup brings
    /// what is needed of that into the cache meanwhile.
    #[inline(never)]
    fn dependent(
        source: &Source,
        dependent: &'a Dependent,
        next: Next<'a>,
        at: u64,
    ) -> Checked<Self> {
        let residuals = Some(&dependent.residuals).filter(|residuals| residuals.len > 0);
        Ok(Self {
            number: residuals.map(|residuals| Place::new(source, residuals, at)).transpose()?,
            next: Some(next),
            found: Some(0),
            is_pending: true,
            ..Self::default()
        })
    }

    /// Goes on from a residual to where the string lies.
    #[inline(never)]
    fn follow_string(&mut self, source: &Source, at: u64) -> Checked<()> {
        let chunk = self.strings.expect("it looks for a string");
        let dependent = chunk.dependent.as_ref().expect("it has a residual");
        match dependent.find_string(source, chunk, at, self.found)? {
            Found::Null => (self.found, self.is_pending) = (None, false),
            Found::Entry(rank) => {
                self.string = Some(Place::new(source, &chunk.values, rank as u64)?)
            }
            Found::Own(place) => *self = Self::own_string(source, chunk, place)?,
            Found::Parent => {
                *self = dependent
                    .parent
                    .with_strings(source, |_, parent| Self::own_string(source, parent, at))?;
            }
        }
        Ok(())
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
        match (self.found, self.next.take()) {
            (residual, Some(Next::DependentNumber(chunk, at))) => {
                let dependent = chunk.dependent.as_ref().expect("it has a residual");
                self.found = dependent.number_from(source, chunk, at.into(), residual)?;
                self.is_pending = false;
            }
            (_, Some(Next::DependentString(at))) => self.follow_string(source, at.into())?,
            (Some(rank), Some(Next::Numbers(entries))) => {
                self.number = Some(Place::new(source, entries, rank as u64)?);
            }
            (Some(rank), Some(Next::Strings(entries))) => {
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
