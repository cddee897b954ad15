//! A key as bytes, which are in the order of its values, column by column.

use std::fmt::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, downcast_dictionary_array, downcast_run_array};
use arrow_buffer::i256;
use arrow_schema::{DataType, Field, TimeUnit};
use chrono::DateTime;

const SECONDS_A_DAY: i64 = 86_400;

/// What values mean. Those of one kind can be equal, whatever their types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Date,
    Timestamp,
    /// A timestamp with a zone.
    Instant,
    Text,
    Binary,
}

/// What 1 stands for: a power of ten, which for times is of seconds, or a day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Tenths(i8),
    Day,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Signed,
    Unsigned,
    Signed128,
    Signed256,
    String,
}

/// All that a column's type says about its part of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyType {
    pub kind: Kind,
    unit: Unit,
    form: Form,
}

#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Number(i256, Unit),
    Bytes(&'a [u8]),
}

impl Unit {
    pub const WHOLE: Self = Self::Tenths(0);

    pub fn of_time(unit: TimeUnit) -> Self {
        Self::Tenths(match unit {
            TimeUnit::Second => 0,
            TimeUnit::Millisecond => 3,
            TimeUnit::Microsecond => 6,
            TimeUnit::Nanosecond => 9,
        })
    }

    /// So many of this unit as a number of another, if that is whole.
    #[cold]
    fn convert(self, count: i256, to: Self) -> Option<i256> {
        let parts = |unit| match unit {
            Self::Tenths(scale) => (i256::ONE, i32::from(scale)),
            Self::Day => (SECONDS_A_DAY.into(), 0),
        };
        let ((times, scale), (per, wanted)) = (parts(self), parts(to));
        let power = |exponent: i32| i256::from(10).checked_pow(exponent.max(0) as u32);
        if count == i256::ZERO {
            return Some(count);
        }
        let above = count.checked_mul(times)?.checked_mul(power(wanted - scale)?)?;
        let below = per.checked_mul(power(scale - wanted)?)?;
        (above.checked_rem(below)? == i256::ZERO).then(|| above.checked_div(below))?
    }
}

impl KeyType {
    /// `None` for a type that cannot be part of a key.
    pub fn of(data_type: &DataType) -> Option<Self> {
        use DataType::*;
        let (kind, unit, form) = match data_type {
            Dictionary(_, values) => return Self::of(values),
            RunEndEncoded(_, values) => return Self::of(values.data_type()),
            UInt64 => (Kind::Number, Unit::WHOLE, Form::Unsigned),
            integer if integer.is_integer() => (Kind::Number, Unit::WHOLE, Form::Signed),
            Decimal32(_, scale) | Decimal64(_, scale) => {
                (Kind::Number, Unit::Tenths(*scale), Form::Signed)
            }
            Decimal128(_, scale) => (Kind::Number, Unit::Tenths(*scale), Form::Signed128),
            Decimal256(_, scale) => (Kind::Number, Unit::Tenths(*scale), Form::Signed256),
            Date32 => (Kind::Date, Unit::Day, Form::Signed),
            Date64 => (Kind::Date, Unit::Tenths(3), Form::Signed),
            Timestamp(unit, None) => (Kind::Timestamp, Unit::of_time(*unit), Form::Signed),
            Timestamp(unit, Some(_)) => (Kind::Instant, Unit::of_time(*unit), Form::Signed),
            Utf8 | LargeUtf8 | Utf8View => (Kind::Text, Unit::WHOLE, Form::String),
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                (Kind::Binary, Unit::WHOLE, Form::String)
            }
            _ => return None,
        };
        Some(Self { kind, unit, form })
    }

    /// The type of a column, or why it cannot be part of a key.
    pub fn of_field(field: &Field) -> Result<Self, String> {
        Self::of(field.data_type()).ok_or_else(|| {
            format!(
                "column {:?} of type {} cannot be a key: keys are integers, text, binary, UUIDs, \
                 dates, timestamps and decimals",
                field.name(),
                field.data_type()
            )
        })
    }

    /// The value at a place in an array of this type, unless it is null.
    #[inline]
    pub fn value_at(self, array: &dyn Array, at: usize) -> Option<Value<'_>> {
        use DataType::*;
        macro_rules! number {
            ($type:ty) => {
                i256::from_i128(array.as_primitive::<$type>().value(at).into())
            };
        }
        if array.is_null(at) {
            return None;
        }
        let bytes = |bytes| Some(Value::Bytes(bytes));
        let count = match array.data_type() {
            Int8 => number!(Int8Type),
            Int16 => number!(Int16Type),
            Int32 => number!(Int32Type),
            Int64 => number!(Int64Type),
            UInt8 => number!(UInt8Type),
            UInt16 => number!(UInt16Type),
            UInt32 => number!(UInt32Type),
            UInt64 => number!(UInt64Type),
            Decimal32(..) => number!(Decimal32Type),
            Decimal64(..) => number!(Decimal64Type),
            Decimal128(..) => number!(Decimal128Type),
            Decimal256(..) => array.as_primitive::<Decimal256Type>().value(at),
            Date32 => number!(Date32Type),
            Date64 => number!(Date64Type),
            Timestamp(TimeUnit::Second, _) => number!(TimestampSecondType),
            Timestamp(TimeUnit::Millisecond, _) => number!(TimestampMillisecondType),
            Timestamp(TimeUnit::Microsecond, _) => number!(TimestampMicrosecondType),
            Timestamp(TimeUnit::Nanosecond, _) => number!(TimestampNanosecondType),
            Utf8 => return bytes(array.as_string::<i32>().value(at).as_bytes()),
            LargeUtf8 => return bytes(array.as_string::<i64>().value(at).as_bytes()),
            Utf8View => return bytes(array.as_string_view().value(at).as_bytes()),
            Binary => return bytes(array.as_binary::<i32>().value(at)),
            LargeBinary => return bytes(array.as_binary::<i64>().value(at)),
            BinaryView => return bytes(array.as_binary_view().value(at)),
            FixedSizeBinary(_) => return bytes(array.as_fixed_size_binary().value(at)),
            _ => return self.entry_at(array, at),
        };
        Some(Value::Number(count, self.unit))
    }

    #[inline(never)]
    fn entry_at(self, array: &dyn Array, at: usize) -> Option<Value<'_>> {
        downcast_dictionary_array! {
            array => self.value_at(array.values(), array.key(at)?),
            _ => downcast_run_array! {
                array => self.value_at(array.values(), array.get_physical_index(at)),
                _ => None,
            }
        }
    }

    /// Appends a value's bytes. `None` if no value of this type equals it.
    #[inline]
    pub fn put(self, value: Value, is_last: bool, out: &mut Vec<u8>) -> Option<()> {
        let count = match value {
            Value::Bytes(bytes) => {
                let start = out.len();
                out.extend_from_slice(bytes);
                end_string(start, is_last, out);
                return (self.form == Form::String).then_some(());
            }
            Value::Number(count, unit) if unit == self.unit => count,
            Value::Number(count, unit) => unit.convert(count, self.unit)?,
        };
        match self.form {
            Form::Signed => put_signed(i64::try_from(count.to_i128()?).ok()?.to_be_bytes(), out),
            Form::Unsigned => out.extend(u64::try_from(count.to_i128()?).ok()?.to_be_bytes()),
            Form::Signed128 => put_signed(count.to_i128()?.to_be_bytes(), out),
            Form::Signed256 => put_signed(count.to_be_bytes(), out),
            Form::String => return None,
        }
        Some(())
    }

    /// The value that a file stores as this number: its only key, or the whole of a wide decimal.
    pub fn stored(self, number: i256) -> Option<Value<'static>> {
        let offset = if self.form == Form::Unsigned { 1 << 63 } else { 0 };
        Some(Value::Number(number.checked_add(i256::from_i128(offset))?, self.unit))
    }

    /// Takes this column's value from the start of a key. A string is unescaped into `buffer`.
    fn take<'a>(self, key: &mut &[u8], is_last: bool, buffer: &'a mut Vec<u8>) -> Value<'a> {
        let len = match self.form {
            Form::Signed | Form::Unsigned => 8,
            Form::Signed128 => 16,
            Form::Signed256 => 32,
            Form::String => {
                buffer.clear();
                while let Some(&byte) = key.split_off_first() {
                    if byte == 0 && !is_last && key.split_off_first() == Some(&0) {
                        break;
                    }
                    buffer.push(byte);
                }
                return Value::Bytes(buffer);
            }
        };
        let mut bytes = [0; 32];
        bytes[32 - len..].copy_from_slice(key.split_off(..len).expect("a key is whole"));
        let offset = if self.form == Form::Unsigned { i256::ZERO } else { i256::ONE };
        let offset = offset << (8 * len - 1) as u8;
        Value::Number(i256::from_be_bytes(bytes).wrapping_sub(offset), self.unit)
    }
}

#[inline(always)]
pub fn put_signed<const N: usize>(mut big_endian: [u8; N], out: &mut Vec<u8>) {
    big_endian[0] ^= 0x80;
    out.extend_from_slice(&big_endian);
}

/// Takes a signed number of eight bytes from the start of a key.
#[inline(always)]
pub fn take_word(key: &mut &[u8]) -> Option<i64> {
    let word;
    (word, *key) = key.split_first_chunk()?;
    Some(i64::from_be_bytes(*word) ^ i64::MIN)
}

/// Closes the string that `out` holds from `start` on, so that another column can follow it.
#[inline]
pub fn end_string(start: usize, is_last: bool, out: &mut Vec<u8>) {
    if is_last {
        return;
    }
    if out[start..].iter().all(|&byte| byte != 0) {
        return out.extend_from_slice(&[0; 2]);
    }
    let (len, mut zeros) = (out.len(), out[start..].iter().filter(|&&byte| byte == 0).count());
    out.resize(len + zeros + 2, 0);
    for at in (start..len).rev() {
        if zeros == 0 {
            break;
        }
        if out[at] == 0 {
            out[at + zeros] = 1;
            zeros -= 1;
        }
        out[at + zeros] = out[at];
    }
}

/// Shows `visit` the key in each row of some columns, or `None` where one of them is null.
pub fn for_each_key<E>(
    types: &[KeyType],
    columns: &[&dyn Array],
    mut visit: impl FnMut(Option<&[u8]>) -> Result<(), E>,
) -> Result<(), E> {
    let mut key = Vec::new();
    (0..columns[0].len()).try_for_each(|row| {
        key.clear();
        let put = |(part, (own, &column)): (usize, (&KeyType, &&dyn Array))| {
            own.put(own.value_at(column, row)?, part + 1 == types.len(), &mut key)
        };
        let found = types.iter().zip(columns).enumerate().try_for_each(put);
        visit(found.map(|()| &key[..]))
    })
}

/// Replaces `out` by the same key for columns of other types. `None` if those cannot hold it.
pub fn retype(mut key: &[u8], from: &[KeyType], to: &[KeyType], out: &mut Vec<u8>) -> Option<()> {
    let mut buffer = Vec::new();
    out.clear();
    from.iter().zip(to).enumerate().try_for_each(|(part, (own, wanted))| {
        let is_last = part + 1 == from.len();
        wanted.put(own.take(&mut key, is_last, &mut buffer), is_last, out)
    })
}

/// A key as a message shows it.
pub fn describe(mut key: &[u8], fields: &[Field], types: &[KeyType]) -> String {
    let mut buffer = Vec::new();
    let parts = fields.iter().zip(types).enumerate().map(|(part, (field, own))| {
        let text = match own.take(&mut key, part + 1 == types.len(), &mut buffer) {
            Value::Bytes(bytes) => describe_string(bytes, own.kind, field),
            Value::Number(count, Unit::Tenths(scale)) if own.kind == Kind::Number => {
                Decimal256Type::format_decimal(count, u8::MAX, scale)
            }
            Value::Number(count, unit) => {
                describe_time(count, unit, own.kind).unwrap_or_else(|| count.to_string())
            }
        };
        format!("{} = {text}", field.name())
    });
    parts.collect::<Vec<_>>().join(", ")
}

fn describe_string(bytes: &[u8], kind: Kind, field: &Field) -> String {
    const SHOWN_BYTES: usize = 200;
    let (shown, more) = bytes.split_at(bytes.len().min(SHOWN_BYTES));
    let more = if more.is_empty() { "" } else { "…" };
    if kind == Kind::Text {
        return format!("{:?}{more}", String::from_utf8_lossy(shown));
    }
    let is_uuid = field.extension_type_name() == Some("arrow.uuid");
    let mut text = String::from(if is_uuid { "'" } else { "x'" });
    for (at, byte) in shown.iter().enumerate() {
        let dash = if is_uuid && matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
        write!(text, "{dash}{byte:02x}").expect("a String takes any text");
    }
    format!("{text}'{more}")
}

fn describe_time(count: i256, unit: Unit, kind: Kind) -> Option<String> {
    const NANOS: i128 = 1_000_000_000;
    let nanos = unit.convert(count, Unit::Tenths(9))?.to_i128()?;
    let seconds = nanos.div_euclid(NANOS).try_into().ok()?;
    let time = DateTime::from_timestamp(seconds, nanos.rem_euclid(NANOS) as u32)?.naive_utc();
    Some(match kind {
        Kind::Date => format!("'{}'", time.date()),
        Kind::Instant => format!("'{time}Z'"),
        _ => format!("'{time}'"),
    })
}
