//! Keys as callers give them.

use arrow_array::Array;
use arrow_buffer::i256;
use arrow_schema::{DataType, Field, TimeUnit};

use crate::error::{Error, Result};
use crate::filter::{Literal, put_literal};
use crate::key_index::key::{KeyType, Kind, Unit, Value};

/// One column's value in a [`Key`].
///
/// | Column | Make it from |
/// |---|---|
/// | Integer | any integer |
/// | Decimal | [`decimal`](Self::decimal), or an integer for a whole number |
/// | Text | `&str`, `&String` |
/// | Binary, UUID | `&[u8]`, `&[u8; N]`, `&Vec<u8>`; a UUID's usual text |
/// | Date | [`date`](Self::date), or text as in a filter |
/// | Timestamp | [`timestamp`](Self::timestamp), with a zone [`instant`](Self::instant), or text as in a filter |
/// | Any | a `&`[`Literal`]; [a value of an Arrow array](Self::from_array); `None` for a null |
///
/// The value counts, and not its width, unit or scale. One that the column cannot hold is absent, as
/// is a null. Text that has to be parsed, and a `Literal`, make a lookup allocate.
#[derive(Clone, Copy, Debug)]
pub struct KeyPart<'a>(Given<'a>);

#[derive(Clone, Copy, Debug)]
enum Given<'a> {
    Null,
    Value(Kind, Value<'a>),
    Literal(&'a Literal),
}

/// What a [`KeyIndex`](crate::KeyIndex) looks up: anything that makes a [`KeyPart`], and for several
/// columns a tuple of up to six such, or a slice of `KeyPart`s.
pub trait Key<'a>: Sealed<'a> {}

pub trait Sealed<'a> {
    fn parts(self) -> impl AsRef<[KeyPart<'a>]>;
}

impl<'a, K: Sealed<'a>> Key<'a> for K {}

impl<'a, P: Into<KeyPart<'a>>> Sealed<'a> for P {
    #[inline]
    fn parts(self) -> impl AsRef<[KeyPart<'a>]> {
        [self.into()]
    }
}

impl<'a> Sealed<'a> for &[KeyPart<'a>] {
    fn parts(self) -> impl AsRef<[KeyPart<'a>]> {
        self
    }
}

macro_rules! tuples {
    ($(($($part:ident $at:tt),+))+) => {$(
        impl<'a, $($part: Into<KeyPart<'a>>),+> Sealed<'a> for ($($part,)+) {
            #[inline]
            fn parts(self) -> impl AsRef<[KeyPart<'a>]> {
                [$(self.$at.into()),+]
            }
        }
    )+};
}

tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4) (A 0, B 1, C 2, D 3, E 4, F 5));

macro_rules! integers {
    ($($native:ty),+) => {$(
        impl From<$native> for KeyPart<'_> {
            #[inline]
            fn from(value: $native) -> Self {
                Self::number(Kind::Number, i256::from_i128(value.into()), Unit::WHOLE)
            }
        }
    )+};
}

integers!(i8, i16, i32, i64, i128, u8, u16, u32, u64);

impl<'a> From<&'a str> for KeyPart<'a> {
    #[inline]
    fn from(text: &'a str) -> Self {
        Self(Given::Value(Kind::Text, Value::Bytes(text.as_bytes())))
    }
}

impl<'a> From<&'a String> for KeyPart<'a> {
    fn from(text: &'a String) -> Self {
        text.as_str().into()
    }
}

impl<'a> From<&'a [u8]> for KeyPart<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self(Given::Value(Kind::Binary, Value::Bytes(bytes)))
    }
}

impl<'a, const N: usize> From<&'a [u8; N]> for KeyPart<'a> {
    fn from(bytes: &'a [u8; N]) -> Self {
        bytes.as_slice().into()
    }
}

impl<'a> From<&'a Vec<u8>> for KeyPart<'a> {
    fn from(bytes: &'a Vec<u8>) -> Self {
        bytes.as_slice().into()
    }
}

impl<'a> From<&'a Literal> for KeyPart<'a> {
    fn from(literal: &'a Literal) -> Self {
        Self(Given::Literal(literal))
    }
}

impl<'a, P: Into<KeyPart<'a>>> From<Option<P>> for KeyPart<'a> {
    #[inline]
    fn from(value: Option<P>) -> Self {
        value.map_or(Self(Given::Null), Into::into)
    }
}

impl<'a> KeyPart<'a> {
    #[inline]
    fn number(kind: Kind, count: i256, unit: Unit) -> Self {
        Self(Given::Value(kind, Value::Number(count, unit)))
    }

    /// The number `digits` / 10^`scale`.
    pub fn decimal(digits: i128, scale: i8) -> Self {
        Self::number(Kind::Number, i256::from_i128(digits), Unit::Tenths(scale))
    }

    /// So many days after 1 January 1970.
    pub fn date(days: i64) -> Self {
        Self::number(Kind::Date, days.into(), Unit::Day)
    }

    /// A timestamp without a zone: so many units after the start of 1970.
    pub fn timestamp(count: i64, unit: TimeUnit) -> Self {
        Self::number(Kind::Timestamp, count.into(), Unit::of_time(unit))
    }

    /// A timestamp with any zone: so many units after the start of 1970 in UTC.
    pub fn instant(count: i64, unit: TimeUnit) -> Self {
        Self::number(Kind::Instant, count.into(), Unit::of_time(unit))
    }

    /// The value at a place in an array. Fails if there is no such place, or its type is no key's.
    pub fn from_array(array: &'a dyn Array, at: usize) -> Result<Self> {
        let (data_type, len) = (array.data_type(), array.len());
        Err(Error::InvalidInput(match KeyType::of(data_type) {
            _ if at >= len => format!("there is no key {at}: the array has {len} values"),
            Some(own) => {
                let value = own.value_at(array, at);
                return Ok(Self(value.map_or(Given::Null, |value| Given::Value(own.kind, value))));
            }
            None if data_type.is_null() => return Ok(Self(Given::Null)),
            None => format!("values of type {data_type} cannot be keys"),
        }))
    }

    /// Appends its bytes as a value of this column. `None` if it is absent from any such column.
    #[inline]
    pub(in crate::dataset) fn put(
        &self,
        (field, own): (&Field, KeyType),
        is_last: bool,
        out: &mut Vec<u8>,
    ) -> Result<Option<()>> {
        match self.0 {
            Given::Value(kind, value) if kind == own.kind => Ok(own.put(value, is_last, out)),
            _ => self.put_unlike((field, own), is_last, out).map_err(|advice| {
                let (name, data_type) = (field.name(), field.data_type());
                Error::InvalidInput(format!("the key {name:?} has type {data_type}: {advice}"))
            }),
        }
    }

    #[inline(never)]
    fn put_unlike(
        &self,
        (field, own): (&Field, KeyType),
        is_last: bool,
        out: &mut Vec<u8>,
    ) -> Result<Option<()>, String> {
        let is_parsed = matches!(own.kind, Kind::Date | Kind::Timestamp | Kind::Instant)
            || field.extension_type_name() == Some("arrow.uuid")
            || *field.data_type() == DataType::FixedSizeBinary(16);
        match self.0 {
            Given::Null => Ok(None),
            Given::Literal(literal) => put_literal(literal, (field, own), is_last, out),
            Given::Value(Kind::Text, Value::Bytes(text)) if is_parsed => {
                put_literal(&(&*String::from_utf8_lossy(text)).into(), (field, own), is_last, out)
            }
            Given::Value(kind, _) => Err(format!("give {}, not {}", name(own.kind), name(kind))),
        }
    }
}

fn name(kind: Kind) -> &'static str {
    match kind {
        Kind::Number => "a number",
        Kind::Date => "a date",
        Kind::Timestamp => "a timestamp without a zone",
        Kind::Instant => "a timestamp with a zone",
        Kind::Text => "text",
        Kind::Binary => "bytes",
    }
}
