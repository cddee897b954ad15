//! One flat column, with each value from a file of its own.
//!
//! An array for each file, and then one of all those, would cost far more than the lookups do.

use arrow_array::ArrayRef;

use super::fixed::array_of_keys;
use super::keys::MAX_PARTS;
use super::{Node, null_buffer};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::staged::{Staged, prefetch_chunks, settle};
use crate::stream::{Chunk, Context, Stream, Text};

/// So many lookups go through their stages together.
const LOOKUPS_IN_FLIGHT: usize = 32;

/// A value: its file, its column's node there, and its row.
pub type Cell<'a> = (&'a Source, &'a Node, u64);

/// The array of these cells, of which there is at least one. `None` if their column is not flat.
/// Damage is not placed.
pub fn read(cells: &[Cell], context: &mut Context) -> Checked<Option<ArrayRef>> {
    let unlike = || Fault::damaged("the files differ in a column's type");
    match cells[0].1 {
        Node::Fixed(first) => {
            let mut parts: [Numbers; MAX_PARTS] = Default::default();
            for (part, keys) in parts.iter_mut().enumerate().take(first.parts.len()) {
                keys.values.reserve(context.charge_values(cells.len() as u64)?);
                let streams = cells.iter().map(|&(source, node, row)| match node {
                    Node::Fixed(own) if own.layout == first.layout => {
                        Ok((source, &own.parts[part], row))
                    }
                    _ => Err(unlike()),
                });
                for streams in streams.collect::<Checked<Vec<_>>>()?.chunks(LOOKUPS_IN_FLIGHT) {
                    let lookups = settled(streams, Staged::number)?;
                    lookups.iter().for_each(|lookup| keys.push(lookup.found()));
                }
            }
            let nulls = null_buffer(&parts[0].nulls);
            Ok(Some(array_of_keys(
                &first.data_type,
                first.layout,
                parts.map(|keys| keys.values),
                nulls,
            )))
        }
        Node::Text(first) => {
            let mut text = Text::default();
            text.strings.ends.reserve(context.charge_values(cells.len() as u64)?);
            let streams = cells.iter().map(|&(source, node, row)| match node {
                Node::Text(own) => Ok((source, &own.stream, row)),
                _ => Err(unlike()),
            });
            for streams in streams.collect::<Checked<Vec<_>>>()?.chunks(LOOKUPS_IN_FLIGHT) {
                for (lookup, (source, ..)) in settled(streams, Staged::string)?.iter().zip(streams)
                {
                    text.nulls.push(!lookup.append(
                        source,
                        &mut text.strings.bytes,
                        context.byte_limit(),
                    )?);
                    text.strings.end_value();
                }
            }
            context.charge(text.strings.bytes.len() as u64)?;
            first.array(text, context).map(Some)
        }
        _ => Ok(None),
    }
}

fn settled<'a, C: Chunk>(
    values: &[(&Source, &'a Stream<C>, u64)],
    start: impl Fn(&Source, &'a Stream<C>, u64) -> Checked<Staged<'a>>,
) -> Checked<Vec<Staged<'a>>> {
    let mut lookups = Vec::with_capacity(values.len());
    accelerated(
        #[inline(always)]
        || {
            prefetch_chunks(values);
            for &(source, stream, row) in values {
                lookups.push(start(source, stream, row)?);
            }
            settle(|at| values[at].0, &mut lookups)
        },
    )?;
    Ok(lookups)
}
