//! Text and binary in all their forms: one stream of strings.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    BinaryType, BinaryViewType, ByteArrayType, ByteViewType, LargeBinaryType, LargeUtf8Type,
    StringViewType, Utf8Type,
};
use arrow_array::{Array, ArrayRef, FixedSizeBinaryArray, GenericByteArray, GenericByteViewArray};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_data::ByteView;
use arrow_schema::DataType;

use super::text_arrays::{Form, INLINE_BYTES, Plain, Views};
use super::{
    Buffered, Shape, Shred, Streams, for_each_stretch, invalid_array, null_buffer, too_many,
};
use crate::bits::Tail;
use crate::error::{Checked, ensure};
use crate::model::strings::{SHORT_COPY, Strings};
use crate::source::Source;
use crate::stream::{
    BYTES_A_VALUE, ChunkKey, Context, Ranked, Selection, Stream, StringChunk, Text,
};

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

fn append_views<T: ByteViewType>(
    array: &GenericByteViewArray<T>,
    range: Range<usize>,
    out: &mut Strings,
) {
    let views = &array.views()[range];
    let bytes: usize = views.iter().map(|&view| view as u32 as usize).sum();
    let (mut to, buffers) = (Tail::new(&mut out.bytes, bytes + SHORT_COPY), array.data_buffers());
    out.ends.extend(views.iter().map(|&view| {
        let ByteView { length, buffer_index, offset, .. } = view.into();
        match length as usize {
            len @ ..=INLINE_BYTES => to.put_first(&view.to_le_bytes()[4..], len),
            len => {
                let from = &buffers[buffer_index as usize][offset as usize..];
                to.put_strides::<SHORT_COPY>(from, len);
            }
        }
        to.len()
    }));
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
                DataType::Utf8View => append_views(array.as_string_view(), stretch, out),
                DataType::BinaryView => append_views(array.as_binary_view(), stretch, out),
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

    fn reserve(&mut self, factor: f64) {
        super::reserve(&mut self.0.strings.bytes, factor);
        super::reserve(&mut self.0.strings.ends, factor);
    }

    fn drain(&mut self, _: u64, out: &mut Vec<Buffered>) {
        out.push(Buffered::Strings(std::mem::take(&mut self.0)));
    }
}

pub struct Assembler {
    pub data_type: DataType,
    pub stream: Stream<StringChunk>,
}

impl Assembler {
    pub fn new(shape: Shape, streams: &mut Streams) -> Checked<Self> {
        Ok(Self { data_type: shape.data_type.clone(), stream: streams.take()? })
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
        match self.data_type {
            DataType::Utf8 => self.read_as::<Plain<Utf8Type>>(source, context, selection),
            DataType::LargeUtf8 => self.read_as::<Plain<LargeUtf8Type>>(source, context, selection),
            DataType::Binary => self.read_as::<Plain<BinaryType>>(source, context, selection),
            DataType::LargeBinary => {
                self.read_as::<Plain<LargeBinaryType>>(source, context, selection)
            }
            DataType::Utf8View => self.read_as::<Views<StringViewType>>(source, context, selection),
            DataType::FixedSizeBinary(_) => {
                self.array(self.stream.read(source, context, selection)?, context)
            }
            _ => self.read_as::<Views<BinaryViewType>>(source, context, selection),
        }
    }

    /// The array of these strings, which have been charged for.
    pub fn array(
        &self,
        Text { strings, nulls: flags }: Text,
        context: &mut Context,
    ) -> Checked<ArrayRef> {
        let nulls = null_buffer(&flags);
        match self.data_type {
            DataType::Utf8 => Plain::<Utf8Type>::build(strings, nulls),
            DataType::LargeUtf8 => Plain::<LargeUtf8Type>::build(strings, nulls),
            DataType::Binary => Plain::<BinaryType>::build(strings, nulls),
            DataType::LargeBinary => Plain::<LargeBinaryType>::build(strings, nulls),
            DataType::Utf8View => Views::<StringViewType>::build(strings, nulls),
            DataType::FixedSizeBinary(size) => {
                let null_count = nulls.as_ref().map_or(0, NullBuffer::null_count);
                context.charge((null_count as u64).saturating_mul(size as u64))?;
                fixed_size(strings, &flags, size, nulls)
            }
            _ => Views::<BinaryViewType>::build(strings, nulls),
        }
    }

    /// Stops as soon as the strings are known not to fit one array.
    fn read_up_to(
        &self,
        max_bytes: u64,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Text> {
        let needed = max_bytes.saturating_add(selection.len().saturating_mul(BYTES_A_VALUE));
        let withheld = context.budget.saturating_sub(needed);
        context.budget -= withheld;
        let text = self.stream.read(source, context, selection);
        context.budget += withheld;
        text.map_err(
            |fault| if withheld > 0 && fault.is_too_large() { too_many("bytes") } else { fault },
        )
    }

    fn read_as<F: Form>(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let Some(Ranked { chunk, entries, ranks }) =
            self.stream.read_ranked(source, context, selection)?
        else {
            return self.array(self.read_up_to(F::MAX_BYTES, source, context, selection)?, context);
        };
        let prepared = context.kept(ChunkKey::numbered(self, chunk), |_| F::prepare(entries))?;
        prepared.expand(&ranks, null_buffer(&ranks.nulls), context)
    }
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
