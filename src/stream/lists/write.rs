//! Decides for each chunk of a list of numbers whether it is joined, and whose codebook it uses.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::limits::{MAX_CHUNKS_BACK, MAX_PAGE_SHIFT};
use crate::model::Tuning;
use crate::model::lists::{Fitted, Lists, sample_of};
use crate::model::numbers::{Meaning, Numbers, page_of_nulls, unused_number};
use crate::model::relations::{Items, Link, Relation};
use crate::release::Release;
use crate::stream::header::{EncodedChunk, EncodedSequence, Role};
use crate::stream::numbers::{encode_numbers, encode_token_table};

const SAMPLE_ITEMS: usize = 48 << 10;
/// Fewer are not worth a codebook, nor a file that older releases refuse.
const LEAST_ITEMS: usize = 128;
/// Joined lists are much faster to read, which is worth this share of their size.
const ALLOWANCE: f32 = 1.02;
/// And these bits for each item, which matters for masks, whose items take none.
const ITEM_ALLOWANCE: f32 = 0.02;
/// A new codebook is tried once an item takes less or more than this share of what it did.
const DRIFT: std::ops::RangeInclusive<f32> = 0.75..=1.12;
/// After a codebook was fitted in vain, so many chunks do not try.
const PAUSE_CHUNKS: usize = 7;
/// Lists with markers take two lookups, and what they would take without is only estimated.
const MARKED_SHARE: f32 = 0.75;
/// The relation in the chunk's header, and the parent in the footer.
const LINK_BITS: f32 = 256.0;

/// What the first stream of a list holds.
#[derive(Clone, Copy)]
pub enum Sizing {
    /// Ends, the first list starting at `start`. Both count all items, joined or not.
    Ends { start: i64 },
    /// The presence of lists of one size.
    Fixed(usize),
}

/// One row group's part of a list's two streams.
pub struct PendingLists {
    pub first: Numbers,
    pub sizing: Sizing,
    pub items: Numbers,
    pub meaning: Meaning,
    /// The bytes that a codebook may keep until the next row group.
    pub memory: u64,
    pub writer: Arc<Mutex<ListWriter>>,
}

/// What one chunk of a list leaves for the next.
#[derive(Default)]
pub struct ListWriter {
    /// The items of the chunks that were joined, which ends do not count.
    joined_items: i64,
    /// Items with markers have codebooks of their own.
    plain: Lender,
    marked: Lender,
    /// The last marker. Chunks that have the same are read together.
    marker: Option<i64>,
}

#[derive(Default)]
struct Lender {
    /// The last codebook that was stored.
    codebook: Option<Fitted>,
    /// The chunks since a codebook was last fitted, and the items that it was fitted to.
    age: usize,
    fitted_items: usize,
    /// The bytes that a codebook may keep until the next row group.
    memory: u64,
}

/// A chunk's items, with a marker for each that equals the parent's.
pub struct Marked {
    relation: Items,
    items: Vec<i64>,
    /// How many items the parent has.
    parent_items: usize,
}

fn bits_of<'a>(sequences: impl IntoIterator<Item = &'a EncodedSequence>) -> f32 {
    let pages = sequences.into_iter().flat_map(|sequence| &sequence.pages);
    8.0 * pages.map(|page| page.bytes.len()).sum::<usize>() as f32
}

impl PendingLists {
    /// The lengths and the items, unless an item is null or there is none.
    pub fn whole(&self) -> Option<(Vec<i64>, Cow<'_, [i64]>)> {
        let (lengths, items) = (self.lengths(), self.items.slice(0..self.items.len()).valid());
        // No item may be null, but for the places beneath a null list.
        let is_whole = lengths.iter().sum::<i64>() == items.len() as i64 && !items.is_empty();
        is_whole.then_some((lengths, items))
    }

    /// Its items against a parent's, under a relation that has yet to get its marker.
    pub fn mark(&self, parent: &Self, relation: Items) -> Option<Marked> {
        let ((lengths, items), (parent_lengths, parent_items)) = (self.whole()?, parent.whole()?);
        let last = &mut self.writer.lock().expect("no other thread has it").marker;
        let marker = last.filter(|marker| !items.contains(marker));
        let relation = Items {
            marker: *last.insert(marker.unwrap_or_else(|| unused_number(&items))),
            ..relation
        };
        let child = Lists { lengths: &lengths, items: &items };
        let items = relation.mark(child, Lists { lengths: &parent_lengths, items: &parent_items });
        Some(Marked { relation, items, parent_items: parent_items.len() })
    }

    /// The chunk of the first stream, and that of the items. `against` has the parent's first chunk.
    pub fn encode(
        mut self,
        against: Option<(Marked, &EncodedChunk)>,
        tuning: &Tuning,
    ) -> [EncodedChunk; 2] {
        if self.first.len() == 0 {
            return Default::default();
        }
        let writer = self.writer.clone();
        let writer = &mut *writer.lock().expect("no other thread has it");
        for lender in [&mut writer.plain, &mut writer.marked] {
            (lender.age, lender.memory) = (lender.age + 1, self.memory);
        }
        let meaning = match &mut self.sizing {
            Sizing::Fixed(_) => Meaning::Integers,
            Sizing::Ends { start } => {
                *start -= writer.joined_items;
                self.first.values.iter_mut().for_each(|end| *end -= writer.joined_items);
                if !self.first.nulls.is_empty() {
                    self.first.zero_nulls(0);
                }
                Meaning::Ends { start: *start }
            }
        };
        let first = encode_numbers(&self.first, meaning, tuning);
        if self.items.len() == 0 {
            return [first, EncodedChunk::default()];
        }
        let is_free = tuning.forced_code.is_none() && tuning.forced_block_shift.is_none();
        let whole = (is_free && tuning.compat >= Release::V0_1_1).then(|| self.whole()).flatten();
        let joined = whole.and_then(|(lengths, items)| {
            let lists = Lists { lengths: &lengths, items: &items };
            let apart = |values| self.bits_apart(values, items.len(), &first, tuning);
            let to_beat = apart(sample_of(&items, SAMPLE_ITEMS).concat());
            let marked = against.and_then(|(marked, parent)| {
                marked.join(&mut writer.marked, &lengths, to_beat, parent, tuning)
            });
            marked
                .or_else(|| Some((writer.plain.join(lists, to_beat, Some(&apart), tuning)?, None)))
        });
        let Some((sequences, link)) = joined else {
            return [first, encode_numbers(&self.items, self.meaning, tuning)];
        };
        let presence = Numbers { values: vec![0; first.len], nulls: self.first.nulls };
        let mut chunk = encode_numbers(&presence, Meaning::Integers, tuning);
        chunk.sequences.extend(sequences);
        chunk.link = link;
        match self.sizing {
            // The items of later lists keep their numbers.
            Sizing::Fixed(_) => [chunk, chunk_of_nulls(self.items.len())],
            Sizing::Ends { .. } => {
                writer.joined_items += self.items.len() as i64;
                [chunk, EncodedChunk::default()]
            }
        }
    }

    /// Where each list's items lie.
    pub fn spans(&self) -> Vec<Range<usize>> {
        let span = |start: &mut usize, len: i64| {
            let span = *start..*start + len as usize;
            *start += if let Sizing::Fixed(size) = self.sizing { size } else { span.len() };
            Some(span)
        };
        self.lengths().into_iter().scan(0, span).collect()
    }

    fn lengths(&self) -> Vec<i64> {
        let lists = (0..self.first.len()).map(|at| self.first.get(at));
        match self.sizing {
            Sizing::Fixed(size) => lists.map(|list| list.map_or(0, |_| size as i64)).collect(),
            Sizing::Ends { mut start } => {
                let length = |end: i64| end - std::mem::replace(&mut start, end);
                lists.scan(length, |length, end| Some(end.map_or(0, length))).collect()
            }
        }
    }

    /// What `count` items like `values` would take apart, with `first` as it is.
    fn bits_apart(
        &self,
        values: Vec<i64>,
        count: usize,
        first: &EncodedChunk,
        tuning: &Tuning,
    ) -> f32 {
        let numbers = Numbers { values, nulls: Vec::new() };
        let chunk = encode_numbers(&numbers, self.meaning, tuning);
        let ends =
            if let Sizing::Ends { .. } = self.sizing { bits_of(&first.sequences) } else { 0.0 };
        let item_bits = bits_of(&chunk.sequences) / numbers.len() as f32 + ITEM_ALLOWANCE;
        ALLOWANCE * (item_bits * count as f32 + ends)
    }
}

impl Marked {
    /// The sequences of a dependent chunk, if that is clearly smaller than the lists are `apart`, and
    /// than so many of the parent's items.
    fn join(
        self,
        lender: &mut Lender,
        lengths: &[i64],
        apart: f32,
        parent: &EncodedChunk,
        tuning: &Tuning,
    ) -> Option<(Vec<EncodedSequence>, Option<Link>)> {
        parent.sequences.iter().find(|sequence| sequence.role == Role::Lists)?;
        let like_parent =
            bits_of(&parent.sequences) * self.items.len() as f32 / self.parent_items as f32;
        let alone = apart.min(like_parent);
        let to_beat = MARKED_SHARE * alone - LINK_BITS;
        let mut sequences =
            lender.join(Lists { lengths, items: &self.items }, to_beat, None, tuning)?;
        let saved = ((alone - bits_of(&sequences)) / 8.0) as u64;
        sequences.push(EncodedSequence::no_residuals());
        Some((sequences, Some(Link { relation: Relation::Items(self.relation), parent: 0, saved })))
    }
}

impl Lender {
    /// The sequences of a joined chunk, unless they take more bits than `to_beat`. If that comes from
    /// a sample, `bits_apart` can give the same for all items.
    fn join(
        &mut self,
        lists: Lists,
        mut to_beat: f32,
        bits_apart: Option<&dyn Fn(Vec<i64>) -> f32>,
        tuning: &Tuning,
    ) -> Option<Vec<EncodedSequence>> {
        let Lists { lengths, items } = lists;
        let (sample, count) = (sample_of(items, SAMPLE_ITEMS), items.len() as f32);
        let sequence = |fitted: &Fitted, chunks_back| {
            let (page_shift, pages) = fitted.encode(lists, chunks_back, tuning)?;
            Some(EncodedSequence { role: Role::Lists, len: lengths.len(), page_shift, pages })
        };

        let is_recent = |chunks| self.age <= chunks && items.len() <= 4 * self.fitted_items;
        if self.codebook.is_none() && is_recent(PAUSE_CHUNKS) {
            return None;
        }
        let old = self.codebook.as_ref().filter(|_| is_recent(MAX_CHUNKS_BACK));
        let old = old.and_then(|old| Some((old, old.bits_for(&sample)?)));
        let borrowing = |pays: &dyn Fn(&Fitted, f32) -> bool| {
            let (old, _) = old.filter(|&(old, bits)| pays(old, bits))?;
            sequence(old, self.age)
                .filter(|lists| bits_of([lists]) <= to_beat)
                .map(|lists| vec![lists])
        };
        let is_tiny = items.len() < LEAST_ITEMS;
        let borrowed =
            borrowing(&|old, bits| is_tiny || DRIFT.contains(&((bits + 0.05) / (old.bits + 0.05))));
        if borrowed.is_some() || is_tiny {
            return borrowed;
        }
        let mut fitted = Fitted::best(lists, &sample, tuning);
        if let borrowed @ Some(_) = borrowing(&|_, bits| bits <= fitted.cost) {
            return borrowed;
        }

        (self.codebook, self.age, self.fitted_items) = (None, 0, items.len());
        // A sample does not show what a large dictionary would save.
        if let Some(bits_apart) = bits_apart
            && fitted.is_plain()
            && fitted.bits > 16.0
            && has_few_values(items)
        {
            to_beat = bits_apart(items.to_vec());
        }
        (fitted.cost * count <= to_beat).then_some(())?;
        let mut sequences = vec![sequence(&fitted, 0)?];
        sequences.extend(
            fitted.tokens.take().into_iter().flat_map(|table| encode_token_table(table, tuning)),
        );
        (bits_of(&sequences) <= to_beat).then_some(())?;
        match fitted.bytes() as u64 <= self.memory {
            true => self.codebook = Some(fitted),
            false => self.fitted_items = 0,
        }
        Some(sequences)
    }
}

/// Whether under an eighth of the items are distinct. Only those whose hash starts with zeros are
/// counted, as each of them is then met with all its repeats.
fn has_few_values(items: &[i64]) -> bool {
    let most = u64::MAX / items.len().div_ceil(4096) as u64;
    let is_counted = |item: &i64| (!*item as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) <= most;
    let distinct: foldhash::HashSet<i64> = items.iter().copied().filter(is_counted).collect();
    distinct.len() < items.len().min(4096) / 8
}

fn chunk_of_nulls(len: usize) -> EncodedChunk {
    let page_len = 1 << MAX_PAGE_SHIFT;
    let pages = (0..len).step_by(page_len).map(|_| page_of_nulls(MAX_PAGE_SHIFT)).collect();
    let values = EncodedSequence { role: Role::Values, len, page_shift: MAX_PAGE_SHIFT, pages };
    EncodedChunk { len, sequences: vec![values], ..EncodedChunk::default() }
}
