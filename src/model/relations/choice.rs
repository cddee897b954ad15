//! A value's place among those that its parent's slot goes with.
//!
//! The chunk's own leads are the *members* of each slot in turn, the commonest first, and *starts*
//! says where those of a slot begin.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::Side;
use crate::model::numbers::Numbers;

pub struct Chosen {
    pub residuals: Numbers,
    pub starts: Numbers,
    pub members: Numbers,
}

/// A lead that occurs in a slot.
#[derive(Clone, Copy)]
struct Pair {
    /// Twice the slot, and one more for a null.
    tag: u32,
    rows: u32,
    lead: i64,
}

/// Numbers pairs as they come. Finding one and counting its row touch the same memory.
struct Pairs {
    all: Vec<Pair>,
    /// An open-addressed table of their numbers, at most a quarter full.
    numbers: Vec<u32>,
    hasher: RandomState,
    /// The least lead and the number of leads, where the table has a place for every pair.
    direct: Option<(i64, usize)>,
}

const VACANT: u32 = u32::MAX;

impl Pairs {
    /// The place in the table that has this pair, or is to have it.
    #[inline(always)]
    fn place(&self, tag: u32, lead: i64) -> usize {
        if let Some((least, leads)) = self.direct {
            let own = if tag.is_multiple_of(2) { 1 + lead.wrapping_sub(least) as usize } else { 0 };
            return tag as usize / 2 * (1 + leads) + own;
        }
        let mask = self.numbers.len() - 1;
        let mut at = self.hasher.hash_one((tag, lead)) as usize & mask;
        let is_other = |pair: &Pair| (pair.tag != tag) | (pair.lead != lead);
        while self.all.get(self.numbers[at] as usize).is_some_and(is_other) {
            at = (at + 1) & mask;
        }
        at
    }

    /// Counts a row, and gives the number of its pair.
    #[inline(always)]
    fn count(&mut self, tag: u32, lead: i64) -> u32 {
        let at = self.place(tag, lead);
        if let Some(pair) = self.all.get_mut(self.numbers[at] as usize) {
            pair.rows += 1;
            return self.numbers[at];
        }
        let number = self.all.len() as u32;
        self.numbers[at] = number;
        self.all.push(Pair { tag, rows: 1, lead });
        if self.direct.is_none() && 4 * self.all.len() > self.numbers.len() {
            self.grow();
        }
        number
    }

    #[cold]
    fn grow(&mut self) {
        self.numbers = vec![VACANT; 4 * self.numbers.len()];
        for (number, pair) in (0..).zip(&self.all) {
            let at = self.place(pair.tag, pair.lead);
            self.numbers[at] = number;
        }
    }
}

/// For a child whose rows lie in `slots`, of which there are `count`. `None` if it takes more than `most` members.
pub fn split(child: &Side, mut slots: Vec<u32>, count: u32, most: usize) -> Option<Chosen> {
    let (leads, [least, greatest]) = (child.leads, child.bounds);
    let places = greatest.abs_diff(least).saturating_add(2).saturating_mul(count.into());
    let direct =
        (places <= leads.len() as u64).then(|| (least, greatest.abs_diff(least) as usize + 1));
    let numbers = vec![VACANT; if direct.is_some() { places as usize } else { 4 << 10 }];
    let mut pairs = Pairs { all: Vec::new(), numbers, hasher: RandomState::default(), direct };
    for (row, (slot, &lead)) in slots.iter_mut().zip(&leads.values).enumerate() {
        *slot = pairs.count(2 * *slot + u32::from(leads.is_null(row)), lead);
        (pairs.all.len() <= most).then_some(())?;
    }
    let (pair_of_row, pairs) = (slots, pairs.all);

    let mut starts = vec![0; count as usize + 1];
    pairs.iter().for_each(|pair| starts[pair.tag as usize / 2] += 1);
    (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
    let mut order = vec![(Reverse(0), 0); pairs.len()];
    for (number, pair) in pairs.iter().enumerate() {
        let end = &mut starts[pair.tag as usize / 2];
        *end -= 1;
        order[*end] = (Reverse(pair.rows), number as u32);
    }
    let (mut members, mut places) = (Numbers::default(), vec![0u32; pairs.len()]);
    for bounds in starts.windows(2) {
        let of_slot = &mut order[bounds[0]..bounds[1]];
        of_slot.sort_unstable();
        for (place, &(_, number)) in (0..).zip(&*of_slot) {
            let Pair { tag, lead, .. } = pairs[number as usize];
            places[number as usize] = place;
            members.push((tag % 2 == 0).then_some(lead));
        }
    }
    let plain = |values| Numbers { values, nulls: Vec::new() };
    Some(Chosen {
        residuals: plain(pair_of_row.iter().map(|&pair| places[pair as usize].into()).collect()),
        starts: plain(starts[..count as usize].iter().map(|&start| start as i64).collect()),
        members,
    })
}
