//! Unions: a stream of type ids, then the children. A sparse union's children are null where
//! another is chosen; a dense union has a second stream, with each value's place in its child.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UnionArray};
use arrow_schema::{UnionFields, UnionMode};

use super::{
    AnyStream, Buffered, Node, Shape, Shred, StreamVisitor, Streams, invalid_array, shredder,
    too_many,
};
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::{Context, NumberChunk, Picks, Reach, Selection, Stream};

/// Visits each stretch of values that follow each other in one child: its type id, and their
/// places in that child.
pub fn for_each_choice(
    array: &UnionArray,
    range: Range<usize>,
    mut visit: impl FnMut(i8, Range<usize>),
) {
    let mut at = range.start;
    while at < range.end {
        let (id, first) = (array.type_id(at), array.value_offset(at));
        let follows = |next: &usize| {
            array.type_id(*next) == id && array.value_offset(*next) == first + next - at
        };
        let len = (at..range.end).take_while(follows).count();
        visit(id, first..first + len);
        at += len;
    }
}

struct Child {
    id: i8,
    len: i64,
    shredder: Box<dyn Shred>,
}

pub struct Shredder {
    ids: Numbers,
    /// `None` in a sparse union.
    places: Option<Numbers>,
    children: Vec<Child>,
}

impl Shredder {
    pub fn new(fields: &UnionFields, mode: UnionMode) -> Self {
        let children = fields.iter().map(|(id, field)| Child {
            id,
            len: 0,
            shredder: shredder(Shape::of(field)),
        });
        let places = (mode == UnionMode::Dense).then(Numbers::default);
        Self { ids: Numbers::default(), places, children: children.collect() }
    }

    /// Appends `count` values of one type, which `fill` gives to its child.
    fn push(&mut self, id: i8, count: usize, mut fill: impl FnMut(&mut dyn Shred)) {
        self.ids.values.resize(self.ids.len() + count, id.into());
        for child in &mut self.children {
            if child.id == id {
                fill(&mut *child.shredder);
                let places = child.len..child.len + count as i64;
                child.len = places.end;
                self.places.iter_mut().for_each(|all| all.values.extend(places.clone()));
            } else if self.places.is_none() {
                child.shredder.append_nulls(count);
            }
        }
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let (array, mut extra) = (array.as_union(), 0);
        for_each_choice(array, range, |id, places| {
            self.push(id, places.len(), |child| {
                extra += child.append(array.child(id), places.clone())
            });
        });
        extra
    }

    fn append_nulls(&mut self, count: usize) {
        if let Some(first) = self.children.first() {
            self.push(first.id, count, |child| child.append_nulls(count));
        }
    }

    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>) {
        out.push(Buffered::integers(&mut self.ids));
        out.extend(self.places.as_mut().map(Buffered::integers));
        self.children.iter_mut().for_each(|child| child.shredder.drain(memory, out));
    }
}

pub struct Assembler {
    fields: UnionFields,
    pub ids: Stream<NumberChunk>,
    pub places: Option<Stream<NumberChunk>>,
    pub children: Vec<Node>,
}

impl Assembler {
    pub fn new(fields: &UnionFields, mode: UnionMode, streams: &mut Streams) -> Checked<Self> {
        let ids = streams.take()?;
        let places = (mode == UnionMode::Dense).then(|| streams.take()).transpose()?;
        let streams =
            &mut streams.reaching(if places.is_none() { Reach::Row } else { Reach::RowGroup });
        let children = fields.iter().map(|(_, field)| Node::new(Shape::of(field), streams));
        Ok(Self {
            fields: fields.clone(),
            ids,
            places,
            children: children.collect::<Checked<_>>()?,
        })
    }

    /// The number of the child that has this type id.
    pub fn child(&self, id: i8) -> Checked<usize> {
        let child = self.fields.iter().position(|field| field.0 == id);
        child.ok_or_else(|| Fault::damaged("a union has an unknown type id"))
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let ids: Vec<i8> =
            self.ids.read(source, context, selection)?.values.iter().map(|&id| id as i8).collect();
        let mut offsets = None;
        let children = if let Some(places) = &self.places {
            let places = places.read(source, context, selection)?.values;
            i32::try_from(places.len()).map_err(|_| too_many("values"))?;
            let mut wanted = vec![Vec::new(); self.children.len()];
            let offset = |(&id, place): (&i8, i64)| {
                let rows = &mut wanted[self.child(id)?];
                rows.push(place as u64);
                Ok(rows.len() as i32 - 1)
            };
            offsets =
                Some(ids.iter().zip(places).map(offset).collect::<Checked<Vec<i32>>>()?.into());
            let read = |(child, rows): (&Node, &Vec<u64>)| {
                child.read(source, context, Selection::Rows(&Picks::new(rows)))
            };
            self.children.iter().zip(&wanted).map(read).collect::<Checked<_>>()?
        } else {
            self.children
                .iter()
                .map(|child| child.read(source, context, selection))
                .collect::<Checked<_>>()?
        };
        let array = UnionArray::try_new(self.fields.clone(), ids.into(), offsets, children);
        Ok(Arc::new(array.map_err(invalid_array)?))
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        visit(format!("{path}type_ids"), AnyStream::Numbers(&self.ids));
        if let Some(places) = &self.places {
            visit(format!("{path}places"), AnyStream::Numbers(places));
        }
        for (child, (_, field)) in self.children.iter().zip(self.fields.iter()) {
            child.visit_streams(&format!("{path}{}.", field.name()), visit);
        }
    }
}
