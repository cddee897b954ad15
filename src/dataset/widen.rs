//! The type that holds the values of two others.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit};

use crate::meaning::extension::merge_field_metadata;
use crate::nested::item;

#[derive(Clone, Copy)]
pub struct Rules {
    /// Whether a struct may lack members of another.
    pub union_by_name: bool,
    /// Which of two units of time wins. Either may fail to hold a value of the other.
    pub finer_unit: bool,
}

/// Where each of `wanted` stands among `found`. Repeated names pair up in order.
pub fn positions<'a>(
    wanted: impl Iterator<Item = &'a str>,
    found: impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator,
) -> Vec<Option<usize>> {
    let mut unused = HashMap::<&str, Vec<usize>>::new();
    for (position, name) in found.enumerate().rev() {
        unused.entry(name).or_default().push(position);
    }
    wanted.map(|name| unused.get_mut(name).and_then(Vec::pop)).collect()
}

pub fn names(fields: &[FieldRef]) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
    fields.iter().map(|field| field.name().as_str())
}

impl Rules {
    /// It has the name of `a`.
    pub fn field(self, a: &Field, b: &Field) -> Option<Field> {
        let merged = match (a.data_type(), b.data_type()) {
            (_, DataType::Null) => return Some(a.clone().with_nullable(true)),
            (DataType::Null, _) => return Some(b.clone().with_name(a.name()).with_nullable(true)),
            (first, second) => a.clone().with_data_type(self.data_type(first, second)?),
        };
        let merged = merged.with_metadata(merge_field_metadata(a, b)?);
        let is_ordered = [a, b].iter().all(|field| field.dict_is_ordered() == Some(true));
        let is_nullable = [a, b].iter().any(|field| match field.data_type() {
            // These keep their nulls in their values.
            encoded @ DataType::RunEndEncoded(..) => {
                field.is_nullable() || encoded != merged.data_type()
            }
            _ => field.is_nullable(),
        });
        Some(merged.with_nullable(is_nullable).with_dict_is_ordered(is_ordered))
    }

    fn data_type(self, a: &DataType, b: &DataType) -> Option<DataType> {
        use DataType::*;
        let unit = |a: &TimeUnit, b: &TimeUnit| if self.finer_unit { *a.max(b) } else { *a.min(b) };
        Some(match (a, b) {
            (Struct(a), Struct(b)) => Struct(self.members(a, b)?),
            (Map(a, a_sorted), Map(b, b_sorted)) => {
                Map(self.entries(a, b)?, *a_sorted && *b_sorted)
            }
            _ if item(a).is_some() && item(b).is_some() => self.list(a, b)?,
            _ if a == b => a.clone(),
            (Null, other) | (other, Null) => other.clone(),
            (Dictionary(a_keys, a), Dictionary(b_keys, b)) => {
                let keys = integer(a_keys, b_keys).unwrap_or(Int64);
                Dictionary(keys.into(), self.data_type(a, b)?.into())
            }
            (Dictionary(_, a), b) => self.data_type(a, b)?,
            (a, Dictionary(_, b)) => self.data_type(a, b)?,
            (RunEndEncoded(_, a), b) => self.data_type(a.data_type(), b)?,
            (a, RunEndEncoded(_, b)) => self.data_type(a, b.data_type())?,
            (Utf8 | LargeUtf8 | Utf8View, Utf8 | LargeUtf8 | Utf8View) => {
                if [a, b].contains(&&LargeUtf8) { LargeUtf8 } else { Utf8View }
            }
            (FixedSizeBinary(_), FixedSizeBinary(_)) => return None,
            (
                Binary | LargeBinary | BinaryView | FixedSizeBinary(_),
                Binary | LargeBinary | BinaryView | FixedSizeBinary(_),
            ) => [LargeBinary, BinaryView, Binary].into_iter().find(|it| [a, b].contains(&it))?,
            (Date32 | Date64, Date32 | Date64) => Date64,
            (Time32(a) | Time64(a), Time32(b) | Time64(b)) => match *a.max(b) {
                unit @ (TimeUnit::Second | TimeUnit::Millisecond) => Time32(unit),
                unit => Time64(unit),
            },
            (Interval(_), Interval(_)) => Interval(IntervalUnit::MonthDayNano),
            (Duration(a), Duration(b)) => Duration(unit(a, b)),
            (Timestamp(a, zone), Timestamp(b, other))
                if zone == other || (is_utc(zone) && is_utc(other)) =>
            {
                Timestamp(unit(a, b), zone.clone())
            }
            _ if a.is_integer() && b.is_integer() => integer(a, b)?,
            _ if a.is_floating() || b.is_floating() => {
                let bytes = float_bytes(a)?.max(float_bytes(b)?);
                [Float16, Float32, Float64].into_iter().find(|it| float_bytes(it) == Some(bytes))?
            }
            _ => decimal(a, b)?,
        })
    }

    fn members(self, a: &Fields, b: &Fields) -> Option<Fields> {
        let absent = |field: &FieldRef| {
            self.union_by_name.then(|| field.as_ref().clone().with_nullable(true))
        };
        let shared = a.iter().zip(positions(names(a), names(b))).map(|(field, at)| match at {
            Some(at) => self.field(field, &b[at]),
            None => absent(field),
        });
        let added = b.iter().zip(positions(names(b), names(a))).filter(|(_, at)| at.is_none());
        shared.chain(added.map(|(field, _)| absent(field))).collect()
    }

    /// A map's key and value go by their places, whatever they are called.
    fn entries(self, a: &FieldRef, b: &FieldRef) -> Option<FieldRef> {
        let (DataType::Struct(first), DataType::Struct(second)) = (a.data_type(), b.data_type())
        else {
            return None;
        };
        let pairs = first.iter().zip(second).map(|(a, b)| self.field(a, b));
        let mut members: Vec<_> = pairs.collect::<Option<_>>()?;
        members.first_mut()?.set_nullable(false);
        Some(Arc::new(a.as_ref().clone().with_data_type(DataType::Struct(members.into()))))
    }

    fn list(self, a: &DataType, b: &DataType) -> Option<DataType> {
        use DataType::*;
        let item = Arc::new(self.field(item(a)?, item(b)?)?);
        Some(match (a, b) {
            // Vectors of two lengths are a mistake more often than not.
            (FixedSizeList(_, a), FixedSizeList(_, b)) => {
                FixedSizeList(item, (a == b).then_some(*a)?)
            }
            (ListView(_), ListView(_)) => ListView(item),
            (LargeListView(_), LargeListView(_)) => LargeListView(item),
            (LargeList(_) | LargeListView(_), _) | (_, LargeList(_) | LargeListView(_)) => {
                LargeList(item)
            }
            _ => List(item),
        })
    }
}

fn is_utc(zone: &Option<Arc<str>>) -> bool {
    matches!(zone.as_deref(), Some("UTC" | "Etc/UTC" | "+00:00" | "Z"))
}

fn integer(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    let is_signed = a.is_signed_integer() || b.is_signed_integer();
    let bytes = |it: &DataType| {
        it.primitive_width().map(|bytes| bytes << u8::from(is_signed && it.is_unsigned_integer()))
    };
    let types =
        if is_signed { [Int8, Int16, Int32, Int64] } else { [UInt8, UInt16, UInt32, UInt64] };
    types.into_iter().find(|it| it.primitive_width() == bytes(a).max(bytes(b)))
}

/// The size of the smallest float that holds every value of a type.
fn float_bytes(data_type: &DataType) -> Option<usize> {
    let is_number = data_type.is_floating() || data_type.is_integer();
    Some(data_type.primitive_width().filter(|_| is_number)? << u8::from(data_type.is_integer()))
}

fn decimal(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    // The digits before and after the point, and the size.
    let digits = |it: &DataType| match *it {
        Decimal32(all, after)
        | Decimal64(all, after)
        | Decimal128(all, after)
        | Decimal256(all, after) => {
            Some((i16::from(all) - i16::from(after), after, it.primitive_width()?))
        }
        Int8 | UInt8 => Some((3, 0, 0)),
        Int16 | UInt16 => Some((5, 0, 0)),
        Int32 | UInt32 => Some((10, 0, 0)),
        Int64 => Some((19, 0, 0)),
        UInt64 => Some((20, 0, 0)),
        _ => None,
    };
    let (a, b) = (digits(a)?, digits(b)?);
    let scale = a.1.max(b.1);
    let precision = u8::try_from(a.0.max(b.0) + i16::from(scale)).ok()?;
    Some(match (precision, a.2.max(b.2)) {
        (..=9, ..=4) => Decimal32(precision, scale),
        (..=18, ..=8) => Decimal64(precision, scale),
        (..=38, ..=16) => Decimal128(precision, scale),
        (..=76, _) => Decimal256(precision, scale),
        _ => return None,
    })
}
