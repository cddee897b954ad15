//! The values of one column that a filter accepts, and the plain way to test rows: decode them.

use std::ops::Not;

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, i256};
use num_bigint::BigInt;

use super::fit::Stored;
use super::key_set::{KeySet, filled, with_nulls};
use super::set::{Place, Set};
use crate::column::keys::{Keyed, Layout, MAX_PARTS};
use crate::column::{AnyStream, Node, pack_bits};
use crate::error::Checked;
use crate::source::Source;
use crate::stream::{Context, Picks, Selection};

/// Rows are tested in portions that decode to no more than this, unless they are alone.
const PORTION_BYTES: u64 = 16 << 20;

/// What a column is tested for, while tests are still being combined.
pub struct Wanted {
    pub nulls: bool,
    pub values: Set<Stored>,
}

impl Wanted {
    pub fn union(all: impl Iterator<Item = Self>) -> Self {
        let mut nulls = false;
        let values = Set::union(all.inspect(|one| nulls |= one.nulls).map(|one| one.values));
        Self { nulls, values }
    }
}

impl Not for Wanted {
    type Output = Self;

    /// All other rows. Unlike a filter's `not`, this turns the answer for nulls around too.
    fn not(self) -> Self {
        Self { nulls: !self.nulls, values: !self.values }
    }
}

/// [`Wanted`] in the forms in which values are stored. A column uses those that fit its type.
pub struct Accepted {
    pub nulls: bool,
    /// The answer for all values but nulls, if it is the same for all.
    pub everywhere: Option<bool>,
    pub keys: KeySet,
    pub wide: Set<i256>,
    pub strings: Set<Vec<u8>>,
}

/// Where a cut falls among the integers that `convert` can make.
fn narrow<T>(cut: &Stored, convert: impl Fn(&BigInt) -> Option<T>) -> Place<T> {
    let Stored::Integer(cut) = cut else { return Place::AboveAll };
    convert(cut)
        .map_or(if *cut < BigInt::ZERO { Place::BelowAll } else { Place::AboveAll }, Place::At)
}

/// The stream that has a value for each of a node's, and holds its nulls.
pub fn first_stream(node: &Node) -> Option<AnyStream<'_>> {
    Some(AnyStream::Numbers(match node {
        Node::Null | Node::Union(_) => return None,
        Node::Text(node) => return Some(AnyStream::Strings(&node.stream)),
        Node::Fixed(node) => &node.parts[0],
        Node::List(node) => &node.ends,
        Node::Nested(node) => &node.presence,
        Node::Dictionary(node) => &node.keys,
        Node::RunEnd(node) => &node.runs,
    }))
}

pub fn wide_value(layout: Layout, keys: [i64; MAX_PARTS]) -> i256 {
    match layout {
        Layout::I128 => i256::from_i128(i128::from_keys(keys)),
        _ => i256::from_keys(keys),
    }
}

impl Accepted {
    pub fn new(Wanted { nulls, values }: Wanted) -> Self {
        Self {
            nulls,
            everywhere: values.holds_everywhere(),
            keys: KeySet::new(values.map(|cut| narrow(cut, |cut| cut.try_into().ok()))),
            wide: values.map(|cut| narrow(cut, |cut| cut.to_string().parse().ok())),
            strings: values.map(|cut| match cut {
                Stored::Bytes(bytes) => Place::At(bytes.clone()),
                Stored::Integer(_) => Place::AboveAll,
            }),
        }
    }

    /// A bit for each selected value. A selection of ranges has one range.
    pub fn test(
        &self,
        node: &Node,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<BooleanBuffer> {
        let len = selection.len() as usize;
        context.budget = context.hard_limit.min(if len > 1 { PORTION_BYTES } else { u64::MAX });
        match self.test_at_once(node, source, context, selection) {
            Err(fault) if fault.is_too_large() && len > 1 => {}
            bits => return bits,
        }
        let mut bits = BooleanBufferBuilder::new(len);
        let step = len.div_ceil(16);
        for part in (0..len).step_by(step).map(|start| start..len.min(start + step)) {
            bits.append_buffer(&match selection {
                Selection::Rows(picks) => {
                    let picks = Picks::new(&picks.asked[part]);
                    self.test(node, source, context, Selection::Rows(&picks))?
                }
                Selection::Ranges(ranges) => {
                    let range =
                        ranges[0].start + part.start as u64..ranges[0].start + part.end as u64;
                    self.test(node, source, context, Selection::Ranges(&[range]))?
                }
            });
        }
        Ok(bits.finish())
    }

    fn test_at_once(
        &self,
        node: &Node,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<BooleanBuffer> {
        let len = selection.len() as usize;
        if let Some((places, entries)) = node.indirection() {
            let places = places.read(source, context, selection)?;
            let used = places.distinct_places();
            let passed =
                self.test(entries, source, context, Selection::Rows(&Picks::new(&used)))?;
            let bits = pack_bits(&places.values, |&place| {
                used.binary_search(&(place as u64)).is_ok_and(|at| passed.value(at))
            });
            return Ok(with_nulls(bits, &places.nulls, self.nulls));
        }
        Ok(match (node, first_stream(node)) {
            (Node::Fixed(node), _) if node.parts.len() > 1 && self.everywhere.is_none() => {
                let parts = node.parts.iter().map(|part| part.read(source, context, selection));
                let parts = parts.collect::<Checked<Vec<_>>>()?;
                let bits = BooleanBuffer::collect_bool(len, |at| {
                    let key = |part: usize| parts.get(part).map_or(0, |part| part.values[at]);
                    let value = wide_value(node.layout, std::array::from_fn(key));
                    self.wide.holds(|cut| *cut <= value)
                });
                with_nulls(bits, &parts[0].nulls, self.nulls)
            }
            (_, Some(AnyStream::Numbers(stream))) => {
                self.keys.test(&stream.read(source, context, selection)?, self.nulls)
            }
            (_, Some(AnyStream::Strings(stream))) => {
                let text = stream.read(source, context, selection)?;
                let bits = BooleanBuffer::collect_bool(len, |at| {
                    let value = text.strings.get(at);
                    self.strings.holds(|cut| has_reached(value, cut))
                });
                with_nulls(bits, &text.nulls, self.nulls)
            }
            (_, None) => {
                let nulls = node.read(source, context, selection)?.logical_nulls();
                let valid = nulls.map_or_else(|| filled(len, true), |nulls| nulls.into_inner());
                match (self.everywhere == Some(true), self.nulls) {
                    (true, false) => valid,
                    (false, true) => !&valid,
                    (both, _) => filled(len, both),
                }
            }
        })
    }
}

/// `value >= cut`. Most pairs differ in their first byte, which saves the call to compare them.
#[inline(always)]
fn has_reached(value: &[u8], cut: &[u8]) -> bool {
    match (value.first(), cut.first()) {
        (Some(first), Some(other)) if first != other => first > other,
        _ => value >= cut,
    }
}
