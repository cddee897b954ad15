//! A value less its parent's, wrapping around. A null parent counts as zero.
//!
//! Floats are first turned into decimal numbers. Those that are none, such as NaN and −0, are the
//! chunk's own values, and residuals from `first_exception` on name them.

use super::{Guess, Side};
use crate::bits::{ByteReader, PutBytes, log2, width_of, zigzag};
use crate::error::{Checked, ensure};
use crate::model::numbers::floats::{
    POWERS_OF_TEN, best_exponent, decimal_of, key_of_decimal, nearest_decimal,
};
use crate::model::numbers::{Meaning, Numbers, scale::Scale};

/// So many values show whether a closer look is worth its time.
const GLANCE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decimals {
    single: bool,
    exponent: u8,
    first_exception: i64,
}

impl Decimals {
    /// The form that suits a sample of a chunk's keys, if they are decimal floats.
    pub fn fit(sample: &[i64], meaning: Meaning) -> Option<Self> {
        let single = meaning == Meaning::Singles;
        let exponent = best_exponent(&sample[..sample.len().min(GLANCE)], single)?;
        Some(Self { single, exponent, first_exception: i64::MAX })
    }

    #[inline(always)]
    fn power(self) -> f64 {
        POWERS_OF_TEN[usize::from(self.exponent)]
    }

    /// The key of a value that is no exception.
    #[inline(always)]
    pub fn restore(self, parent: i64, residual: i64) -> i64 {
        let near = nearest_decimal(parent, self.single, self.power());
        key_of_decimal(near.wrapping_add(residual), self.single, self.power())
    }

    /// The place among the chunk's own values that a residual names, if it names one.
    #[inline(always)]
    pub fn exception(self, residual: i64) -> Option<u64> {
        (residual >= self.first_exception).then(|| residual.abs_diff(self.first_exception))
    }

    #[inline(always)]
    fn residual(self, parent: i64, key: i64) -> Option<i64> {
        let near = nearest_decimal(parent, self.single, self.power());
        Some(decimal_of(key, self.single, self.power())? - near)
    }

    pub fn write(self, out: &mut Vec<u8>) {
        out.extend([self.single.into(), self.exponent]);
        out.put_signed(self.first_exception);
    }

    pub fn read(bytes: &mut ByteReader) -> Checked<Self> {
        let form = bytes.byte()?;
        ensure!(form < 2, "a decimal difference has the form {form}");
        let exponent = bytes.bounded(POWERS_OF_TEN.len() as u64 - 1, "the decimal exponent")? as u8;
        Ok(Self { single: form == 1, exponent, first_exception: bytes.signed()? })
    }
}

/// The residuals and the exceptions. It completes `decimals`.
pub fn split(child: &Side, parent: &Side, decimals: &mut Option<Decimals>) -> (Numbers, Numbers) {
    let pairs = (0..child.len())
        .map(|row| (parent.number(row).unwrap_or(0), child.number_of(child.leads.values[row])));
    let mut residuals = Numbers { values: Vec::new(), nulls: child.leads.nulls.clone() };
    let mut exceptions = Numbers::default();
    if let Some(decimals) = decimals {
        let residual = |(parent, key)| decimals.residual(parent, key).unwrap_or(i64::MIN);
        residuals.values.extend(pairs.map(residual));
        let missed: Vec<(usize, i64)> = (0..child.len())
            .filter(|&row| residuals.values[row] == i64::MIN)
            .filter_map(|row| Some((row, child.number(row)?)))
            .collect();
        exceptions.values.extend(missed.iter().map(|missed| missed.1));
        exceptions.values.sort_unstable();
        exceptions.values.dedup();
        let greatest = residuals.slice(0..child.len()).bounds().1;
        decimals.first_exception = greatest + 1;
        for (row, key) in missed {
            let place = exceptions.values.partition_point(|&other| other < key);
            residuals.values[row] = decimals.first_exception + place as i64;
        }
    } else {
        residuals.values.extend(pairs.map(|(parent, key)| key.wrapping_sub(parent)));
    }
    if !residuals.nulls.is_empty() {
        residuals.zero_nulls(0);
    }
    (residuals, exceptions)
}

/// How many bits lie between a typical one of these numbers and the middle one.
pub fn spread(numbers: impl Iterator<Item = i64>) -> f32 {
    let (mut few, mut len) = ([0; GLANCE], 0);
    for (place, number) in few.iter_mut().zip(numbers) {
        (*place, len) = (number, len + 1);
    }
    if len == 0 {
        return 0.0;
    }
    let middle = *few[..len].select_nth_unstable(len / 2).1;
    let widths = few[..len].iter().map(|number| width_of(zigzag(number.wrapping_sub(middle))));
    widths.sum::<u32>() as f32 / len as f32
}

/// The numbers whose [`spread`] a difference has to beat.
pub fn alone(child: &Numbers, decimals: Option<Decimals>) -> impl Iterator<Item = i64> {
    residuals_of(child, &[], decimals).flatten()
}

/// For each value that is not null, its residual unless it is an exception.
fn residuals_of(
    child: &Numbers,
    parent: &[i64],
    decimals: Option<Decimals>,
) -> impl Iterator<Item = Option<i64>> {
    (0..child.len()).filter_map(move |at| {
        let (key, parent) = (child.get(at)?, parent.get(at).copied().unwrap_or(0));
        Some(decimals.map_or(Some(key.wrapping_sub(parent)), |form| form.residual(parent, key)))
    })
}

/// From the values of both sides in the same rows. `None` unless the differences spread clearly less
/// than `to_beat`.
pub fn guess(
    child: &Numbers,
    parent: &Numbers,
    decimals: Option<Decimals>,
    to_beat: f32,
) -> Option<Guess> {
    let residuals = || residuals_of(child, &parent.values, decimals);
    (spread(residuals().flatten()) + 0.7 < to_beat).then_some(())?;
    let mut valid: Vec<i64> = residuals().flatten().collect();
    let exceptions = residuals().count() - valid.len();
    Scale::extract(&mut valid);
    Some(Guess {
        residual_bits: bits_of(&mut valid, child.len()),
        table_bits: 32.0 * exceptions as f32 / child.len() as f32,
    })
}

/// What each of `len` residuals takes, if ranges that double on either side of the middle one are the
/// letters. Those that are not `valid` are one more letter.
fn bits_of(valid: &mut [i64], len: usize) -> f32 {
    let mut counts = [0u32; 2 * 65];
    let mut bits = 0.0;
    if !valid.is_empty() {
        let middle = *valid.select_nth_unstable(valid.len() / 2).1;
        for residual in &*valid {
            let width = width_of(residual.abs_diff(middle));
            counts[2 * width as usize + usize::from(*residual < middle)] += 1;
            bits += width.saturating_sub(1) as f32;
        }
    }
    let counts = counts.into_iter().chain([(len - valid.len()) as u32]).filter(|&count| count > 0);
    let letters = counts.map(|count| count as f32 * log2(len as f32 / count as f32));
    (bits + letters.sum::<f32>()) / len as f32
}
