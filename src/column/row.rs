//! One row of many columns.
//!
//! The time goes to cache misses and to allocations. So the lookups go through their stages
//! together, and the arrays of the flat columns are [shared](Common) or are slices of one buffer.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::make_view;
use arrow_array::types::{
    BinaryType, BinaryViewType, ByteArrayType, ByteViewType, LargeBinaryType, LargeUtf8Type,
    StringViewType, Utf8Type,
};
use arrow_array::{ArrayRef, BooleanArray, GenericByteArray, GenericByteViewArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::DataType;

use super::common::Common;
use super::fixed::{array_of_values, word_of_keys};
use super::keys::Layout;
use super::routes::Routes;
use super::text_arrays::{INLINE_BYTES, checked_in_debug};
use super::{Node, too_many};
use crate::bits::Tail;
use crate::error::{Checked, ensure};
use crate::source::Source;
use crate::stream::staged::Lookups;
use crate::stream::{Context, Picks, Selection};

/// Fewer gain nothing by going through their stages together.
pub const LEAST_COLUMNS: usize = 3;
/// The entries of a dictionary of up to this size come often enough to be shared.
const FEW_ENTRIES: usize = 256;
const WORD_BYTES: usize = size_of::<u128>();
/// More text than this has a buffer of its own.
const SHORT_TEXT: usize = 512;

enum Found<'a> {
    /// Its value is the first `width` bytes of its word.
    Fixed {
        data_type: &'a DataType,
        width: usize,
        is_valid: bool,
    },
    /// Its word holds its offsets or its view.
    Text {
        data_type: &'a DataType,
        bytes: Range<usize>,
        is_valid: bool,
    },
    Common(ArrayRef),
    Other(&'a Node),
}

/// An array of one value from each column. Damage is not placed in a column or in rows.
pub fn read(
    source: &Source,
    context: &mut Context,
    Settled { lookups, columns }: &Settled,
    row: u64,
) -> Checked<Vec<ArrayRef>> {
    let count = columns.len();

    let (mut words, mut found) = (Vec::with_capacity(count), Vec::with_capacity(count));
    let mut text = Vec::with_capacity(SHORT_TEXT + WORD_BYTES);
    let limit = context.byte_limit().min(i32::MAX as usize);
    Common::lend(
        #[inline(always)]
        |common| {
            for (node, own) in columns {
                let (word, value) = finish(node, lookups, own.clone(), common, &mut text, limit)?;
                words.push(word);
                found.push(value);
            }
            context.charge_values(count as u64)
        },
    )?;
    context.charge(text.len() as u64)?;

    // A word for each column, one of zeros for the bitmaps of nulls, and then any short text.
    let is_short = text.len() <= SHORT_TEXT;
    if is_short {
        text.extend([0; WORD_BYTES - 1]);
    }
    let (whole, mut all) = (if is_short { text.as_chunks().0 } else { &[] }, Vec::new());
    let mut tail = Tail::new(&mut all, count + 1 + whole.len());
    tail.put(&words);
    tail.put(&[0]);
    tail.put_all(whole.iter().map(|&bytes| u128::from_ne_bytes(bytes)));
    drop(tail);
    let words = Buffer::from_vec(all);
    let long = (!is_short).then(|| Buffer::from_vec(text));
    let (text, text_start) = long.as_ref().map_or((&words, (count + 1) * WORD_BYTES), |it| (it, 0));
    let word = |column: usize, width: usize| words.slice_with_length(column * WORD_BYTES, width);
    let bit = |column: usize| BooleanBuffer::new(word(column, 1), 0, 1);
    let nulls = |is_valid: bool| (!is_valid).then(|| NullBuffer::new(bit(count)));
    let mut arrays = Vec::with_capacity(count);
    for (column, value) in found.into_iter().enumerate() {
        arrays.push(match value {
            Found::Fixed { data_type: DataType::Boolean, is_valid, .. } => {
                Arc::new(BooleanArray::new(bit(column), nulls(is_valid)))
            }
            Found::Fixed { data_type, width, is_valid } => {
                array_of_values(data_type, word(column, width), nulls(is_valid))
            }
            Found::Text { data_type, bytes, is_valid } => {
                let bytes = text.slice_with_length(text_start + bytes.start, bytes.len());
                // SAFETY: `finish` made the word of these bytes.
                unsafe {
                    text_array(data_type, |width| word(column, width), bytes, nulls(is_valid))
                }
            }
            Found::Common(array) => array,
            Found::Other(node) => {
                node.read(source, context, Selection::Rows(&Picks::new(&[row])))?
            }
        });
    }
    Ok(arrays)
}

pub struct Settled<'a> {
    pub lookups: Lookups<'a>,
    /// The node of each, and the numbers of its lookups.
    pub columns: Vec<(&'a Node, Range<usize>)>,
}

/// Takes the lookups of one row to their ends, side by side. It is number `at` in its group, to which
/// any routes lead. A flat column whose value fits a word has a lookup for each stream, and others none.
#[inline(always)]
pub fn settle<'a>(
    source: &'a Source,
    starts: impl ExactSizeIterator<Item = Checked<(&'a Node, Option<&'a Routes<'a>>)>>,
    [row, at]: [u64; 2],
) -> Checked<Settled<'a>> {
    let count = starts.len();
    let (mut columns, mut lookups) = (Vec::with_capacity(count), Lookups::new());
    for start in starts {
        let ((node, routes), first) = (start?, lookups.len());
        let parts = match node {
            Node::Fixed(fixed) if fixed.layout != Layout::I256 => fixed.parts.len(),
            Node::Text(text) if !matches!(text.data_type, DataType::FixedSizeBinary(_)) => 1,
            _ => 0,
        };
        for part in 0..parts {
            match (routes, node) {
                (Some(routes), _) => lookups.add_routed(source, routes.of_part(part), at)?,
                (None, Node::Fixed(fixed)) => {
                    lookups.add_number(source, &fixed.parts[part], row)?
                }
                (None, Node::Text(text)) => lookups.add_string(source, &text.stream, row)?,
                (None, _) => {}
            }
        }
        columns.push((node, first..lookups.len()));
    }
    lookups.settle()?;
    Ok(Settled { lookups, columns })
}

/// What a column's lookups found, and its word. Any bytes are appended to `text`.
#[inline(always)]
fn finish<'a>(
    node: &'a Node,
    lookups: &Lookups,
    own: Range<usize>,
    common: &mut Common,
    text: &mut Vec<u8>,
    limit: usize,
) -> Checked<(u128, Found<'a>)> {
    Ok(match (node, own.len()) {
        (Node::Fixed(fixed), 1..) => {
            let key = |part| if part < own.len() { lookups.found(own.start + part) } else { None };
            let first = key(0);
            if let Some(array) = common.number(fixed, first) {
                return Ok((0, Found::Common(array)));
            }
            let (mut keys, is_valid) = ([first.unwrap_or(0), 0, 0, 0], first.is_some());
            if own.len() > 1 {
                keys[1..].iter_mut().zip(1..).for_each(|(to, part)| *to = key(part).unwrap_or(0));
            }
            if fixed.layout == Layout::Bool {
                keys[0] = (keys[0] != 0).into();
            }
            let (word, width) = word_of_keys(fixed.layout, keys);
            (word, Found::Fixed { data_type: &fixed.data_type, width, is_valid })
        }
        (Node::Text(column), 1) => {
            if let Some((head, len)) = lookups.entry_among(own.start, FEW_ENTRIES)
                && let Some(array) = common.text(column, head, len)
            {
                return Ok((0, Found::Common(array)));
            }
            let (data_type, start) = (&column.data_type, text.len());
            let is_valid = lookups.append(own.start, text, limit)?;
            let word = text_word(data_type, &text[start..])?;
            (word, Found::Text { data_type, bytes: start..text.len(), is_valid })
        }
        _ => (0, Found::Other(node)),
    })
}

/// The view, or the two offsets, of an array that has only this value.
#[inline(always)]
fn text_word(data_type: &DataType, value: &[u8]) -> Checked<u128> {
    let len = i32::try_from(value.len()).map_err(|_| too_many("bytes"))?;
    let is_text = || value.is_ascii() || simdutf8::basic::from_utf8(value).is_ok();
    ensure!(!data_type.is_string() || is_text(), "a text value is not UTF-8");
    let mut word = [0; WORD_BYTES];
    match data_type {
        DataType::Utf8 | DataType::Binary => word[4..8].copy_from_slice(&len.to_ne_bytes()),
        DataType::LargeUtf8 | DataType::LargeBinary => {
            word[8..].copy_from_slice(&i64::from(len).to_ne_bytes())
        }
        _ => return Ok(make_view(value, 0, 0)),
    }
    Ok(u128::from_ne_bytes(word))
}

/// # Safety
/// `word` must give the first so many bytes of what [`text_word`] made of `bytes`, and any `nulls` be one.
#[inline(always)]
unsafe fn text_array(
    data_type: &DataType,
    word: impl Fn(usize) -> Buffer,
    bytes: Buffer,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    fn plain<T: ByteArrayType>(
        word: impl Fn(usize) -> Buffer,
        bytes: Buffer,
        nulls: Option<NullBuffer>,
    ) -> ArrayRef {
        // SAFETY: the word holds zero and the value's length, and `text_word` has checked any text.
        checked_in_debug(unsafe {
            let offsets = OffsetBuffer::new_unchecked(word(2 * size_of::<T::Offset>()).into());
            GenericByteArray::<T>::new_unchecked(offsets, bytes, nulls)
        })
    }
    fn view<T: ByteViewType>(view: Buffer, bytes: Buffer, nulls: Option<NullBuffer>) -> ArrayRef {
        let buffers = (bytes.len() > INLINE_BYTES).then_some(bytes).into_iter().collect();
        // SAFETY: the word holds the value's view, and `text_word` has checked any text.
        checked_in_debug(unsafe {
            GenericByteViewArray::<T>::new_unchecked(view.into(), buffers, nulls)
        })
    }
    match data_type {
        DataType::Utf8 => plain::<Utf8Type>(word, bytes, nulls),
        DataType::Binary => plain::<BinaryType>(word, bytes, nulls),
        DataType::LargeUtf8 => plain::<LargeUtf8Type>(word, bytes, nulls),
        DataType::LargeBinary => plain::<LargeBinaryType>(word, bytes, nulls),
        DataType::Utf8View => view::<StringViewType>(word(WORD_BYTES), bytes, nulls),
        _ => view::<BinaryViewType>(word(WORD_BYTES), bytes, nulls),
    }
}
