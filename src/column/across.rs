//! One flat column, with each value from a file of its own.
//!
//! An array for each file, and then one of all those, would cost far more than the lookups do.

use arrow_array::ArrayRef;

use super::fixed::array_of_keys;
use super::keys::MAX_PARTS;
use super::{Node, null_buffer};
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;
use crate::stream::staged::{Lookups, prefetch_chunks};
use crate::stream::{Chunk, Context, Stream, Text};

/// So many lookups go through their stages together.
const LOOKUPS_IN_FLIGHT: usize = 64;

/// A value: its file, its column's node there, and its row.
pub type Cell<'a> = (&'a Source, &'a Node, u64);

/// The array of these cells, of which there is at least one. `None` if their column is not flat.
/// Damage is not placed.
pub fn read<'a>(cells: &[Cell<'a>], context: &mut Context) -> Checked<Option<ArrayRef>> {
    let unlike = || Fault::damaged("the files differ in a column's type");
    match cells[0].1 {
        Node::Fixed(first) => {
            let mut parts: [Numbers; MAX_PARTS] = Default::default();
            for (part, keys) in parts.iter_mut().enumerate().take(first.parts.len()) {
                keys.values.reserve(context.charge_values(cells.len() as u64)?);
                let stream = |node: &'a Node| match node {
                    Node::Fixed(own) if own.layout == first.layout => Ok(&own.parts[part]),
                    _ => Err(unlike()),
                };
                for_each_settled(cells, stream, Lookups::add_number, |lookups, lookup| {
                    keys.push(lookups.found(lookup));
                    Ok(())
                })?;
            }
            let (nulls, keys) = (null_buffer(&parts[0].nulls), parts.map(|keys| keys.values));
            Ok(Some(array_of_keys(&first.data_type, first.layout, keys, nulls)))
        }
        Node::Text(first) => {
            let mut text = Text::default();
            text.strings.ends.reserve(context.charge_values(cells.len() as u64)?);
            let stream = |node: &'a Node| match node {
                Node::Text(own) => Ok(&own.stream),
                _ => Err(unlike()),
            };
            for_each_settled(cells, stream, Lookups::add_string, |lookups, lookup| {
                let (bytes, limit) = (&mut text.strings.bytes, context.byte_limit());
                text.nulls.push(!lookups.append(lookup, bytes, limit)?);
                text.strings.end_value();
                Ok(())
            })?;
            context.charge(text.strings.bytes.len() as u64)?;
            first.array(text, context).map(Some)
        }
        _ => Ok(None),
    }
}

/// Looks each cell up in a `stream` of its node, and shows `visit` the number of its lookup.
fn for_each_settled<'a, C: Chunk + 'a>(
    cells: &[Cell<'a>],
    stream: impl Fn(&'a Node) -> Checked<&'a Stream<C>>,
    add: impl Fn(&mut Lookups<'a>, &'a Source, &'a Stream<C>, u64) -> Checked<()>,
    mut visit: impl FnMut(&Lookups, usize) -> Checked<()>,
) -> Checked<()> {
    let most = cells.len().min(LOOKUPS_IN_FLIGHT);
    let (mut lookups, mut values) = (Lookups::with_capacity(most), Vec::with_capacity(most));
    for cells in cells.chunks(LOOKUPS_IN_FLIGHT) {
        lookups.clear();
        values.clear();
        for &(source, node, row) in cells {
            values.push((source, stream(node)?, row));
        }
        prefetch_chunks(&values);
        values
            .iter()
            .try_for_each(|&(source, stream, row)| add(&mut lookups, source, stream, row))?;
        lookups.settle()?;
        (0..cells.len()).try_for_each(|lookup| visit(&lookups, lookup))?;
    }
    Ok(())
}
