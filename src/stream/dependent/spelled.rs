//! The table of a map or a choice, spelled out in as few bytes as hold it, since rows come to it in
//! any order.

use crate::bits::cpu::accelerated;
use crate::bits::{Tail, collect};
use crate::model::bins::min_max;
use crate::model::numbers::{Numbers, unused_number};
use crate::tally;

pub struct Table {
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
    pub fn new(starts: Box<[u32]>, mut members: Numbers) -> Self {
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
        Self { starts, members, base, null }
    }

    /// `None` if the residual names no member.
    #[inline(always)]
    pub fn get(&self, slot: u32, residual: i64) -> Option<Option<i64>> {
        let start = self.starts.get(slot as usize).copied().unwrap_or(slot);
        let place = usize::try_from(residual.wrapping_add(start.into())).ok()?;
        let member = self.base.wrapping_add(match &self.members {
            Offsets::Bytes(members) => (*members.get(place)?).into(),
            Offsets::Shorts(members) => (*members.get(place)?).into(),
            Offsets::Longs(members) => *members.get(place)?,
        });
        Some((Some(member) != self.null).then_some(member))
    }

    /// [`Self::get`] for each row. A map has no residuals.
    pub fn get_all(&self, slots: &[u32], mut values: Vec<i64>) -> Option<Numbers> {
        match &self.members {
            Offsets::Bytes(members) => self.gather(members, slots, &mut values),
            Offsets::Shorts(members) => self.gather(members, slots, &mut values),
            Offsets::Longs(members) => self.gather(members, slots, &mut values),
        }?;
        let mut numbers = Numbers { values, nulls: Vec::new() };
        if let Some(null) = self.null {
            accelerated(
                #[inline(always)]
                || {
                    numbers.nulls = collect(numbers.values.iter().map(|&value| value == null));
                    numbers.zero_nulls(0);
                },
            );
        }
        Some(numbers)
    }

    /// Replaces residuals by members.
    #[inline(never)]
    fn gather<T: Copy + Into<i64>>(
        &self,
        members: &[T],
        slots: &[u32],
        values: &mut Vec<i64>,
    ) -> Option<()> {
        let (starts, base) = (&self.starts[..], self.base);
        if starts.is_empty() {
            let member = |&slot: &u32| base.wrapping_add(members[slot as usize].into());
            Tail::new(values, slots.len()).put_all(slots.iter().map(member));
            return Some(());
        }
        let member = |value: &mut i64, slot: u32| {
            let place = value.wrapping_add(starts[slot as usize].into()) as u64;
            *value = base.wrapping_add((*members.get(usize::try_from(place).ok()?)?).into());
            Some(())
        };
        // The compiler does not unroll a loop that may end early.
        let ((fours, rest), (four_slots, rest_slots)) =
            (values.as_chunks_mut::<4>(), slots.as_chunks::<4>());
        for (four, slots) in fours.iter_mut().zip(four_slots) {
            (0..4).try_for_each(|at| member(&mut four[at], slots[at]))?;
        }
        rest.iter_mut().zip(rest_slots).try_for_each(|(value, &slot)| member(value, slot))
    }
}
