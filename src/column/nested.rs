//! Structs and fixed-size lists: a stream that is null or zero, then the children, which have
//! the same number of values for each of the parent's.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, FixedSizeListArray};
use arrow_buffer::NullBuffer;
use arrow_data::ArrayData;
use arrow_schema::{DataType, FieldRef};

use super::joined::{self, Assemble, Joiner};
use super::{AnyStream, Buffered, Node, Shape, Shred, StreamVisitor, Streams};
use super::{build, for_each_stretch, invalid_array, null_buffer, shredder};
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::lists::{LocatedLists, Sizing};
use crate::stream::{Context, NumberChunk, Reach, Selection, Stream};

/// The children, and how many values each has for one of the parent's.
pub fn fields_of(data_type: &DataType) -> (&[FieldRef], usize) {
    match data_type {
        DataType::FixedSizeList(item, size) => (std::slice::from_ref(item), *size as usize),
        DataType::Struct(fields) => (fields, 1),
        _ => (&[], 1),
    }
}

fn can_join(data_type: &DataType) -> bool {
    matches!(data_type, DataType::FixedSizeList(item, 2..) if joined::can_join(item))
}

pub fn children_of(array: &dyn Array) -> &[ArrayRef] {
    match array.as_struct_opt() {
        Some(array) => array.columns(),
        None => std::slice::from_ref(array.as_fixed_size_list().values()),
    }
}

pub struct Shredder {
    presence: Numbers,
    children: Vec<Box<dyn Shred>>,
    size: usize,
    joiner: Option<Joiner>,
}

impl Shredder {
    pub fn new(data_type: &DataType) -> Self {
        let (fields, size) = fields_of(data_type);
        let children = fields.iter().map(|field| shredder(Shape::of(field))).collect();
        let joiner = can_join(data_type).then(Joiner::default);
        Self { presence: Numbers::default(), children, size, joiner }
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let mut extra = 0;
        for_each_stretch(array, range, |stretch, valid| {
            if !valid {
                return self.append_nulls(stretch.len());
            }
            self.presence.values.resize(self.presence.len() + stretch.len(), 0);
            self.presence.pad_nulls();
            for (child, values) in self.children.iter_mut().zip(children_of(array)) {
                extra += child.append(values, stretch.start * self.size..stretch.end * self.size);
            }
        });
        extra
    }

    fn append_nulls(&mut self, count: usize) {
        self.presence.push_nulls(count);
        self.children.iter_mut().for_each(|child| child.append_nulls(count * self.size));
    }

    fn reserve(&mut self, factor: f64) {
        super::reserve(&mut self.presence.values, factor);
        self.children.iter_mut().for_each(|child| child.reserve(factor));
    }

    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>) {
        if let Some(joiner) = &self.joiner {
            let (presence, items) = (std::mem::take(&mut self.presence), &mut *self.children[0]);
            return out.push(joiner.drain(presence, Sizing::Fixed(self.size), items, memory));
        }
        out.push(Buffered::integers(&mut self.presence));
        self.children.iter_mut().for_each(|child| child.drain(memory, out));
    }
}

pub struct Assembler {
    data_type: DataType,
    pub presence: Stream<NumberChunk>,
    pub children: Vec<Node>,
}

impl Assembler {
    pub fn new(data_type: &DataType, streams: &mut Streams) -> Checked<Self> {
        let (fields, size) = fields_of(data_type);
        let presence = streams.take()?.allowing_joined(can_join(data_type));
        let streams = &mut streams.reaching(if size == 1 { Reach::Row } else { Reach::RowGroup });
        let children = fields.iter().map(|field| Node::new(Shape::of(field), streams));
        Ok(Self {
            data_type: data_type.clone(),
            presence,
            children: children.collect::<Checked<_>>()?,
        })
    }

    /// How many values each child has for one of this node's.
    pub fn items_a_value(&self) -> u64 {
        fields_of(&self.data_type).1 as u64
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        visit(format!("{path}presence"), AnyStream::Numbers(&self.presence));
        for (child, field) in self.children.iter().zip(fields_of(&self.data_type).0) {
            child.visit_streams(&format!("{path}{}.", field.name()), visit);
        }
    }
}

impl Assemble for Assembler {
    fn first_stream(&self) -> &Stream<NumberChunk> {
        &self.presence
    }

    fn read_joined(&self, lists: LocatedLists, context: &mut Context) -> Checked<ArrayRef> {
        let (lengths, ([item], size)) = (&lists.lengths, fields_of(&self.data_type)) else {
            unreachable!("only lists are joined")
        };
        let fits = |at: usize| lengths.get(at).is_none_or(|len| len == size as i64);
        ensure!((0..lengths.len()).all(fits), "a fixed-size list does not have {size} items");
        let nulls = null_buffer(&lengths.nulls);
        let null_count = nulls.as_ref().map_or(0, NullBuffer::null_count);
        context.charge_values((null_count as u64).saturating_mul(size as u64))?;
        let items = joined::items(&lists, &self.children[0], Some(size))?;
        let array = FixedSizeListArray::try_new(item.clone(), size as i32, items, nulls);
        Ok(Arc::new(array.map_err(invalid_array)?))
    }

    fn read_apart(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let presence = self.presence.read(source, context, selection)?;
        let size = self.items_a_value();
        if self.presence.len().checked_mul(size).is_none() {
            return Err(Fault::damaged("a fixed-size list has more items than a stream can hold"));
        }
        let ranges: Vec<Range<u64>> = match selection {
            _ if size == 1 => Vec::new(),
            Selection::Rows(picks) => {
                picks.asked.iter().map(|row| row * size..(row + 1) * size).collect()
            }
            Selection::Ranges(ranges) => {
                ranges.iter().map(|r| r.start * size..r.end * size).collect()
            }
        };
        let selection = if size == 1 { selection } else { Selection::Ranges(&ranges) };
        let nulls = null_buffer(&presence.nulls);
        let read = |(child, field): (&Node, &FieldRef)| {
            let values = child.read(source, context, selection)?.into_data();
            match child {
                Node::Fixed(_) | Node::Text(_) if !field.is_nullable() => {
                    without_nulls(values, nulls.as_ref(), size as usize)
                }
                _ => Ok(values),
            }
        };
        let children = self.children.iter().zip(fields_of(&self.data_type).0).map(read);
        let array = ArrayData::builder(self.data_type.clone()).len(presence.len());
        build(array.child_data(children.collect::<Checked<_>>()?).nulls(nulls))
    }
}

/// A child that is not nullable, with blank values in place of the nulls beneath its parent's.
/// Arrow allows those nulls, but not everything that reads Arrow does.
fn without_nulls(child: ArrayData, parent: Option<&NullBuffer>, size: usize) -> Checked<ArrayData> {
    let Some(nulls) = child.nulls() else { return Ok(child) };
    let is_hidden = parent.is_some_and(|parent| parent.expand(size).contains(nulls));
    ensure!(is_hidden, "a field that is not nullable holds a null");
    child.into_builder().nulls(None).build().map_err(invalid_array)
}
