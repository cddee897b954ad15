//! Two columns of which one follows from the other, in each way that the writer looks for.

use std::sync::Arc;

use arrow_array::types::{Float32Type, Int32Type};
use arrow_array::{ArrayRef, Float64Array, Int64Array, ListArray, StringArray};
use libfuzzer_sys::arbitrary::{Result, Unstructured};

use crate::values::{below, floats, numbers, texts};

pub fn pair(input: &mut Unstructured, len: usize) -> Result<[ArrayRef; 2]> {
    let kind = input.int_in_range(0..=4)?;
    // What happens to a row: 0 is an exception, and 1 and 2 are a null on either side.
    let rarity = *input.choose(&[5, 61, 1009])?;
    let fates = below(input, len, rarity)?;
    let reach = *input.choose(&[1, 2, 7])?;
    let (steps, rows) = (below(input, len, reach)?, || 0..len);
    let valid = |side: usize, row: usize| fates[row] != 1 + side;
    let integers = |side, value: &dyn Fn(usize) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter(rows().map(|row| valid(side, row).then(|| value(row)))))
    };
    let strings = |side, values: &[String], place: &dyn Fn(usize) -> usize| -> ArrayRef {
        let value = |row| valid(side, row).then(|| &values[place(row)]);
        Arc::new(StringArray::from_iter(rows().map(value)))
    };
    Ok(match kind {
        0 => {
            let (parent, other) = (numbers(input, len)?, numbers(input, len)?);
            let near = |row: usize| parent[row].wrapping_add(steps[row] as i64);
            let child = |row| if fates[row] == 0 { other[row] } else { near(row) };
            [integers(0, &|row| parent[row]), integers(1, &child)]
        }
        1 => {
            let (parent, is_single) = (floats(input, len)?, input.arbitrary()?);
            let near = |row: usize| ((parent[row] * 100.0).round() + steps[row] as f64) / 100.0;
            let column = |side, value: &dyn Fn(usize) -> f64| -> ArrayRef {
                let values = rows().map(|row| valid(side, row).then(|| value(row)));
                let values = Float64Array::from_iter(values);
                match is_single {
                    true => Arc::new(values.unary::<_, Float32Type>(|value| value as f32)),
                    false => Arc::new(values),
                }
            };
            [column(0, &|row| parent[row]), column(1, &near)]
        }
        2 => {
            let values = texts(input, len)?;
            let child = |row| if fates[row] == 0 { row / 2 } else { row };
            [strings(0, &values, &|row| row), strings(1, &values, &child)]
        }
        3 => {
            let keys = below(input, len, 13)?;
            let mut column = |side, place: &dyn Fn(usize) -> usize| -> Result<ArrayRef> {
                Ok(match input.arbitrary()? {
                    true => strings(side, &texts(input, 13 * reach)?, place),
                    false => {
                        let values = numbers(input, 13 * reach)?;
                        integers(side, &|row| values[place(row)])
                    }
                })
            };
            [column(0, &|row| keys[row])?, column(1, &|row| keys[row] * reach + steps[row])?]
        }
        _ => {
            let (items, shift) = (numbers(input, 12 * len)?, input.int_in_range(0..=1)?);
            let column = |side: usize| -> ArrayRef {
                let list = |row: usize| {
                    let own = &items[12 * row..][side * shift..12 - steps[row]];
                    let masked = side * usize::from(fates[row] == 0);
                    let item =
                        move |(at, &item)| Some(if at < masked { -100 } else { item as i32 });
                    valid(side, row).then(|| own.iter().enumerate().map(item))
                };
                Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(rows().map(list)))
            };
            [column(0), column(1)]
        }
    })
}
