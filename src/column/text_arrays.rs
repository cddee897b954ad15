//! Builds Arrow's text and binary arrays from strings, or from ranks into a dictionary.
//!
//! Arrow's own validation takes as long as decoding does, so these builders do the checks that
//! it needs themselves. Debug builds, and so all tests, run Arrow's as well.

use std::marker::PhantomData;
use std::sync::Arc;

use arrow_array::types::{ByteArrayType, ByteViewType};
use arrow_array::{Array, ArrayRef, GenericByteArray, GenericByteViewArray};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use super::pool::Pool;
use super::too_many;
use crate::bits::cpu::accelerated;
use crate::bits::{BYTE_MASKS, Tail, collect};
use crate::error::{Checked, ensure};
use crate::model::numbers::Numbers;
use crate::model::strings::Strings;
use crate::stream::Context;

/// One of Arrow's layouts. A value of it is a dictionary, checked and ready to be expanded.
pub trait Form: Sized + Send + Sync + 'static {
    /// The most bytes that one array can hold.
    const MAX_BYTES: u64 = u64::MAX;

    fn build(strings: Strings, nulls: Option<NullBuffer>) -> Checked<ArrayRef>;
    fn prepare(entries: Arc<Strings>) -> Checked<Self>;
    fn expand(
        &self,
        ranks: &Numbers,
        nulls: Option<NullBuffer>,
        context: &mut Context,
    ) -> Checked<ArrayRef>;
}

fn check_utf8(strings: &Strings) -> Checked<()> {
    if !strings.bytes.is_ascii() {
        let text = simdutf8::basic::from_utf8(&strings.bytes);
        // No value may start with a continuation byte. This checks them all without a branch.
        let Strings { bytes, ends } = strings;
        let starts = ends[..ends.partition_point(|&end| end < bytes.len())].iter();
        let signs = starts.fold(0, |signs, &start| signs | (i32::from(bytes[start] as i8) + 0x40));
        let whole = text.is_ok() && signs >= 0;
        ensure!(whole, "a text value is not UTF-8");
    }
    Ok(())
}

/// Gives back the room that a large buffer did not use, so that a batch holds what it was charged.
fn trimmed(mut bytes: Vec<u8>) -> Vec<u8> {
    if bytes.capacity() - bytes.len() > 1 << 20 {
        bytes.shrink_to_fit();
    }
    bytes
}

#[inline(always)]
pub fn checked_in_debug(array: impl Array + 'static) -> ArrayRef {
    debug_assert!(array.to_data().validate_full().is_ok());
    Arc::new(array)
}

/// Offsets and bytes.
pub struct Plain<T>(Pool, PhantomData<fn() -> T>);

impl<T: ByteArrayType> Plain<T> {
    fn check(strings: &Strings) -> Checked<()> {
        let is_text = matches!(T::DATA_TYPE, DataType::Utf8 | DataType::LargeUtf8);
        if is_text { check_utf8(strings) } else { Ok(()) }
    }

    /// # Safety
    /// `offsets` must start at zero, rise to the length of `bytes`, and cut it into values that
    /// passed [`Self::check`].
    unsafe fn array(
        bytes: Vec<u8>,
        offsets: Vec<T::Offset>,
        nulls: Option<NullBuffer>,
    ) -> ArrayRef {
        assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() + 1 == offsets.len()));
        // SAFETY: what the caller promises, and the line above, are all that Arrow asks.
        checked_in_debug(unsafe {
            GenericByteArray::<T>::new_unchecked(
                OffsetBuffer::new_unchecked(offsets.into()),
                bytes.into(),
                nulls,
            )
        })
    }
}

impl<T: ByteArrayType> Form for Plain<T> {
    const MAX_BYTES: u64 = <T::Offset as arrow_array::OffsetSizeTrait>::MAX_OFFSET as u64;

    fn build(strings: Strings, nulls: Option<NullBuffer>) -> Checked<ArrayRef> {
        T::Offset::from_usize(strings.bytes.len()).ok_or_else(|| too_many("bytes"))?;
        Self::check(&strings)?;
        let mut offsets = Vec::with_capacity(strings.len() + 1);
        offsets.push(T::Offset::usize_as(0));
        accelerated(
            #[inline(always)]
            || {
                Tail::new(&mut offsets, 0)
                    .put_all(strings.ends.iter().map(|&it| T::Offset::usize_as(it)))
            },
        );
        // SAFETY: the ends of `Strings` rise to the length of its bytes, which fits the offset type.
        Ok(unsafe { Self::array(trimmed(strings.bytes), offsets, nulls) })
    }

    fn prepare(entries: Arc<Strings>) -> Checked<Self> {
        Self::check(&entries)?;
        Ok(Self(Pool::new(entries), PhantomData))
    }

    fn expand(
        &self,
        ranks: &Numbers,
        nulls: Option<NullBuffer>,
        context: &mut Context,
    ) -> Checked<ArrayRef> {
        let (bytes, offsets) = self.0.copy(ranks, context)?;
        // SAFETY: `copy` gives such offsets, and each value is an entry that `prepare` checked.
        Ok(unsafe { Self::array(bytes, offsets, nulls) })
    }
}

/// A view holds a value of up to this many bytes itself.
pub const INLINE_BYTES: usize = 12;
/// Batches point into a dictionary of up to this size. From a larger one they copy their values,
/// or each would drag all of it into any IPC stream.
const SHARED_BYTES: usize = 16 << 10;

pub enum Views<T: ByteViewType> {
    Shared(GenericByteViewArray<T>),
    Copied(Pool),
}

/// The view of a value of `len` bytes that starts with `head`. If it is long, it lies at `place`.
#[inline(always)]
fn view(head: &[u8; INLINE_BYTES], len: usize, place: u64) -> u128 {
    const MASKS: [[u64; 2]; INLINE_BYTES + 1] = {
        let (mut masks, mut len) = ([[0; 2]; _], 0);
        while len <= INLINE_BYTES {
            masks[len] = [(BYTE_MASKS[len] as u64) << 32, (BYTE_MASKS[len] >> 32) as u64];
            len += 1;
        }
        masks
    };
    let word = |at: usize| u64::from_le_bytes(*head[at..].first_chunk().expect("it has eight"));
    let [front, back] = MASKS[len.min(INLINE_BYTES)];
    let back = std::hint::select_unpredictable(len <= INLINE_BYTES, word(4) & back, place);
    u128::from(len as u32 as u64 | word(0) << 32 & front) | u128::from(back) << 64
}

/// Appends the views of the values from `base` to each of `ends`, in a buffer that starts there.
#[inline(never)]
fn put_views(bytes: &[u8], (buffer, base): (u64, usize), ends: &[usize], out: &mut Vec<u128>) {
    let mut start = base;
    Tail::new(out, ends.len()).put_all(ends.iter().map(move |&end| {
        let start = std::mem::replace(&mut start, end);
        let head = bytes[start..start + INLINE_BYTES].first_chunk().expect("it has so many");
        view(head, end - start, buffer | ((start - base) as u64) << 32)
    }));
}

impl<T: ByteViewType> Views<T> {
    fn array(strings: Strings, nulls: Option<NullBuffer>) -> Checked<GenericByteViewArray<T>> {
        Self::in_buffers::<{ i32::MAX as usize }>(strings, nulls)
    }

    /// The array, with at most so many bytes in each of its buffers.
    fn in_buffers<const BUFFER_BYTES: usize>(
        mut strings: Strings,
        nulls: Option<NullBuffer>,
    ) -> Checked<GenericByteViewArray<T>> {
        assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == strings.len()));
        if T::IS_UTF8 {
            check_utf8(&strings)?;
        }
        strings.bytes.reserve_exact(16);
        strings.bytes.extend([0; 16]);
        // Where each data buffer starts; all are slices of the one allocation.
        let mut cuts = vec![0];
        let (mut views, mut start, mut rest) =
            (Vec::with_capacity(strings.len()), 0, &strings.ends[..]);
        while !rest.is_empty() {
            let fitting;
            (fitting, rest) =
                rest.split_at(rest.partition_point(|end| end - start <= BUFFER_BYTES));
            ensure!(
                !fitting.is_empty(),
                "a value is longer than the limit of {BUFFER_BYTES} bytes"
            );
            put_views(&strings.bytes, (cuts.len() as u64 - 1, start), fitting, &mut views);
            start = fitting[fitting.len() - 1];
            cuts.push(start);
        }
        let has_long = views.iter().any(|&view| view as u32 as usize > INLINE_BYTES);
        let bytes = Buffer::from(trimmed(strings.bytes));
        let pieces = cuts.windows(2).map(|cut| bytes.slice_with_length(cut[0], cut[1] - cut[0]));
        let buffers = pieces.filter(|_| has_long).collect();
        // SAFETY: each view is built above from its value: short ones inline and padded with zeros,
        // long ones with their prefix and their place in `buffers`. Text was checked to be UTF-8.
        Ok(unsafe { GenericByteViewArray::new_unchecked(views.into(), buffers, nulls) })
    }
}

impl<T: ByteViewType> Form for Views<T> {
    fn build(strings: Strings, nulls: Option<NullBuffer>) -> Checked<ArrayRef> {
        Self::array(strings, nulls).map(checked_in_debug)
    }

    fn prepare(entries: Arc<Strings>) -> Checked<Self> {
        match entries.bytes.len() <= SHARED_BYTES
            || entries.iter().all(|entry| entry.len() <= INLINE_BYTES)
        {
            true => Self::array(Strings::clone(&entries), None).map(Self::Shared),
            false => Ok(Self::Copied(Pool::new(entries))),
        }
    }

    fn expand(
        &self,
        ranks: &Numbers,
        nulls: Option<NullBuffer>,
        context: &mut Context,
    ) -> Checked<ArrayRef> {
        let entries = match self {
            Self::Shared(entries) => entries,
            Self::Copied(pool) => {
                let (bytes, offsets) = pool.copy::<i64>(ranks, context)?;
                let ends = offsets[1..].iter().map(|&end| end as usize).collect();
                return Self::build(Strings { bytes, ends }, nulls);
            }
        };
        assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == ranks.len()));
        let all = &entries.views()[..];
        let views = if all.len() <= 256 && ranks.len() > 256 {
            // Any byte is a place in this, which spares a check.
            let (mut table, mut views) = ([[0]; 256], Vec::new());
            table.as_flattened_mut()[..all.len()].copy_from_slice(all);
            let picked = ranks.values.iter().map(|&rank| [&table[usize::from(rank as u8)]]);
            Tail::new(&mut views, ranks.len()).put_copies(picked);
            views
        } else {
            collect(ranks.values.iter().map(|&rank| all[rank as usize]))
        };
        let buffers = entries.data_buffers().to_vec().into();
        // SAFETY: each view is empty, or one of a valid array with the same buffers.
        Ok(checked_in_debug(unsafe {
            GenericByteViewArray::<T>::new_unchecked(views.into(), buffers, nulls)
        }))
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::types::StringViewType;

    use super::*;

    #[test]
    fn views_point_into_as_many_buffers_as_their_text_needs() {
        let values: Vec<String> =
            (0..60).map(|n| format!("{n:é<width$}", width = n % 19)).collect();
        let strings: Strings = values.iter().map(String::as_bytes).collect();
        let array = Views::<StringViewType>::in_buffers::<50>(strings, None).unwrap();
        array.to_data().validate_full().unwrap();
        assert!(array.iter().flatten().eq(&values));
        assert!(array.data_buffers().iter().all(|buffer| buffer.len() <= 50));
    }
}
