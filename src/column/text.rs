//! Text and binary in all their forms: one stream of strings.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    BinaryType, BinaryViewType, ByteArrayType, ByteViewType, LargeBinaryType, LargeUtf8Type,
    StringViewType, Utf8Type,
};
use arrow_array::{Array, ArrayRef, FixedSizeBinaryArray, GenericByteArray, GenericByteViewArray};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use super::{
    Buffered, Shape, Shred, Streams, for_each_stretch, invalid_array, null_buffer, too_many,
};
use crate::error::{Checked, ensure};
use crate::model::strings::Strings;
use crate::source::Source;
use crate::stream::{Context, Selection, Stream, StringChunk, Text};

/// A view holds a value of up to this many bytes itself.
const INLINE_VIEW_BYTES: usize = 12;

#[derive(Default)]
pub struct Shredder(Text);

fn append_plain<T: ByteArrayType>(
    array: &GenericByteArray<T>,
    range: Range<usize>,
    out: &mut Strings,
) {
    let offsets = &array.value_offsets()[range.start..=range.end];
    let (first, start) = (offsets[0].as_usize(), out.bytes.len());
    out.bytes.extend_from_slice(&array.value_data()[first..offsets[range.len()].as_usize()]);
    out.ends.extend(offsets[1..].iter().map(|end| start + end.as_usize() - first));
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        for_each_stretch(array, range, |stretch, valid| {
            if !valid {
                return self.append_nulls(stretch.len());
            }
            let out = &mut self.0.strings;
            match array.data_type() {
                DataType::Utf8 => append_plain(array.as_string::<i32>(), stretch, out),
                DataType::LargeUtf8 => append_plain(array.as_string::<i64>(), stretch, out),
                DataType::Binary => append_plain(array.as_binary::<i32>(), stretch, out),
                DataType::LargeBinary => append_plain(array.as_binary::<i64>(), stretch, out),
                DataType::Utf8View => {
                    let array = array.as_string_view();
                    stretch.for_each(|at| out.push(array.value(at).as_bytes()));
                }
                DataType::BinaryView => {
                    let array = array.as_binary_view();
                    stretch.for_each(|at| out.push(array.value(at)));
                }
                _ => {
                    let array = array.as_fixed_size_binary();
                    stretch.for_each(|at| out.push(array.value(at)));
                }
            }
            if !self.0.nulls.is_empty() {
                self.0.nulls.resize(out.len(), false);
            }
        });
        0
    }

    fn append_nulls(&mut self, count: usize) {
        (0..count).for_each(|_| self.0.push(None));
    }

    fn drain(&mut self, _: u64, out: &mut Vec<Buffered>) {
        out.push(Buffered::Strings(std::mem::take(&mut self.0)));
    }
}

pub struct Assembler {
    data_type: DataType,
    blank_nulls: bool,
    pub stream: Stream<StringChunk>,
}

impl Assembler {
    pub fn new(shape: Shape, streams: &mut Streams) -> Checked<Self> {
        Ok(Self {
            data_type: shape.data_type.clone(),
            blank_nulls: shape.blank_nulls,
            stream: streams.take()?,
        })
    }

    pub fn is_utf8(&self) -> bool {
        matches!(self.data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let Text { strings, nulls: flags } = self.stream.read(source, context, selection)?;
        let nulls = if self.blank_nulls { None } else { null_buffer(&flags) };
        match self.data_type {
            DataType::Utf8 => plain::<Utf8Type>(strings, nulls),
            DataType::LargeUtf8 => plain::<LargeUtf8Type>(strings, nulls),
            DataType::Binary => plain::<BinaryType>(strings, nulls),
            DataType::LargeBinary => plain::<LargeBinaryType>(strings, nulls),
            DataType::Utf8View => views::<StringViewType>(strings, nulls),
            DataType::FixedSizeBinary(size) => {
                let null_count = flags.iter().filter(|&&null| null).count();
                context.charge((null_count as u64).saturating_mul(size as u64))?;
                fixed_size(strings, &flags, size, nulls)
            }
            _ => views::<BinaryViewType>(strings, nulls),
        }
    }
}

/// Checks that each value is UTF-8. Arrow's own check does the same several times slower.
fn check_utf8(strings: &Strings) -> Checked<()> {
    if !strings.bytes.is_ascii() {
        let text = simdutf8::basic::from_utf8(&strings.bytes);
        let whole =
            text.is_ok_and(|text| strings.ends.iter().all(|&end| text.is_char_boundary(end)));
        ensure!(whole, "a text value is not UTF-8");
    }
    Ok(())
}

/// Tests compare each array that skipped Arrow's validation with that validation.
fn checked_in_debug(array: impl Array + 'static) -> ArrayRef {
    debug_assert!(array.to_data().validate_full().is_ok());
    Arc::new(array)
}

fn plain<T: ByteArrayType>(strings: Strings, nulls: Option<NullBuffer>) -> Checked<ArrayRef> {
    T::Offset::from_usize(strings.bytes.len()).ok_or_else(|| too_many("bytes"))?;
    if matches!(T::DATA_TYPE, DataType::Utf8 | DataType::LargeUtf8) {
        check_utf8(&strings)?;
    }
    let mut offsets = Vec::with_capacity(strings.len() + 1);
    offsets.push(T::Offset::usize_as(0));
    offsets.extend(strings.ends.iter().map(|&end| T::Offset::usize_as(end)));
    // SAFETY: the ends of `Strings` rise and lie within its bytes, the last fits the offset type,
    // there is a null flag for each value, and text was checked to be UTF-8.
    Ok(checked_in_debug(unsafe {
        let offsets = OffsetBuffer::new_unchecked(offsets.into());
        GenericByteArray::<T>::new_unchecked(offsets, strings.bytes.into(), nulls)
    }))
}

fn views<T: ByteViewType>(mut strings: Strings, nulls: Option<NullBuffer>) -> Checked<ArrayRef> {
    const BUFFER_BYTES: usize = i32::MAX as usize;
    if T::IS_UTF8 {
        check_utf8(&strings)?;
    }
    let total = strings.bytes.len();
    strings.bytes.extend([0; 16]);
    // Where each data buffer starts; all are slices of the one allocation.
    let mut cuts = vec![0];
    let (mut start, mut base, mut longest) = (0, 0, 0);
    let view = |&end: &usize| {
        let (at, len) = (start, end - start);
        (start, longest) = (end, longest.max(len));
        if end - base > BUFFER_BYTES {
            base = at;
            cuts.push(at);
        }
        let head = strings.bytes[at..].first_chunk().map_or(0, |head| u128::from_le_bytes(*head));
        let inline = head & ((1 << (8 * len.min(INLINE_VIEW_BYTES))) - 1);
        let place = (cuts.len() as u128 - 1) << 32 | ((at - base) as u128) << 64;
        let pointing = u128::from(head as u32) | place;
        len as u128
            | std::hint::select_unpredictable(len <= INLINE_VIEW_BYTES, inline, pointing) << 32
    };
    let views: Vec<u128> = strings.ends.iter().map(view).collect();
    ensure!(longest <= BUFFER_BYTES, "a value is longer than the limit of {BUFFER_BYTES} bytes");
    cuts.push(total);
    let bytes = Buffer::from(strings.bytes);
    let pieces = cuts.windows(2).map(|cut| bytes.slice_with_length(cut[0], cut[1] - cut[0]));
    let buffers = pieces.filter(|_| longest > INLINE_VIEW_BYTES).collect();
    // SAFETY: each view is built above from its value: short ones inline and padded with zeros,
    // long ones with their prefix and their place in `buffers`. Text was checked to be UTF-8.
    Ok(checked_in_debug(unsafe {
        GenericByteViewArray::<T>::new_unchecked(views.into(), buffers, nulls)
    }))
}

fn fixed_size(
    strings: Strings,
    flags: &[bool],
    size: i32,
    nulls: Option<NullBuffer>,
) -> Checked<ArrayRef> {
    let (len, width) = (strings.len(), size as usize);
    let total = len.checked_mul(width).filter(|&total| total <= i32::MAX as usize);
    let total = total.ok_or_else(|| too_many("bytes"))?;
    let is_null = |at: usize| flags.get(at) == Some(&true);
    let fits = |(at, value): (usize, &[u8])| is_null(at) || value.len() == width;
    ensure!(strings.iter().enumerate().all(fits), "a fixed-size value is not {size} bytes long");
    let mut bytes = Vec::new();
    if flags.is_empty() {
        bytes = strings.bytes;
    } else {
        bytes.try_reserve_exact(total)?;
        for (at, value) in strings.iter().enumerate() {
            bytes.extend_from_slice(value);
            bytes.resize((at + 1) * width, 0);
        }
    }
    let array = FixedSizeBinaryArray::try_new_with_len(size, bytes.into(), nulls, len);
    Ok(Arc::new(array.map_err(invalid_array)?))
}
