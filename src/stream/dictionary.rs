//! Sorted dictionaries: a chunk's distinct values, and each value's rank among them.

use std::hash::Hash;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::Numbers;

/// The distinct values in rising order, and a rank for each value that `nulls` does not flag.
/// `None` if there are more than `most`.
pub fn rank<T: Copy + Ord + Hash + Send>(
    values: impl ExactSizeIterator<Item = T>,
    nulls: &[bool],
    most: usize,
) -> Option<(Vec<T>, Numbers)> {
    let mut seen: HashMap<T, u32> = HashMap::default();
    let mut ranks = Vec::with_capacity(values.len());
    let mut last = None;
    for (at, value) in values.enumerate() {
        let number = match last {
            _ if nulls.get(at) == Some(&true) => 0,
            Some((same, number)) if same == value => number,
            _ => {
                let next = seen.len() as u32;
                last.insert((value, *seen.entry(value).or_insert(next))).1
            }
        };
        if seen.len() > most {
            return None;
        }
        ranks.push(i64::from(number));
    }
    let mut sorted: Vec<(T, u32)> = seen.into_iter().collect();
    sorted.par_sort_unstable();
    let mut rank_of = vec![0u32; sorted.len().max(1)];
    sorted.iter().zip(0..).for_each(|(&(_, number), rank)| rank_of[number as usize] = rank);
    ranks.iter_mut().for_each(|rank| *rank = rank_of[*rank as usize].into());
    let entries = sorted.into_iter().map(|entry| entry.0).collect();
    Some((entries, Numbers { values: ranks, nulls: nulls.to_vec() }))
}

/// A guess, from how often a sample repeats itself, at whether under half the values are distinct.
pub fn may_repeat<T: Hash + Eq>(len: usize, get: impl Fn(usize) -> T) -> bool {
    // If every value came twice, this many draws would meet about 64 repeats.
    let draws = (128 * len).isqrt();
    if 8 * draws > len {
        return true;
    }
    // In pairs, as repeats are often neighbours.
    let positions =
        crate::model::sample_positions(len / 2, draws).flat_map(|at| [2 * at, 2 * at + 1]);
    let distinct: foldhash::HashSet<T> = positions.map(get).collect();
    2 * draws - distinct.len() >= 160
}

pub fn bad_rank() -> Fault {
    Fault::damaged("a rank is not in the dictionary")
}

/// Checks that each rank names one of `entries`. Nulls are zero, and pass if there are none.
pub fn check_ranks(ranks: &Numbers, entries: u64) -> Checked<()> {
    let last = entries as i64 - 1;
    // Negative if any rank is, or lies past the last. This is much faster than comparing each.
    let signs = accelerated(
        #[inline(always)]
        || ranks.values.iter().fold(0, |signs, &rank| signs | rank | last.wrapping_sub(rank)),
    );
    let all_null = || ranks.nulls.len() == ranks.len() && !ranks.nulls.contains(&false);
    ensure!(signs >= 0 || all_null(), "a rank is not in the dictionary");
    Ok(())
}
