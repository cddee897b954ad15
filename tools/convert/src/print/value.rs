//! The text and the JSON of a value of any Arrow type.

use std::ops::Range;

use anyhow::Result;
use arrow::array::timezone::Tz;
use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, OffsetSizeTrait, UnionArray, downcast_run_array,
    make_array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Int64Type, TimeUnit};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use chrono::{DateTime, Offset, TimeZone};

use super::json::{Objects, write_list, write_raw, write_string};
use crate::leaves::JSON;

type Lookup<'a, T> = Box<dyn Fn(usize) -> T + 'a>;
type WriteScalar<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

/// An array made ready for printing.
pub struct Values<'a> {
    array: &'a dyn Array,
    shape: Shape<'a>,
}

enum Shape<'a> {
    Null,
    Text(Lookup<'a, &'a str>),
    /// Text of the type `arrow.json`.
    Json(Lookup<'a, &'a str>),
    /// Numbers and booleans, which JSON writes without quotes.
    Bare(WriteScalar<'a>),
    /// Dates, times and bytes, which need quotes but no escapes.
    Quoted(WriteScalar<'a>),
    List(Lookup<'a, Range<usize>>, Box<Values<'a>>),
    Map(Lookup<'a, Range<usize>>, Box<[Values<'a>; 2]>),
    Struct(Objects, Vec<Values<'a>>),
    /// Dictionaries and runs: the value stands at another index of another array.
    Indirect(Lookup<'a, usize>, Box<Values<'a>>),
    Union(&'a UnionArray, Vec<(i8, Values<'a>)>),
}

/// What [`Values::write_text`] wrote.
#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    Nothing,
    Text,
    Other,
}

impl<'a> Values<'a> {
    pub fn new(array: &'a ArrayRef) -> Result<Self> {
        Ok(Self { array: array.as_ref(), shape: shape_of(array.as_ref())? })
    }

    /// The same, for an array whose field may say that its text is JSON.
    pub fn of_field(array: &'a ArrayRef, field: &Field) -> Result<Self> {
        let Self { array, shape } = Self::new(array)?;
        let shape = match shape {
            Shape::Text(text) if field.extension_type_name() == Some(JSON) => Shape::Json(text),
            other => other,
        };
        Ok(Self { array, shape })
    }

    pub fn is_null(&self, index: usize) -> bool {
        self.resolve(index).is_none()
    }

    /// Follows dictionaries, runs and unions to the value itself. A null gives `None`.
    fn resolve(&self, index: usize) -> Option<(&Shape<'a>, usize)> {
        match &self.shape {
            Shape::Null => None,
            _ if self.array.is_null(index) => None,
            Shape::Indirect(position, values) => values.resolve(position(index)),
            Shape::Union(union, members) => {
                let (_, member) = members.iter().find(|(id, _)| *id == union.type_id(index))?;
                member.resolve(union.value_offset(index))
            }
            shape => Some((shape, index)),
        }
    }

    /// Writes a scalar plainly, a nested value as JSON, and a null not at all.
    pub fn write_text(&self, index: usize, out: &mut String) -> Written {
        match self.resolve(index) {
            None => return Written::Nothing,
            Some((Shape::Text(text) | Shape::Json(text), index)) => {
                out.push_str(text(index));
                return Written::Text;
            }
            Some((Shape::Bare(write) | Shape::Quoted(write), index)) => write(index, out),
            Some(_) => self.write_json(index, out),
        }
        Written::Other
    }

    pub fn write_json(&self, index: usize, out: &mut String) {
        match self.resolve(index) {
            Some((Shape::Text(text), index)) => write_string(text(index), out),
            Some((Shape::Json(text), index)) => write_raw(text(index), out),
            Some((Shape::Bare(write), index)) => {
                let start = out.len();
                write(index, out);
                if matches!(&out[start..], "NaN" | "inf" | "-inf") {
                    let word = out.split_off(start).replace("inf", "Infinity");
                    write_string(&word, out);
                }
            }
            Some((Shape::Quoted(write), index)) => {
                out.push('"');
                write(index, out);
                out.push('"');
            }
            Some((Shape::List(range, items), index)) => {
                write_list(['[', ']'], range(index), out, |item, out| items.write_json(item, out));
            }
            Some((Shape::Map(range, entries), index)) => {
                let [keys, values] = &**entries;
                write_list(['{', '}'], range(index), out, |entry, out| {
                    let mut key = String::new();
                    keys.write_text(entry, &mut key);
                    write_string(&key, out);
                    out.push(':');
                    values.write_json(entry, out);
                });
            }
            Some((Shape::Struct(objects, members), index)) => objects.write(members, index, out),
            _ => out.push_str("null"),
        }
    }
}

fn shape_of<'a>(array: &'a dyn Array) -> Result<Shape<'a>> {
    let boxed = |array: &'a ArrayRef| Values::new(array).map(Box::new);
    Ok(match array.data_type() {
        DataType::Null => Shape::Null,
        DataType::Utf8 => text(array.as_string::<i32>(), |array, index| array.value(index)),
        DataType::LargeUtf8 => text(array.as_string::<i64>(), |array, index| array.value(index)),
        DataType::Utf8View => text(array.as_string_view(), |array, index| array.value(index)),
        DataType::List(item) => list::<i32>(array, item)?,
        DataType::LargeList(item) => list::<i64>(array, item)?,
        DataType::ListView(item) => list_view::<i32>(array, item)?,
        DataType::LargeListView(item) => list_view::<i64>(array, item)?,
        DataType::FixedSizeList(item, size) => {
            let size = *size as usize;
            let range = move |index| index * size..(index + 1) * size;
            let items = Values::of_field(array.as_fixed_size_list().values(), item)?;
            Shape::List(Box::new(range), Box::new(items))
        }
        DataType::Map(..) => {
            let map = array.as_map();
            let entries =
                [Values::new(map.keys())?, Values::of_field(map.values(), map.entries_fields().1)?];
            Shape::Map(between(map.value_offsets()), Box::new(entries))
        }
        DataType::Struct(fields) => {
            let members = array.as_struct().columns().iter().zip(fields);
            let members = members.map(|(member, field)| Values::of_field(member, field));
            Shape::Struct(Objects::with_fields(fields), members.collect::<Result<_>>()?)
        }
        DataType::Union(fields, _) => {
            let union = array.as_union();
            let members = fields
                .iter()
                .map(|(id, field)| Ok((id, Values::of_field(union.child(id), field)?)));
            Shape::Union(union, members.collect::<Result<_>>()?)
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            if dictionary.values().is_empty() {
                return Ok(Shape::Null);
            }
            let keys = dictionary.normalized_keys();
            Shape::Indirect(Box::new(move |index| keys[index]), boxed(dictionary.values())?)
        }
        DataType::RunEndEncoded(..) => downcast_run_array! {
            array => Shape::Indirect(Box::new(|index| array.get_physical_index(index)), boxed(array.values())?),
            other => anyhow::bail!("{other} is not a valid type"),
        },
        DataType::Duration(unit) => Shape::Quoted(duration(integers(array)?, *unit)),
        DataType::Timestamp(unit, Some(zone)) => {
            Shape::Quoted(zoned(array, *unit, zone.parse().ok())?)
        }
        other if other.is_numeric() || *other == DataType::Boolean => Shape::Bare(scalar(array)?),
        _ => Shape::Quoted(scalar(array)?),
    })
}

fn text<'a, A>(array: &'a A, value: impl Fn(&'a A, usize) -> &'a str + 'a) -> Shape<'a> {
    Shape::Text(Box::new(move |index| value(array, index)))
}

fn between<O: OffsetSizeTrait>(offsets: &[O]) -> Lookup<'_, Range<usize>> {
    Box::new(|index| offsets[index].as_usize()..offsets[index + 1].as_usize())
}

fn list<'a, O: OffsetSizeTrait>(array: &'a dyn Array, item: &Field) -> Result<Shape<'a>> {
    let list = array.as_list::<O>();
    Ok(Shape::List(between(list.value_offsets()), Box::new(Values::of_field(list.values(), item)?)))
}

fn list_view<'a, O: OffsetSizeTrait>(array: &'a dyn Array, item: &Field) -> Result<Shape<'a>> {
    let list = array.as_list_view::<O>();
    let range = |index| {
        let start = list.value_offset(index).as_usize();
        start..start + list.value_size(index).as_usize()
    };
    Ok(Shape::List(Box::new(range), Box::new(Values::of_field(list.values(), item)?)))
}

/// Arrow's own text, or the stored integer for a date or time that no calendar or clock shows.
fn scalar(array: &dyn Array) -> Result<WriteScalar<'_>> {
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new())?;
    Ok(Box::new(move |index, out| {
        if formatter.value(index).write(out).is_err()
            && let Ok(stored) = integers(&array.slice(index, 1))
        {
            out.push_str(&stored.value(0).to_string());
        }
    }))
}

/// In UTC where the zone is unknown, or its offset has seconds, which ISO 8601 cannot write.
fn zoned(array: &dyn Array, unit: TimeUnit, zone: Option<Tz>) -> Result<WriteScalar<'_>> {
    let in_utc =
        array.to_data().into_builder().data_type(DataType::Timestamp(unit, Some("UTC".into())));
    let (in_utc, ticks) = (make_array(in_utc.build()?), integers(array)?);
    let local = zone.map(|zone| anyhow::Ok((zone, scalar(array)?))).transpose()?;
    let per_second = 10i64.pow(fraction_digits(unit) as u32);
    Ok(Box::new(move |index, out| {
        let instant = DateTime::from_timestamp(ticks.value(index).div_euclid(per_second), 0);
        let has_seconds = |zone: &Tz| {
            instant.is_some_and(|it| {
                zone.offset_from_utc_datetime(&it.naive_utc()).fix().local_minus_utc() % 60 != 0
            })
        };
        match &local {
            Some((zone, write)) if !has_seconds(zone) => write(index, out),
            _ => scalar(&in_utc).iter().for_each(|write| write(index, out)),
        }
    }))
}

fn fraction_digits(unit: TimeUnit) -> usize {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}

fn integers(array: &dyn Array) -> Result<Int64Array> {
    Ok(cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone())
}

/// ISO 8601 in seconds. Arrow's own text fails on the longest durations.
fn duration(ticks: Int64Array, unit: TimeUnit) -> WriteScalar<'static> {
    let digits = fraction_digits(unit);
    let per_second = 10u64.pow(digits as u32);
    Box::new(move |index, out| {
        let ticks = ticks.value(index);
        let sign = if ticks < 0 { "-" } else { "" };
        let (whole, fraction) =
            (ticks.unsigned_abs() / per_second, ticks.unsigned_abs() % per_second);
        let fraction = format!(".{fraction:0digits$}");
        out.push_str(&format!(
            "{sign}PT{whole}{}S",
            fraction.trim_end_matches('0').trim_end_matches('.')
        ));
    })
}
