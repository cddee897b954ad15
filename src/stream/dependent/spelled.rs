//! The table of a map or a choice, spelled out in as few bytes as hold it, since rows come to it in
//! any order.

use super::bad_place;
use crate::bits::cpu::{accelerated, prefetch};
use crate::error::Checked;
use crate::model::bins::min_max;
use crate::model::numbers::{Numbers, unused_number};
use crate::model::relations::Slots;
use crate::tally;

pub struct Table {
    slots: Slots,
    slot_count: u32,
    /// Empty in a map.
    starts: Box<[u32]>,
    /// Less `base`.
    members: Offsets,
    base: i64,
    /// The member that stands for null, if any is.
    null: Option<i64>,
}

enum Offsets {
    Bytes(Vec<u8>),
    Shorts(Vec<u16>),
    Longs(Vec<i64>),
}

impl Table {
    pub fn new(slots: Slots, starts: Box<[u32]>, mut members: Numbers) -> Self {
        let slot_count = if starts.is_empty() { members.len() } else { starts.len() } as u32;
        let all = members.slice(0..members.len());
        let null = all.nulls.map(|_| unused_number(&all.valid()));
        for (member, _) in members.values.iter_mut().zip(&members.nulls).filter(|it| *it.1) {
            *member = null.unwrap_or_default();
        }
        let (base, greatest) = min_max(&members.values);
        let offsets = || members.values.iter().map(|member| member.wrapping_sub(base));
        let (members, bytes) = match greatest.abs_diff(base) {
            ..0x100 => (Offsets::Bytes(offsets().map(|it| it as u8).collect()), 1),
            0x100..0x1_0000 => (Offsets::Shorts(offsets().map(|it| it as u16).collect()), 2),
            _ => (Offsets::Longs(offsets().collect()), 8),
        };
        tally::add((4 * starts.len() + bytes * offsets().len()) as u64);
        Self { slots, slot_count, starts, members, base, null }
    }

    #[inline(always)]
    pub fn slot_of(&self, lead: Option<i64>) -> u32 {
        self.slots.of(lead, self.slot_count)
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, slot: u32) {
        prefetch(&self.starts, slot as usize);
    }

    /// The place of the member that a residual names in a slot.
    #[inline(always)]
    pub fn place_of(&self, slot: u32, residual: Option<i64>) -> Checked<usize> {
        let start = self.starts.get(slot as usize).copied().unwrap_or(slot);
        let place = residual.map(|residual| residual.wrapping_add(start.into()));
        place.and_then(|place| place.try_into().ok()).ok_or_else(bad_place)
    }

    #[inline(always)]
    pub fn prefetch_member(&self, place: usize) {
        match &self.members {
            Offsets::Bytes(members) => prefetch(members, place),
            Offsets::Shorts(members) => prefetch(members, place),
            Offsets::Longs(members) => prefetch(members, place),
        }
    }

    #[inline(always)]
    pub fn member(&self, place: usize) -> Checked<Option<i64>> {
        let offset = match &self.members {
            Offsets::Bytes(members) => members.get(place).map(|&it| it.into()),
            Offsets::Shorts(members) => members.get(place).map(|&it| it.into()),
            Offsets::Longs(members) => members.get(place).copied(),
        };
        let member = self.base.wrapping_add(offset.ok_or_else(bad_place)?);
        Ok((Some(member) != self.null).then_some(member))
    }

    /// The member of each row. A map has no residuals.
    pub fn get_all(&self, leads: &Numbers, mut values: Vec<i64>) -> Option<Numbers> {
        match &self.members {
            Offsets::Bytes(members) => self.gather(members, leads, &mut values),
            Offsets::Shorts(members) => self.gather(members, leads, &mut values),
            Offsets::Longs(members) => self.gather(members, leads, &mut values),
        }?;
        let mut numbers = Numbers { values, nulls: Vec::new() };
        self.null.inspect(|&null| numbers.take_nulls(0, null));
        Some(numbers)
    }

    /// Replaces residuals by members.
    #[inline(always)]
    fn gather<T: Copy + Into<i64>>(
        &self,
        members: &[T],
        leads: &Numbers,
        values: &mut Vec<i64>,
    ) -> Option<()> {
        let Self { slots, base, .. } = *self;
        let member = move |member: T| base.wrapping_add(member.into());
        if self.starts.is_empty() {
            values.resize(leads.len(), 0);
            return replace(members, slots, leads, values, move |own, _| Some(member(own)));
        }
        replace(&self.starts, slots, leads, values, move |start, residual| {
            let place = usize::try_from(residual.wrapping_add(start.into()) as u64).ok()?;
            members.get(place).copied().map(member)
        })
    }
}

/// Replaces each value by what `make` makes of it and the entry of its row's slot.
#[inline(never)]
fn replace<E: Copy>(
    entries: &[E],
    slots: Slots,
    leads: &Numbers,
    values: &mut [i64],
    make: impl Fn(E, i64) -> Option<i64> + Copy,
) -> Option<()> {
    let count = entries.len() as u32;
    accelerated(
        #[inline(always)]
        move || {
            if !leads.nulls.is_empty() || !slots.end_in_range(count) {
                let entry = move |slot: u32| entries[slot as usize];
                return in_fours(&slots.of_all(leads, count), values, entry, make);
            }
            // One check finds the leads before the first slot and past the last, which are rare.
            let entry = move |lead: i64| {
                let above = lead.wrapping_sub(slots.base) as u64 >> slots.shift;
                match usize::try_from(above).ok().and_then(|above| entries[1..].get(above)) {
                    Some(&entry) => entry,
                    None => beyond(entries, slots, lead),
                }
            };
            in_fours(&leads.values, values, entry, make)
        },
    )
}

#[cold]
#[inline(never)]
fn beyond<E: Copy>(entries: &[E], slots: Slots, lead: i64) -> E {
    entries[slots.of(Some(lead), entries.len() as u32) as usize]
}

/// The compiler does not unroll a loop that may end early.
#[inline(always)]
fn in_fours<K: Copy, E>(
    keys: &[K],
    values: &mut [i64],
    entry: impl Fn(K) -> E,
    make: impl Fn(E, i64) -> Option<i64>,
) -> Option<()> {
    let ((fours, rest), (four_keys, rest_keys)) =
        (values.as_chunks_mut::<4>(), keys.as_chunks::<4>());
    for (four, keys) in fours.iter_mut().zip(four_keys) {
        for at in 0..4 {
            four[at] = make(entry(keys[at]), four[at])?;
        }
    }
    for (value, &key) in rest.iter_mut().zip(rest_keys) {
        *value = make(entry(key), *value)?;
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_rows_find_the_slots_that_each_does_wherever_their_leads_lie() {
        let plain = |values: Vec<i64>| Numbers { values, nulls: Vec::new() };
        let far = [i64::MIN, i64::MIN + 9, -1 << 31, -1, 0, 1 << 31, i64::MAX - 9, i64::MAX];
        for (base, shift) in
            far.into_iter().flat_map(|base| [0, 3, 31, 60, 63].map(|it| (base, it)))
        {
            let near = (-9..60).map(|step| base.saturating_add(step));
            let mut with_null = plain(near.clone().collect());
            with_null.push(None);
            for leads in [plain(near.chain(far).collect()), with_null] {
                for starts in [vec![], vec![5, 4, 3, 2, 1, 0]] {
                    let (slots, residual) = (Slots { base, shift }, i64::from(!starts.is_empty()));
                    let residuals = vec![residual; leads.len() * residual as usize];
                    let table =
                        Table::new(slots, starts.into(), plain((10..16 + residual).collect()));
                    let each = (0..leads.len()).map(|row| table.slot_of(leads.get(row)));
                    let places = each.map(|slot| table.place_of(slot, Some(residual)).unwrap());
                    let expected = places.map(|place| table.member(place).unwrap().unwrap());
                    let found = table.get_all(&leads, residuals).unwrap();
                    assert_eq!(found.values, Vec::from_iter(expected), "{slots:?}");
                }
            }
        }
    }
}
