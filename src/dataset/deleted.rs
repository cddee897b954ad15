//! The deleted rows of a file, and the map between its stored rows and those that are left.

use std::ops::Range;

use crate::error::{Checked, Fault};

/// The words of a bitmap that share one running count.
const BLOCK_WORDS: usize = 8;

/// A bit for each stored row up to the last deleted one, with rank and select over those that are clear.
#[derive(Clone, Default)]
pub struct Deleted {
    words: Vec<u64>,
    /// The live rows before each block.
    live_before: Vec<u64>,
    count: u64,
}

impl Deleted {
    /// These rows and some more, in any order.
    pub fn with(&self, more: &[Range<u64>]) -> Checked<Self> {
        let end = more.iter().map(|rows| rows.end).max().unwrap_or(0);
        let len = (end.div_ceil(64) as usize).max(self.words.len());
        let mut words = Vec::new();
        words.try_reserve_exact(len).map_err(|_| Fault::too_large("the map of deleted rows"))?;
        words.extend_from_slice(&self.words);
        words.resize(len, 0);
        for mut rows in more.iter().cloned() {
            while !rows.is_empty() {
                let bits = (rows.end - rows.start).min(64 - rows.start % 64);
                words[(rows.start / 64) as usize] |= u64::MAX >> (64 - bits) << (rows.start % 64);
                rows.start += bits;
            }
        }
        let (mut live_before, mut live) = (Vec::new(), 0);
        for block in words.chunks(BLOCK_WORDS) {
            live_before.push(live);
            live += block.iter().map(|word| u64::from(word.count_zeros())).sum::<u64>();
        }
        Ok(Self { count: 64 * len as u64 - live, words, live_before })
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    #[inline]
    pub fn contains(&self, stored: u64) -> bool {
        self.words.get((stored / 64) as usize).is_some_and(|word| word >> (stored % 64) & 1 == 1)
    }

    /// The live rows before a stored one.
    #[inline]
    pub fn live_before(&self, stored: u64) -> u64 {
        let at = (stored / 64) as usize;
        let Some(word) = self.words.get(at) else { return stored - self.count };
        let whole = self.words[at - at % BLOCK_WORDS..at].iter().map(|word| word.count_zeros());
        let in_block = whole.sum::<u32>() + (!word & !(u64::MAX << (stored % 64))).count_ones();
        self.live_before[at / BLOCK_WORDS] + u64::from(in_block)
    }

    /// The stored number of the live row that has so many before it.
    #[inline]
    pub fn stored(&self, live: u64) -> u64 {
        if live + self.count >= 64 * self.words.len() as u64 {
            return live + self.count;
        }
        let block = self.live_before.partition_point(|&before| before <= live) - 1;
        let (mut at, mut left) = (block * BLOCK_WORDS, (live - self.live_before[block]) as u32);
        while left >= self.words[at].count_zeros() {
            left -= self.words[at].count_zeros();
            at += 1;
        }
        let (clear, mut bit) = (!self.words[at], 0);
        for half in [32, 16, 8, 4, 2, 1] {
            let below = (clear >> bit & ((1 << half) - 1)).count_ones();
            let is_above = u32::from(left >= below);
            (left, bit) = (left - below * is_above, bit + half * is_above);
        }
        64 * at as u64 + u64::from(bit)
    }

    /// The runs of deleted rows that `earlier` lacks. `None` if it has a row that this lacks.
    pub fn since(&self, earlier: &Self) -> Option<Vec<Range<u64>>> {
        let (mut runs, mut found) = (Vec::<Range<u64>>::new(), 0);
        for (at, word) in self.words.iter().enumerate() {
            let mut new = word & !earlier.words.get(at).unwrap_or(&0);
            found += u64::from(new.count_ones());
            while new != 0 {
                let row = 64 * at as u64 + u64::from(new.trailing_zeros());
                match runs.last_mut() {
                    Some(run) if run.end == row => run.end += 1,
                    _ => runs.push(row..row + 1),
                }
                new &= new - 1;
            }
        }
        (earlier.count + found == self.count).then_some(runs)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn rank_and_select_agree_with_a_list_of_rows() {
        let random = &mut StdRng::seed_from_u64(1);
        for longest in [1, 3, 70, 700] {
            let mut run = || {
                let start = random.random_range(0..3000);
                start..start + random.random_range(1..=longest)
            };
            let runs: Vec<_> = (0..12).map(|_| run()).collect();
            let some = Deleted::default().with(&runs[..6]).ok().unwrap();
            let all = some.with(&runs[6..]).ok().unwrap();
            let is_live = |row: &u64| !runs.iter().any(|run| run.contains(row));
            let live: Vec<_> = (0..4000).filter(is_live).collect();
            assert_eq!(all.count(), 4000 - live.len() as u64);
            assert!((0..live.len() as u64).map(|row| all.stored(row)).eq(live.iter().copied()));
            for row in 0..4000 {
                assert_eq!(all.contains(row), !is_live(&row));
                assert_eq!(all.live_before(row), live.partition_point(|&it| it < row) as u64);
            }
            assert_eq!(some.with(&all.since(&some).unwrap()).ok().unwrap().words, all.words);
            assert!(some.since(&all).is_none());
        }
    }
}
