//! The [stages](crate::source::stages) of a lookup in a stream: chunk header, the fronts of pages,
//! codewords, and then whatever those refer to. None of it depends on a page's model.

use std::ops::Range;

use super::selection::Part;
use super::{Chunk, NumberChunk, OpenPage, Sequence, Stream};
use crate::model::numbers::{NumberPage, Numbers};
use crate::page::SEGMENT_BYTES;
use crate::source::stages::{Lookup, Stages, boxed, merged, together};
use crate::source::{ReadAhead, Source};

/// Up to so many codewords of a sequence are asked for by a guess, along with their pages' fronts.
const MOST_GUESSES: usize = 32;

/// Each number that is not null, as values to look up in another stream.
pub fn places_of(numbers: &Numbers) -> Vec<Range<u64>> {
    merged(numbers.distinct_places().into_iter().map(|at| at..at.saturating_add(1)).collect(), 0)
}

/// Whether some bytes are better fetched at once than in a later stage of these lookups.
pub fn comes_whole(stages: &Stages, bytes: &Range<u64>, values: &[Range<u64>]) -> bool {
    let lookups: u64 = values.iter().map(|range| range.end - range.start).sum();
    bytes.end - bytes.start <= lookups.saturating_mul(stages.source.gap_bytes()) / 2
}

pub fn need<'a>(stages: &'a Stages, bytes: Vec<Range<u64>>) -> Lookup<'a> {
    boxed(async move {
        stages.need(bytes, None).await;
        Some(())
    })
}

/// A chunk that can say which bytes a lookup needs.
pub trait Staging: Chunk {
    /// `values` rise, and count from the start of the chunk, which is number `slot` of `stream`.
    async fn stage(
        &self,
        stages: &Stages<'_>,
        stream: &Stream<Self>,
        slot: usize,
        values: &[Range<u64>],
    ) -> Option<()>;
}

impl<C: Staging> Stream<C> {
    /// Brings the bytes of `values`, which rise, within reach.
    pub async fn stage(&self, stages: &Stages<'_>, values: &[Range<u64>]) -> Option<()> {
        let mut parts: Vec<(usize, Vec<Range<u64>>)> = Vec::new();
        for mut rest in values.iter().cloned() {
            while !rest.is_empty() {
                let slot = self.slot_number(rest.start).ok()?;
                let Range { start: base, end } = self.slots[slot].place.values;
                if parts.last().is_none_or(|part| part.0 != slot) {
                    parts.push((slot, Vec::new()));
                }
                parts.last_mut()?.1.push(rest.start - base..rest.end.min(end) - base);
                rest.start = end;
            }
        }
        let stage = |(slot, values): (usize, Vec<_>)| {
            boxed(
                async move { self.open(stages, slot).await?.stage(stages, self, slot, &values).await },
            )
        };
        together(parts.into_iter().map(stage)).await
    }

    pub(super) async fn open(&self, stages: &Stages<'_>, slot: usize) -> Option<&C> {
        let slot = self.slots.get(slot)?;
        if slot.chunk.get().is_none() {
            // Those of its likely parents too, which would otherwise take a stage of their own.
            let parents = self
                .parents()
                .iter()
                .filter_map(|parent| parent.chunk_at(slot.place.rows.start).ok());
            stages.need(parents.chain([&slot.place]).map(|place| place.header.clone()), None).await;
        }
        self.with_chunk(stages.source, slot, Ok).ok()
    }
}

impl Staging for NumberChunk {
    async fn stage(
        &self,
        stages: &Stages<'_>,
        stream: &Stream<Self>,
        slot: usize,
        values: &[Range<u64>],
    ) -> Option<()> {
        if let Some(dependent) = &self.dependent {
            return dependent.stage_numbers(stages, self, values).await;
        }
        let own = match self.entries.get() {
            Some(_) => boxed(self.leads().stage(stages, values)),
            None => boxed(self.values.stage_through(stages, self.ranks.as_ref(), values)),
        };
        let lists =
            self.joined.as_ref().map(|joined| boxed(joined.stage(stages, stream, slot, values)));
        together([own].into_iter().chain(lists)).await
    }
}

impl<P: OpenPage> Sequence<P> {
    /// Where all the pages lie.
    pub(super) fn bytes(&self) -> Range<u64> {
        let ends = self.extents.first().zip(self.extents.last());
        ends.map_or(0..0, |(first, last)| first.offset..last.end())
    }

    /// Stages these values, or with `ranks`, the entries that those name there.
    pub(super) async fn stage_through(
        &self,
        stages: &Stages<'_>,
        ranks: Option<&Sequence<NumberPage>>,
        values: &[Range<u64>],
    ) -> Option<()> {
        let Some(ranks) = ranks else { return self.stage(stages, values).await };
        if comes_whole(stages, &self.bytes(), values) {
            let whole = need(stages, vec![self.bytes()]);
            return together([whole, boxed(ranks.stage(stages, values))]).await;
        }
        ranks.stage(stages, values).await?;
        let mut found = Numbers::default();
        ranks.read(stages.source, Part::Ranges { ranges: values, base: 0 }, &mut found).ok()?;
        self.stage(stages, &places_of(&found)).await
    }

    pub(super) async fn stage(&self, stages: &Stages<'_>, values: &[Range<u64>]) -> Option<()> {
        let sparse = self.stage_fronts(stages, values).await;
        self.stage_codewords(stages, values, &sparse).await
    }

    /// Returns the stretches of `values` whose pages did not come whole.
    pub(super) async fn stage_fronts(
        &self,
        stages: &Stages<'_>,
        values: &[Range<u64>],
    ) -> Vec<(usize, Range<usize>)> {
        let (gap, mut fronts, mut sparse) = (stages.source.gap_bytes(), Vec::new(), Vec::new());
        for here in self.cut_at_pages(values).chunk_by(|a, b| a.0 == b.0) {
            let (extent, page) = (&self.extents[here[0].0], self.opened(here[0].0));
            let is_kept = page.is_some_and(|page| page.page().keeps_index());
            // So many requests would be merged anyway.
            if !is_kept && (here.len() as u64 - 1) * gap / 2 >= extent.payload {
                fronts.push(extent.offset..extent.end());
            } else {
                fronts.extend((!is_kept).then(|| extent.front(gap)));
                sparse.extend_from_slice(here);
            }
        }
        // A store's round takes far longer than a few more bytes do.
        let guesses = matches!(stages.source, Source::Remote(_)) && values.len() <= MOST_GUESSES;
        let guessed = sparse.iter().filter(|_| guesses).map(|it| self.around(it.0, &it.1));
        stages.need(fronts, guessed.chain(self.likely_bytes(stages.ahead, values))).await;
        sparse
    }

    pub(super) async fn stage_codewords(
        &self,
        stages: &Stages<'_>,
        values: &[Range<u64>],
        stretches: &[(usize, Range<usize>)],
    ) -> Option<()> {
        let (source, mut codewords) = (stages.source, Vec::new());
        for (number, values) in stretches {
            let page = self.with_page(source, *number, Ok).ok()?;
            page.page().keep_index(source).ok()?;
            let (extent, shift) = (&self.extents[*number], page.page().unit_shift);
            let start = page.locate(source, values.start).ok()?.start << shift;
            let end = page.locate(source, values.end - 1).ok()?.end << shift;
            let payload = extent.table + extent.index;
            codewords.extend(
                (start < end)
                    .then(|| extent.segments(payload + start / 8..payload + end.div_ceil(8))),
            );
        }
        stages.need(codewords, self.likely_bytes(stages.ahead, values)).await;
        Some(())
    }

    /// Each stretch of `values` within one page: the page's number, and the values in it.
    pub(super) fn cut_at_pages(&self, values: &[Range<u64>]) -> Vec<(usize, Range<usize>)> {
        let mut stretches = Vec::new();
        for mut rest in values.iter().cloned() {
            while rest.start < rest.end.min(self.len) {
                let number = (rest.start >> self.page_shift) as usize;
                let page = self.values_of(number);
                let local = |value: u64| (value.min(page.end) - page.start) as usize;
                stretches.push((number, local(rest.start)..local(rest.end)));
                rest.start = page.end;
            }
        }
        stretches
    }

    /// Where a value of a page would start if all were equally long.
    fn even_offset(&self, number: usize, at: u64) -> u64 {
        let (page, values) = (&self.extents[number], self.values_of(number));
        let share = at as f64 / (values.end - values.start) as f64;
        page.end() - page.payload + (page.payload as f64 * share) as u64
    }

    /// The bytes that are likely to hold the first of some values of a page.
    fn around(&self, number: usize, values: &Range<usize>) -> Range<u64> {
        let (page, guess) = (&self.extents[number], self.even_offset(number, values.start as u64));
        let slack =
            SEGMENT_BYTES as u64 + if page.index > 0 { page.payload.isqrt() * 32 } else { 0 };
        guess.saturating_sub(slack).max(page.offset)..(guess + slack).min(page.end())
    }

    /// For one range of values: a guess, made without any index, at where they and the next lie.
    fn likely_bytes(&self, ahead: ReadAhead, values: &[Range<u64>]) -> Option<Range<u64>> {
        let [values] = values else { return None };
        (values.end - values.start > 1).then_some(())?;
        let guess = |value: u64| {
            if value >= self.len {
                return self.bytes().end;
            }
            let number = (value >> self.page_shift) as usize;
            self.even_offset(number, value - self.values_of(number).start)
        };
        let more = (values.end - values.start).saturating_mul(ahead.times);
        let end = guess(values.end.saturating_add(more)).min(guess(values.end) + ahead.most_bytes);
        let (all, slack) = (self.bytes(), SEGMENT_BYTES as u64);
        Some(guess(values.start).saturating_sub(slack).max(all.start)..(end + slack).min(all.end))
    }
}
