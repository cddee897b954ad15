//! The [stages](crate::source::stages) of a lookup in a dependent chunk: the residuals beside the
//! parent's values, and then the chunk's own values that those name.

use std::ops::Range;

use super::{Dependent, Members, ParentChunk, ParentStream};
use crate::model::relations::{Relation, Slots};
use crate::source::stages::{Lookup, Stages, boxed, merged, together};
use crate::stream::stages::{comes_whole, need, places_of};
use crate::stream::{Context, NumberChunk, Part, Sequence, StringChunk};

fn ranges_of(places: impl Iterator<Item = u64>) -> Vec<Range<u64>> {
    merged(places.map(|place| place..place + 1).collect(), 0)
}

/// Those of some sequences that come with the first stage, and whether that is all of them.
fn whole_ones(
    stages: &Stages,
    mut sequences: Vec<Range<u64>>,
    values: &[Range<u64>],
) -> (Vec<Range<u64>>, bool) {
    let count = sequences.len();
    sequences.retain(|bytes| comes_whole(stages, bytes, values));
    let are_all = sequences.len() == count;
    (sequences, are_all)
}

impl ParentChunk {
    /// Stages the parent's values.
    pub(in crate::stream) fn stage<'a>(
        &'a self,
        stages: &'a Stages,
        values: &[Range<u64>],
    ) -> Lookup<'a> {
        let rows: Vec<_> =
            values.iter().map(|r| self.first_row + r.start..self.first_row + r.end).collect();
        boxed(async move {
            match &self.of.stream {
                ParentStream::Numbers(stream) => stream.stage(stages, &rows).await,
                ParentStream::Strings(stream) => stream.stage(stages, &rows).await,
            }
        })
    }

    async fn stage_leads(&self, stages: &Stages<'_>, values: &[Range<u64>]) -> Option<()> {
        match &self.of.stream {
            ParentStream::Numbers(stream) => stream.open(stages, self.slot).await.map(drop)?,
            ParentStream::Strings(stream) => stream.open(stages, self.slot).await.map(drop)?,
        }
        self.with_leads(stages.source, |_, leads| Ok(leads)).ok()?.stage(stages, values).await
    }
}

impl Dependent {
    pub(in crate::stream) async fn stage_numbers(
        &self,
        stages: &Stages<'_>,
        chunk: &NumberChunk,
        values: &[Range<u64>],
    ) -> Option<()> {
        let own = chunk.ranks.iter().chain([&chunk.values]).map(Sequence::bytes).collect();
        let places = match self.relation {
            Relation::Map(slots) | Relation::Choice(slots) => {
                self.stage_table(stages, slots, chunk, own, values).await?
            }
            _ => self.stage_exceptions(stages, chunk.count(), own, values).await?,
        };
        chunk.values.stage_through(stages, chunk.ranks.as_ref(), &places).await
    }

    pub(in crate::stream) async fn stage_strings(
        &self,
        stages: &Stages<'_>,
        chunk: &StringChunk,
        values: &[Range<u64>],
    ) -> Option<()> {
        let Some((slots, ranks)) = self.ranks_of(chunk) else {
            let own = chunk.slots().map(Sequence::bytes).into_iter().chain([chunk.values.bytes()]);
            let places =
                self.stage_exceptions(stages, chunk.own_len(), own.collect(), values).await?;
            return chunk.stage_own(stages, &places).await;
        };
        let table = async {
            let places =
                self.stage_table(stages, slots, ranks, vec![ranks.bytes()], values).await?;
            ranks.stage(stages, &places).await
        };
        let dictionary = if chunk.entries.get().is_some() { 0..0 } else { chunk.values.bytes() };
        if comes_whole(stages, &dictionary, values) {
            return together([boxed(table), need(stages, vec![dictionary])]).await;
        }
        table.await?;
        let (context, part) =
            (&mut Context::new(u64::MAX, 0), Part::Ranges { ranges: values, base: 0 });
        let found = self.pick_all(stages.source, context, slots, ranks, part).ok()?;
        chunk.values.stage(stages, &places_of(&found)).await
    }

    /// In an equality or a difference. Returns the places of the own values that are yet to be staged.
    async fn stage_exceptions(
        &self,
        stages: &Stages<'_>,
        count: u64,
        own: Vec<Range<u64>>,
        values: &[Range<u64>],
    ) -> Option<Vec<Range<u64>>> {
        let (whole, is_whole) = whole_ones(stages, own, values);
        let first =
            [boxed(self.residuals.stage(stages, values)), self.parent.stage(stages, values)];
        together(first.into_iter().chain([need(stages, whole)])).await?;
        if is_whole {
            return Some(Vec::new());
        }
        let part = Part::Ranges { ranges: values, base: 0 };
        let residuals = self.residuals.read_part(stages.source, part).ok()?;
        Some(ranges_of(self.exceptions(&residuals, count).ok()?.1.into_iter()))
    }

    /// In a map or a choice. Returns the places of the members that are yet to be staged.
    async fn stage_table(
        &self,
        stages: &Stages<'_>,
        slots: Slots,
        members: &impl Members,
        mut table: Vec<Range<u64>>,
        values: &[Range<u64>],
    ) -> Option<Vec<Range<u64>>> {
        table.extend(self.starts.iter().map(Sequence::bytes));
        if self.spelled().is_some() {
            table.clear();
        }
        let lookups = values.iter().map(|range| range.end - range.start).sum();
        let (whole, is_whole) = match self.pays_to_spell(members, lookups) {
            true => (table, true),
            false => whole_ones(stages, table, values),
        };
        let first = [
            boxed(self.residuals.stage(stages, values)),
            boxed(self.parent.stage_leads(stages, values)),
        ];
        together(first.into_iter().chain([need(stages, whole)])).await?;
        if is_whole {
            return Some(Vec::new());
        }
        let (context, part) =
            (&mut Context::new(u64::MAX, 0), Part::Ranges { ranges: values, base: 0 });
        let (leads, residuals) = self.read_clues(stages.source, context, part).ok()?;
        let slots = slots.of_all(&leads, self.slot_count(members));
        if let Some(starts) = &self.starts {
            starts.stage(stages, &ranges_of(slots.iter().map(|&slot| slot.into()))).await?;
        }
        let place = |(slot, residual)| self.place(stages.source, members, slot, residual).ok();
        let residuals = residuals.into_iter().chain(std::iter::repeat(0));
        let places: Option<Vec<u64>> = slots.into_iter().zip(residuals).map(place).collect();
        Some(ranges_of(places?.into_iter()))
    }
}
