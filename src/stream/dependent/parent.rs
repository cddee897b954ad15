//! The way from a dependent chunk to its parent.
//!
//! A parent is a second handle on a stream of another column, with the same open pages. That column
//! has no parents itself, so the handles never form a circle.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Checked, Error, Fault};
use crate::model::numbers::{NumberPage, Numbers};
use crate::source::Source;
use crate::stream::{
    Chunk, ChunkKey, ChunkPlace, Context, NumberChunk, Part, Sequence, Stream, StringChunk,
};

pub enum ParentStream {
    Numbers(Stream<NumberChunk>),
    Strings(Stream<StringChunk>),
}

pub struct Parent {
    /// The number of its column, and its own there.
    pub place: (usize, usize),
    /// The name of its column.
    pub name: Arc<str>,
    pub stream: ParentStream,
}

impl Parent {
    /// Tells its stream from all others that are open.
    pub fn id(&self) -> usize {
        match &self.stream {
            ParentStream::Numbers(stream) => stream.id(),
            ParentStream::Strings(stream) => stream.id(),
        }
    }

    pub fn chunk_at(&self, row: u64) -> Checked<&ChunkPlace> {
        Ok(match &self.stream {
            ParentStream::Numbers(stream) => &stream.slot_of(row)?.place,
            ParentStream::Strings(stream) => &stream.slot_of(row)?.place,
        })
    }

    /// Says that a fault lies in the parent that has this name.
    #[cold]
    pub fn blame(name: &str, fault: Fault) -> Fault {
        let mut error = Error::from(fault);
        if let Error::Damaged { reason: text, .. } | Error::Unsupported(text) = &mut error {
            *text = format!("{text}, in its parent column {name:?}");
        }
        error.into()
    }
}

/// What a chunk that is being opened may depend on.
#[derive(Clone, Copy)]
pub struct Kin<'a> {
    pub(in crate::stream) parents: &'a [Arc<Parent>],
    pub(in crate::stream) place: &'a ChunkPlace,
}

impl Kin<'_> {
    pub(super) fn parent(self, number: usize) -> Checked<ParentChunk> {
        let lacking =
            || Fault::damaged("a chunk depends on a parent that its stream does not have");
        let (parent, first_row) =
            (self.parents.get(number).ok_or_else(lacking)?, self.place.rows.start);
        let slot = match &parent.stream {
            ParentStream::Numbers(stream) => stream.slot_number(first_row)?,
            ParentStream::Strings(stream) => stream.slot_number(first_row)?,
        };
        Ok(ParentChunk { of: parent.clone(), slot, first_row, is_plain: false.into() })
    }
}

/// A parent's chunk in one row group. Rows count from the start of that, in faults too.
pub struct ParentChunk {
    pub of: Arc<Parent>,
    pub slot: usize,
    pub first_row: u64,
    /// Set once it is seen to hold numbers and no dictionary, so that its leads are its values.
    is_plain: AtomicBool,
}

impl ParentChunk {
    pub fn holds_strings(&self) -> bool {
        matches!(self.of.stream, ParentStream::Strings(_))
    }

    #[inline(always)]
    fn with<'a, C: Chunk, R>(
        &self,
        source: &Source,
        stream: &'a Stream<C>,
        work: impl FnOnce(&'a C) -> Checked<R>,
    ) -> Checked<R> {
        stream.with_chunk(source, &stream.slots[self.slot], work).map_err(|fault| self.blame(fault))
    }

    #[cold]
    fn blame(&self, fault: Fault) -> Fault {
        let local = |row: u64| row.saturating_sub(self.first_row);
        let fault =
            fault.map_rows(|rows| rows.map_or(0..0, |rows| local(rows.start)..local(rows.end)));
        Parent::blame(&self.of.name, fault)
    }

    /// Its stream, in a relation that was checked to have a parent of numbers.
    #[inline(always)]
    pub fn numbers(&self) -> &Stream<NumberChunk> {
        let ParentStream::Numbers(stream) = &self.of.stream else { unreachable!("it has numbers") };
        stream
    }

    #[inline(always)]
    pub(in crate::stream) fn with_strings<'a, R>(
        &'a self,
        source: &Source,
        work: impl FnOnce(ChunkKey, &'a StringChunk) -> Checked<R>,
    ) -> Checked<R> {
        let ParentStream::Strings(stream) = &self.of.stream else { unreachable!("it has strings") };
        self.with(source, stream, |chunk| work(stream.key(chunk), chunk))
    }

    /// Runs `work` on the pages of its leads.
    #[inline(always)]
    pub(in crate::stream) fn with_leads<'a, R>(
        &'a self,
        source: &Source,
        work: impl FnOnce(ChunkKey, &'a Sequence<NumberPage>) -> Checked<R>,
    ) -> Checked<R> {
        match &self.of.stream {
            ParentStream::Numbers(stream) => {
                self.with(source, stream, |chunk| work(stream.key(chunk), chunk.leads()))
            }
            ParentStream::Strings(stream) => self.with(source, stream, |chunk| {
                let lacking = || Fault::damaged("a parent of strings has no dictionary");
                work(stream.key(chunk), chunk.ranks.as_ref().ok_or_else(lacking)?)
            }),
        }
    }

    /// Starts loading what a lookup of a row reads first, if its page is open.
    #[inline(always)]
    pub fn prefetch(&self, source: &Source, at: u64) {
        let leads = match &self.of.stream {
            ParentStream::Numbers(stream) => {
                stream.slots[self.slot].chunk.get().map(NumberChunk::leads)
            }
            ParentStream::Strings(stream) => {
                stream.slots[self.slot].chunk.get().and_then(StringChunk::slots)
            }
        };
        leads.inspect(|leads| leads.prefetch_lookup(source, at));
    }

    #[inline(always)]
    pub fn lead(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        self.with_leads(source, |_, leads| leads.get(source, at))
    }

    /// Whether its leads are known to be its values.
    pub fn is_plain(&self) -> bool {
        self.is_plain.load(Relaxed)
    }

    /// The number that one of its leads stands for.
    #[inline(always)]
    pub fn number(&self, source: &Source, lead: Option<i64>) -> Checked<Option<i64>> {
        if self.is_plain() {
            return Ok(lead);
        }
        self.with(source, self.numbers(), |chunk| {
            if chunk.ranks.is_none() {
                self.is_plain.store(true, Relaxed);
            }
            chunk.value_of(source, lead)
        })
    }

    pub fn read_leads(
        &self,
        source: &Source,
        context: &mut Context,
        part: Part,
    ) -> Checked<Arc<Numbers>> {
        self.with_leads(source, |key, leads| context.shared_leads(source, key, leads, part))
    }

    pub fn read_numbers(
        &self,
        source: &Source,
        context: &mut Context,
        part: Part,
    ) -> Checked<Arc<Numbers>> {
        let stream = self.numbers();
        self.with(source, stream, |chunk| {
            if chunk.ranks.is_none() {
                return context.shared_leads(source, stream.key(chunk), &chunk.values, part);
            }
            let mut numbers = Numbers::default();
            chunk.read_own(source, context, stream.key(chunk), part, &mut numbers)?;
            Ok(numbers.into())
        })
    }
}
