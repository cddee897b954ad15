//! The runs of some blocks, before they are spelled out. Whatever is done to a run here is spared each
//! of its values.

use std::hint::select_unpredictable;

use super::Numbers;
use crate::bits::Tail;
use crate::bits::cpu::accelerated;
use crate::model::bins::{Letter, Letters};
use crate::spare::{self, Reusable, Spare};

/// Runs are written this many values at a time, which spares short ones a branch on their length.
const STRIDE: usize = 16;

#[derive(Default)]
pub struct RunList {
    pub values: Numbers,
    lengths: Vec<u32>,
    /// For each block, the runs up to its end.
    block_ends: Vec<usize>,
    /// The sum of the lengths.
    total: usize,
    /// Room for the next values and lengths.
    next: (Vec<i64>, Vec<u32>),
}

impl Reusable for RunList {
    fn bytes(&self) -> usize {
        self.values.values.bytes()
            + self.lengths.bytes()
            + self.next.0.bytes()
            + self.next.1.bytes()
    }
}

impl RunList {
    /// Lends `work` an empty one.
    pub fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Spare<RunList> = const { Spare::new(None) });
        spare::lend(&SPARE, |list| {
            list.values.values.clear();
            list.values.nulls.clear();
            list.lengths.clear();
            list.block_ends.clear();
            list.total = 0;
            work(list)
        })
    }

    /// Adds a block of `len` values from each position, under the codes of residuals and of lengths.
    pub fn read(&mut self, positions: &mut [usize], len: usize, [first, second]: [Letters; 2]) {
        accelerated(
            #[inline(always)]
            move || {
                for position in positions {
                    let (mut left, mut bit) = (len, *position);
                    while left > 0 {
                        let [value, length] = first.next_with(second, &mut bit);
                        if length.wrapping_sub(1) as u64 >= left as u64 {
                            Letters::lose(&mut bit);
                            break;
                        }
                        left -= length as usize;
                        self.values.values.push(value);
                        self.lengths.push(length as u32);
                    }
                    self.block_ends.push(self.lengths.len());
                    (*position, self.total) = (bit, self.total + len - left);
                }
            },
        );
    }

    /// The same, where the letters of all those blocks have been read. Those of a wide code of values give
    /// only their lengths, but each can then be read again without waiting for the one before.
    pub fn add_letters(
        &mut self,
        positions: &mut [usize],
        len: usize,
        (code, least_length): (Letters, i64),
        runs: &[[Letter; 2]],
    ) {
        accelerated(
            #[inline(always)]
            move || {
                let number = |base: i64, letter: Letter| base.wrapping_add(letter.number().into());
                // No block has room for the length that stands for a wrong one.
                let length = |run: &[Letter; 2]| {
                    (number(least_length, run[1]).wrapping_sub(1) as u64).min(len as u64) as u32 + 1
                };
                let first = self.lengths.len();
                Tail::new(&mut self.lengths, runs.len()).put_all(runs.iter().map(length));
                let mut values = Tail::new(&mut self.values.values, runs.len());
                let (lengths, ends) = (&self.lengths[first..], &mut self.block_ends);
                match code.narrow() {
                    Some(code) => {
                        values.put_all(runs.iter().map(|run| number(code.base, run[0])));
                        fill_blocks(positions, len, (first, runs, lengths), ends, |_| {});
                    }
                    None => fill_blocks(
                        positions,
                        len,
                        (first, runs, lengths),
                        ends,
                        #[inline(always)]
                        |mut bit| {
                            values.put(&[code.next(&mut bit)]);
                        },
                    ),
                }
                self.total += len * positions.len();
            },
        );
    }

    /// Turns runs of differences into runs of their sums from each block's seed on. It declines where any
    /// is null, or those would have fewer than `least_len` values on average.
    pub fn add_up(&mut self, seeds: &[i64], least_len: usize) -> bool {
        let runs = self.values.values.iter().zip(&self.lengths);
        let steps = accelerated(
            #[inline(always)]
            || runs.fold(0, |sum, (&step, &len)| sum + len * u32::from(step != 0)) as usize,
        );
        if !self.values.nulls.is_empty() || least_len * steps > self.total {
            return false;
        }
        let (sums, lengths) = &mut self.next;
        sums.resize(steps + seeds.len(), 0);
        lengths.resize(steps + seeds.len(), 0);
        let (next_sums, next_lengths, mut at, mut first) = (&mut sums[..], &mut lengths[..], 0, 0);
        for (&end, &seed) in self.block_ends.iter().zip(seeds) {
            // A run of the seed, which may be empty, and then one from each step to the next.
            let (mut sum, mut held) = (seed, 0);
            (next_sums[at], next_lengths[at]) = (sum, held);
            for (&step, &len) in
                self.values.values[first..end].iter().zip(&self.lengths[first..end])
            {
                let moves = step != 0;
                if select_unpredictable(moves, len, 1) > 1 {
                    for _ in 1..len {
                        (at, sum) = (at + 1, sum.wrapping_add(step));
                        (next_sums[at], next_lengths[at]) = (sum, 1);
                    }
                }
                (at, sum) = (at + usize::from(moves), sum.wrapping_add(step));
                held = select_unpredictable(moves, 1, held + len);
                (next_sums[at], next_lengths[at]) = (sum, held);
            }
            (at, first) = (at + 1, end);
        }
        std::mem::swap(&mut self.values.values, sums);
        std::mem::swap(&mut self.lengths, lengths);
        true
    }

    /// Appends each value, and any flag of its, as often as it repeats.
    pub fn spell(&self, out: &mut Numbers) {
        if !self.values.nulls.is_empty() {
            out.nulls.resize(out.len(), false);
            self.repeat(&self.values.nulls, &mut out.nulls);
        }
        self.repeat(&self.values.values, &mut out.values);
    }

    pub fn repeat<T: Copy>(&self, items: &[T], out: &mut Vec<T>) {
        accelerated(
            #[inline(always)]
            || {
                let mut out = Tail::new(out, self.total + STRIDE);
                for (&item, &length) in items.iter().zip(&self.lengths) {
                    let mut length = length as usize;
                    while length > STRIDE {
                        out.put(&[item; STRIDE]);
                        length -= STRIDE;
                    }
                    out.put_first(&[item; STRIDE], length);
                }
            },
        );
    }
}

/// Moves each position past the runs that make up `len` values, and notes the number of the run that
/// follows, counting from `first`. `visit` is shown where each run starts.
#[inline(always)]
fn fill_blocks(
    positions: &mut [usize],
    len: usize,
    (first, runs, lengths): (usize, &[[Letter; 2]], &[u32]),
    ends: &mut Vec<usize>,
    mut visit: impl FnMut(usize),
) {
    let mut runs = runs.iter().zip(lengths);
    for position in positions {
        let (mut left, mut bit) = (len as isize, *position);
        while left > 0
            && let Some((run, &length)) = runs.next()
        {
            visit(bit);
            (left, bit) = (left - length as isize, bit + run[0].bits() + run[1].bits());
        }
        *position = bit;
        if left != 0 {
            Letters::lose(position);
        }
        ends.push(first + lengths.len() - runs.len());
    }
}
