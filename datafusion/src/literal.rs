//! DataFusion's constants as those of a filter.

use std::fmt::Display;

use datafusion::arrow::temporal_conversions as time;
use datafusion::common::ScalarValue;
use vlcc::Literal;

/// `None` for nulls, NaN and what a filter has no way to write.
pub fn literal(value: &ScalarValue) -> Option<Literal> {
    use ScalarValue::*;
    Some(match value {
        Boolean(Some(value)) => (*value).into(),
        Int8(Some(value)) => (*value).into(),
        Int16(Some(value)) => (*value).into(),
        Int32(Some(value)) => (*value).into(),
        Int64(Some(value)) => (*value).into(),
        UInt8(Some(value)) => (*value).into(),
        UInt16(Some(value)) => (*value).into(),
        UInt32(Some(value)) => (*value).into(),
        UInt64(Some(value)) => (*value).into(),
        Float32(Some(value)) if !value.is_nan() => (*value).into(),
        Float64(Some(value)) if !value.is_nan() => (*value).into(),
        Decimal32(Some(digits), _, scale) => decimal(digits, *scale)?,
        Decimal64(Some(digits), _, scale) => decimal(digits, *scale)?,
        Decimal128(Some(digits), _, scale) => decimal(digits, *scale)?,
        Decimal256(Some(digits), _, scale) => decimal(digits, *scale)?,
        Utf8(Some(text)) | LargeUtf8(Some(text)) | Utf8View(Some(text)) => text.into(),
        Binary(Some(bytes))
        | LargeBinary(Some(bytes))
        | BinaryView(Some(bytes))
        | FixedSizeBinary(_, Some(bytes)) => bytes.clone().into(),
        Date32(Some(days)) => text(time::date32_to_datetime(*days)?, ""),
        Date64(Some(at)) => text(time::date64_to_datetime(*at)?, ""),
        TimestampSecond(Some(at), zone) => moment(time::timestamp_s_to_datetime(*at)?, zone),
        TimestampMillisecond(Some(at), zone) => moment(time::timestamp_ms_to_datetime(*at)?, zone),
        TimestampMicrosecond(Some(at), zone) => moment(time::timestamp_us_to_datetime(*at)?, zone),
        TimestampNanosecond(Some(at), zone) => moment(time::timestamp_ns_to_datetime(*at)?, zone),
        Time32Second(Some(at)) => clock((*at).into(), 1_000_000_000)?,
        Time32Millisecond(Some(at)) => clock((*at).into(), 1_000_000)?,
        Time64Microsecond(Some(at)) => clock(*at, 1_000)?,
        Time64Nanosecond(Some(at)) => clock(*at, 1)?,
        DurationSecond(Some(length)) => text(length, "s"),
        DurationMillisecond(Some(length)) => text(length, "ms"),
        DurationMicrosecond(Some(length)) => text(length, "us"),
        DurationNanosecond(Some(length)) => text(length, "ns"),
        Dictionary(_, value) => literal(value)?,
        _ => return None,
    })
}

fn decimal(digits: impl Display, scale: i8) -> Option<Literal> {
    format!("{digits}e{}", -i16::from(scale)).parse().ok()
}

fn text(value: impl Display, suffix: &str) -> Literal {
    format!("{value}{suffix}").into()
}

fn moment<Z>(in_utc: impl Display, zone: &Option<Z>) -> Literal {
    text(in_utc, if zone.is_some() { "Z" } else { "" })
}

fn clock(units: i64, unit_nanoseconds: i64) -> Option<Literal> {
    let within_a_day = |at: &i64| (0..time::NANOSECONDS_IN_DAY).contains(at);
    let at = units.checked_mul(unit_nanoseconds).filter(within_a_day)?;
    Some(text(time::time64ns_to_time(at)?, ""))
}
