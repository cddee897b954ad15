//! Differences inside a block. Each block starts with a *seed*, the number that its first
//! difference is added to, bit-packed against a line through the page.

use crate::bits::{ByteReader, PutBytes, read_bits, width_of};
use crate::error::Checked;
use crate::model::bins::{Bin, Histogram, min_max};
use crate::model::sample_positions;

/// What a residual adds to the running sum: a null adds nothing.
#[inline(always)]
pub fn step(residual: i64, null: i64) -> i64 {
    std::hint::select_unpredictable(residual == null, 0, residual)
}

/// Turns each block's residuals into running sums from its seed on.
#[inline(always)]
pub fn add_up<'a>(blocks: impl Iterator<Item = (&'a mut [i64], i64)>) {
    for (block, mut sum) in blocks {
        for value in block {
            sum = sum.wrapping_add(*value);
            *value = sum;
        }
    }
}

/// Each number less the one before it, starting from `before`.
pub fn differences(numbers: &[i64], before: i64) -> Vec<i64> {
    let mut differences = Vec::with_capacity(numbers.len());
    differences.push(numbers[0].wrapping_sub(before));
    differences
        .extend(numbers[1..].iter().zip(numbers).map(|(next, last)| next.wrapping_sub(*last)));
    differences
}

/// Whether differences will gain, where a glance leaves no doubt. It compares neighbours with
/// numbers that lie far apart.
pub fn sure_to_gain(numbers: &[i64]) -> Option<bool> {
    const PAIRS: usize = 256;
    (numbers.len() >= 8 * PAIRS).then_some(())?;
    let places = Vec::from_iter(sample_positions(numbers.len() - 1, PAIRS));
    // The mean width of a difference, how many are distinct, and how many are zero.
    let survey = |other: &dyn Fn(usize) -> usize| {
        let step = |pair: usize| numbers[other(pair)].wrapping_sub(numbers[places[pair]]);
        let steps = Vec::from_iter((0..PAIRS).map(step));
        let widths: u32 = steps.iter().map(|step| width_of(step.unsigned_abs())).sum();
        let zeros = steps.iter().filter(|&&step| step == 0).count();
        (widths as f32 / PAIRS as f32, Histogram::of(&steps).entries.len(), zeros)
    };
    let (near, near_kinds, zeros) = survey(&|pair| places[pair] + 1);
    let (far, far_kinds, _) = survey(&|pair| places[(97 * pair + 13) % PAIRS]);
    // Wide steps of few kinds still gain, and where many are zero, runs may do better without.
    if near > far - 0.75 && 5 * near_kinds >= 3 * far_kinds && 4 * zeros < 3 * PAIRS {
        return Some(false);
    }
    (near < far - 4.0 && 8 * zeros < PAIRS).then_some(true)
}

/// Block `b` has the seed `base + slope * b + field`, where the field takes `width` bits.
#[derive(Clone, Copy, Debug)]
pub struct Seeds {
    pub base: i64,
    pub slope: i64,
    pub width: u32,
}

impl Seeds {
    /// The narrowest line for these seeds, and their fields.
    pub fn fit(seeds: &[i64]) -> (Self, Vec<u64>) {
        let with_slope = |slope: i64| {
            let level = |(seed, block): (&i64, i64)| seed.wrapping_sub(slope.wrapping_mul(block));
            let levelled: Vec<i64> = seeds.iter().zip(0..).map(level).collect();
            let (base, greatest) = min_max(&levelled);
            let fields = levelled.iter().map(|seed| seed.wrapping_sub(base) as u64).collect();
            (Self { base, slope, width: Bin::spanning(base, greatest).width }, fields)
        };
        let rise = seeds[seeds.len() - 1].wrapping_sub(seeds[0]);
        let (flat, sloped) = (with_slope(0), with_slope(rise / (seeds.len() as i64 - 1).max(1)));
        if sloped.0.width < flat.0.width { sloped } else { flat }
    }

    /// Reads a block's seed, and moves `position` on to its letters.
    #[inline(always)]
    pub fn take(&self, bytes: &[u8], position: &mut usize, block: usize) -> i64 {
        let field = read_bits(bytes, *position, self.width) as i64;
        *position += self.width as usize;
        self.base.wrapping_add(self.slope.wrapping_mul(block as i64)).wrapping_add(field)
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        table.put_signed(self.base);
        table.put_signed(self.slope);
        table.push(self.width as u8);
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let (base, slope) = (table.signed()?, table.signed()?);
        Ok(Self { base, slope, width: table.bounded(64, "the width of a seed")? as u32 })
    }
}
