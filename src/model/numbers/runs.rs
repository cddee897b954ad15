//! Runs: a residual, then how many times it repeats. No run leaves its block.

use std::hint::select_unpredictable;

use super::plain::{INDEX_BITS, LETTER_NS, read_decoder};
use super::run_list::RunList;
use super::walk::{Walk, in_rounds};
use super::{Blocks, Coder, Codewords, Decode, Known, Sample, delta};
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, Tail};
use crate::error::Checked;
use crate::model::bins::{BinCode, BinDecoder, Histogram, Letters, Narrow, Stretches};
use crate::model::id;
use crate::model::tuning::{Estimate, Tuning};

pub struct Runs;

/// An estimate looks at so many residuals in a row.
const STRETCH: usize = 1024;

/// The residual and the length of each run.
fn runs_of(residuals: &[i64], block_len: usize) -> (Vec<i64>, Vec<i64>) {
    /// So many residuals are passed over at once if none differs from the one before.
    const STEP: usize = 16;
    let mut starts: Vec<u32> = Vec::new();
    accelerated(
        #[inline(always)]
        || {
            let mut starts = Tail::new(&mut starts, residuals.len() + 1);
            for (first, block) in (0..).step_by(block_len).zip(residuals.chunks(block_len)) {
                starts.put(&[first]);
                let steps = block.chunks(STEP).zip(block[1..].chunks(STEP));
                for (first, (before, here)) in (first + 1..).step_by(STEP).zip(steps) {
                    let changes = || before.iter().zip(here).map(|(a, b)| a ^ b);
                    if changes().fold(0, |any, change| any | change) != 0 {
                        for (at, change) in (first..).zip(changes()) {
                            starts.put_first(&[at], usize::from(change != 0));
                        }
                    }
                }
            }
            starts.put(&[residuals.len() as u32]);
        },
    );
    let values = starts.windows(2).map(|run| residuals[run[0] as usize]).collect();
    (values, starts.windows(2).map(|run| i64::from(run[1] - run[0])).collect())
}

impl Coder for Runs {
    fn id(&self) -> u8 {
        id::RUNS
    }

    fn estimate(&self, residuals: &[i64], _: &Sample, tuning: &Tuning) -> Option<Estimate> {
        let changes = accelerated(
            #[inline(always)]
            || {
                let mut changes = 0;
                for (before, here) in residuals.iter().zip(&residuals[1..]) {
                    changes += usize::from(before != here);
                }
                changes
            },
        );
        if 3 * changes > 2 * residuals.len() {
            return None;
        }
        // Short runs show as well in a part of the page.
        let step = (changes / tuning.sample_values).max(1);
        let some =
            (step > 1).then(|| Vec::from_iter(residuals.chunks(STRETCH).step_by(step)).concat());
        let (values, lengths) = runs_of(some.as_deref().unwrap_or(residuals), residuals.len());
        let [value, length] = [&values, &lengths]
            .map(|numbers| BinCode::estimate(&Histogram::of_sample(numbers, tuning.sample_values)));
        let bits_a_run = value.bits_a_number + length.bits_a_number;
        let (runs, len) = ((changes + 1) as f32, residuals.len() as f32);
        Some(Estimate {
            bits: (bits_a_run * runs + value.table_bits + length.table_bits) / len,
            block_bits: INDEX_BITS + 2.0 + bits_a_run,
            skip_ns: 3.0 * LETTER_NS * runs / len,
        })
    }

    fn encode(
        &self,
        residuals: &[i64],
        _: Known,
        block_len: usize,
        table: &mut Vec<u8>,
        out: &mut Blocks,
    ) {
        let (values, lengths) = runs_of(residuals, block_len);
        let value_code = BinCode::prepare(&values, table);
        let length_code = BinCode::prepare(&lengths, table);
        let mut runs = values.iter().zip(&lengths);
        for block in residuals.chunks(block_len) {
            out.push(|bits| {
                let mut left = block.len() as i64;
                while left > 0
                    && let Some((&value, &length)) = runs.next()
                {
                    value_code.put(value, bits);
                    length_code.put(length, bits);
                    left -= length;
                }
            });
        }
    }
}

pub struct RunDecoder {
    values: BinDecoder,
    lengths: BinDecoder,
}

impl RunDecoder {
    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        Ok(Self { values: read_decoder(table)?, lengths: read_decoder(table)? })
    }

    /// Adds the runs of whole blocks, and moves their positions past them.
    #[inline(never)]
    pub fn list(&self, blocks: Codewords, out: &mut RunList) {
        let Codewords { bytes, positions, ends, len } = blocks;
        let (values, lengths) = (self.values.reader(bytes), self.lengths.reader(bytes));
        Stretches::lend(|stretches| {
            let codes = values.for_lengths().zip(lengths.narrow()).map(<[_; 2]>::from);
            let read = codes.and_then(|it| Some((it, stretches.read(it, [positions, ends], 0)?)));
            match read {
                Some((codes, letters)) => {
                    out.add_letters(positions, len, (values, codes[1].base), letters.as_chunks().0)
                }
                None => out.read(positions, len, [values, lengths]),
            }
        });
    }
}

impl Decode for RunDecoder {
    #[inline(always)]
    fn prefetch(&self, _: bool) {
        self.values.prefetch_entries();
        self.lengths.prefetch_entries();
    }

    #[inline(always)]
    fn nth(&self, bytes: &[u8], position: &mut usize, n: usize) -> i64 {
        self.sum_to(bytes, position, n, 0).1
    }

    #[inline(always)]
    fn sum_to(&self, bytes: &[u8], position: &mut usize, n: usize, null: i64) -> (i64, i64) {
        let (values, lengths) = (self.values.reader(bytes), self.lengths.reader(bytes));
        let (mut sum, mut left) = (0i64, n as i64);
        loop {
            let [value, length] = values.next_with(lengths, position);
            if length < 1 {
                return (0, Letters::lose(position));
            }
            sum = sum.wrapping_add(delta::step(value, null).wrapping_mul(length.min(left)));
            if length > left {
                return (sum, value);
            }
            left -= length;
        }
    }

    #[inline(always)]
    fn advance(&self, bytes: &[u8], walks: &mut [Walk], sums: Option<i64>) {
        let codes = self.values.reader(bytes).narrow().zip(self.lengths.reader(bytes).narrow());
        if let Some((values, lengths)) = codes {
            let null = sums.unwrap_or(0);
            in_rounds(
                walks,
                #[inline(always)]
                |walk| pass_run([values, lengths], walk, null),
                #[inline(always)]
                |walk| pass_run([values, lengths], walk, null),
            );
        }
    }

    fn decode_blocks(&self, mut blocks: Codewords, out: &mut Vec<i64>) {
        RunList::lend(|runs| {
            self.list(blocks.again(), runs);
            // The lengths of damaged runs may pass their room. The caller reports those.
            if blocks.check_ends().is_ok() {
                runs.repeat(&runs.values.values, out);
            }
        });
    }
}

/// Passes the next run if it ends before the walk does, and tells whether it did.
#[inline(always)]
fn pass_run([values, lengths]: [Narrow; 2], walk: &mut Walk, null: i64) -> bool {
    let mut after = walk.position;
    let [value, length] = values.next_with(lengths, &mut after);
    let passes = (length.wrapping_sub(1) as u64) < walk.left as u64;
    let length = select_unpredictable(passes, length, 0);
    *walk = Walk {
        position: select_unpredictable(passes, after, walk.position),
        left: walk.left - length as usize,
        sum: walk.sum.wrapping_add(delta::step(value, null).wrapping_mul(length)),
    };
    passes
}
