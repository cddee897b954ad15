//! Builds the array of one scalar column from its text.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use arrow::array::{
    ArrayRef, BooleanBuilder, Decimal128Builder, Float64Builder, Int64Builder, StringBuilder,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit, UInt64Type};
use chrono::{NaiveTime, TimeDelta};

use super::Options;
use super::datetime::{Moment, parse_time};
use super::evidence::parse_boolean;
use super::number::{Number, non_finite};
use super::typing::Reading;
use crate::console::excerpt;

pub struct Builder {
    reading: Reading,
    values: Values,
}

enum Values {
    Text(StringBuilder),
    Booleans(BooleanBuilder),
    Floats(Float64Builder),
    Decimals(Decimal128Builder, u8, i8),
    /// Integers, dates and times. A `u64` is held by its bits.
    Integers(Int64Builder),
}

impl Builder {
    pub fn new(reading: Reading) -> Self {
        // No room is reserved, because a table may have a hundred thousand columns.
        let values = match reading.data_type {
            DataType::Utf8 => Values::Text(StringBuilder::with_capacity(0, 0)),
            DataType::Boolean => Values::Booleans(BooleanBuilder::with_capacity(0)),
            DataType::Float32 | DataType::Float64 => {
                Values::Floats(Float64Builder::with_capacity(0))
            }
            DataType::Decimal128(precision, scale) => {
                Values::Decimals(Decimal128Builder::with_capacity(0), precision, scale)
            }
            _ => Values::Integers(Int64Builder::with_capacity(0)),
        };
        Self { reading, values }
    }

    pub fn data_type(&self) -> &DataType {
        &self.reading.data_type
    }

    pub fn append_null(&mut self) {
        match &mut self.values {
            Values::Text(values) => values.append_null(),
            Values::Booleans(values) => values.append_null(),
            Values::Floats(values) => values.append_null(),
            Values::Decimals(values, ..) => values.append_null(),
            Values::Integers(values) => values.append_null(),
        }
    }

    pub fn append(&mut self, text: &str, options: &Options) -> Result<()> {
        let value = text.trim();
        let is_text = matches!(self.values, Values::Text(_));
        if options.is_named_null(value)
            || (!is_text && (value.is_empty() || options.is_usual_null(value)))
        {
            self.append_null();
            return Ok(());
        }
        let reading = &self.reading;
        let appended = match &mut self.values {
            Values::Text(values) => {
                values.append_value(text);
                Some(())
            }
            Values::Booleans(values) => boolean(value).map(|value| values.append_value(value)),
            Values::Floats(values) => float(value, reading).map(|value| values.append_value(value)),
            Values::Decimals(values, precision, scale) => Number::parse(value, reading.mark)
                .and_then(|number| number.scaled(*scale))
                .filter(|unscaled| unscaled.unsigned_abs() < 10u128.pow((*precision).into()))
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
        Ok(match &mut self.values {
            Values::Text(values) => Arc::new(values.finish()),
            Values::Booleans(values) => Arc::new(values.finish()),
            Values::Floats(values) => cast(&values.finish(), data_type)?,
            Values::Decimals(values, ..) => {
                Arc::new(values.finish().with_data_type(data_type.clone()))
            }
            Values::Integers(values) if *data_type == DataType::UInt64 => {
                Arc::new(values.finish().unary::<_, UInt64Type>(|bits| bits as u64))
            }
            Values::Integers(values) => cast(&values.finish(), data_type)?,
        })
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
    let nearest = match reading.data_type {
        DataType::Float32 => number.float::<f32>()?.into(),
        _ => number.float::<f64>()?,
    };
    nearest.is_finite().then_some(nearest)
}

fn integer(value: &str, reading: &Reading) -> Option<i64> {
    let whole = match value.parse::<i64>() {
        Ok(plain) => plain.into(),
        Err(_) => Number::parse(value, reading.mark)?.scaled(0)?,
    };
    let values = 1i128 << (reading.data_type.primitive_width()? * 8);
    let least = if reading.data_type.is_signed_integer() { -values / 2 } else { 0 };
    (least..least + values).contains(&whole).then_some(whole as i64)
}

fn ticks(value: &str, reading: &Reading, options: &Options) -> Option<i64> {
    let moment = || Moment::parse(value, &options.date_formats);
    let (span, unit) = match &reading.data_type {
        DataType::Time64(unit) => (parse_time(value, true)? - NaiveTime::MIN, unit),
        // A type without a zone would drop the one that the text has.
        DataType::Timestamp(unit, zone) => (
            moment()
                .filter(|moment| zone.is_some() || moment.offset.is_none())?
                .since_epoch(reading.order)?,
            unit,
        ),
        _ => {
            let span = moment()?.since_epoch(reading.order)?;
            return (span == TimeDelta::days(span.num_days())).then_some(span.num_days());
        }
    };
    match unit {
        TimeUnit::Nanosecond => span.num_nanoseconds(),
        _ => span.num_microseconds().filter(|_| span.subsec_nanos() % 1000 == 0),
    }
}
