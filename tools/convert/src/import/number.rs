//! Numbers as people write them, and the type that holds a column of them exactly.

use std::ops::Range;
use std::str::FromStr;

use arrow::datatypes::{ArrowPrimitiveType, DECIMAL128_MAX_PRECISION, DataType, Float16Type};

type F16 = <Float16Type as ArrowPrimitiveType>::Native;

/// Any decimal number of this many digits survives a trip through `f64`.
const F64_DIGITS: usize = 15;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// 1,234.5
    #[default]
    Point,
    /// 1.234,5
    Comma,
}

pub struct Number<'a> {
    text: &'a str,
    negative: bool,
    /// With its thousands separators.
    whole: &'a str,
    separator: Option<char>,
    fraction: Option<&'a str>,
    exponent: Option<&'a str>,
}

impl<'a> Number<'a> {
    pub fn parse(text: &'a str, mark: Mark) -> Option<Self> {
        let (negative, unsigned) = split_sign(text);
        let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
        let (lead, mut rest) = split_digits(unsigned);
        let mut separator = None;
        if !rest.is_empty() && (1..=3).contains(&lead.len()) && !lead.starts_with('0') {
            let is_separator =
                |&c: &char| c == thousands || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’');
            separator = rest.chars().next().filter(is_separator);
            while let Some(after) = separator.and_then(|separator| rest.strip_prefix(separator)) {
                let group;
                (group, rest) = split_digits(after);
                // India groups by two, except for the last three digits.
                if group.len() != 3
                    && !(group.len() == 2 && separator == Some(',') && rest.starts_with(','))
                {
                    return None;
                }
            }
        }
        let whole = &unsigned[..unsigned.len() - rest.len()];
        let fraction = rest.strip_prefix(decimal).map(|after| {
            let digits;
            (digits, rest) = split_digits(after);
            digits
        });
        let exponent = rest.strip_prefix(['e', 'E']);
        let is_exponent = |text: &str| matches!(split_digits(text.strip_prefix(['+', '-']).unwrap_or(text)), (digits, "") if !digits.is_empty());
        let has_digits = !whole.is_empty() || fraction.is_some_and(|digits| !digits.is_empty());
        (has_digits && exponent.map_or(rest.is_empty(), is_exponent)).then_some(Self {
            text,
            negative,
            whole,
            separator,
            fraction,
            exponent,
        })
    }

    /// Whether the decimal mark played no part in reading it.
    pub fn is_plain(&self) -> bool {
        self.fraction.is_none() && !matches!(self.separator, Some('.' | ','))
    }

    /// `00123` and `12E45` are more likely codes, and would not come back as they were written.
    pub fn looks_like_code(&self) -> bool {
        let bare_exponent = self.exponent.is_some_and(|digits| !digits.starts_with(['+', '-']));
        self.whole.len() > 1
            && (self.whole.starts_with('0') || (bare_exponent && self.fraction.is_none()))
    }

    fn whole_digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().filter(u8::is_ascii_digit)
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole_digits().chain(self.fraction.unwrap_or("").bytes())
    }

    /// The value times 10 to the `scale`, if that is a whole number.
    pub fn scaled(&self, scale: i8) -> Option<i128> {
        let mut value = 0i128;
        for digit in self.digits() {
            value = value.checked_mul(10)?.checked_add(i128::from(digit - b'0'))?;
        }
        let exponent = self.exponent.map_or(Ok(0), str::parse::<i32>).ok()?;
        let shift =
            i64::from(exponent) + i64::from(scale) - self.fraction.map_or(0, str::len) as i64;
        if shift != 0 {
            let power = 10i128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
            value = if shift > 0 {
                value.checked_mul(power)?
            } else {
                (value % power == 0).then(|| value / power)?
            };
        }
        Some(if self.negative { -value } else { value })
    }

    fn float<F: FromStr>(&self) -> Option<F> {
        if self.separator.is_none()
            && let Ok(value) = self.text.parse()
        {
            return Some(value);
        }
        let whole: String = self.whole_digits().map(char::from).collect();
        let sign = if self.negative { "-" } else { "" };
        format!("{sign}0{whole}.{}e{}", self.fraction.unwrap_or(""), self.exponent.unwrap_or("0"))
            .parse()
            .ok()
    }

    /// The value in a type of integers or decimals, without its point, if that type holds it.
    pub fn exactly(&self, data_type: &DataType) -> Option<i128> {
        let (scale, range) = match *data_type {
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale)
            | DataType::Decimal256(precision, scale) => {
                let limit = 10i128.pow(precision.min(DECIMAL128_MAX_PRECISION).into());
                (scale, 1 - limit..limit)
            }
            _ => (0, integer_range(data_type)?),
        };
        self.scaled(scale).filter(|value| range.contains(value))
    }

    /// The nearest value in a type of floats, if that is finite.
    pub fn nearest(&self, data_type: &DataType) -> Option<f64> {
        let nearest = match data_type {
            DataType::Float16 => F16::from_f64(self.float()?).into(),
            DataType::Float32 => self.float::<f32>()?.into(),
            _ => self.float::<f64>()?,
        };
        nearest.is_finite().then_some(nearest)
    }

    /// Whether a type of numbers gives these digits back.
    pub fn fits(&self, data_type: &DataType) -> bool {
        match data_type.is_floating() {
            true => self.survives(data_type),
            false => self.exactly(data_type).is_some(),
        }
    }

    /// Whether some way of printing the nearest float gives these digits back.
    fn survives(&self, float: &DataType) -> bool {
        let few_digits = self.whole.len() + self.fraction.map_or(0, str::len) <= F64_DIGITS;
        if few_digits && self.exponent.is_none() && *float == DataType::Float64 {
            return true;
        }
        let digits: Vec<u8> = self.digits().skip_while(|&digit| digit == b'0').collect();
        let Some(last) = digits.iter().rposition(|&digit| digit != b'0') else { return true };
        let Some(value) = self.nearest(float).filter(|&value| value != 0.0) else { return false };
        let matches = |printed: String| {
            let mantissa = printed.bytes().take_while(|&byte| byte != b'e');
            mantissa.filter(u8::is_ascii_digit).eq(digits[..=last].iter().copied())
        };
        // A half is printed with all its digits, so there the zeros at the end count too.
        if *float == DataType::Float16 && self.fraction.is_none() && self.exponent.is_none() {
            return self.float() == Some(value);
        }
        matches(format!("{value:e}"))
            || (last < 800 && matches(format!("{value:.last$e}")))
            || (*float == DataType::Float32 && matches(format!("{:e}", value as f32)))
    }
}

pub fn integer_range(data_type: &DataType) -> Option<Range<i128>> {
    let values = 1i128 << (data_type.primitive_width().filter(|_| data_type.is_integer())? * 8);
    let least = if data_type.is_signed_integer() { -values / 2 } else { 0 };
    Some(least..least + values)
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(unsigned) => (true, unsigned),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

pub fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Whether it is a number with a currency sign or a unit, such as `$5`, `12 kg` or `3%`.
pub fn is_amount(text: &str) -> bool {
    let bare = text.trim_matches(['$', '€', '£', '¥', '₹', '%', ' ']);
    let (number, unit) = bare.rsplit_once(' ').unwrap_or((bare, ""));
    number.len() < text.len()
        && unit.len() <= 3
        && !unit.contains(|c: char| c.is_ascii_digit())
        && [Mark::Point, Mark::Comma].into_iter().any(|mark| Number::parse(number, mark).is_some())
}

/// NaN and the infinities. `Nan` is more likely a name.
pub fn non_finite(text: &str) -> Option<f64> {
    let (negative, word) = split_sign(text);
    match word {
        "NaN" | "nan" | "NAN" => Some(f64::NAN),
        "inf" | "Inf" | "INF" | "Infinity" | "infinity" if negative => Some(f64::NEG_INFINITY),
        "inf" | "Inf" | "INF" | "Infinity" | "infinity" => Some(f64::INFINITY),
        _ => None,
    }
}

/// What a column's numbers need, when they are read with one decimal mark.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub fraction: bool,
    pub grouped: bool,
    /// An exponent, NaN, an infinity or negative zero.
    float: bool,
    more_than_float: bool,
    negative: bool,
    beyond_signed: bool,
    beyond_unsigned: bool,
    /// `+47` or `555 123 456`, as in phone numbers.
    dialled: bool,
    whole_digits: usize,
    scale: usize,
}

impl Needs {
    pub fn non_finite() -> Self {
        Self { float: true, ..Self::default() }
    }

    pub fn of(number: &Number) -> Self {
        let magnitude =
            if number.whole.len() > 18 { number.scaled(0).unwrap_or(i128::MAX) } else { 0 };
        Self {
            fraction: number.fraction.is_some(),
            grouped: number.separator.is_some(),
            float: number.exponent.is_some()
                || (number.negative && number.digits().all(|digit| digit == b'0')),
            more_than_float: !number.survives(&DataType::Float64),
            negative: number.negative,
            beyond_signed: i64::try_from(magnitude).is_err(),
            beyond_unsigned: u64::try_from(magnitude).is_err(),
            dialled: number.text.starts_with('+') || number.separator == Some(' '),
            whole_digits: number.whole_digits().count(),
            scale: number.fraction.map_or(0, str::len),
        }
    }

    pub fn include(&mut self, other: &Self) {
        self.fraction |= other.fraction;
        self.grouped |= other.grouped;
        self.float |= other.float;
        self.more_than_float |= other.more_than_float;
        self.negative |= other.negative;
        self.beyond_signed |= other.beyond_signed;
        self.beyond_unsigned |= other.beyond_unsigned;
        self.dialled |= other.dialled;
        self.whole_digits = self.whole_digits.max(other.whole_digits);
        self.scale = self.scale.max(other.scale);
    }

    /// Whether all were written as whole numbers.
    pub fn are_whole(&self) -> bool {
        !self.fraction && !self.float
    }

    /// The type, or why only text will do.
    pub fn data_type(&self) -> Result<DataType, &'static str> {
        let too_long = Err("no number type keeps all its digits");
        let precision = self.whole_digits + self.scale;
        if self.are_whole() {
            match self {
                Self { dialled: true, negative: false, .. } => {
                    Err("its values look like phone numbers or codes")
                }
                Self { beyond_signed: false, .. } => Ok(DataType::Int64),
                Self { beyond_unsigned: false, negative: false, .. } => Ok(DataType::UInt64),
                _ => too_long,
            }
        } else if !self.more_than_float {
            Ok(DataType::Float64)
        } else if !self.float && precision <= DECIMAL128_MAX_PRECISION.into() {
            Ok(DataType::Decimal128(precision as u8, self.scale as i8))
        } else {
            too_long
        }
    }
}
