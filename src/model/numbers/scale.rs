//! A common divisor: whole hours stored as milliseconds, prices in steps of five.

use crate::bits::{ByteReader, PutBytes};
use crate::error::Checked;
use crate::model::bins::min_max;

/// A stored `n` stands for `base + divisor * n`.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub base: i64,
    pub divisor: i64,
}

impl Scale {
    /// Divides `numbers` by the greatest step between them, if that is above one.
    pub fn extract(numbers: &mut [i64]) -> Option<Self> {
        let first = *numbers.first()?;
        let (mut divisor, mut last) = (0, first);
        for &number in &*numbers {
            if number != std::mem::replace(&mut last, number) {
                divisor = gcd(number.abs_diff(first), divisor);
                if divisor == 1 {
                    return None;
                }
            }
        }
        if divisor == 0 {
            return None;
        }
        let base = min_max(numbers).0;
        numbers.iter_mut().for_each(|number| *number = (number.abs_diff(base) / divisor) as i64);
        Some(Self { base, divisor: divisor as i64 })
    }

    #[inline(always)]
    pub fn restore(self, stored: i64) -> i64 {
        self.base.wrapping_add(stored.wrapping_mul(self.divisor))
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        table.put_signed(self.base);
        table.put_signed(self.divisor);
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        Ok(Self { base: table.signed()?, divisor: table.signed()? })
    }
}

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
