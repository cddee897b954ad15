//! Decimal numbers of any size, held exactly.

use std::fmt;

use num_bigint::BigInt;

/// A number may have this many digits.
pub const MAX_DIGITS: usize = 1000;
/// Past this exponent, no column's type tells one number from another.
const MAX_EXPONENT: i32 = 3 * MAX_DIGITS as i32;

/// `digits` times ten to the power `exponent`.
#[derive(Clone, Debug)]
pub struct Number {
    digits: BigInt,
    exponent: i32,
}

impl<T: Into<BigInt>> From<T> for Number {
    fn from(whole: T) -> Self {
        Self { digits: whole.into(), exponent: 0 }
    }
}

/// Whether the text starts with a minus, and the text without its sign.
pub fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn power_of_ten(exponent: i32) -> BigInt {
    BigInt::from(10).pow(exponent.max(0) as u32)
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let ((negative, mantissa), (shrinks, exponent)) =
            (split_sign(mantissa), split_sign(exponent));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole, fraction].concat();
        if !is_digits(&digits) || !is_digits(exponent) || digits.len() > MAX_DIGITS {
            return None;
        }
        let digits: BigInt = digits.parse().ok()?;
        let exponent = exponent.parse().unwrap_or(i32::MAX).min(MAX_EXPONENT);
        Some(Self {
            digits: if negative { -digits } else { digits },
            exponent: if shrinks { -exponent } else { exponent } - fraction.len() as i32,
        })
    }

    /// A whole float exactly, another by its shortest digits, and an infinity as a number beyond
    /// every type. `None` for NaN.
    pub fn of_float(value: f64) -> Option<Self> {
        if value.is_infinite() {
            return Some(Self { digits: (value.signum() as i8).into(), exponent: MAX_EXPONENT });
        }
        Self::parse(&if value.fract() == 0.0 { format!("{value:.0}") } else { value.to_string() })
    }

    pub fn times(self, factor: i64) -> Self {
        Self { digits: self.digits * factor, ..self }
    }

    pub fn times_ten_to(self, power: i32) -> Self {
        Self { exponent: self.exponent + power, ..self }
    }

    pub fn plus(&self, other: &Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        let aligned = |number: &Self| &number.digits * power_of_ten(number.exponent - exponent);
        Self { digits: aligned(self) + aligned(other), exponent }
    }

    pub fn compare(&self, other: &Self) -> std::cmp::Ordering {
        self.plus(&other.clone().times(-1)).digits.cmp(&BigInt::ZERO)
    }

    /// The fewest `unit`s that reach this number, and the fewest that pass it.
    pub fn units_to_reach_and_pass(&self, unit: u32) -> [BigInt; 2] {
        let numerator = &self.digits * power_of_ten(self.exponent);
        let denominator = power_of_ten(-self.exponent) * unit;
        let (quotient, rest) = (&numerator / &denominator, numerator % denominator);
        [&quotient + u8::from(rest > BigInt::ZERO), quotient + u8::from(rest >= BigInt::ZERO)]
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exponent {
            0 => write!(f, "{}", self.digits),
            -40..0 => {
                let places = self.exponent.unsigned_abs() as usize;
                let digits = format!("{:01$}", self.digits.magnitude(), places + 1);
                let (whole, fraction) = digits.split_at(digits.len() - places);
                write!(f, "{}{whole}.{fraction}", if self.digits < BigInt::ZERO { "-" } else { "" })
            }
            exponent => write!(f, "{}e{exponent}", self.digits),
        }
    }
}
