//! Guesses from a sample what a [choice](super::choice) or a [map](super::map) would take.

use std::cmp::Reverse;

use super::{Guess, Side, Slots, map};
use crate::bits::log2;
use crate::model::numbers::Numbers;

/// What a slot takes in the starts, roughly.
const START_BITS: f32 = 5.0;
/// A glance looks at one of so many groups, and at this many at least.
const GROUPS_A_GLANCE: usize = 5;
const LEAST_GLANCED: usize = 3;

/// Rows of a few slots of a parent. Rows from all over it would seldom meet in one slot, and so would
/// not show how many members that has.
pub struct Groups {
    pub slots: Slots,
    pub count: u32,
    groups: Vec<Group>,
    /// A few of those, weighted to stand for all. Empty if that would save little.
    glanced: Vec<Group>,
}

#[derive(Clone)]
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
        // A short stride is slower than a pass over all rows.
        let stride = Some(rows_a_slot / each).filter(|&stride| stride >= 4).unwrap_or(1);
        let mut visit = |row: usize, slot: u32| {
            if let group @ 1.. = group_of[slot as usize] {
                groups[usize::from(group) - 1].rows.push(row as u32);
            }
        };
        match stride {
            1 => slots.for_each(parent, count, visit),
            _ => strided(len, stride).for_each(|row| visit(row, slots.of(parent.get(row), count))),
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
        Self { slots, count, glanced: glance_at(&groups), groups }
    }

    /// A rougher [`Self::guess`] in a fraction of the time.
    pub fn glance(&self, child: &Side, tally: &mut Tally) -> Option<Guess> {
        (!self.glanced.is_empty()).then(|| self.guess_from(&self.glanced, child, tally))
    }

    /// What a child would take as a choice, or as a map if no slot was seen with two members.
    pub fn guess(&self, child: &Side, tally: &mut Tally) -> Guess {
        self.guess_from(&self.groups, child, tally)
    }

    fn guess_from(&self, groups: &[Group], child: &Side, tally: &mut Tally) -> Guess {
        let mut places = Places([0.0; PLACE_RANGES]);
        let (mut members, mut bias, mut weights, mut is_map) = (0.0, 0.0, 0.0, true);
        for Group { rows, all, weight } in groups {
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
        let repeats = groups.iter().map(|group| group.rows.len() - 1).sum::<usize>();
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

/// A row of each so many, off any period that the data may have.
fn strided(len: usize, stride: usize) -> impl Iterator<Item = usize> {
    (0..len / stride).map(move |step| {
        let jitter = (step as u32).wrapping_mul(0x9e37_79b9);
        step * stride + ((u64::from(jitter) * stride as u64) >> 32) as usize
    })
}

/// The groups that lie at even steps through all the weight.
fn glance_at(groups: &[Group]) -> Vec<Group> {
    let count = (groups.len() / GROUPS_A_GLANCE).max(LEAST_GLANCED);
    let step = groups.iter().map(|group| group.weight).sum::<f32>() / count as f32;
    let mut passed = 0.5;
    let hit = |group: &Group| {
        let before = f32::floor(passed);
        passed += group.weight / step;
        let weight = f32::floor(passed) - before;
        (weight > 0.0).then(|| Group { weight, ..group.clone() })
    };
    if groups.len() < 2 * count { Vec::new() } else { groups.iter().filter_map(hit).collect() }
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
