//! The best bins for prefix words of one length.

use super::{BINS, MAX_WIDTH};
use crate::model::bins::Bin;

/// Bins start only at numbers with so many significant bits, which keeps the search short.
const START_BITS: u32 = 7;

/// For each number of bins, the cheapest way to cover some tokens from each start on.
struct Covers {
    starts: Vec<usize>,
    /// The bits of all offsets, the first bin's width, and the start after it.
    best: Vec<Vec<(u64, u32, usize)>>,
}

impl Covers {
    fn new(uses: &[u64], widest: u32) -> Self {
        let is_round = |at: &usize| *at >> at.trailing_zeros().min(31) < 1 << START_BITS;
        let starts: Vec<usize> = (0..uses.len()).filter(is_round).chain([uses.len()]).collect();
        let mut before = vec![0];
        for ends in starts.windows(2) {
            before.push(before[before.len() - 1] + uses[ends[0]..ends[1]].iter().sum::<u64>());
        }
        let (last, none) = (starts.len() - 1, (u64::MAX, 0, 0));
        let done = |at: usize| (at == last).then_some((0, 0, last));
        let mut best = vec![Vec::from_iter((0..=last).map(|at| done(at).unwrap_or(none)))];
        for fewer in 0..BINS {
            let cover = |at: usize, width: u32| {
                let next = starts.partition_point(|&start| start <= starts[at] + (1 << width)) - 1;
                let own = u64::from(width) * (before[next] - before[at]);
                (best[fewer][next].0.saturating_add(own), width, next)
            };
            let cheapest = |at| (0..=widest).map(|width| cover(at, width)).fold(none, Ord::min);
            best.push((0..=last).map(|at| done(at).unwrap_or_else(|| cheapest(at))).collect());
        }
        Self { starts, best }
    }

    fn bits(&self, bins: usize) -> u64 {
        self.best[bins][0].0
    }

    /// The first token and the width of each bin. Those that are not needed start at the end.
    fn bins(&self, bins: usize) -> impl Iterator<Item = (usize, u32)> {
        (1..=bins).rev().scan(0, |at, bins| {
            let (_, width, next) = self.best[bins][*at];
            Some((self.starts[std::mem::replace(at, next)], width))
        })
    }
}

/// Bins for single ids and then pairs, each sorted by their falling uses. With each bin comes the first
/// token that it is meant for, as one at the end of the table reaches back to lie within it.
pub fn best(singles: &[u64], pairs: &[u64]) -> Vec<(usize, Bin)> {
    let tokens = singles.len() + pairs.len();
    let [first, second] =
        [singles, pairs].map(|uses| Covers::new(uses, tokens.ilog2().min(MAX_WIDTH)));
    let bits = |count: &usize| first.bits(*count).saturating_add(second.bits(BINS - count));
    let count = (0..=BINS).min_by_key(bits).expect("the range is not empty");
    let later = second.bins(BINS - count).map(|(start, width)| (singles.len() + start, width));
    let bin = |(start, width): (usize, u32)| {
        (start, Bin { lower: start.min(tokens - (1 << width)) as i64, width })
    };
    first.bins(count).chain(later).map(bin).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_token_lies_in_its_bin_and_every_bin_in_the_table() {
        let falling = |len: u64| Vec::from_iter((1..=len).map(|rank| 1_000_000 / rank));
        for (singles, pairs) in
            [(1, 0), (2, 1), (3000, 0), (5, 40_000), (65_536, 0), (32_769, 32_767)]
        {
            let (bins, tokens) =
                (best(&falling(singles), &falling(pairs)), (singles + pairs) as usize);
            assert_eq!((bins.len(), bins[0].0), (BINS, 0));
            let ends = bins.iter().skip(1).map(|next| next.0).chain([tokens]);
            for (&(start, Bin { lower, width }), end) in bins.iter().zip(ends) {
                let (lower, upper) = (lower as usize, lower as usize + (1 << width));
                assert!(lower <= start && start <= end && end <= upper && upper <= tokens);
                assert!(width <= MAX_WIDTH);
            }
        }
    }
}
