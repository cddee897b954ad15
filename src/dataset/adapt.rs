//! An array in another type, with the same values.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, MapArray, StructArray, make_array, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Fields, TimeUnit};
use arrow_select::take::take;

use super::widen::{names, positions};
use crate::nested::item;

type Adapted = Result<ArrayRef, ArrowError>;

/// The same values in a type that merging has chosen. It fails on a value that does not fit.
pub fn adapt(array: &ArrayRef, to: &DataType) -> Adapted {
    if array.data_type() == to {
        return Ok(array.clone());
    }
    convert(array, to).or_else(|error| {
        let is_all_null = array.logical_null_count() == array.len();
        if is_all_null { Ok(new_null_array(to, array.len())) } else { Err(error) }
    })
}

/// Adapts the batches of one column. A large dictionary that they share is converted only once.
#[derive(Default)]
pub struct Adapter {
    /// The last dictionary's entries, before and after.
    last: ArcSwapOption<(ArrayData, ArrayRef)>,
}

impl Adapter {
    pub fn adapt(&self, array: &ArrayRef, to: &DataType) -> Adapted {
        if let (Some(dictionary), DataType::Dictionary(_, values)) =
            (array.as_any_dictionary_opt(), to)
            && dictionary.values().data_type() != &**values
        {
            let own = dictionary.values().to_data();
            let known = self.last.load_full().filter(|last| last.0.ptr_eq(&own));
            let convert = || Some(Arc::new((own, adapt(dictionary.values(), values).ok()?)));
            if let Some(known) = known.or_else(convert) {
                self.last.store(Some(known.clone()));
                return adapt(&dictionary.with_values(known.1.clone()), to);
            }
        }
        adapt(array, to)
    }
}

fn convert(array: &ArrayRef, to: &DataType) -> Adapted {
    use DataType::*;
    let from = array.data_type();
    match (from, to) {
        (Null, _) | (_, Null) => Err(unfit(to)),
        (Dictionary(..), Dictionary(keys, values)) => {
            let dictionary = array.as_any_dictionary();
            let values = adapt(dictionary.values(), values)?.to_data();
            let keys = cast(dictionary.keys(), keys)?.to_data().into_builder();
            Ok(make_array(keys.data_type(to.clone()).child_data(vec![values]).build()?))
        }
        (Dictionary(..), _) => {
            let dictionary = array.as_any_dictionary();
            adapt(&take(dictionary.values(), dictionary.keys(), None)?, to)
        }
        (RunEndEncoded(_, values), _) => adapt(&cast(array, values.data_type())?, to),
        (_, Dictionary(_, values)) => cast(&adapt(array, values)?, to),
        (Struct(found), Struct(wanted)) => {
            let places = positions(names(wanted), names(found));
            Ok(Arc::new(members(array.as_struct(), wanted, places)?))
        }
        (Map(..), Map(field, sorted)) => {
            let (map, Struct(wanted)) = (array.as_map(), field.data_type()) else {
                return Err(unfit(to));
            };
            let entries = members(map.entries(), wanted, vec![Some(0), Some(1)])?;
            let (offsets, nulls) = (map.offsets().clone(), map.nulls().cloned());
            Ok(Arc::new(MapArray::try_new(field.clone(), offsets, entries, nulls, *sorted)?))
        }
        _ => match (item(from), item(to), ticks_a_day(from).zip(ticks_a_day(to))) {
            (Some(_), Some(wanted), _) => {
                let (data, wanted) = (array.to_data(), wanted.clone());
                let items = adapt(&make_array(data.child_data()[0].clone()), wanted.data_type())?;
                let same_kind = match from {
                    List(_) => List(wanted),
                    LargeList(_) => LargeList(wanted),
                    ListView(_) => ListView(wanted),
                    FixedSizeList(_, size) => FixedSizeList(wanted, *size),
                    _ => LargeListView(wanted),
                };
                let lists =
                    data.into_builder().data_type(same_kind).child_data(vec![items.to_data()]);
                cast(&make_array(lists.build()?), to)
            }
            (None, None, Some(rates)) => rescale(array, to, rates),
            (None, None, None) if !from.is_nested() && !to.is_nested() => cast(array, to),
            _ => Err(unfit(to)),
        },
    }
}

fn members(
    array: &StructArray,
    wanted: &Fields,
    places: Vec<Option<usize>>,
) -> Result<StructArray, ArrowError> {
    let members = wanted.iter().zip(places).map(|(field, place)| match place {
        Some(place) => adapt(array.column(place), field.data_type()),
        None => Ok(new_null_array(field.data_type(), array.len())),
    });
    let members = members.collect::<Result<_, _>>()?;
    StructArray::try_new_with_length(wanted.clone(), members, array.nulls().cloned(), array.len())
}

fn cast(array: &dyn Array, to: &DataType) -> Adapted {
    cast_with_options(array, to, &CastOptions { safe: false, ..Default::default() })
}

fn unfit(to: &DataType) -> ArrowError {
    ArrowError::CastError(format!("a value does not fit {to}"))
}

fn ticks_a_day(data_type: &DataType) -> Option<i64> {
    use DataType::*;
    let unit = match data_type {
        Date32 => return Some(1),
        Date64 => TimeUnit::Millisecond,
        Timestamp(unit, _) | Duration(unit) | Time32(unit) | Time64(unit) => *unit,
        _ => return None,
    };
    Some(match unit {
        TimeUnit::Second => 86_400,
        TimeUnit::Millisecond => 86_400_000,
        TimeUnit::Microsecond => 86_400_000_000,
        TimeUnit::Nanosecond => 86_400_000_000_000,
    })
}

/// Arrow's casts between units round, and some of them wrap.
fn rescale(array: &ArrayRef, to: &DataType, (from_rate, to_rate): (i64, i64)) -> Adapted {
    let stored = |it: &DataType| match it.primitive_width() {
        Some(4) => DataType::Int32,
        _ => DataType::Int64,
    };
    let retyped = |array: &dyn Array, to: DataType| {
        array.to_data().into_builder().data_type(to).build().map(make_array)
    };
    let ticks = cast(&retyped(array, stored(array.data_type()))?, &DataType::Int64)?;
    let ticks = ticks.as_primitive::<Int64Type>().try_unary::<_, Int64Type, _>(|ticks| {
        let scaled = match from_rate / to_rate {
            0 => ticks.checked_mul(to_rate / from_rate),
            divisor => (ticks % divisor == 0).then_some(ticks / divisor),
        };
        scaled.ok_or_else(|| unfit(to))
    })?;
    retyped(&cast(&ticks, &stored(to))?, to.clone())
}
