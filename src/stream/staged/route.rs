//! The way from a stream to its pages, found once.
//!
//! Each step of that way waits for the one before, and in a table of many small files nearly every one
//! is a cache miss. Lookups that start from a route come straight to a sequence, a page or its payload.

use std::ops::Range;

use yoke::Yokeable;

use super::{Choice, Lookups, Place, Step};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::error::Checked;
use crate::model::numbers::{Fields, NumberPage};
use crate::model::relations::Relation;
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
    /// With its page if it has only one, and the way to its presence.
    String(&'a StringChunk, Option<&'a StringPage>, Option<Way<'a>>),
    /// These have the ways to the residual and the parent's lead.
    Sum([Way<'a>; 2]),
    Choice(Choice<'a>, [Way<'a>; 2]),
    DependentNumber(&'a NumberChunk, &'a Dependent, [Way<'a>; 2]),
    DependentString(&'a StringChunk, &'a Dependent, [Way<'a>; 2]),
}

/// Where the numbers of a sequence lie.
#[derive(Clone, Copy)]
enum Way<'a> {
    Constant(Option<i64>),
    Fields(Fields<'a>),
    Page(&'a NumberPage),
    Pages(&'a Sequence<NumberPage>),
}

/// The chunk that holds just these rows, if it is open.
fn chunk_of<C: Chunk>(stream: &Stream<C>, rows: Range<u64>) -> Option<&C> {
    let slot = stream.slot_of(rows.start).ok()?;
    slot.chunk.get().filter(|_| slot.place.values == rows)
}

/// For a sequence of `rows` values whose only page is open: that. For one with more pages, none.
fn sole_page<P: OpenPage>(pages: &Sequence<P>, rows: u64) -> Option<Option<&P>> {
    (pages.len == rows).then_some(())?;
    if pages.extents.len() == 1 { pages.opened(0).map(Some) } else { Some(None) }
}

impl<'a> Way<'a> {
    /// `None` too while a page under the fixed code has segments that were never checked.
    fn to(pages: &'a Sequence<NumberPage>, rows: u64) -> Option<Self> {
        let Some(page) = sole_page(pages, rows)? else { return Some(Self::Pages(pages)) };
        match (page.constant, page.fixed) {
            (Some(value), _) => Some(Self::Constant(value)),
            (None, Some(_)) => page.fields().map(Self::Fields),
            (None, None) => Some(Self::Page(page)),
        }
    }

    fn to_clues(source: &Source, dependent: &'a Dependent, rows: u64) -> Option<[Self; 2]> {
        let mut clues = [Self::Constant(Some(0)), Self::Constant(None)];
        if dependent.residuals.len > 0 {
            clues[0] = Self::to(&dependent.residuals, rows)?;
        }
        if dependent.needs_lead() {
            let leads = dependent.parent.with_leads(source, |_, leads| Ok(leads)).ok()?;
            clues[1] = Self::to(leads, rows)?;
        }
        Some(clues)
    }

    #[inline(always)]
    fn prefetch(&self, source: &Source, at: u64) {
        match self {
            Self::Constant(_) => {}
            Self::Pages(pages) => prefetch_all(std::slice::from_ref(*pages)),
            Self::Fields(fields) => fields.prefetch(source.bytes_in_memory(), at),
            Self::Page(page) => prefetch_all(std::slice::from_ref(*page)),
        }
    }
}

impl<'a> Route<'a> {
    pub const ZEROS: Self = Self(Goal::Number(Way::Constant(Some(0))));

    /// For the rows of one group, in memory. `None` until lookups have opened all that the route leads
    /// to, and kept its dictionary.
    pub fn to_numbers(
        source: &Source,
        stream: &'a Stream<NumberChunk>,
        rows: Range<u64>,
    ) -> Option<Self> {
        let (rows, chunk) = (rows.end - rows.start, chunk_of(stream, rows)?);
        Some(Self(match (chunk.dependent(), &chunk.ranks) {
            (Some(dependent), _) => {
                let clues = Way::to_clues(source, dependent, rows)?;
                match dependent.relation {
                    Relation::Map(_) | Relation::Choice(_) => {
                        Goal::Choice(Choice(dependent.spelled()?, None), clues)
                    }
                    Relation::Difference(None) if dependent.parent.is_plain() => Goal::Sum(clues),
                    _ => Goal::DependentNumber(chunk, dependent, clues),
                }
            }
            (None, Some(ranks)) => Goal::NumberRank(chunk.entries.get()?, Way::to(ranks, rows)?),
            (None, None) => Goal::Number(Way::to(&chunk.values, rows)?),
        }))
    }

    /// As [`Self::to_numbers`].
    pub fn to_strings(
        source: &Source,
        stream: &'a Stream<StringChunk>,
        rows: Range<u64>,
    ) -> Option<Self> {
        let (rows, chunk) = (rows.end - rows.start, chunk_of(stream, rows)?);
        Some(Self(match (chunk.dependent(), &chunk.ranks, &chunk.presence) {
            (Some(dependent), ..) => {
                let clues = Way::to_clues(source, dependent, rows)?;
                match dependent.ranks_of(chunk) {
                    Some(_) => Goal::Choice(
                        Choice(dependent.spelled()?, Some(chunk.entries.get()?)),
                        clues,
                    ),
                    None => Goal::DependentString(chunk, dependent, clues),
                }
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
                page.inspect(|&page| prefetch_all(std::slice::from_ref(page)));
                presence.iter().for_each(ask);
            }
            Goal::Sum(terms) => terms.iter().for_each(ask),
            Goal::Choice(Choice(table, entries), clues) => {
                prefetch_all(std::slice::from_ref(*table));
                entries.inspect(|&entries| prefetch_all(std::slice::from_ref(entries)));
                clues.iter().for_each(ask);
            }
            Goal::DependentNumber(chunk, dependent, clues) => {
                prefetch(std::slice::from_ref(&chunk.dependent), 0);
                prefetch_all(std::slice::from_ref(*dependent));
                clues.iter().for_each(ask);
            }
            Goal::DependentString(chunk, dependent, clues) => {
                prefetch_all(std::slice::from_ref(*chunk));
                prefetch_all(std::slice::from_ref(*dependent));
                clues.iter().for_each(ask);
            }
        }
    }
}

impl<'a> Lookups<'a> {
    /// Adds the lookup of a value of the route's chunk.
    #[inline(always)]
    pub fn add_routed(&mut self, source: &'a Source, route: &Route<'a>, at: u64) -> Checked<()> {
        let step = match &route.0 {
            Goal::Number(way) => {
                let number = self.follow(source, way, at)?;
                self.steps.push(Step::Number(number));
                return Ok(());
            }
            Goal::NumberRank(entries, way) => {
                Step::KeptNumberRank(entries, self.follow(source, way, at)?)
            }
            Goal::StringRank(entries, way) => {
                Step::KeptStringRank(entries, self.follow(source, way, at)?)
            }
            Goal::String(chunk, page, presence) => {
                chunk.prefetch_token_table();
                let presence = match presence {
                    Some(way) => Some(self.follow(source, way, at)?),
                    None => None,
                };
                self.strings.push(match page {
                    Some(page) => Place::in_page(source, page, at as usize),
                    None => Place::new(source, &chunk.values, at)?,
                });
                self.steps.push(Step::String(chunk, self.strings.len() as u32 - 1, presence));
                return Ok(());
            }
            Goal::Sum(terms) => {
                let terms = self.follow_both(source, terms, at)?;
                self.steps.push(Step::Sum(terms));
                return Ok(());
            }
            Goal::Choice(choice, clues) => {
                Step::Lead(*choice, self.follow_both(source, clues, at)?)
            }
            Goal::DependentNumber(chunk, _, clues) => {
                Step::DependentNumber(chunk, self.follow_both(source, clues, at)?)
            }
            Goal::DependentString(chunk, _, clues) => {
                Step::DependentString(chunk, self.follow_both(source, clues, at)?)
            }
        };
        self.wait(step, source, at);
        Ok(())
    }

    #[inline(always)]
    fn follow(&mut self, source: &'a Source, way: &Way<'a>, at: u64) -> Checked<u32> {
        Ok(match *way {
            Way::Constant(value) => self.known(value),
            Way::Fields(fields) => self.known(fields.get(source.bytes_in_memory(), at)),
            Way::Page(page) => self.ask(Place::in_page(source, page, at as usize)),
            Way::Pages(pages) => self.number(source, pages, at)?,
        })
    }

    #[inline(always)]
    fn follow_both(
        &mut self,
        source: &'a Source,
        ways: &[Way<'a>; 2],
        at: u64,
    ) -> Checked<[u32; 2]> {
        Ok([self.follow(source, &ways[0], at)?, self.follow(source, &ways[1], at)?])
    }
}
