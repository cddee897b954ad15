//! Learns a vocabulary. Each round parses a sample twice the size of the last, drops the tokens
//! that it hardly used, and joins the neighbours that meet more often than chance would have it.

use rayon::prelude::*;

use crate::bits::log2;
use crate::model::{Tuning, sample_positions};

const GROWING_ROUNDS: u32 = 7;
const SMALLEST_SAMPLE: usize = 4 << 10;
/// What a pair takes in the token table.
const BITS_A_PAIR: f32 = 26.0;
pub const MIN_USES: u64 = 3;

/// A vocabulary, together with the values that it learns from.
pub trait Learner: Sync {
    /// A token's number.
    type Token: Copy + Default + Into<u32> + Send + Sync;

    /// How many tokens there are.
    fn len(&self) -> usize;

    /// The tokens that spell these values, in parts.
    fn parse(&self, values: &[usize]) -> Vec<Vec<Self::Token>>;

    fn may_join(&self, left: usize, right: usize) -> bool;

    /// Drops the tokens with fewer than [`MIN_USES`], and adds as many of `pairs` as it has room for.
    fn revise(&mut self, uses: &[u64], pairs: impl Iterator<Item = [usize; 2]>);
}

/// Learns from `count` values, which have `symbols` bytes or items in all.
pub fn train(learner: &mut impl Learner, count: usize, symbols: usize, tuning: &Tuning) {
    let full = symbols.min(tuning.training_symbols);
    let growing =
        (1..=GROWING_ROUNDS).rev().map(|halvings| (full >> halvings).max(SMALLEST_SAMPLE));
    for sample_symbols in growing.chain(std::iter::repeat_n(full, tuning.full_training_rounds)) {
        let wanted = (count as f64 * sample_symbols as f64 / symbols.max(1) as f64).ceil() as usize;
        let sample: Vec<usize> = sample_positions(count, wanted).collect();
        refine(learner, &sample, count as f32 / sample.len().max(1) as f32);
    }
}

/// How often each of so many tokens occurs.
pub fn uses<T: Copy + Into<u32>>(tokens: usize, parsed: &[Vec<T>]) -> Vec<u64> {
    let mut uses = vec![0; tokens];
    parsed.iter().flatten().for_each(|&token| uses[token.into() as usize] += 1);
    uses
}

/// One round, on a sample that is one `scale`-th of the values.
fn refine(learner: &mut impl Learner, sample: &[usize], scale: f32) {
    let parsed = learner.parse(sample);
    let uses = uses(learner.len(), &parsed);
    let pairs = best_pairs(&parsed, &uses, scale, |left, right| learner.may_join(left, right));
    learner.revise(&uses, pairs.into_iter());
}

/// The neighbours that gain by being joined, the best first, in a sample that is one `scale`-th of the values.
pub fn best_pairs<N: Copy + Default + Into<u32> + Sync>(
    parsed: &[Vec<N>],
    uses: &[u64],
    scale: f32,
    may_join: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<[usize; 2]> {
    let total = uses.iter().sum::<u64>() as f32;
    let mut candidates = frequent_pairs(parsed, uses, |left, right, count| {
        // A count that was picked for being high flatters the rest of the values.
        let count = count as f32 - 1.5 * (1.0 - 1.0 / scale);
        let surprise = log2(count * total / (uses[left] as f32 * uses[right] as f32));
        let gain = count * scale * (surprise - 0.5);
        // Positive floats are in the order of their bits.
        let key = || (!gain.to_bits(), left as u32, right as u32);
        (gain > BITS_A_PAIR && may_join(left, right)).then(key)
    });
    candidates.par_sort_by_key(|candidate| candidate.0);
    candidates.into_iter().map(|(_, left, right)| [left as usize, right as usize]).collect()
}

/// Puts each token at the end of the bucket of the one before it.
#[inline(never)]
fn sort_into<N: Copy + Into<u32>>(tokens: &[N], ends: &mut [usize], rights: &mut [N]) {
    for pair in tokens.windows(2) {
        let end = &mut ends[pair[0].into() as usize];
        rights[*end] = pair[1];
        *end += 1;
    }
}

/// What `judge` makes of each pair of neighbouring tokens and its count. They are sorted into a
/// bucket for each left one, which stays in the cache where a hash table of all pairs would not.
fn frequent_pairs<N: Copy + Default + Into<u32> + Sync, T: Send>(
    parsed: &[Vec<N>],
    uses: &[u64],
    judge: impl Fn(usize, usize, u32) -> Option<T> + Sync,
) -> Vec<T> {
    let place = |token: N| token.into() as usize;
    let mut total = 0;
    let starts: Vec<usize> = uses
        .iter()
        .map(|&n| {
            total += n as usize;
            total - n as usize
        })
        .collect();
    let (mut ends, mut rights) = (starts.clone(), vec![N::default(); total]);
    parsed.iter().for_each(|tokens| sort_into(tokens, &mut ends, &mut rights));
    let share = uses.len().div_ceil(8 * rayon::current_num_threads() - 7).max(1);
    let count_buckets = |first: usize| {
        let (mut counts, mut found) = (vec![0u32; uses.len()], Vec::new());
        for left in first..uses.len().min(first + share) {
            let bucket = &rights[starts[left]..ends[left]];
            bucket.iter().for_each(|&right| counts[place(right)] += 1);
            for &right in bucket {
                let count = std::mem::take(&mut counts[place(right)]);
                if u64::from(count) >= MIN_USES {
                    found.extend(judge(left, place(right), count));
                }
            }
        }
        found
    };
    (0..uses.len()).into_par_iter().step_by(share).flat_map_iter(count_buckets).collect()
}
