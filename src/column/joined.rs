//! Lists of numbers, of any form, whose chunks may be joined: they then hold each list whole.

use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, BooleanArray};
use arrow_buffer::{ArrowNativeType, Buffer, IntervalDayTime, IntervalMonthDayNano, i256};
use arrow_schema::Field;
use half::f16;

use super::fixed::{array_of_values, with_native};
use super::keys::{Keyed, Layout};
use super::{Buffered, Node, Shred, pack_bits, too_many};
use crate::bits::cpu::accelerated;
use crate::error::Checked;
use crate::model::lists::Keys;
use crate::model::numbers::Numbers;
use crate::model::relations::Items;
use crate::source::Source;
use crate::stream::lists::{Kind, ListWriter, LocatedLists, PendingLists, Sizing};
use crate::stream::{Context, NumberChunk, Selection, Stream};

/// Whether lists of this item can be joined: it is one stream of numbers.
pub fn can_join(item: &Field) -> bool {
    Layout::of(item.data_type()).is_some_and(|layout| layout.parts().len() == 1)
}

/// Hands over the two streams of a list that can be joined.
#[derive(Default)]
pub struct Joiner(Arc<Mutex<ListWriter>>);

impl Joiner {
    pub fn drain(
        &self,
        first: Numbers,
        sizing: Sizing,
        items: &mut dyn Shred,
        memory: u64,
    ) -> Buffered {
        let mut streams = Vec::new();
        items.drain(memory, &mut streams);
        let Some(Buffered::Numbers(items, meaning)) = streams.pop() else {
            unreachable!("the items are one stream of numbers")
        };
        let writer = self.0.clone();
        Buffered::Lists(PendingLists { first, sizing, items, meaning, memory, writer })
    }
}

/// A list's node, which reads a selection whose chunks are all of one kind.
pub trait Assemble {
    fn first_stream(&self) -> &Stream<NumberChunk>;

    fn read_joined(&self, lists: LocatedLists, context: &mut Context) -> Checked<ArrayRef>;

    fn read_apart(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef>;

    fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let stream = self.first_stream();
        let mut read = |kind: Kind, selection: Selection| match kind {
            Kind::Apart => self.read_apart(source, context, selection),
            _ => self.read_joined(stream.locate_lists(source, context, selection)?, context),
        };
        if !stream.may_be_joined() {
            return read(Kind::Apart, selection);
        }
        if let Some(kind) = stream.kind_of(source, selection)? {
            return read(kind, selection);
        }
        let mut parts = Vec::new();
        for alike in stream.ranges_by_kind(source, selection)?.chunk_by(|a, b| a.0 == b.0) {
            let ranges: Vec<_> = alike.iter().map(|range| range.1.clone()).collect();
            parts.push(read(alike[0].0, Selection::Ranges(&ranges))?);
        }
        let parts: Vec<_> = parts.iter().map(AsRef::as_ref).collect();
        arrow_select::concat::concat(&parts).map_err(|_| too_many("list items"))
    }
}

/// The items of the lists. With a `size`, each null list gets so many blank ones.
pub fn items(lists: &LocatedLists, item: &Node, size: Option<usize>) -> Checked<ArrayRef> {
    let Node::Fixed(item) = item else { unreachable!("only lists of numbers are joined") };
    if item.layout == Layout::Bool {
        let flags = decode(lists, size, |key| key != 0)?;
        return Ok(Arc::new(BooleanArray::new(pack_bits(&flags, |&flag| flag), None)));
    }
    fn native<T: Keyed + ArrowNativeType>(
        lists: &LocatedLists,
        size: Option<usize>,
    ) -> Checked<Buffer> {
        decode(lists, size, |key| T::from_keys([key, 0, 0, 0])).map(Buffer::from_vec)
    }
    Ok(array_of_values(&item.data_type, with_native!(item.layout, native(lists, size))?, None))
}

fn decode<T: Copy + Default>(
    lists: &LocatedLists,
    size: Option<usize>,
    item: impl Fn(i64) -> T + Copy,
) -> Checked<Vec<T>> {
    let (len, mut items) =
        (size.map_or(lists.items, |size| size * lists.lengths.len()), Vec::new());
    items.try_reserve_exact(len)?;
    items.resize(len, T::default());
    match lists.against.as_deref() {
        None => fill(lists, &mut items, item)?,
        Some((relation, parent)) => {
            inherit(&lists.lengths.values, parent, *relation, &mut items, item)?;
            replace(lists, relation.marker, &mut items, item)?;
        }
    }
    if let Some(size) = size.filter(|_| lists.items < len) {
        let mut end = lists.items;
        for (at, &is_null) in lists.lengths.nulls.iter().enumerate().rev() {
            if is_null {
                items[at * size..][..size].fill(T::default());
            } else {
                end -= size;
                items.copy_within(end..end + size, at * size);
            }
        }
    }
    Ok(items)
}

fn fill<T: Copy>(
    lists: &LocatedLists,
    items: &mut [T],
    item: impl Fn(i64) -> T + Copy,
) -> Checked<()> {
    lists.decode(&mut |keys, wanted, place| {
        let out = &mut items[place..place + wanted.len()];
        accelerated(
            #[inline(always)]
            || keys.write(wanted, out, item),
        );
    })
}

/// Fills lists of these lengths with what a marker would stand for in each place.
fn inherit<T: Copy>(
    lengths: &[i64],
    parent: &LocatedLists,
    relation: Items,
    mut items: &mut [T],
    item: impl Fn(i64) -> T + Copy,
) -> Checked<()> {
    let inherited = move |key: i64| item(key.wrapping_add(relation.offset));
    if relation.shift == 0 && lengths == parent.lengths.values {
        return fill(parent, items, inherited);
    }
    let mut others = Vec::new();
    others.try_reserve_exact(parent.items)?;
    others.resize(parent.items, item(0));
    fill(parent, &mut others, inherited)?;
    items.fill(item(0));
    let mut others = &others[..];
    for (&len, &other_len) in lengths.iter().zip(&parent.lengths.values) {
        let list = items.split_off_mut(..len as usize).unwrap_or_default();
        let other = others.split_off(..other_len as usize).unwrap_or_default();
        let [own, shared] = relation.overlap(list.len(), other.len());
        list[own].copy_from_slice(&other[shared]);
    }
    Ok(())
}

/// Writes the items that are not the marker over those that were inherited.
fn replace<T: Copy>(
    lists: &LocatedLists,
    marker: i64,
    items: &mut [T],
    item: impl Fn(i64) -> T,
) -> Checked<()> {
    let mut piece = Vec::new();
    lists.decode(&mut |keys, wanted, place| {
        if !matches!(keys, Keys::Same(key) if key == marker) {
            piece.resize(wanted.len(), 0);
            keys.widen(wanted, &mut piece);
            for (to, &key) in items[place..].iter_mut().zip(&piece) {
                *to = if key == marker { *to } else { item(key) };
            }
        }
    })
}
