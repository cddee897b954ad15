//! Floats as small integers: exact decimals with exceptions, and doubles that are really singles.
//!
//! Floats reach the models as *keys*: their bits, rearranged so that integer order is float order.

use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, PutBytes, collect, log2};
use crate::error::{Checked, Fault};
use crate::model::bins::min_max;
use crate::model::sample_positions;

/// The powers of ten that a double holds exactly.
pub const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];
/// Adding this rounds a double below 2^51 to an integer, which lands in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const MAX_EXCEPTIONS: usize = 4096;

/// Turns the sign-extended bits of a float of `width` bits into its key, and back.
#[inline(always)]
pub fn flip(bits: i64, width: u32) -> i64 {
    bits ^ ((bits >> 63) as u64 >> (65 - width)) as i64
}

#[inline(always)]
fn key_of(value: f64, single: bool) -> i64 {
    match single {
        true => flip((value as f32).to_bits() as i32 as i64, 32),
        false => flip(value.to_bits() as i64, 64),
    }
}

#[inline(always)]
fn value_of(key: i64, single: bool) -> f64 {
    match single {
        true => f32::from_bits(flip(key, 32) as u32).into(),
        false => f64::from_bits(flip(key, 64) as u64),
    }
}

/// The integer that stands for `key` at a power of ten, if one does.
#[inline(always)]
pub fn decimal_of(key: i64, single: bool, power: f64) -> Option<i64> {
    let scaled = value_of(key, single) * power;
    let rounded = scaled + ROUNDER;
    let exact =
        (scaled.abs() < (1u64 << 51) as f64) & (key_of((rounded - ROUNDER) / power, single) == key);
    exact.then(|| rounded.to_bits() as i64 - ROUNDER.to_bits() as i64)
}

/// The integer nearest to `key`'s float at a power of ten, or zero if there is none below 2^51.
#[inline(always)]
pub fn nearest_decimal(key: i64, single: bool, power: f64) -> i64 {
    let scaled = value_of(key, single) * power;
    let scaled = if scaled.abs() < (1u64 << 51) as f64 { scaled } else { 0.0 };
    (scaled + ROUNDER).to_bits() as i64 - ROUNDER.to_bits() as i64
}

/// Inverts the rounding trick, which unlike a cast has a vector form before AVX-512.
#[inline(always)]
pub fn key_of_decimal(decimal: i64, single: bool, power: f64) -> i64 {
    let float = f64::from_bits(ROUNDER.to_bits().wrapping_add(decimal as u64)) - ROUNDER;
    key_of(float / power, single)
}

#[derive(Clone, Debug)]
pub enum FloatForm {
    /// `n` stands for `n / 10^exponent`; from `first_exception` on, for the keys in `exceptions`.
    Decimal { single: bool, exponent: u8, first_exception: i64, exceptions: Box<[i64]> },
    /// `n` is the key of a single, which stands for the same double.
    Widened,
}

impl FloatForm {
    /// Replaces `keys` by integers, if a form makes them smaller.
    pub fn extract(keys: &mut [i64], single: bool) -> Option<Self> {
        let sample: Vec<i64> = sample_positions(keys.len(), 128).map(|at| keys[at]).collect();
        let decimal = best_exponent(&sample, single).and_then(|e| Self::decimals(keys, single, e));
        if decimal.is_some() || single {
            return decimal;
        }
        // Not NaNs: what a conversion does to their payload is up to the processor.
        let narrow = |&key: &i64| {
            let value = value_of(key, false);
            !value.is_nan() && key_of(f64::from(value as f32), false) == key
        };
        keys.iter().all(narrow).then(|| {
            keys.iter_mut().for_each(|key| *key = key_of(value_of(*key, false), true));
            Self::Widened
        })
    }

    fn decimals(keys: &mut [i64], single: bool, exponent: u8) -> Option<Self> {
        let power = POWERS_OF_TEN[usize::from(exponent)];
        let decimals = accelerated(
            #[inline(always)]
            || match single {
                true => {
                    collect(keys.iter().map(|&it| decimal_of(it, true, power).unwrap_or(i64::MIN)))
                }
                false => {
                    collect(keys.iter().map(|&it| decimal_of(it, false, power).unwrap_or(i64::MIN)))
                }
            },
        );
        let missed = keys.iter().zip(&decimals).filter(|(_, decimal)| **decimal == i64::MIN);
        let mut exceptions: Vec<i64> = missed.map(|(&key, _)| key).collect();
        exceptions.sort_unstable();
        exceptions.dedup();
        if exceptions.len() > MAX_EXCEPTIONS {
            return None;
        }
        let first_exception = min_max(&decimals).1 + 1;
        for (key, decimal) in keys.iter_mut().zip(decimals) {
            *key = match decimal {
                i64::MIN => first_exception + exceptions.partition_point(|e| e < key) as i64,
                exact => exact,
            };
        }
        Some(Self::Decimal { single, exponent, first_exception, exceptions: exceptions.into() })
    }

    /// Turns stored integers back into keys.
    #[inline(always)]
    pub fn restore(&self, numbers: &mut [i64]) {
        let Self::Decimal { single, exponent, first_exception, exceptions } = self else {
            return numbers.iter_mut().for_each(|n| *n = key_of(value_of(*n, true), false));
        };
        let (single, power) = (*single, POWERS_OF_TEN[usize::from(*exponent)]);
        let place = |n: i64| n.wrapping_sub(*first_exception) as u64;
        let is_exception = |&n: &i64| place(n) < exceptions.len() as u64;
        // Exceptions are rare, and a stretch without any is converted several at a time.
        for numbers in numbers.chunks_mut(if exceptions.is_empty() { usize::MAX } else { 32 }) {
            if !exceptions.is_empty() && numbers.iter().fold(false, |any, n| any | is_exception(n))
            {
                for n in numbers {
                    *n = match is_exception(n) {
                        true => exceptions[place(*n) as usize],
                        false => key_of_decimal(*n, single, power),
                    };
                }
            } else if single {
                numbers.iter_mut().for_each(|n| *n = key_of_decimal(*n, true, power));
            } else {
                numbers.iter_mut().for_each(|n| *n = key_of_decimal(*n, false, power));
            }
        }
    }

    pub fn table_bits(&self) -> f32 {
        match self {
            Self::Decimal { exceptions, .. } => 64.0 * exceptions.len() as f32,
            Self::Widened => 0.0,
        }
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        let Self::Decimal { single, exponent, first_exception, exceptions } = self else {
            return table.push(2);
        };
        table.extend([u8::from(*single), *exponent]);
        table.put_signed(*first_exception);
        table.put_varint(exceptions.len() as u64);
        exceptions.iter().for_each(|key| table.extend(key.to_le_bytes()));
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let single = match table.byte()? {
            form @ (0 | 1) => form == 1,
            2 => return Ok(Self::Widened),
            other => return Err(Fault::unsupported(format!("float form {other}"))),
        };
        let exponent = table.bounded(POWERS_OF_TEN.len() as u64 - 1, "the decimal exponent")? as u8;
        let first_exception = table.signed()?;
        let count = table.bounded(MAX_EXCEPTIONS as u64, "the number of exceptions")? as usize;
        let exceptions =
            table.take(8 * count)?.as_chunks().0.iter().map(|&b| i64::from_le_bytes(b));
        Ok(Self::Decimal { single, exponent, first_exception, exceptions: exceptions.collect() })
    }
}

/// The exponent at which the sample is smallest, if that clearly beats its keys.
pub fn best_exponent(sample: &[i64], single: bool) -> Option<u8> {
    let bits_of = |key: i64, power: f64| match decimal_of(key, single, power) {
        Some(decimal) => log2(decimal.unsigned_abs() as f32 + 1.0),
        // A special value is stored once a page however often it occurs.
        None if !value_of(key, single).is_normal() => 8.0,
        None => 90.0,
    };
    let mut best = (None, sample.len() as f32 * if single { 22.0 } else { 46.0 });
    for (exponent, &power) in POWERS_OF_TEN.iter().enumerate() {
        let bits = sample.iter().map(|&key| bits_of(key, power)).sum::<f32>();
        if bits < best.1 {
            best = (Some(exponent as u8), bits);
        }
        // A higher power only makes them longer.
        if sample.iter().all(|&key| decimal_of(key, single, power).is_some()) {
            break;
        }
    }
    best.0
}
