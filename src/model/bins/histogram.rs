//! Counting numbers, and finding them again.

use super::Bin;
use crate::bits::Tail;
use crate::bits::cpu::accelerated;
use crate::model::sample_positions;

/// The distinct numbers of a sequence that is not empty, in rising order, with their counts.
pub struct Histogram {
    pub entries: Vec<(i64, u64)>,
    pub total: u64,
}

/// The least and greatest number; `(MAX, MIN)` if there are none.
pub fn min_max(numbers: &[i64]) -> (i64, i64) {
    accelerated(
        #[inline(always)]
        || numbers.iter().fold((i64::MAX, i64::MIN), |(lo, hi), &n| (lo.min(n), hi.max(n))),
    )
}

/// The size of a table with a slot for each number in a range, if `uses` would pay for it.
fn table_len(least: i64, greatest: i64, uses: usize) -> Option<usize> {
    let range = greatest.wrapping_sub(least) as u64;
    (range < 8 * uses as u64 + 64).then(|| range as usize + 1)
}

/// How often each of `len` numbers from `least` on occurs.
fn count(numbers: &[i64], least: i64, len: usize) -> Vec<u32> {
    let place = |number: &i64| number.wrapping_sub(least) as usize;
    // Counting the same number again has to wait, unless neighbours have counters of their own.
    let (fours, rest) =
        if 16 * len < numbers.len() { numbers.as_chunks() } else { (&[][..], numbers) };
    let mut apart = vec![[0u32; 4]; if fours.is_empty() { 0 } else { len }];
    for four in fours {
        let four: &[i64; 4] = four;
        (0..4).for_each(|lane| apart[place(&four[lane])][lane] += 1);
    }
    let mut counts = Vec::from_iter(apart.iter().map(|counts| counts.iter().sum::<u32>()));
    counts.resize(len, 0);
    rest.iter().for_each(|number| counts[place(number)] += 1);
    counts
}

impl Histogram {
    pub fn of(numbers: &[i64]) -> Self {
        Self::within(numbers, min_max(numbers))
    }

    /// For numbers that are known to lie between these two.
    pub fn within(numbers: &[i64], (least, greatest): (i64, i64)) -> Self {
        let entries = if let Some(len) = table_len(least, greatest, numbers.len()) {
            let counts = count(numbers, least, len);
            let mut entries = Vec::new();
            let mut seen = Tail::new(&mut entries, len.min(numbers.len()) + 1);
            for (first, some) in (0..).step_by(8).zip(counts.chunks(8)) {
                if some.iter().fold(0, |any, count| any | count) != 0 {
                    for (at, &count) in (first..).zip(some) {
                        seen.put_first(&[(least + at, count.into())], usize::from(count > 0));
                    }
                }
            }
            drop(seen);
            entries
        } else {
            let mut sorted = numbers.to_vec();
            sorted.sort_unstable();
            sorted.chunk_by(i64::eq).map(|run| (run[0], run.len() as u64)).collect()
        };
        Self { entries, total: numbers.len() as u64 }
    }

    pub fn of_sample(numbers: &[i64], wanted: usize) -> Self {
        Self::of(&sample_positions(numbers.len(), wanted).map(|at| numbers[at]).collect::<Vec<_>>())
    }

    pub fn greatest(&self) -> i64 {
        self.entries[self.entries.len() - 1].0
    }

    /// The one bin that holds everything.
    pub fn span(&self) -> Bin {
        Bin::spanning(self.entries[0].0, self.greatest())
    }
}

/// Finds the last of some rising bounds that is not above a number.
pub struct Finder {
    bounds: Vec<i64>,
    /// The answer for each number from the first bound on; empty where that is too many.
    direct: Vec<u16>,
}

impl Finder {
    pub fn new(bounds: Vec<i64>, greatest: i64, uses: usize) -> Self {
        let mut direct = Vec::new();
        if let Some(len) = table_len(bounds[0], greatest, uses) {
            for (at, &next) in bounds[1..].iter().enumerate() {
                direct.resize((next - bounds[0]) as usize, at as u16);
            }
            direct.resize(len, bounds.len() as u16 - 1);
        }
        Self { bounds, direct }
    }

    #[inline(always)]
    pub fn find(&self, number: i64) -> usize {
        match self.direct.get(number.wrapping_sub(self.bounds[0]) as usize) {
            Some(&found) => found.into(),
            None => self.bounds.partition_point(|&bound| bound <= number) - 1,
        }
    }
}
