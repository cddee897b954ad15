//! Arrow arrays of arbitrary type.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, StringArray, StringViewArray, make_array};
use arrow_buffer::{Buffer, NullBuffer};
use arrow_data::{ArrayData, ArrayDataBuilder};
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, TimeUnit, UnionFields, UnionMode};
use libfuzzer_sys::arbitrary::{Result, Unstructured};

use crate::values::{below, floats, numbers, texts};

const FIXED_TYPES: [DataType; 12] = [
    DataType::Int64,
    DataType::UInt64,
    DataType::Int32,
    DataType::UInt16,
    DataType::Int8,
    DataType::Float16,
    DataType::Float32,
    DataType::Date32,
    DataType::Timestamp(TimeUnit::Microsecond, None),
    DataType::Interval(IntervalUnit::MonthDayNano),
    DataType::Decimal128(38, 2),
    DataType::Decimal256(76, 0),
];

/// An array with at most `depth` levels of types within its own.
pub fn array(input: &mut Unstructured, len: usize, depth: u32) -> Result<ArrayRef> {
    let builder = match depth > 0 && input.ratio(1, 3)? {
        true => nested(input, len, depth - 1)?,
        false => flat(input, len)?,
    };
    let data = builder.len(len).build().unwrap();
    let has_no_mask = matches!(
        data.data_type(),
        DataType::Null | DataType::Union(..) | DataType::RunEndEncoded(..)
    );
    if has_no_mask || input.arbitrary()? {
        return Ok(make_array(data));
    }
    let valid: NullBuffer = below(input, len, 3)?.into_iter().map(|number| number > 0).collect();
    Ok(make_array(data.into_builder().nulls(Some(valid)).build().unwrap()))
}

fn flat(input: &mut Unstructured, len: usize) -> Result<ArrayDataBuilder> {
    Ok(match input.int_in_range(0..=11)? {
        0..=3 => fixed(input.choose(&FIXED_TYPES)?.clone(), numbers(input, len)?),
        4 | 5 => ArrayData::builder(DataType::Float64).add_buffer(floats(input, len)?.into()),
        6 | 7 => StringArray::from(texts(input, len)?).into_data().into_builder(),
        8 => StringViewArray::from(texts(input, len)?).into_data().into_builder(),
        9 => {
            let flags = below(input, len, 2)?.into_iter().map(|flag| flag == 1);
            BooleanArray::from(flags.collect::<Vec<_>>()).into_data().into_builder()
        }
        10 => fixed(DataType::FixedSizeBinary(5), numbers(input, len)?),
        _ => ArrayData::builder(DataType::Null),
    })
}

fn fixed(data_type: DataType, numbers: Vec<i64>) -> ArrayDataBuilder {
    let width = match data_type {
        DataType::FixedSizeBinary(width) => width as usize,
        _ => data_type.primitive_width().unwrap(),
    };
    let widen = |number: i64| {
        let sign = std::iter::repeat((number >> 63) as u8);
        number.to_le_bytes().into_iter().chain(sign).take(width)
    };
    let bytes: Vec<u8> = numbers.into_iter().flat_map(widen).collect();
    ArrayData::builder(data_type).add_buffer(Buffer::from_slice_ref(bytes))
}

/// How many times longer than usual the lists are, where there are few.
fn stretch(input: &mut Unstructured, lists: usize) -> Result<usize> {
    Ok((*input.choose(&[0, 3000])? / lists.max(1)).max(1))
}

fn nested(input: &mut Unstructured, len: usize, depth: u32) -> Result<ArrayDataBuilder> {
    let child = |input: &mut Unstructured, name: &str, len| -> Result<(FieldRef, ArrayData)> {
        let data = array(input, len, depth)?.to_data();
        Ok((Arc::new(Field::new(name, data.data_type().clone(), true)), data))
    };
    let as_i32 =
        |numbers: &[usize]| numbers.iter().map(|&number| number as i32).collect::<Buffer>();
    let small = below(input, len, 4)?;
    Ok(match input.int_in_range(0..=6)? {
        0 => {
            let mut offsets = vec![0];
            let stretch = stretch(input, len)?;
            small.iter().for_each(|len| offsets.push(offsets[offsets.len() - 1] + len * stretch));
            let (field, items) = child(input, "item", offsets[len])?;
            let list = ArrayData::builder(DataType::List(field));
            list.add_buffer(as_i32(&offsets)).add_child_data(items)
        }
        1 => {
            let (field, items) = child(input, "item", 20)?;
            let buffers = vec![as_i32(&below(input, len, 17)?), as_i32(&small)];
            ArrayData::builder(DataType::ListView(field)).buffers(buffers).add_child_data(items)
        }
        2 => {
            let size = 2 * stretch(input, len)?;
            let (field, items) = child(input, "item", size * len)?;
            ArrayData::builder(DataType::FixedSizeList(field, size as i32)).add_child_data(items)
        }
        3 => {
            let (a, b) = (child(input, "a", len)?, child(input, "b", len)?);
            ArrayData::builder(DataType::Struct([a.0, b.0].into())).child_data(vec![a.1, b.1])
        }
        4 => {
            let (field, values) = child(input, "values", 12)?;
            let values_type = field.data_type().clone().into();
            ArrayData::builder(DataType::Dictionary(DataType::Int32.into(), values_type))
                .add_buffer(as_i32(&below(input, len, 12)?))
                .add_child_data(values)
        }
        5 => {
            let ends: Vec<_> = (1..=len).filter(|&end| end == len || small[end] == 0).collect();
            let (field, values) = child(input, "values", ends.len())?;
            let ends =
                ArrayData::builder(DataType::Int32).len(ends.len()).add_buffer(as_i32(&ends));
            let ends_field = Field::new("run_ends", DataType::Int32, false).into();
            ArrayData::builder(DataType::RunEndEncoded(ends_field, field))
                .child_data(vec![ends.build().unwrap(), values])
        }
        _ => {
            let (a, b) = (child(input, "a", len)?, child(input, "b", len)?);
            let fields: UnionFields = [(0, a.0), (1, b.0)].into_iter().collect();
            let mut buffers = vec![small.iter().map(|number| *number as i8 % 2).collect()];
            let mode = *input.choose(&[UnionMode::Sparse, UnionMode::Dense])?;
            if mode == UnionMode::Dense {
                buffers.push((0..len as i32).collect());
            }
            let union = ArrayData::builder(DataType::Union(fields, mode));
            union.buffers(buffers).child_data(vec![a.1, b.1])
        }
    })
}
