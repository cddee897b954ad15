//! A fixed-width value as one to four *keys*: integers whose signed order is the value's order.

use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano, i256};
use arrow_schema::{DataType, IntervalUnit};
use half::f16;

use crate::model::numbers::floats::flip;

pub const MAX_PARTS: usize = 4;

/// A Rust type that a column's values can have. Keys that a type does not use are zero.
pub trait Keyed: Copy {
    const LAYOUT: Layout;
    fn to_keys(self) -> [i64; MAX_PARTS];
    fn from_keys(keys: [i64; MAX_PARTS]) -> Self;
}

macro_rules! one_key {
    ($($native:ty: $layout:ident, $to:expr, $from:expr;)+) => {$(
        impl Keyed for $native {
            const LAYOUT: Layout = Layout::$layout;

            #[inline(always)]
            fn to_keys(self) -> [i64; MAX_PARTS] {
                [$to(self), 0, 0, 0]
            }

            #[inline(always)]
            fn from_keys(keys: [i64; MAX_PARTS]) -> Self {
                $from(keys[0])
            }
        }
    )+};
}

one_key! {
    bool: Bool, i64::from, |key| key != 0;
    i8: I8, i64::from, |key| key as i8;
    i16: I16, i64::from, |key| key as i16;
    i32: I32, i64::from, |key| key as i32;
    i64: I64, i64::from, i64::from;
    u8: U8, i64::from, |key| key as u8;
    u16: U16, i64::from, |key| key as u16;
    u32: U32, i64::from, |key| key as u32;
    u64: U64, |value| value as i64 ^ i64::MIN, |key| (key ^ i64::MIN) as u64;
    // These two flip back in their own width, of which a vector register holds more.
    f16: F16, |v: f16| flip((v.to_bits() as i16).into(), 16), |key| f16::from_bits(key as u16 ^ (key as i16 >> 15) as u16 >> 1);
    f32: F32, |v: f32| flip((v.to_bits() as i32).into(), 32), |key| f32::from_bits(key as u32 ^ (key as i32 >> 31) as u32 >> 1);
    f64: F64, |v: f64| flip(v.to_bits() as i64, 64), |key| f64::from_bits(flip(key, 64) as u64);
}

/// Wide integers are signed digits in base 2^64, lowest first, so small values of either sign
/// leave the higher streams all zero.
impl Keyed for i128 {
    const LAYOUT: Layout = Layout::I128;

    #[inline(always)]
    fn to_keys(self) -> [i64; MAX_PARTS] {
        [self as i64, (self.wrapping_sub((self as i64).into()) >> 64) as i64, 0, 0]
    }

    #[inline(always)]
    fn from_keys(keys: [i64; MAX_PARTS]) -> Self {
        (i128::from(keys[1]) << 64).wrapping_add(keys[0].into())
    }
}

impl Keyed for i256 {
    const LAYOUT: Layout = Layout::I256;

    fn to_keys(mut self) -> [i64; MAX_PARTS] {
        std::array::from_fn(|_| {
            let digit = self.as_i128() as i64;
            self = self.wrapping_sub(digit.into()) >> 64u8;
            digit
        })
    }

    fn from_keys(keys: [i64; MAX_PARTS]) -> Self {
        keys.iter().rev().fold(Self::ZERO, |high, &digit| (high << 64u8).wrapping_add(digit.into()))
    }
}

impl Keyed for IntervalDayTime {
    const LAYOUT: Layout = Layout::DayTime;

    fn to_keys(self) -> [i64; MAX_PARTS] {
        [self.days.into(), self.milliseconds.into(), 0, 0]
    }

    fn from_keys(keys: [i64; MAX_PARTS]) -> Self {
        Self::new(keys[0] as i32, keys[1] as i32)
    }
}

impl Keyed for IntervalMonthDayNano {
    const LAYOUT: Layout = Layout::MonthDayNano;

    fn to_keys(self) -> [i64; MAX_PARTS] {
        [self.months.into(), self.days.into(), self.nanoseconds, 0]
    }

    fn from_keys(keys: [i64; MAX_PARTS]) -> Self {
        Self::new(keys[0] as i32, keys[1] as i32, keys[2])
    }
}

/// The [`Keyed`] type of a column's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Bool,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
    I128,
    I256,
    DayTime,
    MonthDayNano,
}

impl Layout {
    pub fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;
        Some(match data_type {
            Boolean => Self::Bool,
            Int8 => Self::I8,
            Int16 => Self::I16,
            Int32 | Date32 | Time32(_) | Decimal32(..) | Interval(IntervalUnit::YearMonth) => {
                Self::I32
            }
            Int64 | Date64 | Time64(_) | Decimal64(..) | Timestamp(..) | Duration(_) => Self::I64,
            UInt8 => Self::U8,
            UInt16 => Self::U16,
            UInt32 => Self::U32,
            UInt64 => Self::U64,
            Float16 => Self::F16,
            Float32 => Self::F32,
            Float64 => Self::F64,
            Decimal128(..) => Self::I128,
            Decimal256(..) => Self::I256,
            Interval(IntervalUnit::DayTime) => Self::DayTime,
            Interval(IntervalUnit::MonthDayNano) => Self::MonthDayNano,
            _ => return None,
        })
    }

    /// The name of each stream.
    #[inline(always)]
    pub const fn parts(self) -> &'static [&'static str] {
        match self {
            Self::I128 => &["values", "digit1"],
            Self::I256 => &["values", "digit1", "digit2", "digit3"],
            Self::DayTime => &["days", "milliseconds"],
            Self::MonthDayNano => &["months", "days", "nanoseconds"],
            _ => &["values"],
        }
    }
}
