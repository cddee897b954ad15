//! Maps and choices: from the parent's slot and a residual to one of the chunk's own values.
//!
//! The first lookups go through the pages of the table. It is spelled out once they have cost as much.

use std::sync::atomic::Ordering::Relaxed;

use super::{Dependent, bad_place, place_among};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::relations::Slots;
use crate::source::Source;
use crate::stream::{Context, Part, Sequence};
use crate::tally;

/// About this many entries are spelled out in the time of one lookup in their pages.
const ENTRIES_A_LOOKUP: u64 = 64;

/// What a map or a choice picks from: a chunk's own numbers, or the ranks of its own strings.
pub trait Members {
    fn count(&self) -> u64;
    fn member(&self, source: &Source, place: u64) -> Checked<Option<i64>>;
    fn all(&self, source: &Source) -> Checked<Numbers>;
}

impl Members for Sequence<NumberPage> {
    fn count(&self) -> u64 {
        self.len
    }

    fn member(&self, source: &Source, place: u64) -> Checked<Option<i64>> {
        self.get(source, place)
    }

    fn all(&self, source: &Source) -> Checked<Numbers> {
        self.read_all(source)
    }
}

pub struct Table {
    /// Empty in a map.
    starts: Box<[u32]>,
    members: Numbers,
}

impl Dependent {
    pub fn slot_count(&self, members: &impl Members) -> u32 {
        self.starts.as_ref().map_or(members.count(), |starts| starts.len) as u32
    }

    /// Whether a read of so many more values would spell the table out.
    pub(super) fn pays_to_spell(&self, members: &impl Members, lookups: u64) -> bool {
        let entries = members.count() + self.starts.as_ref().map_or(0, |starts| starts.len);
        self.lookups.load(Relaxed).saturating_add(lookups) > 2 + entries / ENTRIES_A_LOOKUP
    }

    pub(super) fn is_spelled(&self) -> bool {
        self.table.get().is_some()
    }

    #[inline(always)]
    fn table(
        &self,
        source: &Source,
        members: &impl Members,
        lookups: u64,
    ) -> Checked<Option<&Table>> {
        match self.table.get() {
            None => self.count_or_spell(source, members, lookups),
            table => Ok(table),
        }
    }

    #[cold]
    fn count_or_spell(
        &self,
        source: &Source,
        members: &impl Members,
        lookups: u64,
    ) -> Checked<Option<&Table>> {
        if !self.pays_to_spell(members, lookups) {
            self.lookups.fetch_add(lookups, Relaxed);
            return Ok(None);
        }
        let spell = || self.spell(source, members).map(Box::new);
        self.table.get_or_try_init(spell).map(Some).map_err(Fault::without_rows)
    }

    /// Where the members of each slot of a choice start.
    pub(in crate::stream) fn starts(
        &self,
        source: &Source,
        members: &impl Members,
    ) -> Checked<Box<[u32]>> {
        let starts = self.starts.as_ref().map(|starts| starts.read_all(source)).transpose();
        let starts = starts.map_err(Fault::without_rows)?.unwrap_or_default();
        (0..starts.len()).map(|slot| checked_start(starts.get(slot), members.count())).collect()
    }

    fn spell(&self, source: &Source, members: &impl Members) -> Checked<Table> {
        let mut table =
            Table { starts: self.starts(source, members)?, members: members.all(source)? };
        if !table.members.nulls.contains(&true) {
            table.members.nulls = Vec::new();
        }
        table.members.values.shrink_to_fit();
        tally::add(4 * table.starts.len() as u64 + 9 * members.count());
        Ok(table)
    }

    /// The place of a row's member, found without the table.
    pub fn place(
        &self,
        source: &Source,
        members: &impl Members,
        slot: u32,
        residual: i64,
    ) -> Checked<u64> {
        let start = match &self.starts {
            None => slot,
            Some(starts) => {
                let start = starts.get(source, slot.into()).map_err(Fault::without_rows)?;
                checked_start(start, members.count())?
            }
        };
        place_among(residual.wrapping_add(start.into()), members.count())
    }

    fn look_up(
        &self,
        source: &Source,
        members: &impl Members,
        slot: u32,
        residual: i64,
    ) -> Checked<Option<i64>> {
        let place = self.place(source, members, slot, residual)?;
        members.member(source, place).map_err(Fault::without_rows)
    }

    /// The member of row `at`, whose residual has been read.
    #[inline(always)]
    pub(super) fn pick(
        &self,
        source: &Source,
        slots: Slots,
        members: &impl Members,
        at: u64,
        residual: Option<i64>,
    ) -> Checked<Option<i64>> {
        let residual = residual.ok_or_else(bad_place)?;
        let slot = slots.of(self.parent.lead(source, at)?, self.slot_count(members));
        let Some(Table { starts, members }) = self.table(source, members, 1)? else {
            return self.look_up(source, members, slot, residual);
        };
        let start = starts.get(slot as usize).copied().unwrap_or(slot);
        let place = place_among(residual.wrapping_add(start.into()), members.len() as u64)?;
        Ok(members.get(place as usize))
    }

    /// The slot and the residual of each row of `part`.
    pub(super) fn read_slots(
        &self,
        source: &Source,
        context: &mut Context,
        slots: Slots,
        members: &impl Members,
        part: Part,
    ) -> Checked<(Vec<u32>, Vec<i64>)> {
        let leads = self.parent.read_leads(source, context, part)?;
        let residuals = match self.starts {
            None => Numbers { values: vec![0; leads.len()], nulls: Vec::new() },
            Some(_) => self.residuals.read_part(source, part)?,
        };
        match residuals.nulls.contains(&true) {
            true => Err(bad_place()),
            false => Ok((slots.of_all(&leads, self.slot_count(members)), residuals.values)),
        }
    }

    /// The members of the rows of `part`.
    pub(super) fn pick_all(
        &self,
        source: &Source,
        context: &mut Context,
        slots: Slots,
        members: &impl Members,
        part: Part,
    ) -> Checked<Numbers> {
        let (slots, mut values) = self.read_slots(source, context, slots, members, part)?;
        let Some(table) = self.table(source, members, context.expected(slots.len()))? else {
            let mut found = Numbers::default();
            for (slot, residual) in slots.into_iter().zip(values) {
                found.push(self.look_up(source, members, slot, residual)?);
            }
            return Ok(found);
        };
        let nulls = accelerated(
            #[inline(always)]
            || match table.starts.is_empty() {
                true => table.gather(&slots, &mut values, |slot| slot),
                false => table.gather(&slots, &mut values, |slot| table.starts[slot as usize]),
            },
        );
        Ok(Numbers { nulls: nulls.ok_or_else(bad_place)?, values })
    }
}

impl Table {
    /// Replaces residuals by members, and returns the flags of their nulls.
    #[inline(always)]
    fn gather(
        &self,
        slots: &[u32],
        values: &mut [i64],
        start: impl Fn(u32) -> u32,
    ) -> Option<Vec<bool>> {
        let (members, flags) = (&self.members.values[..], &self.members.nulls[..]);
        let place =
            |slot, residual: i64| usize::try_from(residual.wrapping_add(start(slot).into())).ok();
        let mut nulls = vec![false; if flags.is_empty() { 0 } else { slots.len() }];
        for ((null, &slot), &residual) in nulls.iter_mut().zip(slots).zip(&*values) {
            *null = *flags.get(place(slot, residual)?)?;
        }
        for (value, &slot) in values.iter_mut().zip(slots) {
            *value = *members.get(place(slot, *value)?)?;
        }
        Some(nulls)
    }
}

fn checked_start(start: Option<i64>, members: u64) -> Checked<u32> {
    let start = start.unwrap_or(-1);
    ensure!(start as u64 <= members, "a slot starts outside its chunk's own values");
    Ok(start as u32)
}
