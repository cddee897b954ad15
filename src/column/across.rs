//! One flat column, with each value from a file of its own.
//!
//! An array for each file, and then one of all those, would cost far more than the lookups do.

use arrow_array::ArrayRef;

use super::fixed::array_of_keys;
use super::keys::MAX_PARTS;
use super::{Node, fixed, null_buffer, text};
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::staged::{Lookups, prefetch_chunks};
use crate::stream::{Context, Text};

/// A flat column, while its values are collected. Damage is not placed.
pub enum Collector<'a> {
    Fixed(&'a fixed::Assembler, [Numbers; MAX_PARTS]),
    Text(&'a text::Assembler, Text),
}

impl<'a> Collector<'a> {
    /// For so many cells of columns that are like this one. `None` if that is not flat.
    pub fn new(first: &'a Node, count: usize, context: &mut Context) -> Checked<Option<Self>> {
        Ok(Some(match first {
            Node::Fixed(first) => {
                let mut parts: [Numbers; MAX_PARTS] = Default::default();
                for keys in &mut parts[..first.parts.len()] {
                    keys.values.reserve(context.charge_values(count as u64)?);
                }
                Self::Fixed(first, parts)
            }
            Node::Text(first) => {
                let mut text = Text::default();
                text.strings.ends.reserve(context.charge_values(count as u64)?);
                Self::Text(first, text)
            }
            _ => return Ok(None),
        }))
    }

    /// How many lookups a cell has.
    pub fn parts(&self) -> usize {
        match self {
            Self::Fixed(first, _) => first.parts.len(),
            Self::Text(..) => 1,
        }
    }

    /// Adds the lookups of a cell that has no routes.
    #[inline(never)]
    pub fn add(
        &self,
        source: &'a Source,
        node: &'a Node,
        row: u64,
        lookups: &mut Lookups<'a>,
    ) -> Checked<()> {
        match (self, node) {
            (Self::Fixed(first, _), Node::Fixed(own)) if own.layout == first.layout => {
                own.parts.iter().try_for_each(|part| lookups.add_number(source, part, row))
            }
            (Self::Text(..), Node::Text(own)) => lookups.add_string(source, &own.stream, row),
            _ => Err(Fault::damaged("the files differ in a column's type")),
        }
    }

    /// Appends the values of the cells whose settled lookups start at `first`, and every `step` from there.
    #[inline(always)]
    pub fn extend(
        &mut self,
        lookups: &Lookups,
        [first, step]: [usize; 2],
        context: &mut Context,
    ) -> Checked<()> {
        let cells = (first..lookups.len()).step_by(step);
        match self {
            Self::Fixed(like, parts) => {
                for (part, keys) in parts[..like.parts.len()].iter_mut().enumerate() {
                    for lookup in cells.clone() {
                        keys.push(lookups.found(lookup + part));
                    }
                }
                Ok(())
            }
            Self::Text(_, text) => {
                let start = text.strings.bytes.len();
                let limit = context.byte_limit().saturating_add(start);
                for lookup in cells {
                    text.nulls.push(!lookups.append(lookup, &mut text.strings.bytes, limit)?);
                    text.strings.end_value();
                }
                context.charge((text.strings.bytes.len() - start) as u64)
            }
        }
    }

    pub fn finish(self, context: &mut Context) -> Checked<ArrayRef> {
        match self {
            Self::Fixed(first, parts) => {
                let (nulls, keys) = (null_buffer(&parts[0].nulls), parts.map(|keys| keys.values));
                Ok(array_of_keys(&first.data_type, first.layout, keys, nulls))
            }
            Self::Text(first, text) => first.array(text, context),
        }
    }
}

/// Starts loading what leads from each node to the pages of a row.
pub fn prefetch_nodes(cells: &[(&Node, u64)]) {
    let (mut numbers, mut strings) = (Vec::new(), Vec::new());
    for &(node, row) in cells {
        match node {
            Node::Fixed(fixed) => numbers.extend(fixed.parts.iter().map(|part| (part, row))),
            Node::Text(text) => strings.push((&text.stream, row)),
            _ => {}
        }
    }
    prefetch_chunks(&numbers);
    prefetch_chunks(&strings);
}
