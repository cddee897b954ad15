//! Lookups of single values in memory, cut into stages that each end by asking for what the next
//! will read. Taken through one stage before the next, they wait for their cache misses together.
//!
//! Damage is not placed.

mod route;

use std::cell::Cell;
use std::mem::take;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

pub use route::Route;

use super::dependent::{Clues, Dependent, Found, Table};
use super::dictionary::bad_rank;
use super::strings::append_kept;
use super::{Chunk, NumberChunk, OpenPage, Sequence, Stream, StringChunk};
use crate::bits::cpu::{accelerated, prefetch, prefetch_all};
use crate::bits::{first_word, low_bits};
use crate::error::{Checked, Fault};
use crate::model::numbers::NumberPage;
use crate::model::strings::{StringPage, Strings};
use crate::source::Source;
use crate::spare::recycled;

/// So many reads of numbers are remembered, for dependents to share with their parents.
const RECENT_READS: usize = 64;
/// A thread keeps room for up to so many lookups.
const MOST_SPARE: usize = 1024;

/// A value in a page.
struct Place<'a, P> {
    source: &'a Source,
    page: &'a P,
    at: usize,
    /// The address of its codeword, once that has been located.
    span: Range<u64>,
}

impl<'a, P: OpenPage> Place<'a, P> {
    #[inline(always)]
    fn new(source: &'a Source, pages: &'a Sequence<P>, at: u64) -> Checked<Self> {
        if at >= pages.len {
            return Err(bad_rank());
        }
        let page = pages.with_page(source, (at >> pages.page_shift) as usize, Ok)?;
        prefetch_all(std::slice::from_ref(page));
        Ok(Self::in_page(source, page, low_bits(at, pages.page_shift) as usize))
    }

    #[inline(always)]
    fn in_page(source: &'a Source, page: &'a P, at: usize) -> Self {
        Self { source, page, at, span: 0..0 }
    }
}

/// How far a lookup has come. Its numbers and strings are places in the lists of [`Lookups`].
#[derive(Clone, Copy)]
enum Step<'a> {
    /// It has ended in a number, or in a null of either kind.
    Known(Option<i64>),
    Number(u32),
    /// It has ended in an entry of a dictionary that is kept.
    KeptNumber(&'a i64),
    KeptString(&'a Strings, usize),
    /// It ends in this string, unless the number says that it is null.
    String(&'a StringChunk, u32, Option<u32>),
    NumberRank(&'a NumberChunk, u32),
    NumberEntry(u32),
    /// Ranks into a dictionary that is known to be kept.
    KeptNumberRank(&'a [i64], u32),
    KeptStringRank(&'a Strings, u32),
    StringRank(&'a StringChunk, u32),
    /// It ends in the sum of a residual and its parent's value.
    Sum([u32; 2]),
    /// The steps through a table, from a residual and its parent's lead.
    Lead(Choice<'a>, [u32; 2]),
    Slot(Choice<'a>, u32, u32),
    Member(Choice<'a>, usize),
    /// With the residual and the parent's lead.
    DependentNumber(&'a NumberChunk, [u32; 2]),
    DependentString(&'a StringChunk, [u32; 2]),
}

/// The table of a map or a choice, and the dictionary whose ranks it holds if those are of strings.
#[derive(Clone, Copy)]
struct Choice<'a>(&'a Table, Option<&'a Strings>);

impl<'a> Step<'a> {
    #[inline(always)]
    fn kept_number(entries: &'a [i64], rank: Option<i64>) -> Checked<Self> {
        let Some(rank) = rank else { return Ok(Self::Known(None)) };
        prefetch(entries, rank as usize);
        entries.get(rank as usize).map(Self::KeptNumber).ok_or_else(bad_rank)
    }

    #[inline(always)]
    fn kept_string(entries: &'a Strings, rank: Option<i64>) -> Checked<Self> {
        let Some(rank) = rank else { return Ok(Self::Known(None)) };
        if rank as u64 >= entries.len() as u64 {
            return Err(bad_rank());
        }
        prefetch(&entries.ends, rank as usize);
        prefetch(&entries.bytes, 0);
        Ok(Self::KeptString(entries, rank as usize))
    }
}

/// A lookup that waits for numbers.
#[derive(Clone, Copy)]
struct Waiting<'a> {
    lookup: usize,
    source: &'a Source,
    /// Its value's number in the chunk.
    at: u64,
}

/// Lookups of numbers and strings, numbered as they were added.
pub struct Lookups<'a> {
    steps: Vec<Step<'a>>,
    waiting: Vec<Waiting<'a>>,
    /// All numbers that were asked for. They are null until they have been read.
    found: Vec<Option<i64>>,
    /// Where those lie that need a page, and their places in `found`.
    numbers: Vec<(Place<'a, NumberPage>, u32)>,
    read_numbers: usize,
    /// For each hash of a page's address, the last of them in such a page.
    recent: [u32; RECENT_READS],
    strings: Vec<Place<'a, StringPage>>,
    located_strings: usize,
}

/// The empty lists of a thread's last lookups.
#[derive(Default)]
struct Lists {
    steps: Vec<Step<'static>>,
    waiting: Vec<Waiting<'static>>,
    found: Vec<Option<i64>>,
    numbers: Vec<(Place<'static, NumberPage>, u32)>,
    strings: Vec<Place<'static, StringPage>>,
}

thread_local!(static SPARE: Cell<Lists> = Cell::default());

impl Drop for Lookups<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.steps.capacity() <= MOST_SPARE {
            let lists = Lists {
                steps: recycled(take(&mut self.steps)),
                waiting: recycled(take(&mut self.waiting)),
                found: recycled(take(&mut self.found)),
                numbers: recycled(take(&mut self.numbers)),
                strings: recycled(take(&mut self.strings)),
            };
            // A thread that is ending simply frees them.
            let _ = SPARE.try_with(|spare| spare.set(lists));
        }
    }
}

impl<'a> Lookups<'a> {
    #[inline(always)]
    pub fn new() -> Self {
        let Lists { steps, waiting, found, numbers, strings } =
            SPARE.try_with(Cell::take).unwrap_or_default();
        let (read_numbers, located_strings, recent) = (0, 0, [0; _]);
        Self { steps, waiting, found, numbers, read_numbers, recent, strings, located_strings }
    }

    pub fn clear(&mut self) {
        self.steps.clear();
        self.numbers.clear();
        self.found.clear();
        self.strings.clear();
        (self.read_numbers, self.located_strings) = (0, 0);
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    #[inline(always)]
    pub fn add_number(
        &mut self,
        source: &'a Source,
        stream: &'a Stream<NumberChunk>,
        at: u64,
    ) -> Checked<()> {
        let slot = stream.slot_of(at)?;
        if slot.is_zero.load(Relaxed) {
            self.steps.push(Step::Known(Some(0)));
            return Ok(());
        }
        let (chunk, at) = (stream.with_chunk(source, slot, Ok)?, at - slot.place.values.start);
        let step = match (&chunk.dependent, &chunk.ranks) {
            (Some(dependent), _) => {
                Step::DependentNumber(chunk, self.clues(source, dependent, at)?)
            }
            (None, Some(ranks)) => Step::NumberRank(chunk, self.number(source, ranks, at)?),
            (None, None) => {
                let number = self.number(source, &chunk.values, at)?;
                let is_zero = |page: &NumberPage| page.constant == Some(Some(0));
                if chunk.values.is_blank && chunk.values.opened(0).is_some_and(is_zero) {
                    slot.is_zero.store(true, Relaxed);
                }
                self.steps.push(Step::Number(number));
                return Ok(());
            }
        };
        self.wait(step, source, at);
        Ok(())
    }

    #[inline(always)]
    pub fn add_string(
        &mut self,
        source: &'a Source,
        stream: &'a Stream<StringChunk>,
        at: u64,
    ) -> Checked<()> {
        let (chunk, at) = stream.at(source, at, |chunk, at| Ok((chunk, at)))?;
        let step = match &chunk.dependent {
            Some(dependent) => Step::DependentString(chunk, self.clues(source, dependent, at)?),
            None => self.own_string(source, chunk, at)?,
        };
        self.wait(step, source, at);
        Ok(())
    }

    #[inline(always)]
    fn wait(&mut self, step: Step<'a>, source: &'a Source, at: u64) {
        self.waiting.push(Waiting { lookup: self.steps.len(), source, at });
        self.steps.push(step);
    }

    #[inline(always)]
    fn number(
        &mut self,
        source: &'a Source,
        pages: &'a Sequence<NumberPage>,
        at: u64,
    ) -> Checked<u32> {
        Ok(self.ask(Place::new(source, pages, at)?))
    }

    /// Asks for a number, unless it has just been asked for, and gives its place.
    #[inline(always)]
    fn ask(&mut self, place: Place<'a, NumberPage>) -> u32 {
        let hash =
            (std::ptr::from_ref(place.page).addr() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let recent = &mut self.recent[(hash >> (64 - RECENT_READS.ilog2())) as usize];
        if let Some((last, number)) = self.numbers.get(*recent as usize)
            && std::ptr::eq(last.page, place.page)
            && last.at == place.at
        {
            return *number;
        }
        *recent = self.numbers.len() as u32;
        let number = self.known(None);
        self.numbers.push((place, number));
        number
    }

    #[inline(always)]
    fn known(&mut self, number: Option<i64>) -> u32 {
        self.found.push(number);
        self.found.len() as u32 - 1
    }

    #[inline(always)]
    fn string(&mut self, source: &'a Source, chunk: &'a StringChunk, at: u64) -> Checked<u32> {
        self.strings.push(Place::new(source, &chunk.values, at)?);
        Ok(self.strings.len() as u32 - 1)
    }

    #[inline(always)]
    fn clues(
        &mut self,
        source: &'a Source,
        dependent: &'a Dependent,
        at: u64,
    ) -> Checked<[u32; 2]> {
        let residual = match dependent.residuals.len {
            0 => self.known(Some(0)),
            _ => self.number(source, &dependent.residuals, at)?,
        };
        if !dependent.needs_lead() {
            return Ok([residual, self.known(None)]);
        }
        let leads = dependent.parent.with_leads(source, |_, leads| Ok(leads))?;
        Ok([residual, self.number(source, leads, at)?])
    }

    #[inline(always)]
    fn own_string(
        &mut self,
        source: &'a Source,
        chunk: &'a StringChunk,
        at: u64,
    ) -> Checked<Step<'a>> {
        let slot = chunk.slots().map(|slots| self.number(source, slots, at)).transpose()?;
        Ok(match slot {
            Some(rank) if chunk.ranks.is_some() => Step::StringRank(chunk, rank),
            presence => Step::String(chunk, self.string(source, chunk, at)?, presence),
        })
    }

    /// Takes all the lookups to their ends.
    pub fn settle(&mut self) -> Checked<()> {
        accelerated(
            #[inline(always)]
            || {
                while self.read_numbers < self.numbers.len()
                    || self.located_strings < self.strings.len()
                    || !self.waiting.is_empty()
                {
                    self.read_places()?;
                    let mut still = 0;
                    for at in 0..self.waiting.len() {
                        let waiting = self.waiting[at];
                        let step = self.next_step(waiting)?;
                        (self.steps[waiting.lookup], self.waiting[still]) = (step, waiting);
                        still += usize::from(matches!(
                            step,
                            Step::NumberEntry(_)
                                | Step::StringRank(..)
                                | Step::Slot(..)
                                | Step::Member(..)
                        ));
                    }
                    self.waiting.truncate(still);
                }
                Ok(())
            },
        )
    }

    /// Reads the numbers that were asked for, and locates the strings.
    #[inline(always)]
    fn read_places(&mut self) -> Checked<()> {
        let numbers = &mut self.numbers[self.read_numbers..];
        self.read_numbers += numbers.len();
        let strings = &mut self.strings[self.located_strings..];
        self.located_strings += strings.len();
        let not_in_memory = || Fault::invalid("lookups in stages need a file in memory".to_owned());
        for Place { source, page, at, .. } in &*strings {
            page.prefetch_lookup(source, *at);
        }
        for (Place { source, page, at, .. }, _) in &*numbers {
            if page.constant.is_none() {
                page.prefetch_lookup(source, *at);
            }
        }
        for Place { source, page, at, span } in strings {
            *span = page.locate(source, *at)?;
            page.page.prefetch(source, span);
        }
        for (Place { source, page, at, span }, _) in &mut *numbers {
            match page.field(*at) {
                Some(bits) => *span = bits,
                None => {
                    let resident = page.page.resident(source).ok_or_else(not_in_memory)?;
                    *span = page.locate_in(resident, *at)?;
                    resident.prefetch(span);
                }
            }
        }
        for (Place { source, page, at, span }, number) in &*numbers {
            self.found[*number as usize] = match page.constant {
                Some(value) => value,
                None => {
                    let resident = page.page.resident(source).ok_or_else(not_in_memory)?;
                    resident.check_sentinel();
                    page.find_located(resident, span.clone(), *at)?.1
                }
            };
        }
        Ok(())
    }

    #[inline(always)]
    fn next_step(&mut self, Waiting { lookup, source, at }: Waiting<'a>) -> Checked<Step<'a>> {
        let found = |number: u32| self.found[number as usize];
        let clues =
            |[residual, lead]: [u32; 2]| Clues { residual: found(residual), lead: found(lead) };
        let (chunk, rank) = match self.steps[lookup] {
            Step::KeptNumberRank(entries, rank) => return Step::kept_number(entries, found(rank)),
            Step::KeptStringRank(entries, rank) => return Step::kept_string(entries, found(rank)),
            Step::Lead(choice, [residual, lead]) => {
                let slot = choice.0.slot_of(found(lead));
                choice.0.prefetch_slot(slot);
                return Ok(Step::Slot(choice, slot, residual));
            }
            Step::Slot(choice, slot, residual) => {
                let place = choice.0.place_of(slot, found(residual))?;
                choice.0.prefetch_member(place);
                return Ok(Step::Member(choice, place));
            }
            Step::Member(Choice(table, entries), place) => {
                let member = table.member(place)?;
                return entries.map_or(Ok(Step::Known(member)), |it| Step::kept_string(it, member));
            }
            Step::NumberRank(chunk, rank) => {
                return match (found(rank), chunk.kept_entries(source, 1)?) {
                    (rank, Some(entries)) => Step::kept_number(entries, rank),
                    (None, None) => Ok(Step::Known(None)),
                    (Some(rank), None) => {
                        Ok(Step::NumberEntry(self.number(source, &chunk.values, rank as u64)?))
                    }
                };
            }
            Step::NumberEntry(entry) => {
                return found(entry).map(|entry| Step::Known(Some(entry))).ok_or_else(bad_rank);
            }
            Step::DependentNumber(chunk, places) => {
                let number = chunk.dependent().expect("it has clues").number_from(
                    source,
                    chunk,
                    clues(places),
                );
                return number.map(Step::Known);
            }
            Step::StringRank(chunk, rank) => (chunk, found(rank)),
            Step::DependentString(chunk, places) => {
                let dependent = chunk.dependent().expect("it has clues");
                match dependent.find_string(source, chunk, clues(places))? {
                    Found::Null => (chunk, None),
                    Found::Entry(rank) => (chunk, Some(rank)),
                    Found::Own(place) => return self.own_string(source, chunk, place),
                    Found::Parent => {
                        let parent = dependent.parent.with_strings(source, |_, it| Ok(it))?;
                        return self.own_string(source, parent, at);
                    }
                }
            }
            ended => return Ok(ended),
        };
        match (rank, chunk.opened(source).kept_entries(1)?) {
            (rank, Some(entries)) => Step::kept_string(entries, rank),
            (None, None) => Ok(Step::Known(None)),
            (Some(rank), None) => {
                Ok(Step::String(chunk, self.string(source, chunk, rank as u64)?, None))
            }
        }
    }

    /// Starts loading the tokens of the strings that settled lookups have found.
    pub fn prefetch_tokens(&self) {
        for step in &self.steps {
            if let Step::String(chunk, string, _) = *step {
                let Place { source, page, at, ref span } = self.strings[string as usize];
                chunk
                    .flat_tokens()
                    .inspect(|flat| page.prefetch_tokens(source, flat, span.clone(), at));
            }
        }
    }

    /// The number that a lookup has found, once it is settled.
    #[inline(always)]
    pub fn found(&self, lookup: usize) -> Option<i64> {
        match self.steps[lookup] {
            Step::Known(number) => number,
            Step::KeptNumber(&number) => Some(number),
            Step::Number(number) => self.found[number as usize],
            Step::Sum(terms) => {
                let [residual, parent] = terms.map(|term| self.found[term as usize]);
                residual.map(|residual| residual.wrapping_add(parent.unwrap_or(0)))
            }
            _ => unreachable!("it is a settled lookup of a number"),
        }
    }

    /// The first 16 bytes from a lookup's string on, and its length, if that is in a kept dictionary of up
    /// to so many entries.
    #[inline(always)]
    pub fn entry_among(&self, lookup: usize, most: usize) -> Option<(u128, usize)> {
        let Step::KeptString(entries, rank) = self.steps[lookup] else { return None };
        (entries.len() <= most).then_some(())?;
        let start = entries.start(rank);
        Some((first_word(&entries.bytes[start..]), entries.ends[rank] - start))
    }

    /// Appends the string that a lookup has found, and tells whether it is not null.
    #[inline(always)]
    pub fn append(&self, lookup: usize, out: &mut Vec<u8>, limit: usize) -> Checked<bool> {
        match self.steps[lookup] {
            Step::KeptString(entries, rank) => {
                append_kept(entries, rank, out, limit).map(|()| true)
            }
            Step::String(chunk, string, presence)
                if presence.is_none_or(|flag| self.found[flag as usize].is_some()) =>
            {
                let Place { source, page, at, ref span } = self.strings[string as usize];
                page.read_at(source, &chunk.opened(source), span.clone(), at, out, limit)?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}

/// Starts loading what leads from each stream to the pages of a value, a step at a time for all.
/// That pays where the streams are of many files, and so are not in the cache.
#[inline(always)]
pub fn prefetch_chunks<C: Chunk>(values: &[(&Stream<C>, u64)]) {
    let streams = values.iter().map(|&(stream, _)| stream);
    let chunks = values.iter().filter_map(|&(stream, at)| {
        stream.slot_of(at).ok().filter(|slot| !slot.is_zero.load(Relaxed))?.chunk.get()
    });
    streams.clone().for_each(|stream| prefetch_all(std::slice::from_ref(stream)));
    streams.for_each(|stream| prefetch_all(stream.slots.get(..1).unwrap_or_default()));
    chunks.clone().for_each(|chunk| prefetch_all(std::slice::from_ref(chunk)));
    chunks.clone().for_each(C::prefetch);
    chunks.filter_map(C::dependent).for_each(Dependent::prefetch);
}
