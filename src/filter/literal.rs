//! The values that columns are compared with.

use std::fmt;

use super::number::Number;

/// A value that a [`Filter`](crate::Filter) compares a column with.
///
/// Make one with `into()` from a Rust value, or parse it as it would stand in a filter.
///
/// | Column | From Rust | In a filter |
/// |---|---|---|
/// | Boolean | `bool` | `true`, `false` |
/// | Integer, float, decimal | any integer or float | `-3`, `19.99`, `1e9`, `inf`, `nan` |
/// | Text, binary | `&str`, `String`, `&[u8]`, `Vec<u8>` | `'it''s'`, `x'00ff'` |
/// | UUID | text, or its bytes | `'12345678-9abc-def0-1234-56789abcdef0'` |
/// | Date, timestamp | text | `'2024-02-29'`, `'2024-02-29 13:30:00.25+01:00'` |
/// | Time | text | `'13:30'`, `'13:30:00.25'` |
/// | Duration | text | `'1h 30m'`, `'-250 ms'`, `'PT90S'` |
///
/// Comparisons are exact, even if the column's type cannot hold the value: `x < 2.5` and
/// `x < 1000` mean what they say for an `Int8`. Only fractions are adapted. In a float column,
/// a number that was parsed with a point or an exponent stands for the nearest value of that
/// type. In a decimal column, a Rust float stands for the digits that it prints as.
///
/// A timestamp without an offset is a time on the clock in the column's zone.
#[derive(Clone, Debug)]
pub struct Literal(pub(super) Kind);

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Bool(bool),
    Integer(Number),
    /// Written with a point or an exponent.
    Decimal(Number),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
}

macro_rules! literals_from {
    ($($($native:ty),+ => $kind:ident;)+) => {$($(
        impl From<$native> for Literal {
            fn from(value: $native) -> Self {
                Self(Kind::$kind(value.into()))
            }
        }
    )+)+};
}

literals_from! {
    bool => Bool;
    i8, i16, i32, i64, i128, u8, u16, u32, u64, u128 => Integer;
    f32, f64 => Float;
    &str, &String, String => Text;
    &[u8], Vec<u8> => Bytes;
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(number) | Self::Decimal(number) => write!(f, "{number}"),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(text) => write!(f, "'{}'", text.escape_debug()),
            Self::Bytes(bytes) => {
                f.write_str("x'")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
                f.write_str("'")
            }
        }
    }
}
