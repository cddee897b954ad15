//! Pyarrow has objects only for intervals of months, days and nanoseconds, which hold the others.

use std::sync::Arc;

use arrow_array::types::IntervalMonthDayNanoType;
use arrow_array::{Array, IntervalDayTimeArray, IntervalYearMonthArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, FieldRef, IntervalUnit};

/// The same values with every interval in that unit, or `None` if they already are.
pub fn widened(data: &ArrayData) -> Result<Option<ArrayData>, ArrowError> {
    let wide = match data.data_type() {
        DataType::Interval(IntervalUnit::YearMonth) => IntervalYearMonthArray::from(data.clone())
            .unary::<_, IntervalMonthDayNanoType>(
            |months| IntervalMonthDayNano::new(months, 0, 0),
        ),
        DataType::Interval(IntervalUnit::DayTime) => IntervalDayTimeArray::from(data.clone())
            .unary(|span| {
                IntervalMonthDayNano::new(0, span.days, i64::from(span.milliseconds) * 1_000_000)
            }),
        _ => return with_widened_children(data),
    };
    Ok(Some(wide.into_data()))
}

fn with_widened_children(data: &ArrayData) -> Result<Option<ArrayData>, ArrowError> {
    use DataType::*;
    let changed = data.child_data().iter().map(widened).collect::<Result<Vec<_>, _>>()?;
    if changed.iter().all(Option::is_none) {
        return Ok(None);
    }
    let children = changed.into_iter().zip(data.child_data());
    let children: Vec<_> = children.map(|(new, old)| new.unwrap_or_else(|| old.clone())).collect();
    let retyped = |at: usize, field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(children[at].data_type().clone()))
    };
    let mut data_type = data.data_type().clone();
    match &mut data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => {
            *item = retyped(0, item)
        }
        FixedSizeList(item, _) | Map(item, _) => *item = retyped(0, item),
        RunEndEncoded(_, values) => *values = retyped(1, values),
        Dictionary(_, values) => **values = children[0].data_type().clone(),
        Struct(fields) => {
            *fields = fields.iter().enumerate().map(|(at, f)| retyped(at, f)).collect()
        }
        Union(fields, _) => {
            *fields = fields.iter().enumerate().map(|(at, (id, f))| (id, retyped(at, f))).collect();
        }
        _ => {}
    }
    data.clone().into_builder().data_type(data_type).child_data(children).build().map(Some)
}
