//! Booleans, numbers and times: a stream for each of a value's keys. Only the first has nulls.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray};
use arrow_array::{downcast_primitive, downcast_primitive_array};
use arrow_buffer::{
    ArrowNativeType, Buffer, IntervalDayTime, IntervalMonthDayNano, NullBuffer, ScalarBuffer,
    ToByteSlice, i256,
};
use arrow_schema::DataType;
use half::f16;

use super::keys::{Keyed, Layout, MAX_PARTS};
use super::{AnyStream, Buffered, Shape, Shred, StreamVisitor, Streams, null_buffer, pack_bits};
use crate::bits::cpu::accelerated;
use crate::bits::{Tail, collect};
use crate::error::Checked;
use crate::model::numbers::{Meaning, Numbers};
use crate::source::Source;
use crate::stream::{Context, NumberChunk, Selection, Stream};

/// Calls a function that is generic over [`Keyed`] with the type for a layout other than `Bool`.
macro_rules! with_native {
    ($layout:expr, $function:ident($($argument:expr),+)) => {
        match $layout {
            Layout::I8 => $function::<i8>($($argument),+),
            Layout::I16 => $function::<i16>($($argument),+),
            Layout::I32 => $function::<i32>($($argument),+),
            Layout::I64 => $function::<i64>($($argument),+),
            Layout::U8 | Layout::Bool => $function::<u8>($($argument),+),
            Layout::U16 => $function::<u16>($($argument),+),
            Layout::U32 => $function::<u32>($($argument),+),
            Layout::U64 => $function::<u64>($($argument),+),
            Layout::F16 => $function::<f16>($($argument),+),
            Layout::F32 => $function::<f32>($($argument),+),
            Layout::F64 => $function::<f64>($($argument),+),
            Layout::I128 => $function::<i128>($($argument),+),
            Layout::I256 => $function::<i256>($($argument),+),
            Layout::DayTime => $function::<IntervalDayTime>($($argument),+),
            Layout::MonthDayNano => $function::<IntervalMonthDayNano>($($argument),+),
        }
    };
}
pub(super) use with_native;

pub struct Shredder {
    layout: Layout,
    parts: Vec<Numbers>,
}

impl Shredder {
    pub fn new(layout: Layout) -> Self {
        Self { layout, parts: vec![Numbers::default(); layout.parts().len()] }
    }
}

fn append_keys<T: Keyed + ArrowNativeType>(
    values: &Buffer,
    range: Range<usize>,
    parts: &mut [Numbers],
) {
    for (part, numbers) in parts.iter_mut().enumerate().take(T::LAYOUT.parts().len()) {
        numbers
            .values
            .extend(values.typed_data::<T>()[range.clone()].iter().map(|v| v.to_keys()[part]));
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let start = self.parts[0].len();
        downcast_primitive_array!(
            array => with_native!(self.layout, append_keys(array.values().inner(), range.clone(), &mut self.parts)),
            _ => self.parts[0].values.extend(range.clone().map(|at| i64::from(array.as_boolean().value(at)))),
        );
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            let len = self.parts[0].len();
            self.parts[0].nulls.resize(len, false);
            for at in (!&nulls.inner().slice(range.start, range.len())).set_indices() {
                self.parts[0].nulls[start + at] = true;
                self.parts.iter_mut().for_each(|part| part.values[start + at] = 0);
            }
        }
        self.parts[0].pad_nulls();
        0
    }

    fn append_nulls(&mut self, count: usize) {
        self.parts[0].push_nulls(count);
        self.parts[1..].iter_mut().for_each(|part| part.values.resize(part.len() + count, 0));
    }

    fn reserve(&mut self, factor: f64) {
        self.parts.iter_mut().for_each(|part| super::reserve(&mut part.values, factor));
    }

    fn drain(&mut self, _: u64, out: &mut Vec<Buffered>) {
        let meaning = match self.layout {
            Layout::F32 => Meaning::Singles,
            Layout::F64 => Meaning::Doubles,
            _ => Meaning::Integers,
        };
        out.extend(
            self.parts.iter_mut().map(|part| Buffered::Numbers(std::mem::take(part), meaning)),
        );
    }
}

pub struct Assembler {
    pub data_type: DataType,
    pub layout: Layout,
    pub parts: Box<[Stream<NumberChunk>]>,
}

fn native_buffer<T: Keyed + ArrowNativeType>(parts: &mut [Vec<i64>; MAX_PARTS]) -> Buffer {
    let mut first = std::mem::take(&mut parts[0]);
    if size_of::<T>() == size_of::<i64>() && T::LAYOUT.parts().len() == 1 {
        let value = |key: i64| {
            let bytes = *T::from_keys([key, 0, 0, 0]).to_byte_slice().first_chunk()?;
            Some(i64::from_ne_bytes(bytes))
        };
        accelerated(
            #[inline(always)]
            || match T::LAYOUT {
                Layout::I64 => {}
                // Floats that are not negative are their own keys.
                Layout::F64 if first.chunks(256).all(|it| it.iter().fold(0, |a, b| a | b) >= 0) => {
                }
                _ => first.iter_mut().for_each(|key| *key = value(*key).unwrap_or(0)),
            },
        );
        return first.into();
    }
    accelerated(
        #[inline(always)]
        || match T::LAYOUT.parts().len() {
            2 if parts[1].is_empty() => widened(&first),
            1 => collect(first.iter().map(|&key| T::from_keys([key, 0, 0, 0]))),
            2 => collect(first.iter().zip(&parts[1]).map(|(&a, &b)| T::from_keys([a, b, 0, 0]))),
            _ => {
                let key = |part: usize, at: usize| parts[part].get(at).copied().unwrap_or(0);
                let value = |(at, &low)| T::from_keys([low, key(1, at), key(2, at), key(3, at)]);
                first.iter().enumerate().map(value).collect()
            }
        },
    )
    .into()
}

/// The values of two keys whose second is zero.
#[inline(always)]
fn widened<T: Keyed>(keys: &[i64]) -> Vec<T> {
    let value = |key: i64| {
        // The compiler's vector instructions for this take twice as long.
        compiler_fence(SeqCst);
        [T::from_keys([key, 0, 0, 0])]
    };
    let ((fours, rest), mut values) = (keys.as_chunks::<4>(), Vec::new());
    let mut tail = Tail::new(&mut values, keys.len());
    for &four in fours {
        tail.put([value(four[0]), value(four[1]), value(four[2]), value(four[3])].as_flattened());
    }
    rest.iter().for_each(|&key| tail.put(&value(key)));
    drop(tail);
    values
}

#[inline]
fn primitive_array<T: ArrowPrimitiveType>(
    values: Buffer,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> ArrayRef {
    use DataType::*;
    let values = ScalarBuffer::from(values);
    assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == values.len()));
    // SAFETY: the line above is all that Arrow asks. Its own check costs a single row a tenth more.
    let array = unsafe { PrimitiveArray::<T>::new_unchecked(values, nulls) };
    match data_type {
        Timestamp(_, Some(_)) | Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => {
            Arc::new(array.with_data_type(data_type.clone()))
        }
        _ => Arc::new(array),
    }
}

/// The array of a primitive type that has these values.
#[inline(always)]
pub fn array_of_values(
    data_type: &DataType,
    values: Buffer,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    macro_rules! primitive {
        ($arrow_type:ty) => {
            primitive_array::<$arrow_type> as fn(Buffer, Option<NullBuffer>, &DataType) -> ArrayRef
        };
    }
    let make = downcast_primitive! {
        data_type => (primitive),
        other => unreachable!("{other} is not a primitive type"),
    };
    make(values, nulls, data_type)
}

/// The array of a fixed-width type that has these keys, one vector for each of its streams. The second
/// of two may be empty for zeros.
pub fn array_of_keys(
    data_type: &DataType,
    layout: Layout,
    mut parts: [Vec<i64>; MAX_PARTS],
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    match layout {
        Layout::Bool => Arc::new(BooleanArray::new(pack_bits(&parts[0], |&key| key != 0), nulls)),
        _ => array_of_values(data_type, with_native!(layout, native_buffer(&mut parts)), nulls),
    }
}

/// The bytes of the value that has these keys, at the start of a word, and how many they are.
/// Not for values of more than 16 bytes.
#[inline(always)]
pub fn word_of_keys(layout: Layout, keys: [i64; MAX_PARTS]) -> (u128, usize) {
    fn word<T: Keyed + ArrowNativeType>(keys: [i64; MAX_PARTS]) -> (u128, usize) {
        let (value, mut word) = (T::from_keys(keys), [0; 16]);
        word.iter_mut().zip(value.to_byte_slice()).for_each(|(to, from)| *to = *from);
        (u128::from_ne_bytes(word), size_of::<T>())
    }
    with_native!(layout, word(keys))
}

impl Assembler {
    pub fn new(shape: Shape, layout: Layout, streams: &mut Streams) -> Checked<Self> {
        let parts = layout.parts().iter().map(|_| streams.take()).collect::<Checked<_>>()?;
        Ok(Self { data_type: shape.data_type.clone(), layout, parts })
    }

    #[inline(always)]
    pub fn get<T: Keyed>(&self, source: &Source, at: u64) -> Checked<Option<T>> {
        let Some(first) = self.parts[0].get(source, at)? else { return Ok(None) };
        let mut keys = [first, 0, 0, 0];
        for (key, part) in keys[1..T::LAYOUT.parts().len()].iter_mut().zip(&self.parts[1..]) {
            *key = part.get(source, at)?.unwrap_or(0);
        }
        Ok(Some(T::from_keys(keys)))
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let first = self.parts[0].read(source, context, selection)?;
        let nulls = null_buffer(&first.nulls);
        let mut parts = [first.values, Vec::new(), Vec::new(), Vec::new()];
        for (keys, stream) in parts[1..].iter_mut().zip(&self.parts[1..]) {
            match self.layout == Layout::I128 && stream.is_blank(source, selection) {
                true => context.charge_values(selection.len()).map(drop)?,
                false => *keys = stream.read(source, context, selection)?.values,
            }
        }
        Ok(array_of_keys(&self.data_type, self.layout, parts, nulls))
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        for (name, stream) in self.layout.parts().iter().zip(&self.parts) {
            visit(format!("{path}{name}"), AnyStream::Numbers(stream));
        }
    }
}
