//! Run-end encoded columns: a stream with the number of each value's run, then a value for each run.

use std::ops::Range;

use arrow_array::{Array, ArrayRef, downcast_run_array};
use arrow_buffer::ArrowNativeType;
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field};

use super::fixed::array_of_keys;
use super::keys::Layout;
use super::{
    AnyStream, Buffered, Family, Node, Shape, Shred, StreamVisitor, Streams, build, shredder,
    too_many,
};
use crate::error::Checked;
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::{Context, NumberChunk, Picks, Selection, Stream};

/// The values of a run array, which of them `range` uses, and how often it uses each.
pub fn runs_of(array: &dyn Array, range: Range<usize>) -> (&ArrayRef, Range<usize>, Vec<usize>) {
    downcast_run_array!(
        array => {
            let ends = array.run_ends();
            let first = if range.is_empty() { 0 } else { ends.get_physical_index(range.start) };
            let (mut at, stop) = (ends.offset() + range.start, ends.offset() + range.end);
            let length = |end: usize| (at < stop).then(|| end.min(stop) - std::mem::replace(&mut at, end));
            let lengths: Vec<usize> = ends.values()[first..].iter().map(|end| end.as_usize()).map_while(length).collect();
            (array.values(), first..first + lengths.len(), lengths)
        },
        other => unreachable!("{other} is not run-end encoded"),
    )
}

pub struct Shredder {
    runs: Numbers,
    run_count: i64,
    values: Box<dyn Shred>,
    /// The value of the last run, so that a run that a batch cut in two is stored once.
    last: Option<ArrayData>,
}

impl Shredder {
    pub fn new(values: &Field) -> Self {
        Self {
            runs: Numbers::default(),
            run_count: 0,
            values: shredder(Shape::of(values)),
            last: None,
        }
    }

    fn push_run(&mut self, len: usize) {
        self.runs.values.resize(self.runs.len() + len, self.run_count);
        self.run_count += 1;
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let (values, mut used, lengths) = runs_of(array, range);
        if used.is_empty() {
            return 0;
        }
        let is_flat = matches!(
            Family::of(values.data_type()),
            Family::Fixed(_) | Family::Text | Family::Null
        );
        let value = |at: usize| is_flat.then(|| values.slice(at, 1).into_data());
        let continues = self.last.is_some() && self.last == value(used.start);
        self.last = value(used.end - 1);
        self.run_count -= i64::from(continues);
        used.start += usize::from(continues);
        lengths.into_iter().for_each(|len| self.push_run(len));
        self.values.append(values, used)
    }

    fn append_nulls(&mut self, count: usize) {
        if count > 0 {
            self.push_run(count);
            self.values.append_nulls(1);
            self.last = None;
        }
    }

    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>) {
        out.push(Buffered::integers(&mut self.runs));
        self.values.drain(memory, out);
    }
}

pub struct Assembler {
    data_type: DataType,
    end_type: DataType,
    pub runs: Stream<NumberChunk>,
    pub values: Node,
}

impl Assembler {
    pub fn new(
        data_type: &DataType,
        ends: &Field,
        values: &Field,
        streams: &mut Streams,
    ) -> Checked<Self> {
        let runs = streams.take()?;
        let values = Node::new(Shape::of(values), &mut streams.shared())?;
        Ok(Self { data_type: data_type.clone(), end_type: ends.data_type().clone(), runs, values })
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let (layout, longest) = match self.end_type {
            DataType::Int16 => (Layout::I16, i16::MAX as u64),
            DataType::Int32 => (Layout::I32, i32::MAX as u64),
            _ => (Layout::I64, i64::MAX as u64),
        };
        if selection.len() > longest {
            return Err(too_many("values"));
        }
        let runs = self.runs.read(source, context, selection)?.values;
        let mut end = 0;
        let run = |same: &[i64]| {
            end += same.len() as i64;
            (same[0] as u64, end)
        };
        let (used, ends): (Vec<u64>, Vec<i64>) = runs.chunk_by(i64::eq).map(run).unzip();
        let ends = array_of_keys(&self.end_type, layout, [ends, vec![], vec![], vec![]], None);
        let values = self.values.read(source, context, Selection::Rows(&Picks::new(&used)))?;
        let children = vec![ends.into_data(), values.into_data()];
        build(ArrayData::builder(self.data_type.clone()).len(runs.len()).child_data(children))
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        visit(format!("{path}runs"), AnyStream::Numbers(&self.runs));
        self.values.visit_streams(&format!("{path}run."), visit);
    }
}
