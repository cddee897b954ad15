//! Sorted dictionaries: a chunk's distinct values, and each value's rank among them.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use foldhash::HashSetExt;
use foldhash::fast::{FixedState, RandomState};
use foldhash::quality;
use rayon::prelude::*;

use crate::bits::cpu::accelerated;
use crate::bits::{BYTE_MASKS, Numbering, Tail, collect, first_word, large};
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::Numbers;
use crate::model::strings::Strings;

/// The distinct numbers in rising order, and a rank for each that is not null. `None` if there are
/// more than `most`. The bounds take in the zeros of nulls.
pub fn rank_numbers(
    numbers: &Numbers,
    (least, greatest): (i64, i64),
    most: usize,
) -> Option<(Vec<i64>, Numbers)> {
    let Numbers { values, nulls } = numbers;
    if greatest.abs_diff(least) >= 2 * values.len() as u64 {
        return rank(values.iter().copied(), values.iter(), nulls, most);
    }
    // A slot for each number in the range spares hashing and sorting.
    let slot = move |value: i64| value.wrapping_sub(least) as usize;
    let mut rank_of = vec![0u32; slot(greatest) + 1];
    match &nulls[..] {
        [] => values.iter().for_each(|&value| rank_of[slot(value)] = 1),
        _ => {
            values.iter().zip(nulls).for_each(|(&it, &null)| rank_of[slot(it)] |= u32::from(!null))
        }
    }
    let mut entries = Vec::new();
    for (rank, value) in rank_of.iter_mut().zip(least..=greatest).filter(|(seen, _)| **seen > 0) {
        *rank = entries.len() as u32;
        entries.push(value);
    }
    (entries.len() <= most).then(|| {
        let ranks = collect(values.iter().map(|&value| rank_of[slot(value)].into()));
        (entries, with_nulls(ranks, nulls))
    })
}

/// The bytes of the strings that have come before.
pub fn repeated_bytes(strings: &Strings) -> usize {
    let mut seen = foldhash::HashSet::with_capacity(strings.len());
    let repeats =
        strings.iter().filter(|value| !seen.insert(FixedState::default().hash_one(value)));
    repeats.map(<[u8]>::len).sum()
}

/// [`rank_numbers`] for strings.
pub fn rank_strings(strings: &Strings, nulls: &[bool], most: usize) -> Option<(Strings, Numbers)> {
    let spans = || {
        let mut start = 0;
        strings.ends.iter().map(move |&end| std::mem::replace(&mut start, end)..end)
    };
    // The first 15 bytes, and a length that breaks ties, as a number that is in the strings' order.
    let head = |span: Range<usize>| {
        let (word, len) = (first_word(&strings.bytes[span.start..]), span.len().min(HEAD_BYTES));
        (word & BYTE_MASKS[len]).swap_bytes() | len as u128
    };
    let longest = spans().map(|span| span.len()).max().unwrap_or(0);
    if longest > HEAD_BYTES {
        let hasher = RandomState::default();
        let long = spans().map(|span| {
            let rest = &strings.bytes[span.clone()][span.len().min(HEAD_BYTES)..];
            let head = head(span);
            Long { head, rest, hash: hasher.hash_one((head, rest)) }
        });
        // Those that differ only in the middle count as one, which can only cost time.
        let marks = spans().map(|span| {
            let tail = span.end.saturating_sub(8).max(span.start);
            let last = first_word(&strings.bytes[tail..]) & BYTE_MASKS[span.end - tail];
            head(span.clone()) ^ last << 8 ^ (span.len() as u128) << 72
        });
        let (entries, ranks) = rank(long, marks, nulls, most)?;
        return Some((spelled(entries.iter().map(|entry| (entry.head, entry.rest))), ranks));
    }
    if longest < 8 {
        // Half a word is quicker to hash, and its table is smaller.
        let half = |span: Range<usize>| {
            let word = first_word(&strings.bytes[span.start..]) as u64;
            (word & BYTE_MASKS[span.len() % 8] as u64).swap_bytes() | span.len() as u64
        };
        let (entries, ranks) = rank(spans().map(half), spans().map(half), nulls, most)?;
        let whole = |half: u64| (u128::from(half & !0xff) << 64 | u128::from(half as u8), &[][..]);
        return Some((spelled(entries.into_iter().map(whole)), ranks));
    }
    let (entries, ranks) = rank(spans().map(head), spans().map(head), nulls, most)?;
    Some((spelled(entries.into_iter().map(|head| (head, &[][..]))), ranks))
}

const HEAD_BYTES: usize = 15;
/// Once a table of entries outgrows the cache, counting them first costs less than growing it,
/// unless it fills slowly.
const CACHED_ENTRIES: usize = 28 << 10;

/// A string that keeps its hash, for when the table grows.
#[derive(Clone, Copy, Eq, PartialOrd, Ord)]
struct Long<'a> {
    head: u128,
    rest: &'a [u8],
    hash: u64,
}

impl PartialEq for Long<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        let is_same_rest = || self.rest.is_empty() || self.rest == other.rest;
        self.head == other.head && self.rest.len() == other.rest.len() && is_same_rest()
    }
}

impl Hash for Long<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

fn spelled<'a>(entries: impl Iterator<Item = (u128, &'a [u8])>) -> Strings {
    let mut strings = Strings::default();
    for (head, rest) in entries {
        strings.bytes.extend_from_slice(&head.to_be_bytes()[..usize::from(head as u8)]);
        strings.push(rest);
    }
    strings
}

fn with_nulls(values: Vec<i64>, nulls: &[bool]) -> Numbers {
    let mut ranks = Numbers { values, nulls: nulls.to_vec() };
    if !nulls.is_empty() {
        ranks.zero_nulls(0);
    }
    ranks
}

/// `marks` are quick to hash, and equal where `values` are.
fn rank<T: Copy + Ord + Hash + Send>(
    values: impl ExactSizeIterator<Item = T>,
    marks: impl ExactSizeIterator<Item = impl Hash> + Clone,
    nulls: &[bool],
    most: usize,
) -> Option<(Vec<T>, Numbers)> {
    let mut seen = Numbering::new(values.len());
    let mut ranks = large::with_capacity(values.len());
    let mut numbers = Tail::new(&mut ranks, 0);
    for (at, value) in values.enumerate() {
        let number = match seen.find(&value) {
            Ok(number) => number,
            Err(_) if nulls.get(at) == Some(&true) => 0,
            Err(_) if seen.keys.len() == most => return None,
            Err(vacancy) => {
                let number = seen.add(value, vacancy);
                if number as usize == CACHED_ENTRIES && at < 8 * CACHED_ENTRIES {
                    // Many times the estimate's error, so that the outcome does not depend on it.
                    let distinct = count_roughly(marks.clone());
                    (distinct <= most + most / 16).then_some(())?;
                    seen.make_room(distinct.min(most));
                }
                number
            }
        };
        numbers.put(&[i64::from(number)]);
    }
    drop(numbers);
    let mut sorted: Vec<(T, u32)> = seen.keys.into_iter().zip(0..).collect();
    sorted.par_sort_unstable();
    let mut rank_of = vec![0u32; sorted.len().max(1)];
    sorted.iter().zip(0..).for_each(|(&(_, number), rank)| rank_of[number as usize] = rank);
    ranks.iter_mut().for_each(|rank| *rank = rank_of[*rank as usize].into());
    Some((sorted.into_iter().map(|entry| entry.0).collect(), with_nulls(ranks, nulls)))
}

/// About how many values are distinct, from the share of a bitmap that their hashes leave empty.
#[inline(never)]
fn count_roughly<T: Hash>(values: impl ExactSizeIterator<Item = T>) -> usize {
    let (mut words, hasher) = (vec![0u64; values.len() / 16], quality::RandomState::default());
    let bits = 64 * words.len() as u128;
    for value in values {
        let bit = ((u128::from(hasher.hash_one(value)) * bits) >> 64) as usize;
        words[bit / 64] |= 1 << (bit % 64);
    }
    let empty: u64 = words.iter().map(|word| u64::from(word.count_zeros())).sum();
    (bits as f64 * (bits as f64 / empty as f64).ln()) as usize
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
