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
        let mut steps = numbers.iter().map(|number| number.abs_diff(first));
        let mut divisor = Divisor::new(steps.find(|&step| step > 0)?)?;
        for step in steps {
            if divisor.divide(step) > divisor.greatest_quotient {
                divisor = Divisor::new(gcd(step, divisor.value))?;
            }
        }
        let base = min_max(numbers).0;
        numbers.iter_mut().for_each(|it| *it = divisor.divide(it.abs_diff(base)) as i64);
        Some(Self { base, divisor: divisor.value as i64 })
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

/// Divides its multiples by a multiplication.
struct Divisor {
    value: u64,
    /// Of its odd part, modulo 2^64.
    inverse: u64,
    greatest_quotient: u64,
}

impl Divisor {
    /// `None` for one.
    fn new(value: u64) -> Option<Self> {
        let odd = value >> value.trailing_zeros();
        // Each of Newton's steps doubles the right bits, of which there are three to begin with.
        let refine = |it: u64, _| it.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(it)));
        let (inverse, greatest_quotient) = ((0..5).fold(odd, refine), u64::MAX / value);
        (value > 1).then_some(Self { value, inverse, greatest_quotient })
    }

    /// For a number that is no multiple, this passes the greatest quotient.
    #[inline(always)]
    fn divide(&self, number: u64) -> u64 {
        number.wrapping_mul(self.inverse).rotate_right(self.value.trailing_zeros())
    }
}

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
