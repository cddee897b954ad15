//! One flat column, with each value from a file of its own.
//!
//! An array for each file, and then one of all those, would cost far more than the lookups do.

use arrow_array::ArrayRef;

use super::fixed::array_of_keys;
use super::keys::MAX_PARTS;
use super::routes::Routes;
use super::{Node, fixed, null_buffer, text};
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::staged::{Lookups, prefetch_chunks};
use crate::stream::{Chunk, Context, Stream, Text};

/// Where the lookups in one file's column start.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    Node(&'a Node),
    /// Of a column that has been read by its node, and so is known to have the right type.
    Routes(&'a Routes<'a>),
}

/// A value: its file, its column there, and its row.
pub type Cell<'a> = (&'a Source, Start<'a>, u64);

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

    /// Looks these cells up side by side.
    pub fn extend(
        &mut self,
        cells: &[Cell<'a>],
        lookups: &mut Lookups<'a>,
        context: &mut Context,
    ) -> Checked<()> {
        let unlike = || Fault::damaged("the files differ in a column's type");
        match self {
            Self::Fixed(first, parts) => {
                for (part, keys) in parts.iter_mut().enumerate().take(first.parts.len()) {
                    let stream = |node: &'a Node| match node {
                        Node::Fixed(own) if own.layout == first.layout => Ok(&own.parts[part]),
                        _ => Err(unlike()),
                    };
                    settle(cells, part, stream, Lookups::add_number, lookups)?;
                    (0..cells.len()).for_each(|lookup| keys.push(lookups.found(lookup)));
                }
                Ok(())
            }
            Self::Text(_, text) => {
                let stream = |node: &'a Node| match node {
                    Node::Text(own) => Ok(&own.stream),
                    _ => Err(unlike()),
                };
                settle(cells, 0, stream, Lookups::add_string, lookups)?;
                let start = text.strings.bytes.len();
                let limit = context.byte_limit().saturating_add(start);
                for lookup in 0..cells.len() {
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

/// Leaves in `lookups` one for each cell, in a `part` of its column, which is a `stream` of its node.
fn settle<'a, C: Chunk + 'a>(
    cells: &[Cell<'a>],
    part: usize,
    stream: impl Fn(&'a Node) -> Checked<&'a Stream<C>>,
    add: impl Fn(&mut Lookups<'a>, &'a Source, &'a Stream<C>, u64) -> Checked<()>,
    lookups: &mut Lookups<'a>,
) -> Checked<()> {
    let mut unrouted = Vec::new();
    for &(source, start, row) in cells {
        match start {
            Start::Node(node) => unrouted.push((stream(node)?, row)),
            Start::Routes(routes) => routes.of_part(part).prefetch(source, row),
        }
    }
    prefetch_chunks(&unrouted);
    lookups.clear();
    for &(source, start, row) in cells {
        match start {
            Start::Node(node) => add(lookups, source, stream(node)?, row)?,
            Start::Routes(routes) => lookups.add_routed(source, routes.of_part(part), row)?,
        }
    }
    lookups.settle()
}
