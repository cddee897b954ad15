//! Arrays of any type, sliced at every level and with real values beneath their nulls.

use arrow::array::*;
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, UnionMode};
use rand::prelude::*;

use super::{pick, values};
use crate::support::shared;

pub fn array(rng: &mut StdRng, field: &Field, len: usize) -> ArrayRef {
    sliced(rng, field.data_type(), field.is_nullable(), len)
}

fn sliced(rng: &mut StdRng, data_type: &DataType, nullable: bool, len: usize) -> ArrayRef {
    let (before, after) = pick(rng, &[(0, 0), (0, 0), (1, 0), (9, 2)]);
    whole(rng, data_type, nullable, before + len + after).slice(before, len)
}

/// The low `width` bytes of each number.
fn buffer(numbers: impl IntoIterator<Item = i64>, width: usize) -> Buffer {
    let mut bytes = Vec::new();
    numbers.into_iter().for_each(|number| bytes.extend_from_slice(&number.to_le_bytes()[..width]));
    Buffer::from_slice_ref(bytes)
}

fn primitives(rng: &mut StdRng, data_type: &DataType, len: usize) -> Buffer {
    let width = data_type.primitive_width().unwrap();
    match data_type {
        Float64 if rng.random_bool(0.8) => values::floats(rng, len).into(),
        Float32 if rng.random_bool(0.8) => {
            values::floats(rng, len).into_iter().map(|value| value as f32).collect()
        }
        _ if width <= 8 => buffer(values::integers(rng, len), width),
        _ => {
            let (words, is_small) = (width / 8, rng.random());
            let mut digits = values::integers(rng, len * words);
            for value in digits.chunks_mut(words).filter(|_| is_small) {
                let sign = value[0] >> 63;
                value[1..].fill(sign);
            }
            buffer(digits, 8)
        }
    }
}

fn list_lengths(rng: &mut StdRng, len: usize) -> Vec<i64> {
    let bits = if len > 300 { 2 } else { pick(rng, &[0, 2, 2, 4]) };
    match rng.random_bool(0.2) {
        true => vec![rng.random_range(0..3); len],
        false => (0..len).map(|_| values::skewed(rng, bits)).collect(),
    }
}

fn running_sums(lengths: &[i64]) -> impl Iterator<Item = i64> {
    lengths.iter().scan(0, |sum, length| {
        *sum += length;
        Some(*sum)
    })
}

fn whole(rng: &mut StdRng, data_type: &DataType, nullable: bool, len: usize) -> ArrayRef {
    let nulls =
        (nullable && rng.random_bool(0.7)).then(|| NullBuffer::from(values::validity(rng, len)));
    let data = ArrayData::builder(data_type.clone()).len(len);
    let like = |array: &dyn Array| array.to_data().into_builder();
    let offset_width = if matches!(data_type, LargeList(_) | LargeListView(_)) { 8 } else { 4 };
    // These have no nulls of their own, so a parent that forbids nulls forbids them in the child.
    let inner = |rng: &mut StdRng, field: &Field, len| {
        sliced(rng, field.data_type(), nullable && field.is_nullable(), len)
    };
    let data = match data_type {
        Null => return shared(NullArray::new(len)),
        Boolean => {
            let flags = values::integers(rng, len).into_iter().map(|number| number & 1 == 1);
            like(&BooleanArray::from(flags.collect::<Vec<_>>()))
        }
        Utf8 => like(&StringArray::from(values::strings(rng, len))),
        LargeUtf8 => like(&LargeStringArray::from(values::strings(rng, len))),
        Utf8View => like(&StringViewArray::from(values::strings(rng, len))),
        Binary => like(&BinaryArray::from_iter_values(values::blobs(rng, len))),
        LargeBinary => like(&LargeBinaryArray::from_iter_values(values::blobs(rng, len))),
        BinaryView => like(&BinaryViewArray::from_iter_values(values::blobs(rng, len))),
        FixedSizeBinary(size) => {
            let mut blobs = values::blobs(rng, len);
            blobs.iter_mut().for_each(|blob| blob.resize(*size as usize, 7));
            data.add_buffer(blobs.concat().into())
        }
        List(item) | LargeList(item) | Map(item, _) => {
            let offsets: Vec<i64> = running_sums(&list_lengths(rng, len + 1)).collect();
            let items = array(rng, item, offsets[len] as usize + 1);
            data.add_buffer(buffer(offsets, offset_width)).add_child_data(items.to_data())
        }
        ListView(item) | LargeListView(item) => {
            let sizes = list_lengths(rng, len);
            let count = len as i64 + 16;
            let starts: Vec<i64> =
                sizes.iter().map(|size| rng.random_range(0..=count - size)).collect();
            data.buffers(vec![buffer(starts, offset_width), buffer(sizes, offset_width)])
                .add_child_data(array(rng, item, count as usize).to_data())
        }
        FixedSizeList(item, size) => {
            data.add_child_data(array(rng, item, len * *size as usize).to_data())
        }
        Struct(fields) => {
            data.child_data(fields.iter().map(|f| array(rng, f, len).to_data()).collect())
        }
        Union(fields, mode) => {
            let known: Vec<i8> = fields.iter().map(|field| field.0).collect();
            let choose = |number: i64| known[number.unsigned_abs() as usize % known.len()];
            let ids: Vec<i8> = values::integers(rng, len).into_iter().map(choose).collect();
            let mut used = [0; 128];
            let mut place = |&id: &i8| {
                used[id as usize] += pick(rng, &[1, 1, 1, 0, 2]);
                used[id as usize]
            };
            let offsets = (*mode == UnionMode::Dense).then(|| ids.iter().map(&mut place).collect());
            let child_len =
                |id: i8| if offsets.is_some() { used[id as usize] as usize + 1 } else { len };
            let children =
                fields.iter().map(|(id, field)| inner(rng, field, child_len(id))).collect();
            return shared(
                UnionArray::try_new(fields.clone(), ids.into(), offsets, children).unwrap(),
            );
        }
        Dictionary(key, value) => {
            let count = pick(rng, &[1, 3, 3, 20, 100, 128]);
            let keys = values::integers(rng, len).into_iter().map(|key| key.rem_euclid(count));
            data.add_buffer(buffer(keys, key.primitive_width().unwrap()))
                .add_child_data(sliced(rng, value, nullable, count as usize).to_data())
        }
        RunEndEncoded(end, value) => {
            let share = pick(rng, &[1.0, 0.3, 0.01]);
            let ends: Vec<i64> = (1..=len as i64)
                .filter(|&end| end == len as i64 || rng.random_bool(share))
                .collect();
            let values = inner(rng, value, ends.len()).to_data();
            let ends = ArrayData::builder(end.data_type().clone())
                .len(ends.len())
                .add_buffer(buffer(ends, end.data_type().primitive_width().unwrap()));
            return make_array(
                data.child_data(vec![ends.build().unwrap(), values]).build().unwrap(),
            );
        }
        _ => data.add_buffer(primitives(rng, data_type, len)),
    };
    make_array(data.nulls(nulls).build().unwrap())
}
