//! Reads a dependent chunk of numbers.

use std::sync::Arc;

use super::{Clues, Dependent, Members, place_among};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::model::relations::Relation;
use crate::source::Source;
use crate::stream::{ChunkKey, Context, NumberChunk, Part, Picks, Selection};

impl Members for NumberChunk {
    fn count(&self) -> u64 {
        self.leads().len
    }

    fn member(&self, source: &Source, place: u64) -> Checked<Option<i64>> {
        self.get_own(source, place)
    }

    fn all(&self, source: &Source) -> Checked<Numbers> {
        let (all, mut numbers) = (0..self.count(), Numbers::default());
        let part = Part::Ranges { ranges: std::slice::from_ref(&all), base: 0 };
        // The format bounds a table, so the memory limit need not.
        let context = &mut Context::new(u64::MAX, all.end);
        self.read_own(source, context, ChunkKey::numbered(self, 0), part, &mut numbers)?;
        Ok(numbers)
    }
}

impl Dependent {
    #[inline(never)]
    pub(in crate::stream) fn number(
        &self,
        source: &Source,
        chunk: &NumberChunk,
        at: u64,
    ) -> Checked<Option<i64>> {
        self.number_from(source, chunk, self.clues(source, at)?)
    }

    #[inline(always)]
    pub(in crate::stream) fn number_from(
        &self,
        source: &Source,
        chunk: &NumberChunk,
        clues @ Clues { residual, lead }: Clues,
    ) -> Checked<Option<i64>> {
        if let Relation::Map(slots) | Relation::Choice(slots) = self.relation {
            return self.pick(source, slots, chunk, clues);
        }
        if let Some(place) = self.relation.exception(residual) {
            let place = place_among(place as i64, chunk.count())?;
            return chunk.member(source, place).map_err(Fault::without_rows);
        }
        let parent = || self.parent.number(source, lead);
        Ok(match (self.relation, residual) {
            (Relation::Equal, _) => parent()?,
            (_, None) => None,
            (Relation::Difference(Some(decimals)), Some(residual)) => {
                Some(decimals.restore(parent()?.unwrap_or(0), residual))
            }
            (_, Some(residual)) => Some(parent()?.unwrap_or(0).wrapping_add(residual)),
        })
    }

    /// Which of these residuals name own values, and the places of those.
    pub(super) fn exceptions(
        &self,
        residuals: &Numbers,
        own: u64,
    ) -> Checked<(Vec<usize>, Vec<u64>)> {
        let has_any = accelerated(
            #[inline(always)]
            || match self.relation {
                Relation::Equal => residuals.nulls.is_empty() || residuals.nulls.contains(&false),
                Relation::Difference(Some(decimals)) => residuals
                    .values
                    .iter()
                    .fold(false, |any, &n| any | decimals.exception(n).is_some()),
                _ => false,
            },
        );
        let rows = 0..if has_any { residuals.len() } else { 0 };
        let found = rows.filter_map(|at| Some((at, self.relation.exception(residuals.get(at))?)));
        found.map(|(at, place)| Ok((at, place_among(place as i64, own)?))).collect()
    }

    pub(in crate::stream) fn read_numbers(
        &self,
        source: &Source,
        context: &mut Context,
        (key, chunk): (ChunkKey, &NumberChunk),
        part: Part,
    ) -> Checked<Numbers> {
        if let Relation::Map(slots) | Relation::Choice(slots) = self.relation {
            return self.pick_all(source, context, slots, chunk, part);
        }
        let parent = self.parent.read_numbers(source, context, part)?;
        let mut numbers = self.residuals.read_part(source, part)?;
        let (rows, places) = self.exceptions(&numbers, chunk.count())?;
        match self.relation {
            Relation::Difference(decimals) => accelerated(
                #[inline(always)]
                || {
                    let pairs = numbers.values.iter_mut().zip(&parent.values);
                    match decimals {
                        None => pairs.for_each(|(n, &parent)| *n = n.wrapping_add(parent)),
                        Some(form) => pairs.for_each(|(n, &parent)| *n = form.restore(parent, *n)),
                    }
                    if !numbers.nulls.is_empty() {
                        numbers.zero_nulls(0);
                    }
                },
            ),
            _ => numbers = Arc::unwrap_or_clone(parent),
        }
        if !rows.is_empty() {
            let (picks, mut own) = (Picks::new(&places), Numbers::default());
            let part = Part::of(Selection::Rows(&picks), 0);
            chunk.read_own(source, context, key, part, &mut own).map_err(Fault::without_rows)?;
            let own = Selection::Rows(&picks).put_back(own);
            rows.into_iter().enumerate().for_each(|(at, row)| numbers.set(row, own.get(at)));
        }
        Ok(numbers)
    }
}
