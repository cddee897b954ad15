//! Maps and choices: from the parent's slot and a residual to one of the chunk's own values.
//!
//! The first lookups go through the pages of the table. It is spelled out once they have cost as much.

use std::iter::repeat;
use std::sync::Arc;

use super::{Clues, Dependent, Table, bad_place, place_among};
use crate::error::{Checked, Fault, ensure};
use crate::model::bins::min_max;
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::relations::Slots;
use crate::source::Source;
use crate::stream::{Context, Part, Sequence};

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

impl Dependent {
    pub fn slot_count(&self, members: &impl Members) -> u32 {
        self.starts.as_ref().map_or(members.count(), |starts| starts.len) as u32
    }

    /// So many lookups in the pages of the table cost as much as spelling it out.
    fn lookups_to_spell(&self, members: &impl Members) -> u64 {
        let entries = members.count() + self.starts.as_ref().map_or(0, |starts| starts.len);
        3 + entries / ENTRIES_A_LOOKUP
    }

    /// Whether a read of so many more values would spell the table out.
    pub(super) fn pays_to_spell(&self, members: &impl Members, lookups: u64) -> bool {
        self.table.pays(lookups, self.lookups_to_spell(members))
    }

    pub fn spelled(&self) -> Option<&Table> {
        self.table.get()
    }

    #[inline(always)]
    fn table(
        &self,
        source: &Source,
        slots: Slots,
        members: &impl Members,
        lookups: u64,
    ) -> Checked<Option<&Table>> {
        match self.table.get() {
            None => self.count_or_spell(source, slots, members, lookups),
            table => Ok(table),
        }
    }

    #[cold]
    fn count_or_spell(
        &self,
        source: &Source,
        slots: Slots,
        members: &impl Members,
        lookups: u64,
    ) -> Checked<Option<&Table>> {
        let spell = || Ok(Table::new(slots, self.starts(source, members)?, members.all(source)?));
        let table = self.table.count(lookups, self.lookups_to_spell(members), spell);
        table.map_err(Fault::without_rows)
    }

    /// Where the members of each slot of a choice start.
    pub(in crate::stream) fn starts(
        &self,
        source: &Source,
        members: &impl Members,
    ) -> Checked<Box<[u32]>> {
        let starts = self.starts.as_ref().map(|starts| starts.read_all(source)).transpose();
        let starts = starts.map_err(Fault::without_rows)?.unwrap_or_default();
        if starts.len() > 0 {
            let (least, greatest) = min_max(&starts.values);
            checked_start(Some(least).filter(|_| !starts.nulls.contains(&true)), members.count())?;
            checked_start(Some(greatest), members.count())?;
        }
        Ok(starts.values.iter().map(|&start| start as u32).collect())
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

    #[inline(never)]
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

    /// The member of one row.
    #[inline(always)]
    pub(super) fn pick(
        &self,
        source: &Source,
        slots: Slots,
        members: &impl Members,
        Clues { residual, lead }: Clues,
    ) -> Checked<Option<i64>> {
        if let Some(table) = self.table(source, slots, members, 1)? {
            return table.member(table.place_of(table.slot_of(lead), residual)?);
        }
        let slot = slots.of(lead, self.slot_count(members));
        self.look_up(source, members, slot, residual.ok_or_else(bad_place)?)
    }

    /// The parent's lead in each row of `part`, and the row's residual unless this is a map.
    pub(super) fn read_clues(
        &self,
        source: &Source,
        context: &mut Context,
        part: Part,
    ) -> Checked<(Arc<Numbers>, Vec<i64>)> {
        let leads = self.parent.read_leads(source, context, part)?;
        let residuals = match self.starts {
            None => Numbers::default(),
            Some(_) => self.residuals.read_part(source, part)?,
        };
        if residuals.nulls.contains(&true) {
            Err(bad_place())
        } else {
            Ok((leads, residuals.values))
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
        let (leads, residuals) = self.read_clues(source, context, part)?;
        if let Some(table) = self.table(source, slots, members, context.expected(leads.len()))? {
            return table.get_all(&leads, residuals).ok_or_else(bad_place);
        }
        let (slots, mut found) =
            (slots.of_all(&leads, self.slot_count(members)), Numbers::default());
        for (slot, residual) in slots.into_iter().zip(residuals.into_iter().chain(repeat(0))) {
            found.push(self.look_up(source, members, slot, residual)?);
        }
        Ok(found)
    }
}

fn checked_start(start: Option<i64>, members: u64) -> Checked<u32> {
    let start = start.unwrap_or(-1);
    ensure!(start as u64 <= members, "a slot starts outside its chunk's own values");
    Ok(start as u32)
}
