//! Streams: sequences of numbers or strings that run through the whole file.
//!
//! A stream has a *chunk* in each row group. A chunk has one or more *sequences* of pages: its
//! values, and perhaps ranks into them, a token table and so on.

mod audit;
mod context;
pub mod dependent;
mod dictionary;
pub mod header;
pub mod kept;
pub mod lists;
mod numbers;
mod selection;
mod sequence;
pub mod staged;
pub mod stages;
pub mod statistics;
mod strings;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use once_cell::race::OnceBox;

pub use context::{BYTES_A_VALUE, ChunkKey, Context};
pub use dictionary::check_ranks;
pub use header::EncodedChunk;
pub use numbers::{NumberChunk, NumberDraft};
pub use selection::{Part, Picks, Selection};
pub use sequence::{OpenPage, Sequence};
pub use strings::{Ranked, StringChunk, StringDraft, Text};

use crate::bits::strip_checksum;
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_CHUNKS_BACK;
use crate::source::Source;
use crate::tally;
use dependent::{Dependent, Kin, Parent};
use header::ChunkHeader;

/// What the footer says of one chunk.
#[derive(Clone, Debug)]
pub struct ChunkPlace {
    /// The chunk's values, numbered within the stream. Never empty.
    pub values: Range<u64>,
    /// The rows of its row group.
    pub rows: Range<u64>,
    /// Where its header lies.
    pub header: Range<u64>,
}

impl ChunkPlace {
    pub fn read_header(&self, source: &Source) -> Checked<ChunkHeader> {
        let bytes = source.read(self.header.clone())?;
        tally::add(400 + 4 * bytes.len() as u64);
        let content = strip_checksum(&bytes, "a chunk header")?;
        ChunkHeader::read(content, self.values.end - self.values.start)
    }
}

pub trait Chunk: Sized {
    fn new(header: ChunkHeader, kin: Kin) -> Checked<Self>;

    /// Starts loading what it points to: the lists of its first pages, and its tables.
    fn prefetch(&self);

    fn dependent(&self) -> Option<&Dependent>;

    /// Opens every page, and checks every checksum.
    fn verify(&self, source: &Source) -> Checked<()>;
}

/// The rows that may need a value of a stream, and so suffer from its damage.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// Value n belongs to row n.
    Row,
    RowGroup,
    /// Dictionary entries and the values of runs also serve other row groups.
    Table {
        rows: u64,
    },
}

pub struct Stream<C> {
    slots: Arc<[Slot<C>]>,
    /// The chunks that a value adds on average, in units of 2⁻⁶⁴.
    chunks_a_value: u64,
    reach: Reach,
    /// Whether it is the first stream of a list of numbers.
    may_be_joined: bool,
    /// Those of its column, if it has any and this stream follows the rows.
    parents: OnceBox<Arc<[Arc<Parent>]>>,
}

pub struct Slot<C> {
    pub place: ChunkPlace,
    chunk: OnceBox<C>,
    /// Set once its chunk is seen to hold only zeros, as the high digits of decimals mostly do.
    is_zero: AtomicBool,
}

impl<C: Chunk> Stream<C> {
    pub fn new(places: Vec<ChunkPlace>, reach: Reach) -> Self {
        let before_last = places.last().map_or(0, |last| last.values.start);
        let chunks_a_value = (u64::MAX / before_last.max(1))
            .saturating_add(1)
            .saturating_mul(places.len().saturating_sub(1) as u64);
        let slots = places.into_iter().map(|place| Slot {
            place,
            chunk: OnceBox::new(),
            is_zero: false.into(),
        });
        Self {
            slots: slots.collect(),
            chunks_a_value,
            reach,
            may_be_joined: false,
            parents: OnceBox::new(),
        }
    }

    /// A handle on the same chunks for its dependents, if it follows the rows.
    pub fn as_parent(&self) -> Option<Self> {
        let (slots, parents) = (self.slots.clone(), OnceBox::new());
        (self.reach == Reach::Row).then_some(Self { slots, parents, ..*self })
    }

    /// Lets its chunks depend on these, if it follows the rows.
    pub fn adopt(&self, parents: &Arc<[Arc<Parent>]>) {
        if self.reach == Reach::Row {
            self.parents.get_or_init(|| Box::new(parents.clone()));
        }
    }

    pub fn parents(&self) -> &[Arc<Parent>] {
        self.parents.get().map_or(&[], |parents| parents)
    }

    /// Tells it from all other streams that are open, but not from its handles.
    pub fn id(&self) -> usize {
        self.slots.as_ptr().addr()
    }

    fn key(&self, chunk: &C) -> ChunkKey {
        ChunkKey::new(self.id(), chunk)
    }

    /// The chunk at `place`, which has this header.
    pub fn new_chunk(&self, place: &ChunkPlace, header: ChunkHeader) -> Checked<C> {
        C::new(header, Kin { parents: self.parents(), place })
    }

    pub fn allowing_joined(self, may_be_joined: bool) -> Self {
        Self { may_be_joined, ..self }
    }

    pub fn may_be_joined(&self) -> bool {
        self.may_be_joined
    }

    pub fn len(&self) -> u64 {
        self.slots.last().map_or(0, |slot| slot.place.values.end)
    }

    pub fn slots(&self) -> &[Slot<C>] {
        &self.slots
    }

    /// Runs `work` on a chunk, opening it first if need be, and places any damage.
    #[inline(always)]
    pub fn with_chunk<'a, R>(
        &self,
        source: &Source,
        slot: &'a Slot<C>,
        work: impl FnOnce(&'a C) -> Checked<R>,
    ) -> Checked<R> {
        let open = || self.new_chunk(&slot.place, slot.place.read_header(source)?).map(Box::new);
        let place = |fault| self.place(fault, &slot.place);
        work(slot.chunk.get_or_try_init(open).map_err(place)?).map_err(place)
    }

    #[cold]
    pub fn place(&self, fault: Fault, place: &ChunkPlace) -> Fault {
        let first = place.values.start;
        fault.at(place.header.start).map_rows(|local| match (self.reach, local) {
            (Reach::Row, Some(local)) => first + local.start..first + local.end,
            (Reach::Table { rows }, _) => 0..rows,
            // Later chunks may borrow a codebook from this one.
            (_, None) if self.may_be_joined => {
                let later = self.slots.iter().filter(|slot| slot.place.values.start >= first);
                let last = later.take(1 + MAX_CHUNKS_BACK).last();
                place.rows.start..last.map_or(place.rows.end, |slot| slot.place.rows.end)
            }
            _ => place.rows.clone(),
        })
    }

    #[inline(always)]
    pub fn slot_of(&self, at: u64) -> Checked<&Slot<C>> {
        self.slot_number(at).map(|number| &self.slots[number])
    }

    #[inline(always)]
    fn slot_number(&self, at: u64) -> Checked<usize> {
        // Row groups are mostly of one size, and the steps of a search wait for one another.
        let guess = ((u128::from(at) * u128::from(self.chunks_a_value)) >> 64) as usize;
        if self.slots.get(guess).is_some_and(|slot| slot.place.values.contains(&at)) {
            return Ok(guess);
        }
        let number = self.slots.partition_point(|slot| slot.place.values.end <= at);
        ensure!(number < self.slots.len(), "value {at} is past the end of its stream");
        Ok(number)
    }

    /// Runs `work` on the chunk that holds value `at`, with the value's number in that chunk.
    #[inline(always)]
    fn at<'a, R>(
        &'a self,
        source: &Source,
        at: u64,
        work: impl FnOnce(&'a C, u64) -> Checked<R>,
    ) -> Checked<R> {
        let slot = self.slot_of(at)?;
        self.with_chunk(
            source,
            slot,
            #[inline(always)]
            |chunk| work(chunk, at - slot.place.values.start),
        )
    }

    /// The chunk that holds value `at`, if it is open, and the value's number in that chunk.
    #[inline(always)]
    pub fn opened_at(&self, at: u64) -> Option<(&C, u64)> {
        let slot = self.slot_of(at).ok()?;
        Some((slot.chunk.get()?, at - slot.place.values.start))
    }

    /// The chunk that holds all of a selection of several values, if one does.
    fn sole_slot(&self, selection: Selection) -> Option<&Slot<C>> {
        let (first, last) = match selection {
            Selection::Ranges([range]) if !range.is_empty() => (range.start, range.end - 1),
            Selection::Ranges(_) => return None,
            Selection::Rows(picks) => (*picks.sorted().first()?, *picks.sorted().last()?),
        };
        (first < last)
            .then(|| self.slot_of(first).ok())?
            .filter(|slot| last < slot.place.values.end)
    }

    /// Cuts a selection at the ends of chunks, and reads each part. Chosen rows come in rising order.
    fn for_each_part(
        &self,
        source: &Source,
        selection: Selection,
        mut read: impl FnMut(&C, Part) -> Checked<()>,
    ) -> Checked<()> {
        let mut visit =
            |slot: &Slot<C>, part: Part| self.with_chunk(source, slot, |chunk| read(chunk, part));
        match selection {
            Selection::Rows(picks) => {
                let mut rows = picks.sorted();
                while let Some(&first) = rows.first() {
                    let slot = self.slot_of(first)?;
                    let here = rows.partition_point(|&row| row < slot.place.values.end);
                    visit(slot, Part::Rows { rows: &rows[..here], base: slot.place.values.start })?;
                    rows = &rows[here..];
                }
            }
            Selection::Ranges(mut ranges) => {
                while let Some(first) = ranges.first() {
                    ensure!(
                        first.end <= self.len(),
                        "values {first:?} pass the end of their stream"
                    );
                    let mut rest = first.clone();
                    let mut taken = 1;
                    while !rest.is_empty() {
                        let slot = self.slot_of(rest.start)?;
                        let Range { start: base, end } = slot.place.values;
                        let clipped = rest.start..rest.end.min(end);
                        let mut inside = std::slice::from_ref(&clipped);
                        if clipped == *first {
                            taken = ranges
                                .iter()
                                .take_while(|r| base <= r.start && r.end <= end)
                                .count();
                            inside = &ranges[..taken];
                        }
                        visit(slot, Part::Ranges { ranges: inside, base })?;
                        rest.start = clipped.end;
                    }
                    ranges = &ranges[taken..];
                }
            }
        }
        Ok(())
    }
}
