//! A value's place among those that its parent's slot goes with.
//!
//! The chunk's own leads are the *members* of each slot in turn, the commonest first, and *starts*
//! says where those of a slot begin.

use std::cmp::Reverse;

use super::Side;
use crate::bits::cpu::accelerated;
use crate::bits::{Numbering, collect};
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

/// A table with a place for every possible pair is faster than hashing up to this size.
const PLACES_A_ROW: u64 = 3;

/// The pairs that occur, unless they are over `most`. Each row's slot becomes the number of its pair.
fn hashed_pairs(leads: &Numbers, slots: &mut [u32], most: usize) -> Option<Vec<Pair>> {
    let mut seen = Numbering::new(slots.len());
    for (row, (slot, &lead)) in slots.iter_mut().zip(&leads.values).enumerate() {
        let key = (2 * *slot + u32::from(leads.is_null(row)), lead);
        *slot = match seen.find(&key) {
            Ok(number) => number,
            Err(_) if seen.keys.len() == most => return None,
            Err(vacancy) => seen.add(key, vacancy),
        };
    }
    let mut rows = vec![0; seen.keys.len()];
    slots.iter().for_each(|&pair| rows[pair as usize] += 1);
    Some(seen.keys.iter().zip(rows).map(|(&(tag, lead), rows)| Pair { tag, rows, lead }).collect())
}

/// The same through a table with a place for null and for each of so many `kinds` of leads in each slot.
/// A row's slot becomes its place there, which has the number of its pair.
fn counted_pairs(child: &Side, slots: &mut [u32], table: &mut [u32], kinds: u32) -> Vec<Pair> {
    let (Numbers { values, nulls }, least) = (child.leads, child.bounds[0]);
    let own = |lead: i64| (lead.wrapping_sub(least) as u32).wrapping_add(1);
    accelerated(
        #[inline(always)]
        || {
            for (slot, &lead) in slots.iter_mut().zip(values) {
                *slot = (*slot * kinds).wrapping_add(own(lead));
            }
            for (slot, &null) in slots.iter_mut().zip(nulls) {
                *slot = slot.wrapping_sub(own(0).wrapping_mul(null.into()));
            }
        },
    );
    slots.iter().for_each(|&place| table[place as usize] += 1);
    let mut pairs = Vec::new();
    for (first, some) in (0u32..).step_by(16).zip(table.chunks_mut(16)) {
        if some.iter().fold(0, |any, rows| any | rows) != 0 {
            for (place, rows) in (first..).zip(some).filter(|(_, rows)| **rows > 0) {
                let (slot, own) = (place / kinds, place % kinds);
                let lead = least.wrapping_add(i64::from(own) - 1);
                pairs.push(Pair { tag: 2 * slot + u32::from(own == 0), rows: *rows, lead });
                *rows = pairs.len() as u32 - 1;
            }
        }
    }
    pairs
}

/// For a child whose rows lie in `slots`, of which there are `count`. `None` if it takes more than `most` members.
pub fn split(child: &Side, mut slots: Vec<u32>, count: u32, most: usize) -> Option<Chosen> {
    let kinds = child.bounds[1].abs_diff(child.bounds[0]).saturating_add(2);
    let size = kinds.saturating_mul(count.into());
    let is_small = size <= (PLACES_A_ROW * child.len() as u64).min(u32::MAX.into());
    let mut table = vec![0; if is_small { size as usize } else { 0 }];
    let pairs = match is_small {
        true => Some(counted_pairs(child, &mut slots, &mut table, kinds as u32)),
        false => hashed_pairs(child.leads, &mut slots, most),
    };
    let pairs = pairs.filter(|pairs| pairs.len() <= most)?;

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
    if is_small {
        table.iter_mut().for_each(|pair| *pair = places[*pair as usize]);
        places = table;
    }
    let plain = |values| Numbers { values, nulls: Vec::new() };
    Some(Chosen {
        residuals: plain(collect(slots.iter().map(|&pair| places[pair as usize].into()))),
        starts: plain(starts[..count as usize].iter().map(|&start| start as i64).collect()),
        members,
    })
}
