//! Integers of 8 and 16 bits, which Parquet stores in 32.

use anyhow::{Result, ensure};
use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int32Type};
use parquet::basic::ConvertedType;

pub fn data_type(converted: ConvertedType) -> Option<DataType> {
    Some(match converted {
        ConvertedType::INT_8 => DataType::Int8,
        ConvertedType::INT_16 => DataType::Int16,
        ConvertedType::UINT_8 => DataType::UInt8,
        ConvertedType::UINT_16 => DataType::UInt16,
        _ => return None,
    })
}

pub fn decode(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let count = if to.primitive_width() == Some(1) { 1 << 8 } else { 1 << 16 };
    let is_signed = to.is_signed_integer();
    // Java has no unsigned numbers, so its writers may store 255 as -1.
    let range = -count / 2..if is_signed { count / 2 } else { count };
    let checked = array.as_primitive::<Int32Type>().try_unary::<_, Int32Type, _>(|value| {
        ensure!(range.contains(&value), "{value} does not fit its type {to}");
        Ok(if is_signed { value } else { value & (count - 1) })
    })?;
    Ok(cast(&checked, to)?)
}
