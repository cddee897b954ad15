//! Arrow arrays to streams and back, with a file for each family of types.
//!
//! A [`Shred`] and a [`Node`] for the same type have the same streams in the same order.

pub mod across;
mod common;
mod dictionary;
mod distinct;
pub mod fixed;
mod joined;
pub mod keys;
mod list;
pub mod measure;
mod nested;
mod pool;
pub mod routes;
pub mod row;
mod run_end;
pub mod stages;
mod text;
mod text_arrays;
mod union;

use std::ops::Range;

use arrow_array::{Array, ArrayRef, NullArray, make_array};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayDataBuilder;
use arrow_schema::{ArrowError, DataType, Field};

use crate::bits::large;
use crate::error::{Checked, Fault};
use crate::model::numbers::{Meaning, Numbers};
use crate::source::Source;
use crate::stream::lists::PendingLists;
use crate::stream::{
    Chunk, ChunkPlace, Context, NumberChunk, Reach, Selection, Stream, StringChunk, Text,
};
pub use dictionary::capacity as dictionary_capacity;
pub use distinct::distinct_entries;
use joined::Assemble;

/// One stream's values for one row group.
pub enum Buffered {
    Numbers(Numbers, Meaning),
    Strings(Text),
    /// Both streams of a list of numbers.
    Lists(PendingLists),
}

impl Buffered {
    fn integers(numbers: &mut Numbers) -> Self {
        Self::Numbers(std::mem::take(numbers), Meaning::Integers)
    }
}

/// Takes arrays of one type apart into streams.
pub trait Shred: Send {
    /// Appends a range of an array. Returns the bytes that this buffered beyond
    /// [`measure::weight`]: those of new dictionary entries.
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64;

    /// Fills the places beneath a null parent.
    fn append_nulls(&mut self, count: usize);

    /// A hint that its buffers may grow by this factor.
    fn reserve(&mut self, _factor: f64) {}

    /// Hands over each stream's values, and lets go of state above `memory` bytes.
    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>);
}

/// [`Shred::reserve`] for one buffer. If there is no memory for it, the buffer grows as needed.
fn reserve<T>(buffer: &mut Vec<T>, factor: f64) {
    large::try_reserve(buffer, (buffer.len() as f64 * (factor - 1.0)) as usize);
}

struct NullShredder;

impl Shred for NullShredder {
    fn append(&mut self, _: &dyn Array, _: Range<usize>) -> u64 {
        0
    }

    fn append_nulls(&mut self, _: usize) {}

    fn drain(&mut self, _: u64, _: &mut Vec<Buffered>) {}
}

/// A type, with the one fact about it that Arrow keeps in a field.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    data_type: &'a DataType,
    ordered: bool,
}

impl<'a> Shape<'a> {
    pub fn of(field: &'a Field) -> Self {
        Self { ordered: field.dict_is_ordered() == Some(true), ..Self::bare(field.data_type()) }
    }

    fn bare(data_type: &'a DataType) -> Self {
        Self { data_type, ordered: false }
    }
}

/// The families of types, each of which has its own streams.
enum Family<'a> {
    Null,
    Fixed(keys::Layout),
    Text,
    List(&'a Field),
    Nested,
    Union(&'a arrow_schema::UnionFields, arrow_schema::UnionMode),
    Dictionary(&'a DataType, &'a DataType),
    RunEnd(&'a Field, &'a Field),
}

impl<'a> Family<'a> {
    fn of(data_type: &'a DataType) -> Self {
        use DataType::*;
        match data_type {
            Null => Self::Null,
            List(item) | LargeList(item) | ListView(item) | LargeListView(item) | Map(item, _) => {
                Self::List(item)
            }
            Struct(_) | FixedSizeList(..) => Self::Nested,
            Union(fields, mode) => Self::Union(fields, *mode),
            Dictionary(key, value) => Self::Dictionary(key, value),
            RunEndEncoded(ends, values) => Self::RunEnd(ends, values),
            other => keys::Layout::of(other).map_or(Self::Text, Self::Fixed),
        }
    }
}

pub fn shredder(shape: Shape) -> Box<dyn Shred> {
    match Family::of(shape.data_type) {
        Family::Null => Box::new(NullShredder),
        Family::Fixed(layout) => Box::new(fixed::Shredder::new(layout)),
        Family::Text => Box::new(text::Shredder::default()),
        Family::List(item) => Box::new(list::Shredder::new(item)),
        Family::Nested => Box::new(nested::Shredder::new(shape.data_type)),
        Family::Union(fields, mode) => Box::new(union::Shredder::new(fields, mode)),
        Family::Dictionary(key, value) => {
            Box::new(dictionary::Shredder::new(key, value, shape.ordered))
        }
        Family::RunEnd(_, values) => Box::new(run_end::Shredder::new(values)),
    }
}

/// For each stream of a column, whether it has one value a row.
pub fn streams_follow_rows(shape: Shape) -> Vec<bool> {
    let mut flags = Vec::new();
    let next = &mut |follows_rows| {
        flags.push(follows_rows);
        Ok(Vec::new())
    };
    let node = Node::new(shape, &mut Streams { next, reach: Reach::Row, table_rows: 0 });
    node.expect("only chunks can be at fault");
    flags
}

/// Hands out a column's streams in order.
pub struct Streams<'a> {
    /// Gives the next stream's chunks, checking them against the row groups if told to.
    pub next: &'a mut dyn FnMut(bool) -> Checked<Vec<ChunkPlace>>,
    /// That of the streams handed out now.
    pub reach: Reach,
    pub table_rows: u64,
}

impl Streams<'_> {
    fn take<C: Chunk>(&mut self) -> Checked<Stream<C>> {
        Ok(Stream::new((self.next)(self.reach == Reach::Row)?, self.reach))
    }

    /// For the streams of a child, which reach at least as far as their parent's.
    fn reaching(&mut self, reach: Reach) -> Streams<'_> {
        Streams { next: self.next, reach: self.reach.max(reach), table_rows: self.table_rows }
    }

    /// For streams whose values any row may refer to.
    fn shared(&mut self) -> Streams<'_> {
        self.reaching(Reach::Table { rows: self.table_rows })
    }
}

/// Puts arrays of one type together from streams.
pub enum Node {
    Null,
    Fixed(fixed::Assembler),
    Text(text::Assembler),
    List(Box<list::Assembler>),
    Nested(Box<nested::Assembler>),
    Union(Box<union::Assembler>),
    Dictionary(Box<dictionary::Assembler>),
    RunEnd(Box<run_end::Assembler>),
}

#[derive(Clone, Copy)]
pub enum AnyStream<'a> {
    Numbers(&'a Stream<NumberChunk>),
    Strings(&'a Stream<StringChunk>),
}

/// Receives each stream of a column with its name, such as `item.values`.
pub type StreamVisitor<'a, 'v> = &'v mut dyn FnMut(String, AnyStream<'a>);

impl Node {
    pub fn new(shape: Shape, streams: &mut Streams) -> Checked<Self> {
        let data_type = shape.data_type;
        Ok(match Family::of(data_type) {
            Family::Null => Self::Null,
            Family::Fixed(layout) => Self::Fixed(fixed::Assembler::new(shape, layout, streams)?),
            Family::Text => Self::Text(text::Assembler::new(shape, streams)?),
            Family::List(item) => {
                Self::List(list::Assembler::new(data_type, item, streams)?.into())
            }
            Family::Nested => Self::Nested(nested::Assembler::new(data_type, streams)?.into()),
            Family::Union(fields, mode) => {
                Self::Union(union::Assembler::new(fields, mode, streams)?.into())
            }
            Family::Dictionary(key, value) => {
                Self::Dictionary(dictionary::Assembler::new(shape, key, value, streams)?.into())
            }
            Family::RunEnd(ends, values) => {
                Self::RunEnd(run_end::Assembler::new(data_type, ends, values, streams)?.into())
            }
        })
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        match self {
            Self::Null => {
                let len = isize::try_from(selection.len()).map_err(|_| too_many("values"))?;
                Ok(std::sync::Arc::new(NullArray::new(len as usize)))
            }
            Self::Fixed(node) => node.read(source, context, selection),
            Self::Text(node) => node.read(source, context, selection),
            Self::List(node) => node.read(source, context, selection),
            Self::Nested(node) => node.read(source, context, selection),
            Self::Union(node) => node.read(source, context, selection),
            Self::Dictionary(node) => node.read(source, context, selection),
            Self::RunEnd(node) => node.read(source, context, selection),
        }
    }

    /// How many values it holds; `None` for the null type, which has no stream to count them.
    fn len(&self) -> Option<u64> {
        Some(match self {
            Self::Null => return None,
            Self::Fixed(node) => node.parts[0].len(),
            Self::Text(node) => node.stream.len(),
            Self::List(node) => node.ends.len(),
            Self::Nested(node) => node.presence.len(),
            Self::Union(node) => node.ids.len(),
            Self::Dictionary(node) => node.keys.len(),
            Self::RunEnd(node) => node.runs.len(),
        })
    }

    /// For a dictionary or run-end column: the stream that gives each value's place, and the
    /// node that holds the values.
    #[inline(always)]
    pub fn indirection(&self) -> Option<(&Stream<NumberChunk>, &Node)> {
        match self {
            Self::Dictionary(node) => Some((&node.keys, &node.entries)),
            Self::RunEnd(node) => Some((&node.runs, &node.values)),
            _ => None,
        }
    }

    /// The node that holds value `at` past any dictionaries and runs, and the value's number there.
    /// `None` for a null on the way.
    #[inline(always)]
    pub fn follow(&self, source: &Source, mut at: u64) -> Checked<Option<(&Node, u64)>> {
        let mut node = self;
        while let Some((places, values)) = node.indirection() {
            let Some(place) = places.get(source, at)? else { return Ok(None) };
            (node, at) = (values, place as u64);
        }
        Ok(Some((node, at)))
    }

    /// Visits the streams in the order of the file. Names start with `path`.
    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        match self {
            Self::Null => {}
            Self::Fixed(node) => node.visit_streams(path, visit),
            Self::Text(node) => visit(format!("{path}values"), AnyStream::Strings(&node.stream)),
            Self::List(node) => node.visit_streams(path, visit),
            Self::Nested(node) => node.visit_streams(path, visit),
            Self::Union(node) => node.visit_streams(path, visit),
            Self::Dictionary(node) => node.visit_streams(path, visit),
            Self::RunEnd(node) => node.visit_streams(path, visit),
        }
    }
}

/// Calls `visit` for each stretch of `range` that is all valid (true) or all null.
fn for_each_stretch(
    array: &dyn Array,
    range: Range<usize>,
    mut visit: impl FnMut(Range<usize>, bool),
) {
    let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) else {
        return visit(range, true);
    };
    let mut done = range.start;
    for (start, end) in nulls.inner().slice(range.start, range.len()).set_slices() {
        if done < range.start + start {
            visit(done..range.start + start, false);
        }
        done = range.start + end;
        visit(range.start + start..done, true);
    }
    if done < range.end {
        visit(done..range.end, false);
    }
}

fn null_buffer(nulls: &[bool]) -> Option<NullBuffer> {
    if nulls.is_empty() {
        return None;
    }
    let valid = pack_flags(nulls, u8::MAX);
    Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0)
}

#[inline(always)]
pub fn pack_bits<T>(values: &[T], bit: impl Fn(&T) -> bool) -> BooleanBuffer {
    pack_flags(&Vec::from_iter(values.iter().map(bit)), 0)
}

/// A bit for each flag, with each byte of those inverted where `flip` has ones.
fn pack_flags(flags: &[bool], flip: u8) -> BooleanBuffer {
    let (eights, rest) = flags.as_chunks::<8>();
    let mut bytes = Vec::with_capacity(eights.len() + 1);
    bytes.extend(eights.iter().map(|eight| packed(eight) ^ flip));
    bytes.push(packed(&std::array::from_fn(|at| rest.get(at) == Some(&true))) ^ flip);
    BooleanBuffer::new(Buffer::from_vec(bytes), 0, flags.len())
}

#[inline(always)]
fn packed(flags: &[bool; 8]) -> u8 {
    // SAFETY: a flag is a byte. The compiler does not see that these are one load otherwise.
    let bytes = u64::from_le_bytes(unsafe { std::mem::transmute::<[bool; 8], [u8; 8]>(*flags) });
    // The product moves the low bit of each byte into the top one.
    (bytes.wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Has Arrow check an array that was put together from a file.
fn build(builder: ArrayDataBuilder) -> Checked<ArrayRef> {
    builder.build().map(make_array).map_err(invalid_array)
}

fn invalid_array(error: ArrowError) -> Fault {
    Fault::damaged(format!("the values do not form a valid array: {error}"))
}

fn too_many(what: &str) -> Fault {
    Fault::too_large(format!("it has more {what} than one Arrow array of its type can hold"))
}
