//! Reads joined lists in two steps: it finds every piece, and then decodes them side by side.

use std::ops::Range;

use foldhash::HashMap;

use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault, ensure};
use crate::model::lists::{Codebook, ListPage, Piece, Sink};
use crate::model::numbers::Numbers;
use crate::model::relations::Items;
use crate::source::Source;
use crate::stream::dependent::Parent;
use crate::stream::{Context, NumberChunk, Selection, Stream};

/// So many lookups go through each stage together, so that their cache misses overlap.
const LOOKUPS_IN_FLIGHT: usize = 32;

/// Lists that follow each other in one page.
#[derive(Clone)]
struct Stretch<'a> {
    /// The numbers of the chunk and of the page in it.
    place: (usize, usize),
    page: &'a ListPage,
    lists: Range<usize>,
}

/// The pieces that one codebook decodes, and the place of the page that each lies in.
struct Work<'a> {
    codebook: &'a Codebook,
    pieces: Vec<Piece>,
    places: Vec<(usize, usize)>,
}

/// Lists whose letters have been found and checked, but not decoded.
pub struct LocatedLists<'a> {
    stream: &'a Stream<NumberChunk>,
    source: &'a Source,
    pub lengths: Numbers,
    /// The items of all the lists.
    pub items: usize,
    /// The pieces' letters, unless the file is in memory.
    copied: Vec<u8>,
    work: Vec<Work<'a>>,
    /// The parent's lists in the same rows, if some items stand for those.
    pub against: Option<Box<(Items, LocatedLists<'a>)>>,
    /// The name of their column, if they are read for another.
    as_parent: Option<&'a str>,
}

/// How a chunk holds its lists.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Apart,
    /// With the relation and the id of the parent, if it has one.
    Joined(Option<(Items, usize)>),
}

impl Kind {
    fn of(chunk: &NumberChunk) -> Self {
        let Some(joined) = &chunk.joined else { return Self::Apart };
        Self::Joined(joined.against.as_ref().map(|(items, parent)| (*items, parent.of.id())))
    }
}

fn blame(parent: Option<&str>, fault: Fault) -> Fault {
    match parent {
        Some(name) => Parent::blame(name, fault),
        None => fault,
    }
}

impl Stream<NumberChunk> {
    /// The kind of the chunks that a selection touches, unless they differ.
    pub fn kind_of(&self, source: &Source, selection: Selection) -> Checked<Option<Kind>> {
        let (mut first, mut is_alike) = (None, true);
        self.for_each_part(source, selection, |chunk, _| {
            is_alike &= *first.get_or_insert(Kind::of(chunk)) == Kind::of(chunk);
            Ok(())
        })?;
        Ok(is_alike.then(|| first.unwrap_or(Kind::Apart)))
    }

    /// The selection in its own order, cut where chunks end, and the kind of each range.
    pub fn ranges_by_kind(
        &self,
        source: &Source,
        selection: Selection,
    ) -> Checked<Vec<(Kind, Range<u64>)>> {
        let mut ranges = Vec::new();
        for mut rest in selection.ranges() {
            while !rest.is_empty() {
                let slot = self.slot_of(rest.start)?;
                let end = rest.end.min(slot.place.values.end);
                let kind = self.with_chunk(source, slot, |chunk| Ok(Kind::of(chunk)))?;
                ranges.push((kind, std::mem::replace(&mut rest.start, end)..end));
            }
        }
        Ok(ranges)
    }

    /// For a selection whose chunks are all joined, and of one kind.
    pub fn locate_lists<'a>(
        &'a self,
        source: &'a Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<LocatedLists<'a>> {
        let budget = context.budget;
        let mut located = self.locate_own_lists(source, context, selection)?;
        let first = selection.ranges().find(|range| !range.is_empty());
        let Some(first) = first.filter(|_| !self.parents().is_empty()) else { return Ok(located) };
        let joined =
            self.with_chunk(source, self.slot_of(first.start)?, |chunk| Ok(&chunk.joined))?;
        let Some((items, parent)) = joined.as_ref().and_then(|joined| joined.against.as_ref())
        else {
            return Ok(located);
        };
        // The parent's items mostly take the place of the column's own, so only the greater count.
        let left = std::mem::replace(&mut context.budget, budget);
        let stream = parent.numbers();
        let lists = stream.for_each_part(source, selection, |chunk, _| {
            ensure!(chunk.joined.is_some(), "the lists that others depend on are not joined");
            Ok(())
        });
        let lists = lists.and_then(|()| stream.locate_own_lists(source, context, selection));
        context.budget = context.budget.min(left);
        let parent = Some(&parent.of.name[..]);
        let lists =
            LocatedLists { as_parent: parent, ..lists.map_err(|fault| blame(parent, fault))? };
        located.against = Some(Box::new((*items, lists)));
        Ok(located)
    }

    fn locate_own_lists<'a>(
        &'a self,
        source: &'a Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<LocatedLists<'a>> {
        if let Source::Remote(remote) = source {
            self.for_each_part(source, selection, |chunk, part| {
                chunk.joined.iter().try_for_each(|own| own.lists.fetch(source, remote.ahead, part))
            })?;
        }
        let mut lengths = self.read(source, context, selection)?;
        lengths.values.clear();
        let (copied, work) = (Vec::new(), Vec::new());
        let mut located = LocatedLists {
            stream: self,
            source,
            lengths,
            items: 0,
            copied,
            work,
            against: None,
            as_parent: None,
        };
        let (mut stretches, mut known) = (Vec::new(), HashMap::default());
        for mut rest in selection.ranges() {
            while !rest.is_empty() {
                let stretch = self.stretch_at(source, &rest)?;
                stretch.page.page.prefetch_lookup(source, stretch.lists.start);
                rest.start += stretch.lists.len() as u64;
                stretches.push(stretch);
                if stretches.len() == LOOKUPS_IN_FLIGHT {
                    located.add_all(context, &mut stretches, &mut known)?;
                }
            }
        }
        located.add_all(context, &mut stretches, &mut known)?;
        Ok(located)
    }

    /// As many of the first of `values` as lie in one page.
    #[inline(always)]
    fn stretch_at(&self, source: &Source, values: &Range<u64>) -> Checked<Stretch<'_>> {
        let number = self.slot_number(values.start)?;
        let slot = &self.slots[number];
        self.with_chunk(source, slot, |chunk| {
            let lists = &chunk.joined.as_ref().expect("the chunk is joined").lists;
            let at = values.start - slot.place.values.start;
            lists.at(source, at, |page, first| {
                let len = (values.end - values.start).min((page.page.values - first) as u64);
                let place = (number, (at >> lists.page_shift) as usize);
                Ok(Stretch { place, page, lists: first..first + len as usize })
            })
        })
    }

    /// Places a fault in a page of lists.
    #[cold]
    fn place_in_page(&self, source: &Source, (slot, page): (usize, usize), fault: Fault) -> Fault {
        let failed = self.with_chunk(source, &self.slots[slot], |chunk| {
            let lists = &chunk.joined.as_ref().expect("the chunk is joined").lists;
            lists.with_page(source, page, |_| Err::<(), _>(fault))
        });
        failed.expect_err("the work fails")
    }
}

impl<'a> LocatedLists<'a> {
    /// Empties `stretches`. `known` has the number of the work for each codebook's page.
    fn add_all(
        &mut self,
        context: &mut Context,
        stretches: &mut Vec<Stretch<'a>>,
        known: &mut HashMap<(usize, usize), usize>,
    ) -> Checked<()> {
        let (stream, source) = (self.stream, self.source);
        accelerated(
            #[inline(always)]
            || {
                if let (Source::Memory(_), 2..) = (source, stretches.len()) {
                    for Stretch { page: ListPage { page, .. }, lists, .. } in &*stretches {
                        // Any fault is met again below.
                        if let Ok(span) = page.locate(source, lists.start >> page.block_shift) {
                            page.prefetch(source, &span);
                        }
                    }
                }
                for stretch in stretches.drain(..) {
                    let Stretch { place, page, .. } = stretch;
                    let owner =
                        page.frame.lender.map_or(place, |back| (place.0.wrapping_sub(back), 0));
                    let codebook = stream.codebook(source, place, page)?;
                    let work = *known.entry(owner).or_insert_with(|| {
                        self.work.push(Work { codebook, pieces: Vec::new(), places: Vec::new() });
                        self.work.len() - 1
                    });
                    let added = self.add(context, &stretch, work);
                    added.map_err(|fault| stream.place_in_page(source, place, fault))?;
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn add(&mut self, context: &mut Context, stretch: &Stretch, work: usize) -> Checked<()> {
        let Stretch { place, page: ListPage { page, frame, .. }, ref lists } = *stretch;
        let Work { pieces, places, .. } = &mut self.work[work];
        page.for_each_strip(
            self.source,
            page.blocks_of(lists),
            #[inline(always)]
            |first, bytes, bounds| {
                let origin = match self.source {
                    _ if bounds[bounds.len() - 1] == 0 => 0,
                    Source::Memory(file) => bytes.as_ptr().addr() - file.as_ptr().addr(),
                    _ => {
                        let used = &bytes[..bounds[bounds.len() - 1].div_ceil(8)];
                        self.copied.try_reserve(used.len())?;
                        self.copied.extend_from_slice(used);
                        self.copied.len() - used.len()
                    }
                };
                let origin = origin
                    .checked_mul(8)
                    .ok_or_else(|| Fault::too_large("it lies past the address space"))?;
                for (number, bits) in (first..).zip(bounds.windows(2)) {
                    let (start, len) = (number << page.block_shift, page.block_len(number));
                    let block = frame.block(bytes, bits[0]..bits[1], len)?;
                    let wanted = lists.start.saturating_sub(start)..len.min(lists.end - start);
                    for list in wanted.clone() {
                        let is_null = self.lengths.is_null(self.lengths.len());
                        ensure!(!is_null || block.length(list) == 0, "a null list has items");
                        self.lengths.values.push(block.length(list) as i64);
                    }
                    let items = block.items_of(wanted);
                    let count = context.charge_values(items.end - items.start)?;
                    block.for_each_piece(items, self.items, |piece| {
                        let bits = origin + piece.bits.start..origin + piece.bits.end;
                        let raw = origin / 8 + piece.raw.start..origin / 8 + piece.raw.end;
                        pieces.push(Piece { bits, raw, ..piece });
                        places.push(place);
                    })?;
                    self.items += count;
                }
                Ok(())
            },
        )
    }

    pub fn decode(&self, sink: Sink) -> Checked<()> {
        let bytes = match self.source {
            Source::Memory(file) => &file[..],
            _ => &self.copied,
        };
        self.work.iter().try_for_each(|Work { codebook, pieces, places }| {
            codebook.decode(bytes, pieces, sink).map_err(|piece| {
                let fault = Fault::damaged("a list's letters do not fit its codeword");
                blame(self.as_parent, self.stream.place_in_page(self.source, places[piece], fault))
            })
        })
    }
}
