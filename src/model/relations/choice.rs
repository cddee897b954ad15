//! A value's place among those that its parent's slot goes with.
//!
//! The chunk's own leads are the *members* of each slot in turn, the commonest first, and *starts*
//! says where those of a slot begin.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::{Guess, Side, Slots, map};
use crate::bits::log2;
use crate::model::numbers::Numbers;

/// What a slot takes in the starts, roughly.
const START_BITS: f32 = 5.0;

pub struct Chosen {
    pub residuals: Numbers,
    pub starts: Numbers,
    pub members: Numbers,
}

/// A lead that occurs in a slot.
struct Pair {
    slot: u32,
    rows: u32,
    lead: Option<i64>,
}

/// `None` if it takes more than `most` members.
pub fn split(child: &Side, slots: &[u32], count: u32, most: usize) -> Option<Chosen> {
    let (leads, [least, greatest]) = (child.leads, child.bounds);
    let width = greatest.abs_diff(least).saturating_add(2);
    let cells = width.saturating_mul(count.into());
    let (mut residuals, pairs) = if cells <= 4 * slots.len() as u64 {
        let mut numbers = vec![u32::MAX; cells as usize];
        number_pairs(leads, slots, most, |slot, lead, next| {
            let cell = lead.map_or(0, |lead| lead.wrapping_sub(least) as usize + 1);
            let number = &mut numbers[slot as usize * width as usize + cell];
            *number = next.min(*number);
            *number
        })
    } else {
        let mut numbers = HashMap::default();
        number_pairs(leads, slots, most, |slot, lead, next| {
            *numbers
                .entry((slot << 1 | u32::from(lead.is_some()), lead.unwrap_or(0)))
                .or_insert(next)
        })
    }?;

    let mut order: Vec<_> = (pairs.iter().zip(0u32..))
        .map(|(pair, number)| (pair.slot, Reverse(pair.rows), number))
        .collect();
    order.sort_unstable();
    let (mut starts, mut members) = (Numbers::default(), Numbers::default());
    let mut places = vec![0u32; pairs.len()];
    for (slot, _, number) in order {
        starts.values.resize(slot as usize + 1, members.len() as i64);
        places[number as usize] = (members.len() as i64 - starts.values[slot as usize]) as u32;
        members.push(pairs[number as usize].lead);
    }
    starts.values.resize(count as usize, members.len() as i64);
    residuals.iter_mut().for_each(|number| *number = places[*number as usize].into());
    Some(Chosen { residuals: Numbers { values: residuals, nulls: Vec::new() }, starts, members })
}

/// The number of each row's pair, and the pairs. `number` gives a new pair its third argument.
fn number_pairs(
    leads: &Numbers,
    slots: &[u32],
    most: usize,
    mut number: impl FnMut(u32, Option<i64>, u32) -> u32,
) -> Option<(Vec<i64>, Vec<Pair>)> {
    let (mut numbers, mut pairs) = (Vec::with_capacity(slots.len()), Vec::new());
    for (row, &slot) in slots.iter().enumerate() {
        let lead = leads.get(row);
        let found = number(slot, lead, pairs.len() as u32) as usize;
        if found == pairs.len() {
            (found < most).then_some(())?;
            pairs.push(Pair { slot, rows: 0, lead });
        }
        pairs[found].rows += 1;
        numbers.push(found as i64);
    }
    Some((numbers, pairs))
}

/// Rows of a few slots of a parent. Rows from all over it would seldom meet in one slot, and so would
/// not show how many members that has.
pub struct Groups {
    pub slots: Slots,
    pub count: u32,
    groups: Vec<Group>,
}

struct Group {
    rows: Vec<u32>,
    /// All the rows of its slot, roughly.
    all: f32,
    /// The share of the chunk's rows that it stands for.
    weight: f32,
}

/// A count of a group's rows fits a byte.
const MAX_GROUP_ROWS: usize = 255;
const TALLY_BITS: u32 = 14;
/// Places are told apart up to here, and then in ranges that grow by a quarter.
const PLACE_RANGES: usize = 56;

impl Groups {
    /// About `wanted` rows. `sample` has the parent's leads in rows from all over the chunk.
    pub fn new(
        parent: &Numbers,
        sample: &Numbers,
        (slots, count): (Slots, u32),
        wanted: usize,
    ) -> Self {
        let (len, each) = (parent.len(), (wanted / 16).clamp(32, 128));
        let mut sampled = slots.of_all(sample, count);
        sampled.sort_unstable();
        let rows_a_slot = (len / count as usize).max(1);
        let picks = (wanted / each.min(rows_a_slot)).clamp(1, sampled.len());
        let picked: Vec<u32> =
            (0..picks).map(|at| sampled[(2 * at + 1) * sampled.len() / (2 * picks)]).collect();
        let (mut group_of, mut groups) = (vec![0u16; count as usize], Vec::new());
        for same in picked.chunk_by(u32::eq) {
            let weight = same.len() as f32 / picks as f32;
            groups.push(Group { rows: Vec::new(), all: 0.0, weight });
            group_of[same[0] as usize] = groups.len() as u16;
        }
        let stride = (rows_a_slot / each).max(1);
        for step in 0..len / stride {
            // Off any period that the data may have.
            let jitter = (step as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let jitter = (jitter ^ jitter >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
            let row = step * stride + ((jitter * stride as u64) >> 32) as usize;
            if let group @ 1.. = group_of[slots.of(parent.get(row), count) as usize] {
                groups[usize::from(group) - 1].rows.push(row as u32);
            }
        }
        groups.retain(|group| !group.rows.is_empty());
        for group in &mut groups {
            let found = group.rows.len();
            let kept = ((group.weight * wanted as f32) as usize).clamp(each, MAX_GROUP_ROWS);
            group.all = (found * stride) as f32;
            if found > kept {
                group.rows = (0..kept).map(|at| group.rows[at * found / kept]).collect();
            }
        }
        Self { slots, count, groups }
    }

    /// What a child would take as a choice, or as a map if no slot was seen with two members.
    pub fn guess(&self, child: &Side, tally: &mut Tally) -> Guess {
        let mut places = Places([0.0; PLACE_RANGES]);
        let (mut members, mut bias, mut weights, mut is_map) = (0.0, 0.0, 0.0, true);
        for Group { rows, all, weight } in &self.groups {
            let (repeated, once) = tally.count(child.leads, rows);
            let (seen, once) = (rows.len() as f32, once as f32);
            let twice = repeated.iter().filter(|&&count| count == 2).count() as f32;
            // Chao's estimate of the kinds that a sample missed, unless it has too little to go by.
            let mut rare = once * all / seen;
            if twice >= 3.0 || once <= 24.0 {
                rare = rare.min(once + once * (once - 1.0) / (2.0 * twice + 2.0));
            }
            for (place, &count) in repeated.iter().enumerate() {
                places.0[RANGE_OF_PLACE[place] as usize] += weight * f32::from(count) / seen;
            }
            let common = repeated.len() as f32;
            places.spread(common, rare, weight * once / seen);
            members += weight * (common + rare) / all;
            // A sample's counts are more uneven than those of all the rows.
            bias += weight * 0.5 * (common - 1.0).max(0.0) * (1.0 / seen - 1.0 / all);
            weights += weight;
            is_map &= common + once == 1.0;
        }
        let decided = map::guess(self.count, child.member_bits(), child.len());
        let repeats = self.groups.iter().map(|group| group.rows.len() - 1).sum::<usize>();
        if is_map && repeats > 0 {
            return decided;
        }
        Guess {
            residual_bits: places.bits(weights) + bias / weights,
            table_bits: members / weights * child.member_bits()
                + START_BITS * self.count as f32 / child.len() as f32,
        }
    }
}

/// The first place of each range, and the end of the last.
const PLACE_BOUNDS: [u32; PLACE_RANGES + 1] = {
    let (mut bounds, mut at) = ([0; PLACE_RANGES + 1], 1);
    while at < bounds.len() {
        bounds[at] = bounds[at - 1] + 1 + bounds[at - 1] / 4;
        at += 1;
    }
    bounds
};

const RANGE_OF_PLACE: [u8; MAX_GROUP_ROWS] = {
    let (mut ranges, mut place) = ([0; MAX_GROUP_ROWS], 1);
    while place < ranges.len() {
        let last = ranges[place - 1];
        ranges[place] = last + (PLACE_BOUNDS[last as usize + 1] == place as u32) as u8;
        place += 1;
    }
    ranges
};

/// The share of the rows in each range of places. All slots use one code for those.
struct Places([f32; PLACE_RANGES]);

impl Places {
    /// Adds a share evenly to `len` places from `first` on.
    fn spread(&mut self, first: f32, len: f32, share: f32) {
        let mut start = first;
        for range in RANGE_OF_PLACE[first as usize] as usize..PLACE_RANGES {
            let end = (PLACE_BOUNDS[range + 1] as f32).min(first + len);
            if end <= start {
                break;
            }
            self.0[range] += share * (end - start) / len;
            start = end;
        }
    }

    fn bits(&self, total: f32) -> f32 {
        let ranges = self.0.iter().zip(PLACE_BOUNDS.windows(2)).filter(|range| *range.0 > 0.0);
        let bits = |(share, bounds): (&f32, &[u32])| {
            share / total * log2((bounds[1] - bounds[0]) as f32 * total / share)
        };
        ranges.map(bits).sum()
    }
}

/// Counts the leads of a group by their hashes. The few that collide do little harm to a guess.
pub struct Tally {
    counts: Box<[u8; 1 << TALLY_BITS]>,
    hashes: Vec<u16>,
    repeated: [u8; MAX_GROUP_ROWS],
}

impl Default for Tally {
    fn default() -> Self {
        let counts = Box::new([0; 1 << TALLY_BITS]);
        Self { counts, hashes: Vec::new(), repeated: [0; MAX_GROUP_ROWS] }
    }
}

impl Tally {
    /// The counts above one, the greatest first, and how many leads come once.
    fn count(&mut self, leads: &Numbers, rows: &[u32]) -> (&[u8], usize) {
        let hash = |&row: &u32| {
            let lead = leads.get(row as usize).unwrap_or(i64::MIN + 1) as u64;
            ((lead ^ lead >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TALLY_BITS)) as u16
        };
        self.hashes.clear();
        self.hashes.extend(rows.iter().map(hash));
        self.hashes.iter().for_each(|&hash| self.counts[usize::from(hash)] += 1);
        let (mut len, mut once) = (0, 0);
        for &hash in &self.hashes {
            let count = std::mem::take(&mut self.counts[usize::from(hash)]);
            self.repeated[len] = count;
            (len, once) = (len + usize::from(count > 1), once + usize::from(count == 1));
        }
        self.repeated[..len].sort_unstable_by_key(|&count| Reverse(count));
        (&self.repeated[..len], once)
    }
}
