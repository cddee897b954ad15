//! Builds the array of one scalar column from its text.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow::array::{
    ArrayRef, BinaryBuilder, BooleanBuilder, Decimal128Builder, Float64Builder, Int64Builder,
    StringBuilder,
};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit, UInt64Type};
use chrono::{NaiveTime, TimeDelta};

use super::Options;
use super::datetime::{Moment, parse_time};
use super::evidence::parse_boolean;
use super::number::{Mark, Number, integer_range, non_finite};
use super::typing::Reading;
use crate::console::excerpt;

pub struct Builder {
    reading: Reading,
    values: Values,
}

/// The values in the widest type of their kind.
enum Values {
    Text(StringBuilder),
    Bytes(BinaryBuilder),
    Booleans(BooleanBuilder),
    Floats(Float64Builder),
    Decimals(Decimal128Builder),
    /// Integers, dates and times. A `u64` is held by its bits.
    Integers(Int64Builder),
}

impl Builder {
    pub fn new(reading: Reading) -> Self {
        use DataType::*;
        // No room is reserved, because a table may have a hundred thousand columns.
        let values = match reading.data_type {
            Utf8 | LargeUtf8 | Utf8View => Values::Text(StringBuilder::with_capacity(0, 0)),
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Values::Bytes(BinaryBuilder::with_capacity(0, 0))
            }
            Boolean => Values::Booleans(BooleanBuilder::with_capacity(0)),
            Float16 | Float32 | Float64 => Values::Floats(Float64Builder::with_capacity(0)),
            Decimal32(precision, scale)
            | Decimal64(precision, scale)
            | Decimal128(precision, scale)
            | Decimal256(precision, scale) => {
                let data_type = Decimal128(precision.min(DECIMAL128_MAX_PRECISION), scale);
                Values::Decimals(Decimal128Builder::with_capacity(0).with_data_type(data_type))
            }
            _ => Values::Integers(Int64Builder::with_capacity(0)),
        };
        Self { reading, values }
    }

    pub fn append_null(&mut self) {
        match &mut self.values {
            Values::Text(values) => values.append_null(),
            Values::Bytes(values) => values.append_null(),
            Values::Booleans(values) => values.append_null(),
            Values::Floats(values) => values.append_null(),
            Values::Decimals(values) => values.append_null(),
            Values::Integers(values) => values.append_null(),
        }
    }

    pub fn append(&mut self, text: &str, options: &Options) -> Result<()> {
        let value = text.trim();
        let is_missing = match self.values {
            Values::Text(_) => false,
            Values::Bytes(_) => options.is_usual_null(value),
            _ => value.is_empty() || options.is_usual_null(value),
        };
        if is_missing || options.is_named_null(value) {
            self.append_null();
            return Ok(());
        }
        let reading = &self.reading;
        let appended = match &mut self.values {
            Values::Text(values) => {
                values.append_value(text);
                Some(())
            }
            Values::Bytes(values) => bytes(value, reading).map(|value| values.append_value(value)),
            Values::Booleans(values) => boolean(value).map(|value| values.append_value(value)),
            Values::Floats(values) => float(value, reading).map(|value| values.append_value(value)),
            Values::Decimals(values) => Number::parse(value, reading.mark)
                .and_then(|number| number.exactly(&reading.data_type))
                .map(|unscaled| values.append_value(unscaled)),
            Values::Integers(values) if reading.data_type.is_integer() => {
                integer(value, reading).map(|value| values.append_value(value))
            }
            Values::Integers(values) => {
                ticks(value, reading, options).map(|value| values.append_value(value))
            }
        };
        appended.ok_or_else(|| {
            anyhow!("{} does not fit the type {}", excerpt(value), reading.data_type)
        })
    }

    /// Gives the values so far, and starts again.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let data_type = &self.reading.data_type;
        let values: ArrayRef = match &mut self.values {
            Values::Text(values) => Arc::new(values.finish()),
            Values::Bytes(values) => Arc::new(values.finish()),
            Values::Booleans(values) => Arc::new(values.finish()),
            Values::Floats(values) => Arc::new(values.finish()),
            Values::Decimals(values) => Arc::new(values.finish()),
            Values::Integers(values) => match data_type {
                DataType::UInt64 => {
                    Arc::new(values.finish().unary::<_, UInt64Type>(|bits| bits as u64))
                }
                DataType::Time32(_) => cast(Arc::new(values.finish()), &DataType::Int32)?,
                _ => Arc::new(values.finish()),
            },
        };
        cast(values, data_type)
    }
}

/// Fails on a value that the type cannot hold, where Arrow's default would make it null.
pub fn cast(array: ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if array.data_type() == to {
        return Ok(array);
    }
    Ok(cast_with_options(&array, to, &CastOptions { safe: false, ..Default::default() })?)
}

/// Hexadecimal, as bytes are exported.
fn bytes(value: &str, reading: &Reading) -> Option<Vec<u8>> {
    let bytes = hex::decode(value).ok()?;
    match reading.data_type {
        DataType::FixedSizeBinary(size) if bytes.len() != size as usize => None,
        _ => Some(bytes),
    }
}

/// Only `--type` brings the other words here.
fn boolean(value: &str) -> Option<bool> {
    parse_boolean(value).or_else(|| match value.to_lowercase().as_str() {
        "1" | "t" | "y" | "yes" => Some(true),
        "0" | "f" | "n" | "no" => Some(false),
        _ => None,
    })
}

fn float(value: &str, reading: &Reading) -> Option<f64> {
    let Some(number) = Number::parse(value, reading.mark) else { return non_finite(value) };
    number.nearest(&reading.data_type)
}

fn integer(value: &str, reading: &Reading) -> Option<i64> {
    match value.parse::<i64>() {
        Ok(plain) => integer_range(&reading.data_type)?.contains(&plain.into()).then_some(plain),
        Err(_) => Some(Number::parse(value, reading.mark)?.exactly(&reading.data_type)? as i64),
    }
}

fn ticks(value: &str, reading: &Reading, options: &Options) -> Option<i64> {
    const SECOND: i128 = 1_000_000_000;
    const DAY: i128 = 86_400 * SECOND;
    let moment = || Moment::parse(value, &options.date_formats);
    let nanos =
        |span: TimeDelta| i128::from(span.num_seconds()) * SECOND + i128::from(span.subsec_nanos());
    let tick = |unit: &TimeUnit| match unit {
        TimeUnit::Second => SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    };
    let (span, tick) = match &reading.data_type {
        DataType::Time32(unit) | DataType::Time64(unit) => {
            (nanos(parse_time(value, true)? - NaiveTime::MIN), tick(unit))
        }
        // `PT90.5S`, as durations are exported.
        DataType::Duration(unit) => {
            let (sign, seconds) = value.strip_suffix('S')?.split_once("PT")?;
            let span = Number::parse(seconds, Mark::Point)?.scaled(9)?;
            (
                ["", "-"].contains(&sign).then_some(if sign == "-" { -span } else { span })?,
                tick(unit),
            )
        }
        // A type without a zone would drop the one that the text has.
        DataType::Timestamp(unit, zone) => {
            let moment = moment().filter(|moment| zone.is_some() || moment.offset.is_none())?;
            (nanos(moment.since_epoch(reading.order)?), tick(unit))
        }
        date => {
            let span = nanos(moment()?.since_epoch(reading.order)?);
            let tick = if *date == DataType::Date64 { tick(&TimeUnit::Millisecond) } else { DAY };
            ((span % DAY == 0).then_some(span)?, tick)
        }
    };
    (span % tick == 0).then(|| (span / tick).try_into().ok())?
}
