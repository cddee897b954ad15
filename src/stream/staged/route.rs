//! The way from a stream to its pages, found once.
//!
//! In a table of many small files, nearly every step of that way is a cache miss. So where each
//! sequence has one page, lookups start from a route, and come straight to the page or its payload.

use yoke::Yokeable;

use super::{Lookups, Place, Step};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::model::numbers::{Fields, NumberPage};
use crate::model::strings::{StringPage, Strings};
use crate::source::Source;
use crate::stream::dependent::Dependent;
use crate::stream::{Chunk, NumberChunk, OpenPage, Sequence, Stream, StringChunk};

#[derive(Yokeable)]
pub struct Route<'a>(Goal<'a>);

enum Goal<'a> {
    Number(Way<'a>),
    /// A dictionary that is kept, and the way to its ranks.
    NumberRank(&'a [i64], Way<'a>),
    StringRank(&'a Strings, Way<'a>),
    /// With the way to its presence.
    String(&'a StringChunk, &'a StringPage, Option<Way<'a>>),
    /// With the ways to the residual and the parent's lead.
    DependentNumber(&'a NumberChunk, &'a Dependent, [Option<Way<'a>>; 2]),
    DependentString(&'a StringChunk, &'a Dependent, [Option<Way<'a>>; 2]),
}

/// Where the numbers of a sequence lie.
#[derive(Clone, Copy)]
enum Way<'a> {
    Constant(Option<i64>),
    Fields(Fields<'a>),
    Page(&'a NumberPage),
}

/// The chunk of a stream that has no other, if it is open.
fn sole_chunk<C: Chunk>(stream: &Stream<C>, rows: u64) -> Option<&C> {
    let [slot] = stream.slots() else { return None };
    slot.chunk.get().filter(|_| slot.place.values == (0..rows))
}

/// The same for a page.
fn sole_page<P: OpenPage>(pages: &Sequence<P>, rows: u64) -> Option<&P> {
    pages.opened(0).filter(|_| pages.extents.len() == 1 && pages.len == rows)
}

impl<'a> Way<'a> {
    /// `None` too while a page under the fixed code has segments that were never checked.
    fn to(pages: &'a Sequence<NumberPage>, rows: u64) -> Option<Self> {
        let page = sole_page(pages, rows)?;
        match (page.constant, page.fixed) {
            (Some(value), _) => Some(Self::Constant(value)),
            (None, Some(_)) => page.fields().map(Self::Fields),
            (None, None) => Some(Self::Page(page)),
        }
    }

    fn to_clues(source: &Source, dependent: &'a Dependent, rows: u64) -> Option<[Option<Self>; 2]> {
        let mut clues = [None; 2];
        if dependent.residuals.len > 0 {
            clues[0] = Some(Self::to(&dependent.residuals, rows)?);
        }
        if dependent.needs_lead() {
            let leads = dependent.parent.with_leads(source, |_, leads| Ok(leads)).ok()?;
            clues[1] = Some(Self::to(leads, rows)?);
        }
        Some(clues)
    }

    #[inline(always)]
    fn prefetch(&self, source: &Source, at: u64) {
        match self {
            Self::Constant(_) => {}
            Self::Fields(fields) => fields.prefetch(source.bytes_in_memory(), at),
            Self::Page(page) => prefetch_all(std::slice::from_ref(*page)),
        }
    }
}

impl<'a> Route<'a> {
    pub const ZEROS: Self = Self(Goal::Number(Way::Constant(Some(0))));

    /// For a stream of `rows` values in memory. `None` if it has many pages, or until lookups have
    /// opened all that the route leads to and kept its dictionary.
    pub fn to_numbers(source: &Source, stream: &'a Stream<NumberChunk>, rows: u64) -> Option<Self> {
        let chunk = sole_chunk(stream, rows)?;
        Some(Self(match (chunk.dependent(), &chunk.ranks) {
            (Some(dependent), _) => {
                Goal::DependentNumber(chunk, dependent, Way::to_clues(source, dependent, rows)?)
            }
            (None, Some(ranks)) => Goal::NumberRank(chunk.entries.get()?, Way::to(ranks, rows)?),
            (None, None) => Goal::Number(Way::to(&chunk.values, rows)?),
        }))
    }

    /// As [`Self::to_numbers`].
    pub fn to_strings(source: &Source, stream: &'a Stream<StringChunk>, rows: u64) -> Option<Self> {
        let chunk = sole_chunk(stream, rows)?;
        Some(Self(match (chunk.dependent(), &chunk.ranks, &chunk.presence) {
            (Some(dependent), ..) => {
                Goal::DependentString(chunk, dependent, Way::to_clues(source, dependent, rows)?)
            }
            (None, Some(ranks), _) => Goal::StringRank(chunk.entries.get()?, Way::to(ranks, rows)?),
            (None, None, None) => Goal::String(chunk, sole_page(&chunk.values, rows)?, None),
            (None, None, Some(flags)) => {
                Goal::String(chunk, sole_page(&chunk.values, rows)?, Some(Way::to(flags, rows)?))
            }
        }))
    }

    pub fn has_only_zeros(&self) -> bool {
        matches!(self.0, Goal::Number(Way::Constant(Some(0))))
    }

    /// Starts loading what [`Lookups::add_routed`] reads.
    #[inline(always)]
    pub fn prefetch(&self, source: &Source, at: u64) {
        let ask = |way: &Way| way.prefetch(source, at);
        match &self.0 {
            Goal::Number(way) | Goal::NumberRank(_, way) => ask(way),
            Goal::StringRank(entries, way) => {
                prefetch_all(std::slice::from_ref(*entries));
                ask(way);
            }
            Goal::String(chunk, page, presence) => {
                prefetch_all(std::slice::from_ref(*chunk));
                prefetch_all(std::slice::from_ref(*page));
                presence.iter().for_each(ask);
            }
            Goal::DependentNumber(chunk, dependent, clues) => {
                prefetch(std::slice::from_ref(&chunk.dependent), 0);
                prefetch_all(std::slice::from_ref(*dependent));
                clues.iter().flatten().for_each(ask);
            }
            Goal::DependentString(chunk, dependent, clues) => {
                prefetch_all(std::slice::from_ref(*chunk));
                prefetch_all(std::slice::from_ref(*dependent));
                clues.iter().flatten().for_each(ask);
            }
        }
    }
}

impl<'a> Lookups<'a> {
    /// Adds the lookup of a value of the route's stream.
    #[inline(always)]
    pub fn add_routed(&mut self, source: &'a Source, route: &Route<'a>, at: u64) {
        let mut follow = |way: Way<'a>| match way {
            Way::Constant(value) => self.known(value),
            Way::Fields(fields) => self.known(fields.get(source.bytes_in_memory(), at)),
            Way::Page(page) => self.ask(Place::in_page(source, page, at as usize)),
        };
        let step = match route.0 {
            Goal::Number(way) => {
                let number = follow(way);
                return self.steps.push(Step::Number(number));
            }
            Goal::NumberRank(entries, way) => Step::KeptNumberRank(entries, follow(way)),
            Goal::StringRank(entries, way) => Step::KeptStringRank(entries, follow(way)),
            Goal::String(chunk, page, presence) => {
                chunk.prefetch_tokens();
                let presence = presence.map(follow);
                self.strings.push(Place::in_page(source, page, at as usize));
                Step::String(chunk, self.strings.len() as u32 - 1, presence)
            }
            Goal::DependentNumber(chunk, dependent, clues) => {
                dependent.prefetch_table();
                Step::DependentNumber(chunk, clues.map(|way| way.map(&mut follow)))
            }
            Goal::DependentString(chunk, dependent, clues) => {
                chunk.entries.prefetch();
                dependent.prefetch_table();
                Step::DependentString(chunk, clues.map(|way| way.map(&mut follow)))
            }
        };
        self.wait(step, source, at);
    }
}
