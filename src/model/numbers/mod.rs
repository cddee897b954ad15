//! Pages of 64-bit numbers.
//!
//! Writing: floats become integers ([`floats`]), a common divisor goes ([`scale`]), differences
//! may be taken ([`delta`]), and nulls get a number that nothing else uses. A [`Coder`] writes the
//! *residuals* that remain.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod choose;
pub mod delta;
mod fields;
pub mod floats;
mod lookup;
mod plain;
mod read;
mod run_list;
pub mod runs;
pub mod scale;
pub mod tuples;
mod walk;

use std::cell::OnceCell;

pub use choose::{Meaning, Plan, likely_cost, page_of_nulls, unused_number};
pub use fields::Fields;
pub use read::NumberPage;
use walk::Walk;

use super::bins::{Histogram, min_max};
use super::tuning::{Estimate, Tuning};
use super::{bins::BinDecoder, id};
use crate::bits::cpu::accelerated;
use crate::bits::{BitWriter, ByteReader, PutBytes, Tail, collect};
use crate::error::{Checked, Fault, ensure};

/// So many values without a null are moved at once.
const STRETCH: usize = 16;

/// Numbers, some of which may be null.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    /// Zero where null.
    pub values: Vec<i64>,
    /// Empty while there are no nulls, and as long as `values` after that.
    pub nulls: Vec<bool>,
}

impl Numbers {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn is_null(&self, at: usize) -> bool {
        self.nulls.get(at).is_some_and(|&null| null)
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<i64> {
        (!self.is_null(at)).then(|| self.values[at])
    }

    #[inline(always)]
    pub fn push(&mut self, value: Option<i64>) {
        if value.is_none() || !self.nulls.is_empty() {
            self.nulls.resize(self.values.len(), false);
            self.nulls.push(value.is_none());
        }
        self.values.push(value.unwrap_or(0));
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, value: Option<i64>) {
        if value.is_none() || !self.nulls.is_empty() {
            self.nulls.resize(self.values.len(), false);
            self.nulls[at] = value.is_none();
        }
        self.values[at] = value.unwrap_or(0);
    }

    pub fn extend(&mut self, other: &Self) {
        if !other.nulls.is_empty() {
            self.nulls.resize(self.values.len(), false);
            self.nulls.extend_from_slice(&other.nulls);
        }
        self.values.extend_from_slice(&other.values);
        self.pad_nulls();
    }

    /// [`Self::extend`], without a copy if there is nothing to add to.
    pub fn append(&mut self, other: Self) {
        if self.values.is_empty() { *self = other } else { self.extend(&other) }
    }

    pub fn push_nulls(&mut self, count: usize) {
        if count > 0 {
            self.nulls.resize(self.values.len(), false);
            self.values.resize(self.values.len() + count, 0);
            self.nulls.resize(self.values.len(), true);
        }
    }

    /// Marks as valid the values that were appended without a flag.
    pub fn pad_nulls(&mut self) {
        if !self.nulls.is_empty() {
            self.nulls.resize(self.values.len(), false);
        }
    }

    /// Flags and zeroes the values from `start` on that equal `null`. None of them has a flag yet, and
    /// without a null among them none gets one.
    #[inline(never)]
    pub fn take_nulls(&mut self, start: usize, null: i64) {
        let has_null =
            |some: &[i64]| some.iter().fold(0, |any, &it| any | i64::from(it == null)) != 0;
        let clear = accelerated(
            #[inline(always)]
            || {
                let mut clear = start;
                for some in self.values[start..].chunks(128) {
                    if has_null(some) {
                        return Some(clear);
                    }
                    clear += some.len();
                }
                None
            },
        );
        let Some(start) = clear else { return };
        self.nulls.reserve(self.values.capacity() - self.nulls.len());
        self.nulls.resize(start, false);
        let values = &mut self.values[start..];
        let mut flags = Tail::new(&mut self.nulls, values.len());
        #[cfg(target_arch = "x86_64")]
        let done = avx2::take_nulls(values, null, &mut flags);
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0;
        flags.put_all(values[done..].iter().map(|&value| value == null));
        values[done..].iter_mut().for_each(|value| *value = delta::step(*value, null));
    }

    /// Zeroes the nulls from `start` on.
    #[inline(always)]
    pub fn zero_nulls(&mut self, start: usize) {
        let flagged = self.values[start..].iter_mut().zip(&self.nulls[start..]);
        // Hidden from the compiler, which would use masked stores: those are slow on AMD's processors.
        let one = std::hint::black_box(1);
        flagged.for_each(|(value, &null)| *value &= i64::from(null) - one);
    }

    pub fn single(value: Option<i64>) -> Self {
        Self {
            values: vec![value.unwrap_or(0)],
            nulls: if value.is_none() { vec![true] } else { vec![] },
        }
    }

    /// Each value that is not null, once and in rising order, as a place in another stream.
    pub fn distinct_places(&self) -> Vec<u64> {
        let valid = self.slice(0..self.len()).valid();
        let mut places: Vec<u64> = valid.iter().map(|&place| place as u64).collect();
        places.sort_unstable();
        places.dedup();
        places
    }

    pub fn picking(&self, places: &[usize]) -> Self {
        fn pick<T: Copy>(all: &[T], places: &[usize]) -> Vec<T> {
            if all.is_empty() { Vec::new() } else { collect(places.iter().map(|&at| all[at])) }
        }
        Self { values: pick(&self.values, places), nulls: pick(&self.nulls, places) }
    }

    pub fn slice(&self, range: std::ops::Range<usize>) -> NumberSlice<'_> {
        let nulls = self.nulls.get(range.clone()).filter(|nulls| nulls.contains(&true));
        NumberSlice { values: &self.values[range], nulls }
    }
}

#[derive(Clone, Copy)]
pub struct NumberSlice<'a> {
    pub values: &'a [i64],
    /// Present only if something is null.
    pub nulls: Option<&'a [bool]>,
}

impl<'a> NumberSlice<'a> {
    /// The least and the greatest of those that are not null, as [`min_max`] gives them.
    pub fn bounds(self) -> (i64, i64) {
        let Some(nulls) = self.nulls else { return min_max(self.values) };
        accelerated(
            #[inline(always)]
            || {
                let (mut least, mut greatest) = (i64::MAX, i64::MIN);
                for (&value, &null) in self.values.iter().zip(nulls) {
                    least = least.min(if null { i64::MAX } else { value });
                    greatest = greatest.max(if null { i64::MIN } else { value });
                }
                (least, greatest)
            },
        )
    }

    /// The values that are not null.
    pub fn valid(self) -> std::borrow::Cow<'a, [i64]> {
        let Some(nulls) = self.nulls else { return self.values.into() };
        let mut valid = Vec::new();
        let mut out = Tail::new(&mut valid, self.values.len() + 1);
        for (values, nulls) in self.values.chunks(STRETCH).zip(nulls.chunks(STRETCH)) {
            if *nulls == [false; STRETCH] {
                out.put(&values[..STRETCH]);
            } else if *nulls != [true; STRETCH] {
                for (&value, &null) in values.iter().zip(nulls) {
                    out.put_first(&[value], usize::from(!null));
                }
            }
        }
        drop(out);
        valid.into()
    }
}

/// What is found out about a page's residuals once, for all coders.
pub struct Sample {
    /// Of some of them.
    pub counts: Histogram,
    /// The least and the greatest of all.
    bounds: (i64, i64),
    digits: OnceCell<Option<tuples::Digits>>,
}

impl Sample {
    fn of(residuals: &[i64], bounds: (i64, i64), tuning: &Tuning) -> Self {
        let counts = Histogram::of_sample(residuals, tuning.sample_values);
        Self { counts, bounds, digits: OnceCell::new() }
    }
}

/// What planning has found out about a page's residuals.
pub struct Known {
    /// None lies outside these.
    bounds: (i64, i64),
    /// If an estimate has made them.
    digits: Option<tuples::Digits>,
}

/// Writes a block of residuals as one codeword. To add one, see [`CODERS`] and [`Decoder`].
pub trait Coder: Sync {
    fn id(&self) -> u8;

    /// What `residuals` would cost, or `None` where this coder cannot help.
    fn estimate(&self, residuals: &[i64], sample: &Sample, tuning: &Tuning) -> Option<Estimate>;

    /// Appends the code table to `table`, and writes each block of `block_len` residuals.
    fn encode(
        &self,
        residuals: &[i64],
        known: Known,
        block_len: usize,
        table: &mut Vec<u8>,
        out: &mut Blocks,
    );
}

/// The coders that the writer tries.
const CODERS: [&dyn Coder; 4] =
    [&plain::Plain(None), &runs::Runs, &tuples::Tuples { bytes: 1 }, &tuples::Tuples { bytes: 2 }];

/// Reads what a [`Coder`] wrote. Each call moves `position` past the letters that it used.
pub trait Decode {
    /// Starts loading the tables that [`Self::sum_to`] reads, or else those of [`Self::nth`].
    fn prefetch(&self, for_sums: bool);

    /// The residual at place `n` of the block.
    fn nth(&self, bytes: &[u8], position: &mut usize, n: usize) -> i64;

    /// The sum of the residuals before place `n`, leaving out those equal to `null`, and the one at `n`.
    fn sum_to(&self, bytes: &[u8], position: &mut usize, n: usize, null: i64) -> (i64, i64);

    /// Takes many lookups some or all of their way, which is then quicker than one by one. With
    /// `sums`, they add up the residuals that they pass, but for those equal to it.
    fn advance(&self, _bytes: &[u8], _walks: &mut [Walk], _sums: Option<i64>) {}

    /// Appends a whole block from each position, or fewer residuals if it is damaged.
    fn decode_blocks(&self, blocks: Codewords, out: &mut Vec<i64>);
}

/// Up to a strip of blocks that have `len` residuals each.
pub struct Codewords<'a> {
    bytes: &'a [u8],
    /// Where the letters of each start.
    positions: &'a mut [usize],
    /// Where they have to end.
    ends: &'a [usize],
    len: usize,
}

impl Codewords<'_> {
    #[inline(always)]
    fn again(&mut self) -> Codewords<'_> {
        Codewords { positions: self.positions, ..*self }
    }

    /// Once they have been read.
    #[inline(always)]
    fn check_ends(&self) -> Checked<()> {
        ensure!(self.positions == self.ends, "a block's letters do not fit its codeword");
        Ok(())
    }
}

pub enum Decoder {
    Bins(BinDecoder),
    Runs(runs::RunDecoder),
    Tuples(tuples::TupleDecoder),
}

impl Decoder {
    /// Reads a code table, unless the model is unknown and so may have laid it out in any way.
    fn read(model: u8, table: &mut ByteReader) -> Checked<(Recipe, Self)> {
        let read: fn(&mut ByteReader, &Recipe) -> Checked<Self> = match model {
            id::BINS => |table, _| Ok(Self::Bins(plain::read_decoder(table)?)),
            id::RUNS => |table, _| Ok(Self::Runs(runs::RunDecoder::read(table)?)),
            id::TUPLES => {
                |table, recipe| Ok(Self::Tuples(tuples::TupleDecoder::read(table, recipe)?))
            }
            other => return Err(Fault::unsupported(format!("number model {other}"))),
        };
        let recipe = Recipe::read(table)?;
        read(table, &recipe).map(|decoder| (recipe, decoder))
    }
}

/// Calls a [`Decode`] method on whichever decoder it is. A trait object would keep the call
/// out of the caller's accelerated compilation.
macro_rules! with_decoder {
    ($decoder:expr, $method:ident($($argument:expr),+)) => {
        match $decoder {
            Decoder::Bins(decoder) => Decode::$method(decoder, $($argument),+),
            Decoder::Runs(decoder) => Decode::$method(decoder, $($argument),+),
            Decoder::Tuples(decoder) => Decode::$method(decoder, $($argument),+),
        }
    };
}
use with_decoder;

/// A page's payload while it is written.
pub struct Blocks {
    bits: BitWriter,
    ends: Vec<u64>,
    /// What each block starts with, if anything, and its width.
    seeds: (Vec<u64>, u32),
}

impl Blocks {
    /// Adds the next block, whose letters `write` writes.
    #[inline(always)]
    pub fn push(&mut self, write: impl FnOnce(&mut BitWriter)) {
        if let Some(&seed) = self.seeds.0.get(self.ends.len()) {
            self.bits.put(seed, self.seeds.1);
        }
        write(&mut self.bits);
        self.ends.push(self.bits.position());
    }
}

/// The steps between a page's values and its residuals: the front of its code table.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// The residual that stands for null.
    pub null: Option<i64>,
    pub seeds: Option<delta::Seeds>,
    pub scale: Option<scale::Scale>,
    pub floats: Option<floats::FloatForm>,
}

impl Recipe {
    /// Whether the residuals are the values.
    #[inline(always)]
    fn is_empty(&self) -> bool {
        matches!(self, Self { null: None, seeds: None, scale: None, floats: None })
    }

    /// The value of a residual, which follows the running sum `before`.
    #[inline(always)]
    fn value(&self, before: i64, residual: i64) -> Option<i64> {
        let mut value = [before.wrapping_add(residual)];
        (Some(residual) != self.null).then(|| {
            self.restore(&mut value);
            value[0]
        })
    }

    /// Undoes the steps that come before differences.
    #[inline(always)]
    fn restore(&self, numbers: &mut [i64]) {
        if let Some(scale) = self.scale {
            numbers.iter_mut().for_each(|number| *number = scale.restore(*number));
        }
        if let Some(floats) = &self.floats {
            floats.restore(numbers);
        }
    }

    fn write(&self, table: &mut Vec<u8>) {
        let steps = [
            self.null.is_some(),
            self.seeds.is_some(),
            self.scale.is_some(),
            self.floats.is_some(),
        ];
        table.push(steps.iter().rev().fold(0, |flags, &step| flags << 1 | u8::from(step)));
        self.null.inspect(|&null| table.put_signed(null));
        self.seeds.inspect(|seeds| seeds.write(table));
        self.scale.inspect(|scale| scale.write(table));
        self.floats.as_ref().inspect(|floats| floats.write(table));
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let flags = table.byte()?;
        if flags > 15 {
            return Err(Fault::unsupported(format!("number steps {flags:#04x}")));
        }
        Ok(Self {
            null: (flags & 1 != 0).then(|| table.signed()).transpose()?,
            seeds: (flags & 2 != 0).then(|| delta::Seeds::read(table)).transpose()?,
            scale: (flags & 4 != 0).then(|| scale::Scale::read(table)).transpose()?,
            floats: (flags & 8 != 0).then(|| floats::FloatForm::read(table)).transpose()?,
        })
    }
}
