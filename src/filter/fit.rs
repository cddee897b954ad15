//! Turns a comparison with a literal into the set of a column's stored values that pass it.

use std::cmp::Ordering;

use arrow_schema::{DataType, TimeUnit};
use half::f16;
use num_bigint::BigInt;

use super::literal::Kind;
use super::number::Number;
use super::set::Set;
use super::{Comparison, time};
use crate::column::keys::Keyed;

/// A value as the file orders it. All of one column's are of the same variant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stored {
    /// A key, or the whole of a wide decimal. It may lie outside the column's range.
    Integer(BigInt),
    Bytes(Vec<u8>),
}

/// Where a literal falls among a column's values.
struct Position {
    /// The first value that is not below it, and the first that is above it.
    reach_and_pass: [Stored; 2],
    /// The first value that has an order, and the one after the last: NaNs lie outside.
    ordered: [Option<Stored>; 2],
}

/// The values that pass, or what is wrong with the literal.
pub fn fit(
    comparison: Comparison,
    literal: &Kind,
    data_type: &DataType,
) -> Result<Set<Stored>, String> {
    let Some(position) = position(literal, data_type)? else { return Ok(Set::uniform(false)) };
    let ([reach, pass], [first, end]) = (position.reach_and_pass.map(Some), position.ordered);
    Ok(match comparison {
        Comparison::Equal => Set::between(reach, pass),
        Comparison::Less => Set::between(first, reach),
        Comparison::LessOrEqual => Set::between(first, pass),
        Comparison::Greater => Set::between(pass, end),
        Comparison::GreaterOrEqual => Set::between(reach, end),
    })
}

/// `None` if no value is below, at or above the literal.
fn position(literal: &Kind, data_type: &DataType) -> Result<Option<Position>, String> {
    use DataType::*;
    let text = || if let Kind::Text(text) = literal { text.as_str() } else { "" };
    let in_unit = |seconds: Number, unit: &TimeUnit| {
        Some(seconds.times_ten_to(match unit {
            TimeUnit::Second => 0,
            TimeUnit::Millisecond => 3,
            TimeUnit::Microsecond => 6,
            TimeUnit::Nanosecond => 9,
        }))
    };
    let number = match data_type {
        Dictionary(_, values) => return position(literal, values),
        RunEndEncoded(_, values) => return position(literal, values.data_type()),
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            return among_strings(literal).map(Some);
        }
        Float16 => return among_floats(literal, f16::INFINITY),
        Float32 => return among_floats(literal, f32::INFINITY),
        Float64 => return among_floats(literal, f64::INFINITY),
        Null => None,
        Boolean => match literal {
            Kind::Bool(value) => Some(u8::from(*value).into()),
            _ => return Err("write true or false".into()),
        },
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => number(literal)?,
        UInt64 => number(literal)?.map(|number| number.plus(&i64::MIN.into())),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            number(literal)?.map(|number| number.times_ten_to((*scale).into()))
        }
        Date32 | Date64 => in_unit(time::moment(text(), None)?, &TimeUnit::Millisecond),
        Timestamp(unit, zone) => in_unit(time::moment(text(), zone.as_deref())?, unit),
        Time32(unit) | Time64(unit) => in_unit(time::time_of_day(text())?, unit),
        Duration(unit) => in_unit(time::duration(text())?, unit),
        _ => return Err("this type has no order, and takes only null tests".into()),
    };
    let unit = if *data_type == Date32 { 1000 * time::SECONDS_A_DAY } else { 1 };
    Ok(number.map(|number| Position {
        reach_and_pass: number.units_to_reach_and_pass(unit).map(Stored::Integer),
        ordered: [None, None],
    }))
}

/// `None` for NaN.
fn number(literal: &Kind) -> Result<Option<Number>, String> {
    match literal {
        Kind::Integer(number) | Kind::Decimal(number) => Ok(Some(number.clone())),
        Kind::Float(value) => Ok(Number::of_float(*value)),
        _ => Err("write a number, without quotes".into()),
    }
}

fn among_strings(literal: &Kind) -> Result<Position, String> {
    let bytes = match literal {
        Kind::Text(text) => text.as_bytes(),
        Kind::Bytes(bytes) => bytes,
        _ => return Err("write text in single quotes, or bytes as x'00ff'".into()),
    };
    let reach_and_pass = [bytes.to_vec(), [bytes, &[0]].concat()].map(Stored::Bytes);
    Ok(Position { reach_and_pass, ordered: [None, None] })
}

fn among_floats<F: Keyed + Into<f64> + std::str::FromStr + std::ops::Neg<Output = F>>(
    literal: &Kind,
    infinity: F,
) -> Result<Option<Position>, String> {
    let Some((near, side)) = nearest_double::<F>(literal)? else { return Ok(None) };
    let (first, end) = ((-infinity).to_keys()[0], infinity.to_keys()[0] + 1);
    let first_key_where = |is_far_enough: fn(Ordering) -> bool| {
        let (mut low, mut high) = (first, end);
        while low < high {
            let middle = low.midpoint(high - 1);
            let value: f64 = F::from_keys([middle, 0, 0, 0]).into();
            let order = value.partial_cmp(&near).unwrap_or(Ordering::Equal).then(side.reverse());
            if is_far_enough(order) { high = middle } else { low = middle + 1 }
        }
        low
    };
    let stored = |key: i64| Stored::Integer(key.into());
    Ok(Some(Position {
        reach_and_pass: [Ordering::is_ge, Ordering::is_gt].map(first_key_where).map(stored),
        ordered: [first, end].map(stored).map(Some),
    }))
}

/// The double nearest to what the literal means in a column of `F`, and the side of that double
/// on which it lies. `None` for NaN.
fn nearest_double<F: Into<f64> + std::str::FromStr>(
    literal: &Kind,
) -> Result<Option<(f64, Ordering)>, String> {
    if let Kind::Float(value) = *literal {
        return Ok((!value.is_nan()).then_some((value, Ordering::Equal)));
    }
    let Some(number) = number(literal)? else { return Ok(None) };
    let text = number.to_string();
    let rounded = text.parse::<F>().map_or(f64::NAN, Into::into);
    // A number that is too large or too small for the type does not become infinity or zero.
    if matches!(literal, Kind::Decimal(_)) && rounded.is_finite() && rounded != 0.0 {
        return Ok(Some((rounded, Ordering::Equal)));
    }
    let near = text.parse().unwrap_or(f64::NAN).clamp(f64::MIN, f64::MAX);
    Ok(Number::of_float(near).map(|exact| (near, number.compare(&exact))))
}
