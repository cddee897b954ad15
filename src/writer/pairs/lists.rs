//! Pairs of lists of numbers.

use super::{Pair, Place, Roles};
use crate::model::relations::Items;
use crate::model::{Tuning, sample_positions};
use crate::stream::lists::PendingLists;

/// A list is compared with so many of those before it and after it.
const REACH: usize = 8;
/// A comparison looks at this share of a chunk's items at most, and at about this many.
const SAMPLE_SHARE: usize = 256;
const SAMPLE_ITEMS: usize = 8 << 10;
const LEAST_ROWS: usize = 8;
/// What a change from one item to the next is taken to cost.
const BITS_A_CHANGE: f32 = 8.0;

pub fn find(
    streams: &[(Place, &PendingLists)],
    tunings: &[Tuning],
    roles: &Roles,
) -> Vec<Pair<Items>> {
    let Some(rows) = streams.get(1).map(|(_, lists)| lists.first.len()) else { return Vec::new() };
    let spans: Vec<_> = streams.iter().map(|(_, lists)| lists.spans()).collect();
    let mut pairs = Vec::new();
    for (at, &(child, lists)) in streams.iter().enumerate() {
        let items = lists.items.len().max(1);
        let wanted = (items / SAMPLE_SHARE).min(SAMPLE_ITEMS) as u64 * rows as u64 / items as u64;
        let sampled: Vec<usize> = sample_positions(rows, LEAST_ROWS.max(wanted as usize)).collect();
        let sample = |of: usize| -> Vec<&[i64]> {
            let list = |&row: &usize| &streams[of].1.items.values[spans[of][row].clone()];
            sampled.iter().map(list).map(|list| &list[..list.len().min(SAMPLE_ITEMS)]).collect()
        };
        let near = at.saturating_sub(REACH)..streams.len().min(at + REACH + 1);
        let may_depend = |&other: &usize| {
            tunings[child.0].allows_parent() && roles.allows(child, streams[other].0)
        };
        for other in near.filter(may_depend) {
            if let Some((relation, changes)) = Items::guess(&sample(at), &sample(other)) {
                let gain = BITS_A_CHANGE * changes as f32 / sampled.len() as f32;
                pairs.push(Pair { child, parent: streams[other].0, gain, relation });
            }
        }
    }
    pairs
}
