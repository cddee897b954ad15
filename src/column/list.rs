//! Lists of every variable-length form, and maps: a stream of where each list ends, then the items.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, GenericListArray, GenericListViewArray, OffsetSizeTrait};
use arrow_buffer::{ArrowNativeType, OffsetBuffer};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};

use super::joined::{self, Assemble, Joiner, can_join};
use super::{AnyStream, Buffered, Node, Shape, Shred, StreamVisitor, Streams};
use super::{build, for_each_stretch, invalid_array, null_buffer, shredder, too_many};
use crate::error::{Checked, ensure};
use crate::model::numbers::{Meaning, Numbers};
use crate::source::Source;
use crate::stream::lists::{LocatedLists, Sizing};
use crate::stream::{Context, NumberChunk, Reach, Selection, Stream};

/// Where the items of each list of an array lie.
pub struct Lists<'a> {
    pub items: &'a dyn Array,
    span: Box<dyn Fn(usize) -> Range<usize> + 'a>,
    /// Whether each list starts where the one before it ends.
    contiguous: bool,
}

impl<'a> Lists<'a> {
    pub fn of(array: &'a dyn Array) -> Self {
        match array.data_type() {
            DataType::List(_) => Self::with_offsets(
                array.as_list::<i32>().values(),
                array.as_list::<i32>().offsets(),
            ),
            DataType::LargeList(_) => Self::with_offsets(
                array.as_list::<i64>().values(),
                array.as_list::<i64>().offsets(),
            ),
            DataType::ListView(_) => Self::with_views(array.as_list_view::<i32>()),
            DataType::LargeListView(_) => Self::with_views(array.as_list_view::<i64>()),
            _ => Self::with_offsets(array.as_map().entries(), array.as_map().offsets()),
        }
    }

    fn with_offsets<O: ArrowNativeType>(items: &'a dyn Array, offsets: &'a [O]) -> Self {
        let span = Box::new(|at: usize| offsets[at].as_usize()..offsets[at + 1].as_usize());
        Self { items, span, contiguous: true }
    }

    fn with_views<O: OffsetSizeTrait>(array: &'a GenericListViewArray<O>) -> Self {
        let span = |at: usize| {
            let start = array.value_offset(at).as_usize();
            start..start + array.value_size(at).as_usize()
        };
        Self { items: array.values(), span: Box::new(span), contiguous: false }
    }

    /// Visits the items of some lists, in order.
    pub fn for_each_items(&self, lists: Range<usize>, mut visit: impl FnMut(Range<usize>)) {
        if self.contiguous && !lists.is_empty() {
            return visit((self.span)(lists.start).start..(self.span)(lists.end - 1).end);
        }
        lists.map(&self.span).filter(|items| !items.is_empty()).for_each(visit);
    }
}

pub struct Shredder {
    ends: Numbers,
    /// The number of items before the first of `ends`, and after the last.
    items_written: Range<i64>,
    items: Box<dyn Shred>,
    joiner: Option<Joiner>,
}

impl Shredder {
    pub fn new(item: &Field) -> Self {
        let (items, joiner) = (shredder(Shape::of(item)), can_join(item).then(Joiner::default));
        Self { ends: Numbers::default(), items_written: 0..0, items, joiner }
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let lists = Lists::of(array);
        let mut extra = 0;
        for_each_stretch(array, range, |stretch, valid| {
            if !valid {
                return self.ends.push_nulls(stretch.len());
            }
            for at in stretch.clone() {
                self.items_written.end += (lists.span)(at).len() as i64;
                self.ends.push(Some(self.items_written.end));
            }
            lists.for_each_items(stretch, |items| extra += self.items.append(lists.items, items));
        });
        extra
    }

    fn append_nulls(&mut self, count: usize) {
        self.ends.push_nulls(count);
    }

    fn reserve(&mut self, factor: f64) {
        super::reserve(&mut self.ends.values, factor);
        self.items.reserve(factor);
    }

    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>) {
        let start = std::mem::replace(&mut self.items_written.start, self.items_written.end);
        let ends = std::mem::take(&mut self.ends);
        if let Some(joiner) = &self.joiner {
            return out.push(joiner.drain(ends, Sizing::Ends { start }, &mut *self.items, memory));
        }
        out.push(Buffered::Numbers(ends, Meaning::Ends { start }));
        self.items.drain(memory, out);
    }
}

pub struct Assembler {
    data_type: DataType,
    item_name: String,
    pub ends: Stream<NumberChunk>,
    pub items: Node,
}

/// The lists of a selection.
#[derive(Default)]
pub struct Spans {
    lengths: Numbers,
    pub items: Vec<Range<u64>>,
}

impl Spans {
    #[inline(always)]
    fn push(&mut self, span: Option<Range<u64>>) {
        self.lengths.push(span.as_ref().map(|span| (span.end - span.start) as i64));
        match (span.filter(|span| !span.is_empty()), self.items.last_mut()) {
            (Some(span), Some(last)) if last.end == span.start => last.end = span.end,
            (span, _) => self.items.extend(span),
        }
    }
}

/// Turns the ends of lists that follow each other from `start` into lengths. Returns the last end.
fn ends_to_lengths(start: u64, ends: &mut [i64]) -> Checked<u64> {
    let (mut last, mut signs) = (start as i64, 0);
    for end in ends {
        (*end, last) = (end.wrapping_sub(last), *end);
        signs |= *end | last;
    }
    ensure!(signs >= 0, "a list ends before it starts");
    Ok(last as u64)
}

impl Assembler {
    pub fn new(data_type: &DataType, item: &Field, streams: &mut Streams) -> Checked<Self> {
        let ends = streams.take()?.allowing_joined(can_join(item));
        let items = Node::new(Shape::of(item), &mut streams.reaching(Reach::RowGroup))?;
        Ok(Self { data_type: data_type.clone(), item_name: item.name().clone(), ends, items })
    }

    pub fn spans(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Spans> {
        let mut spans = Spans::default();
        match selection {
            Selection::Rows(picks) => {
                spans.lengths.values.try_reserve(context.charge_values(selection.len())?)?;
                for &row in picks.asked {
                    spans.push(self.ends.get_span(source, row)?);
                }
            }
            Selection::Ranges(ranges) => {
                let mut ends = self.ends.read(source, context, selection)?;
                if let ([range], []) = (ranges, &ends.nulls[..])
                    && !range.is_empty()
                {
                    let first =
                        self.ends.get_span(source, range.start)?.map_or(0, |span| span.start);
                    let last = ends_to_lengths(first, &mut ends.values)?;
                    let items = Some(first..last).filter(|items| !items.is_empty());
                    return Ok(Spans { lengths: ends, items: items.into_iter().collect() });
                }
                spans.lengths.values.try_reserve(ends.len())?;
                let mut ends = (0..ends.len()).map(|at| ends.get(at));
                for range in ranges {
                    let mut next = None;
                    for (row, end) in range.clone().zip(&mut ends) {
                        if end.is_some() && next.is_none() {
                            next = self.ends.get_span(source, row)?.map(|span| span.start);
                        }
                        let start = next.unwrap_or(0);
                        ensure!(
                            end.is_none_or(|end| end >= start as i64),
                            "a list ends before it starts"
                        );
                        spans.push(end.map(|end| start..*next.insert(end as u64)));
                    }
                }
            }
        }
        Ok(spans)
    }

    fn lists(
        &self,
        lengths: &Numbers,
        total: u64,
        items: impl FnOnce() -> Checked<ArrayRef>,
    ) -> Checked<ArrayRef> {
        match self.data_type {
            DataType::LargeList(_) | DataType::LargeListView(_) => {
                self.array::<i64>(lengths, total, items)
            }
            _ => self.array::<i32>(lengths, total, items),
        }
    }

    /// The lists of these lengths, which add up to `total`.
    fn array<O: OffsetSizeTrait>(
        &self,
        lengths: &Numbers,
        total: u64,
        items: impl FnOnce() -> Checked<ArrayRef>,
    ) -> Checked<ArrayRef> {
        usize::try_from(total)
            .ok()
            .and_then(O::from_usize)
            .ok_or_else(|| too_many("list items"))?;
        let offsets = OffsetBuffer::<O>::from_lengths(lengths.values.iter().map(|&n| n as usize));
        let (items, nulls) = (items()?, null_buffer(&lengths.nulls));
        let buffers = match &self.data_type {
            // The usual case, without the many allocations of the general one.
            DataType::List(item) | DataType::LargeList(item) if item.is_nullable() => {
                let lists = GenericListArray::try_new(item.clone(), offsets, items, nulls);
                return Ok(Arc::new(lists.map_err(invalid_array)?));
            }
            DataType::ListView(_) | DataType::LargeListView(_) => {
                let sizes: Vec<O> = offsets.lengths().map(O::usize_as).collect();
                vec![offsets.into_inner().slice(0, sizes.len()).into_inner(), sizes.into()]
            }
            _ => vec![offsets.into_inner().into_inner()],
        };
        let list = ArrayData::builder(self.data_type.clone()).len(lengths.len()).buffers(buffers);
        build(list.nulls(nulls).add_child_data(items.into_data()))
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        visit(format!("{path}ends"), AnyStream::Numbers(&self.ends));
        self.items.visit_streams(&format!("{path}{}.", self.item_name), visit);
    }
}

impl Assemble for Assembler {
    fn first_stream(&self) -> &Stream<NumberChunk> {
        &self.ends
    }

    fn read_joined(&self, lists: LocatedLists, _: &mut Context) -> Checked<ArrayRef> {
        self.lists(&lists.lengths, lists.items as u64, || joined::items(&lists, &self.items, None))
    }

    fn read_apart(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let Spans { lengths, items } = self.spans(source, context, selection)?;
        let items = Selection::Ranges(&items);
        self.lists(&lengths, items.len(), || self.items.read(source, context, items))
    }
}
