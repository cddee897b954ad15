//! Follows one lookup from page to page.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::Serialize;

use super::table::{Table, spell};
use super::{Coding, role_name};
use crate::bits::read_bits;
use crate::column::{AnyStream, Node};
use crate::error::{Checked, Fault, Result, ensure};
use crate::file::footer::OpenColumn;
use crate::index::IndexKind;
use crate::model::numbers::NumberPage;
use crate::model::relations::Relation;
use crate::page::Page;
use crate::source::Source;
use crate::stream::dependent::{Parent, ParentStream};
use crate::stream::header::{ChunkHeader, Role};
use crate::stream::{Chunk, NumberChunk, Stream};
use crate::{ColumnKey, Reader};

/// The way to one value of one page, from [`Reader::trace`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Lookup {
    /// The name of the parent column, if the page lies in that and not in the column that is read.
    pub parent: Option<String>,
    /// The name of the page's stream.
    pub stream: String,
    /// The role of the page's sequence.
    pub role: &'static str,
    /// Where the page starts in the file.
    pub page_offset: u64,
    /// How the page is coded.
    pub coding: Coding,
    /// The value's number in the page.
    pub place: u64,
    /// The block that holds it.
    pub block: u64,
    /// The directory entry of the block's group, in units. `None` without Fenwick trees.
    pub group_start: Option<u64>,
    /// The tree nodes that are read, from the top. Those that are `added`, and `group_start`,
    /// sum to the block's address.
    pub nodes: Vec<TreeNode>,
    /// The block's bits, counted from the start of the payload. In a fixed code, the value's own.
    pub bits: Range<u64>,
    /// Where the payload starts in the file.
    pub payload_offset: u64,
    /// The first 64 or fewer of those bits, in the order in which they are read.
    pub first_bits: String,
    /// What a page of numbers holds there: an integer, a float's bits in an order that sorts, a
    /// rank, a residual or a list's end. `None` for a null, and in a page of strings or of lists.
    pub number: Option<i64>,
}

/// One node of a Fenwick tree, on the way to a block.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TreeNode {
    /// As in [`Group::levels`](super::Group::levels).
    pub level: u32,
    /// Its place within the level.
    pub number: usize,
    /// The length of the blocks that it covers, in units.
    pub sum: u64,
    /// Whether they lie before the wanted block. If not, the node only bounds the block's end.
    pub added: bool,
}

impl Reader {
    /// The pages that reading one cell goes through, in order. Of a list whose items lie apart it
    /// follows the first, and it leaves out token tables, codebooks and zstd dictionaries, which many values share.
    pub fn trace(&self, column: impl ColumnKey, row: u64) -> Result<Vec<Lookup>> {
        let (file, column) = (self.handle.file()?, self.resolve(&column)?);
        file.check_row(row)?;
        let OpenColumn { node, parents, .. } = &**file.column(column)?;
        let mut tracer = Tracer { source: &file.source, names: Vec::new(), lookups: Vec::new() };
        let columns: BTreeSet<_> = parents.iter().map(|parent| parent.place.0).collect();
        for column in columns.into_iter().chain([column]) {
            file.column(column)?.node.visit_streams("", &mut |name, stream| {
                tracer.names.push(match stream {
                    AnyStream::Numbers(stream) => (stream.id(), name),
                    AnyStream::Strings(stream) => (stream.id(), name),
                });
            });
        }
        let trace = || tracer.node(node, row).map_err(|fault| file.footer.blame(fault, column));
        file.source.guard(trace)?;
        Ok(tracer.lookups)
    }
}

struct Tracer<'a> {
    source: &'a Source,
    /// Each stream's name, by its id.
    names: Vec<(usize, String)>,
    lookups: Vec<Lookup>,
}

impl Tracer<'_> {
    fn node(&mut self, node: &Node, at: u64) -> Checked<()> {
        match node {
            Node::Null => {}
            Node::Text(text) => drop(self.stream(&text.stream, at, true)?),
            Node::Fixed(fixed) => {
                fixed.parts.iter().try_for_each(|part| self.number(part, at).map(drop))?;
            }
            Node::List(list) => {
                self.number(&list.ends, at)?;
                if !self.is_joined(&list.ends, at)?
                    && let Some(first) =
                        list.ends.get_span(self.source, at)?.and_then(Iterator::min)
                {
                    self.node(&list.items, first)?;
                }
            }
            Node::Nested(nested) => {
                let size = nested.items_a_value();
                if self.number(&nested.presence, at)?.is_some()
                    && size > 0
                    && !self.is_joined(&nested.presence, at)?
                {
                    let first = at.saturating_mul(size);
                    nested.children.iter().try_for_each(|child| self.node(child, first))?;
                }
            }
            Node::Union(union) => {
                let child = union.child(self.number(&union.ids, at)?.unwrap_or(0) as i8)?;
                let place = match &union.places {
                    Some(places) => self.number(places, at)?.unwrap_or(0) as u64,
                    None => at,
                };
                self.node(&union.children[child], place)?;
            }
            Node::Dictionary(_) | Node::RunEnd(_) => {
                if let Some((places, values)) = node.indirection()
                    && let Some(place) = self.number(places, at)?
                {
                    self.node(values, place as u64)?;
                }
            }
        }
        Ok(())
    }

    fn is_joined(&self, stream: &Stream<NumberChunk>, at: u64) -> Checked<bool> {
        stream.with_chunk(self.source, stream.slot_of(at)?, |chunk| Ok(chunk.joined.is_some()))
    }

    fn number(&mut self, stream: &Stream<NumberChunk>, at: u64) -> Checked<Option<i64>> {
        let number = self.stream(stream, at, false)?;
        // In a dependent chunk no page holds the number itself.
        if stream.parents().is_empty() { Ok(number) } else { stream.get(self.source, at) }
    }

    fn stream<C: Chunk>(
        &mut self,
        stream: &Stream<C>,
        at: u64,
        holds_strings: bool,
    ) -> Checked<Option<i64>> {
        let chunk = &stream.slot_of(at)?.place;
        let named = self.names.iter().find(|named| named.0 == stream.id());
        let name = named.map(|named| named.1.clone()).unwrap_or_default();
        let header = chunk.read_header(self.source).map_err(|fault| stream.place(fault, chunk))?;
        let (local, mut own) = (at - chunk.values.start, Some(at - chunk.values.start));
        if let Some(link) = header.link {
            // Opening the chunk checks the link, and the lengths of the sequences.
            stream.with_chunk(self.source, stream.slot_of(at)?, |_| Ok(()))?;
            let parent = &stream.parents()[link.parent];
            let lead = self.parent(parent, link.relation, at);
            let lead = lead.map_err(|fault| Parent::blame(&parent.name, fault))?;
            let place = self.own_place(&name, &header, link.relation, local, lead);
            own = place.map_err(|fault| stream.place(fault, chunk))?;
        }
        let Some(own) = own else { return Ok(None) };
        self.own(&name, &header, own, holds_strings).map_err(|fault| stream.place(fault, chunk))
    }

    /// Follows a parent as far as a relation needs it, and gives the number that it reads first.
    fn parent(&mut self, parent: &Parent, relation: Relation, row: u64) -> Checked<Option<i64>> {
        let first = self.lookups.len();
        match &parent.stream {
            ParentStream::Numbers(stream) => self.stream(stream, row, false)?,
            ParentStream::Strings(stream) => self.stream(stream, row, true)?,
        };
        if let Relation::Map(_) | Relation::Choice(_) = relation {
            self.lookups.truncate(first + 1);
        }
        for lookup in &mut self.lookups[first..] {
            lookup.parent = Some(parent.name.to_string());
        }
        Ok(self.lookups.get(first).and_then(|lookup| lookup.number))
    }

    /// Which of a dependent chunk's own values row `at` has, if any.
    fn own_place(
        &mut self,
        name: &str,
        header: &ChunkHeader,
        relation: Relation,
        at: u64,
        lead: Option<i64>,
    ) -> Checked<Option<u64>> {
        let count = |role| header.find(role).map(|sequence| sequence.len as u32);
        let residual = match count(Role::Residuals) {
            Some(1..) => self.page(name, header, Role::Residuals, at, false)?,
            _ => None,
        };
        Ok(match relation {
            Relation::Equal | Relation::Difference(_) => relation.exception(residual),
            Relation::Map(slots) => {
                count(Role::Ranks).or(count(Role::Values)).map(|count| slots.of(lead, count).into())
            }
            Relation::Choice(slots) => {
                let slot = slots.of(lead, count(Role::Starts).unwrap_or(1));
                let start = self.page(name, header, Role::Starts, slot.into(), false)?;
                Some(start.zip(residual).map_or(-1, |(start, n)| start.wrapping_add(n)) as u64)
            }
            Relation::Items(_) => Some(at),
        })
    }

    fn own(
        &mut self,
        name: &str,
        header: &ChunkHeader,
        mut at: u64,
        holds_strings: bool,
    ) -> Checked<Option<i64>> {
        let mut roles = header.sequences.iter().map(|sequence| sequence.role);
        if let Some(role) = roles.find(|role| matches!(role, Role::Ranks | Role::Presence)) {
            match self.page(name, header, role, at, false)? {
                None => return Ok(None),
                Some(rank) if role == Role::Ranks => at = rank as u64,
                Some(_) => {}
            }
        }
        let number = self.page(name, header, Role::Values, at, holds_strings)?;
        if number.is_some() && header.find(Role::Lists).is_some() {
            self.page(name, header, Role::Lists, at, false)?;
        }
        Ok(number)
    }

    fn page(
        &mut self,
        stream: &str,
        header: &ChunkHeader,
        role: Role,
        at: u64,
        holds_strings: bool,
    ) -> Checked<Option<i64>> {
        let source = self.source;
        let sequence = header.find(role).ok_or_else(|| Fault::damaged("a chunk has no values"))?;
        ensure!(at < sequence.len, "value {at} is past the end of its sequence");
        let (extent, page_len) =
            (&sequence.pages[(at >> sequence.page_shift) as usize], 1 << sequence.page_shift);
        let place = at % page_len;
        let look_up = || {
            let page = Page::open(source, extent, page_len.min(sequence.len - (at - place)) as _)?;
            let mut lookup = Lookup {
                parent: None,
                stream: stream.to_owned(),
                role: role_name(role),
                page_offset: extent.offset,
                coding: Coding::new(&page, &Table::read(source, &page)?),
                place,
                block: place >> page.block_shift,
                group_start: None,
                nodes: Vec::new(),
                bits: 0..0,
                payload_offset: extent.end() - extent.payload,
                first_bits: String::new(),
                number: None,
            };
            let mut span = lookup.descend(source, &page)?;
            if holds_strings || role == Role::Lists {
                lookup.read_bits(source, &page, span)?;
            } else {
                let numbers = NumberPage::new(source, page)?;
                if lookup.coding.is_fixed_code() {
                    span = numbers.locate(source, place as usize)?;
                }
                lookup.read_bits(source, &numbers.page, span)?;
                lookup.number = numbers.get(source, place as usize)?;
            }
            Ok(lookup)
        };
        let lookup = look_up().map_err(|fault: Fault| fault.at(extent.offset))?;
        let number = lookup.number;
        self.lookups.push(lookup);
        Ok(number)
    }
}

impl Lookup {
    /// Locates the block as the reader does, and notes what that reads of the index.
    fn descend(&mut self, source: &Source, page: &Page) -> Checked<Range<u64>> {
        let (index, block) = (&page.index, self.block as usize);
        if let IndexKind::Fenwick { group_shift } = index.kind
            && index.length_bits > 0
        {
            self.group_start =
                Some(page.locate(source, block >> group_shift << group_shift)?.start);
        }
        index.locate_visiting(&page.index_bytes(source, block..block + 1)?, block, |node| {
            let crate::index::Node { level, number, sum, added } = node;
            self.nodes.push(TreeNode { level, number, sum, added });
        })
    }

    fn read_bits(&mut self, source: &Source, page: &Page, span: Range<u64>) -> Checked<()> {
        self.bits = span.start << page.unit_shift..span.end << page.unit_shift;
        let payload = page.payload(source, span)?;
        let len = (payload.end - payload.start).min(64) as u32;
        self.first_bits = spell(read_bits(&payload.bytes, payload.start, len), len);
        Ok(())
    }
}
