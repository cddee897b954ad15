//! Numbers as people write them, and the type that holds a column of them exactly.

use std::str::FromStr;

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};

/// Any decimal number of this many digits survives a trip through `f64`.
const F64_DIGITS: usize = 15;

#[derive(Clone, Copy, Default, PartialEq)]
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

    pub fn float<F: FromStr>(&self) -> Option<F> {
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

    /// Whether some way of printing the nearest `f64` gives these digits back.
    fn survives_float(&self) -> bool {
        let few_digits = self.whole.len() + self.fraction.map_or(0, str::len) <= F64_DIGITS;
        if few_digits && self.exponent.is_none() {
            return true;
        }
        let digits: Vec<u8> = self.digits().skip_while(|&digit| digit == b'0').collect();
        let Some(last) = digits.iter().rposition(|&digit| digit != b'0') else { return true };
        let Some(value) = self.float::<f64>().filter(|value| value.is_finite() && *value != 0.0)
        else {
            return false;
        };
        let matches = |printed: String| {
            let mantissa = printed.bytes().take_while(|&byte| byte != b'e');
            mantissa.filter(u8::is_ascii_digit).eq(digits[..=last].iter().copied())
        };
        matches(format!("{value:e}")) || (last < 800 && matches(format!("{value:.last$e}")))
    }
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
            more_than_float: !number.survives_float(),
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

    /// Whether a type surely holds all the numbers.
    pub fn are_met_by(&self, data_type: &DataType) -> bool {
        let (whole_digits, scale) = match *data_type {
            DataType::Float64 => return !self.more_than_float,
            _ if self.float || (self.negative && data_type.is_unsigned_integer()) => return false,
            DataType::Int8 | DataType::UInt8 => (2, 0),
            DataType::Int16 | DataType::UInt16 => (4, 0),
            DataType::Int32 | DataType::UInt32 => (9, 0),
            DataType::UInt64 => (19, 0),
            DataType::Decimal128(precision, scale @ 0..) => {
                (precision.saturating_sub(scale as u8).into(), scale as usize)
            }
            _ => return false,
        };
        self.whole_digits <= whole_digits && self.scale <= scale
    }

    /// The type, or why only text will do.
    pub fn data_type(&self) -> Result<DataType, &'static str> {
        let too_long = Err("no number type keeps all its digits");
        let precision = self.whole_digits + self.scale;
        if !self.fraction && !self.float {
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
