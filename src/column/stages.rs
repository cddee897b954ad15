//! The [stages](crate::source::stages) of a lookup in a column: which streams wait for which.

use std::ops::Range;

use super::{Node, list};
use crate::model::numbers::Numbers;
use crate::source::stages::{Lookup, Stages, boxed, merged, together};
use crate::stream::lists::Kind;
use crate::stream::stages::places_of;
use crate::stream::{Context, NumberChunk, Selection, Stream};

/// A dictionary of up to this many entries is asked for whole, where a read returns it whole.
const FEW_ENTRIES: u64 = 1 << 16;

/// What the lookups of one read share.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub stages: &'a Stages<'a>,
    /// What the values that lead to others may decode to.
    pub budget: u64,
    pub is_scan: bool,
}

impl<'a> Plan<'a> {
    /// Brings the bytes of a node's `values`, which rise, within reach.
    pub fn node<'v>(self, node: &'v Node, values: &'v [Range<u64>]) -> Lookup<'v>
    where
        'a: 'v,
    {
        let stream =
            move |stream: &'v Stream<NumberChunk>| boxed(stream.stage(self.stages, values));
        match node {
            Node::Null => boxed(async { Some(()) }),
            Node::Fixed(fixed) => boxed(together(fixed.parts.iter().map(stream))),
            Node::Text(text) => boxed(text.stream.stage(self.stages, values)),
            Node::List(list) => boxed(self.list(list, values)),
            Node::Nested(nested) => boxed(async move {
                let (size, first) = (nested.items_a_value(), &nested.presence);
                // Only its chunks tell whether a list of numbers has any items apart.
                let mut waiting = Some(stream(first));
                if first.may_be_joined() {
                    waiting.take()?.await?;
                }
                let items = |lists: Range<u64>| {
                    Some(lists.start.checked_mul(size)?..lists.end.checked_mul(size)?)
                };
                let items: Vec<_> =
                    self.apart(first, values)?.into_iter().map(items).collect::<Option<_>>()?;
                let children = nested.children.iter().map(|child| self.node(child, &items));
                together(children.chain(waiting.into_iter().map(|lookup| -> Lookup<'_> { lookup })))
                    .await
            }),
            Node::Union(union) => boxed(async move {
                let Some(places) = &union.places else {
                    let children = union.children.iter().map(|child| self.node(child, values));
                    return together(children.chain([stream(&union.ids)])).await;
                };
                together([stream(&union.ids), stream(places)]).await?;
                let (ids, places) = (self.read(&union.ids, values)?, self.read(places, values)?);
                let mut chosen = vec![Numbers::default(); union.children.len()];
                for (&id, &place) in ids.values.iter().zip(&places.values) {
                    chosen[union.child(id as i8).ok()?].push(Some(place));
                }
                let chosen: Vec<_> = chosen.iter().map(places_of).collect();
                together(union.children.iter().zip(&chosen).map(|(child, at)| self.node(child, at)))
                    .await
            }),
            Node::Dictionary(dictionary) if dictionary.ordered || self.is_scan => {
                boxed(async move {
                    let entries = dictionary.entries.len().filter(|&len| len <= FEW_ENTRIES);
                    let all = Vec::from_iter(
                        entries.filter(|_| !dictionary.keeps_entries()).map(|len| 0..len),
                    );
                    together([self.node(&dictionary.entries, &all), stream(&dictionary.keys)]).await
                })
            }
            Node::Dictionary(_) | Node::RunEnd(_) => boxed(async move {
                let (places, entries) = node.indirection()?;
                stream(places).await?;
                self.node(entries, &places_of(&self.read(places, values)?)).await
            }),
        }
    }

    async fn list(self, list: &list::Assembler, values: &[Range<u64>]) -> Option<()> {
        list.ends.stage(self.stages, values).await?;
        let (apart, context) = (self.apart(&list.ends, values)?, &mut Context::new(self.budget, 0));
        let spans = list.spans(self.stages.source, context, Selection::Ranges(&apart)).ok()?;
        self.node(&list.items, &merged(spans.items, 0)).await
    }

    /// Those of `values` that are not in joined chunks.
    fn apart(self, first: &Stream<NumberChunk>, values: &[Range<u64>]) -> Option<Vec<Range<u64>>> {
        if !first.may_be_joined() {
            return Some(values.to_vec());
        }
        let ranges = first.ranges_by_kind(self.stages.source, Selection::Ranges(values)).ok()?;
        Some(
            ranges
                .into_iter()
                .filter(|range| range.0 == Kind::Apart)
                .map(|range| range.1)
                .collect(),
        )
    }

    fn read(self, stream: &Stream<NumberChunk>, values: &[Range<u64>]) -> Option<Numbers> {
        let context = &mut Context::new(self.budget, 0);
        stream.read(self.stages.source, context, Selection::Ranges(values)).ok()
    }
}
