//! Arrow dictionaries: a stream of keys, a stream of where generations start, then the entries.
//!
//! The dictionaries of all batches merge into one list of entries, unused ones included. Where
//! that cannot go on (the key type is full, or memory is short), a new *generation* of entries
//! starts. Where the list is not in the order of every batch, the writer stores it as not ordered.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, UInt64Array, downcast_dictionary_array};
use arrow_data::ArrayData;
use arrow_row::{RowConverter, SortField};
use arrow_schema::DataType;
use arrow_select::take::take;
use foldhash::HashMap;
use once_cell::race::OnceBox;

use super::fixed::array_of_keys;
use super::keys::{Keyed, Layout};
use super::measure::weight;
use super::{
    AnyStream, Buffered, Node, Shape, Shred, StreamVisitor, Streams, build, distinct_entries,
    null_buffer, shredder, too_many,
};
use crate::error::{Checked, ensure};
use crate::model::bins::min_max;
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::{ChunkKey, Context, NumberChunk, Picks, Selection, Stream};

/// What remembering an entry takes, beside its bytes.
const BYTES_A_KNOWN_ENTRY: u64 = 64;
/// Even a short scan returns a dictionary of up to this many entries whole.
const SMALL_DICTIONARY: u64 = 1 << 16;

/// How many entries keys of this type can name.
pub fn capacity(key: &DataType) -> u64 {
    let bits = 8 * key.primitive_width().unwrap_or(8) as u32 - u32::from(key.is_signed_integer());
    1 << bits.min(63)
}

pub struct Shredder {
    keys: Numbers,
    generations: Numbers,
    entries: Box<dyn Shred>,
    /// The entries of the present generation.
    generation: Range<i64>,
    capacity: u64,
    ordered: bool,
    /// Those entries by their value; `None` once they are forgotten.
    known: Option<HashMap<Box<[u8]>, i64>>,
    known_bytes: u64,
    /// The last batch's dictionary, and the entry for each of its values.
    last: Option<(ArrayData, Vec<i64>)>,
}

impl Shredder {
    pub fn new(key: &DataType, value: &DataType, ordered: bool) -> Self {
        Self {
            keys: Numbers::default(),
            generations: Numbers::default(),
            entries: shredder(Shape::bare(value)),
            generation: 0..0,
            capacity: capacity(key),
            ordered,
            known: Some(HashMap::default()),
            known_bytes: 0,
            last: None,
        }
    }

    /// The entry that each value already has, if the dictionary fits this generation.
    fn find(&self, values: &arrow_row::Rows) -> Option<Vec<Option<i64>>> {
        let known = self.known.as_ref()?;
        let found: Vec<Option<i64>> =
            values.iter().map(|value| known.get(value.data()).copied()).collect();
        let new = found.iter().filter(|entry| entry.is_none()).count() as u64;
        let has_room = self.generation.end.abs_diff(self.generation.start) + new <= self.capacity;
        has_room.then_some(found)
    }

    /// Gives each value of a dictionary an entry. Returns those, and the bytes that this took.
    fn merge(&mut self, values: &ArrayRef) -> (Vec<i64>, u64) {
        let values = values.slice(0, (values.len() as u64).min(self.capacity) as usize);
        let converter = RowConverter::new(vec![SortField::new(values.data_type().clone())]);
        // Values that Arrow cannot compare are never merged, which costs only space.
        let rows = converter
            .and_then(|converter| converter.convert_columns(std::slice::from_ref(&values)))
            .ok();
        let found = rows.as_ref().and_then(|rows| self.find(rows)).unwrap_or_else(|| {
            if !self.generation.is_empty() {
                self.generation.start = self.generation.end;
                self.generations.push(Some(self.generation.start));
            }
            (self.known, self.known_bytes) = (Some(HashMap::default()), 0);
            vec![None; values.len()]
        });

        let (mut entries, mut bytes) = (Vec::with_capacity(found.len()), 0);
        for stretch in found.chunk_by(|a, b| a.is_none() && b.is_none()) {
            if let [Some(entry)] = *stretch {
                entries.push(entry);
                continue;
            }
            let new = entries.len()..entries.len() + stretch.len();
            bytes += weight(&values, new.clone()) + self.entries.append(&values, new.clone());
            for at in new {
                if let (Some(known), Some(rows)) = (&mut self.known, &rows) {
                    known.insert(rows.row(at).data().into(), self.generation.end);
                    let size = rows.row(at).data().len() as u64 + BYTES_A_KNOWN_ENTRY;
                    (self.known_bytes, bytes) = (self.known_bytes + size, bytes + size);
                }
                entries.push(self.generation.end);
                self.generation.end += 1;
            }
        }
        (entries, bytes)
    }
}

impl Shred for Shredder {
    fn append(&mut self, array: &dyn Array, range: Range<usize>) -> u64 {
        let (values, keys): (&ArrayRef, Vec<Option<usize>>) = downcast_dictionary_array!(
            array => (array.values(), range.map(|at| array.key(at)).collect()),
            other => unreachable!("{other} is not a dictionary"),
        );
        let dictionary = values.to_data();
        let (entries, bytes) = match self.last.take() {
            Some((last, entries)) if last.ptr_eq(&dictionary) => (entries, 0),
            _ => self.merge(values),
        };
        keys.into_iter().for_each(|key| self.keys.push(key.map(|key| entries[key])));
        self.last = Some((dictionary, entries));
        bytes
    }

    fn append_nulls(&mut self, count: usize) {
        self.keys.push_nulls(count);
    }

    fn drain(&mut self, memory: u64, out: &mut Vec<Buffered>) {
        // A new generation would lose the order between its entries and the earlier ones.
        if self.known_bytes > memory && !self.ordered {
            self.known = None;
        }
        out.extend([&mut self.keys, &mut self.generations].map(Buffered::integers));
        self.entries.drain(memory, out);
    }
}

/// Generations may share entries, and pandas refuses categories that repeat.
fn without_repeats(entries: ArrayRef, keys: &mut [i64]) -> ArrayRef {
    if entries.len() < 2 || entries.data_type().is_nested() {
        return entries;
    }
    let (distinct, numbers) = distinct_entries(&[entries.to_data()]);
    let firsts = UInt64Array::from_iter_values(distinct.iter().map(|&(_, at)| at as u64));
    let fewer = (firsts.len() < entries.len()).then(|| take(&entries, &firsts, None).ok());
    let Some(fewer) = fewer.flatten() else { return entries };
    // A null may have any key beneath it.
    keys.iter_mut()
        .for_each(|key| *key = numbers[0].get(*key as usize).map_or(0, |&new| new as i64));
    fewer
}

pub struct Assembler {
    data_type: DataType,
    key_type: DataType,
    pub ordered: bool,
    pub keys: Stream<NumberChunk>,
    generations: Stream<NumberChunk>,
    pub entries: Node,
    /// The first generation of an ordered dictionary, which every read returns whole.
    categories: OnceBox<ArrayRef>,
}

impl Assembler {
    pub fn new(
        shape: Shape,
        key: &DataType,
        value: &DataType,
        streams: &mut Streams,
    ) -> Checked<Self> {
        Ok(Self {
            data_type: shape.data_type.clone(),
            key_type: key.clone(),
            ordered: shape.ordered,
            keys: streams.take()?,
            generations: streams.shared().take()?,
            entries: Node::new(Shape::bare(value), &mut streams.shared())?,
            categories: OnceBox::new(),
        })
    }

    /// Whether it has read the entries that every read returns.
    pub fn keeps_entries(&self) -> bool {
        self.categories.get().is_some()
    }

    /// The entries of the generation that holds `entry`.
    fn generation_of(&self, source: &Source, entry: u64, entry_count: u64) -> Checked<Range<u64>> {
        let mut entries = 0..entry_count;
        let mut unsearched = 0..self.generations.len();
        while !unsearched.is_empty() {
            let middle = unsearched.start.midpoint(unsearched.end - 1);
            match self.generations.get(source, middle)?.unwrap_or(0) as u64 {
                start if start <= entry => (entries.start, unsearched.start) = (start, middle + 1),
                start => (entries.end, unsearched.end) = (start, middle),
            }
        }
        ensure!(
            entries.start <= entries.end && entries.end <= entry_count,
            "a dictionary generation lies past the entries"
        );
        Ok(entries)
    }

    /// A whole generation, if the keys lie in one and the read should return it.
    fn whole(
        &self,
        source: &Source,
        context: &mut Context,
        keys: &Numbers,
    ) -> Checked<Option<(u64, ArrayRef)>> {
        let Some(entry_count) =
            self.entries.len().filter(|_| self.ordered || context.scan_rows > 0)
        else {
            return Ok(None);
        };
        let (least, greatest) = match min_max(&keys.slice(0..keys.len()).valid()) {
            (least, greatest) if least > greatest => (0, -1),
            found => found,
        };
        ensure!(least >= 0, "a dictionary key is negative");
        let entries = self.generation_of(source, least as u64, entry_count)?;
        let len = entries.end - entries.start;
        if u64::try_from(greatest).is_ok_and(|key| key >= entries.end)
            || len > capacity(&self.key_type)
        {
            // A scan answers by cutting its batch, and so keeps each row's own order.
            let cut = self.ordered && context.can_cut;
            return if cut { Err(too_many("dictionaries")) } else { Ok(None) };
        }
        let read = |context: &mut Context| {
            self.entries.read(source, context, Selection::Ranges(std::slice::from_ref(&entries)))
        };
        let dictionary = if self.ordered && entries.start == 0 {
            self.categories
                .get_or_try_init(|| read(&mut context.for_dictionary()).map(Box::new))?
                .clone()
        } else if self.ordered || len <= SMALL_DICTIONARY.max(context.scan_rows.saturating_mul(8)) {
            match context.kept(ChunkKey::numbered(self, entries.start), read) {
                Err(fault) if fault.is_too_large() && !self.ordered => return Ok(None),
                kept => Arc::unwrap_or_clone(kept?),
            }
        } else {
            return Ok(None);
        };
        Ok(Some((entries.start, dictionary)))
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let mut keys = self.keys.read(source, context, selection)?;
        let dictionary = if let Some((first, dictionary)) = self.whole(source, context, &keys)? {
            keys.values.iter_mut().for_each(|key| *key = (*key - first as i64).max(0));
            dictionary
        } else {
            let used = keys.distinct_places();
            if used.len() as u64 > capacity(&self.key_type) {
                return Err(too_many("distinct dictionary entries"));
            }
            keys.values
                .iter_mut()
                .for_each(|key| *key = used.partition_point(|&e| e < *key as u64) as i64);
            let entries =
                self.entries.read(source, context, Selection::Rows(&Picks::new(&used)))?;
            match self.generations.len() {
                0 => entries,
                _ => without_repeats(entries, &mut keys.values),
            }
        };
        let layout = Layout::of(&self.key_type).unwrap_or(Layout::I64);
        if layout == Layout::U64 {
            keys.values.iter_mut().for_each(|key| *key = (*key as u64).to_keys()[0]);
        }
        let nulls = null_buffer(&keys.nulls);
        let keys =
            array_of_keys(&self.key_type, layout, [keys.values, vec![], vec![], vec![]], nulls);
        let array = keys.into_data().into_builder().data_type(self.data_type.clone());
        build(array.add_child_data(dictionary.into_data()))
    }

    pub fn visit_streams<'a>(&'a self, path: &str, visit: StreamVisitor<'a, '_>) {
        visit(format!("{path}keys"), AnyStream::Numbers(&self.keys));
        visit(format!("{path}generations"), AnyStream::Numbers(&self.generations));
        self.entries.visit_streams(&format!("{path}entry."), visit);
    }
}
