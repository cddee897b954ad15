//! The statistics of all of a column's pages, as one.

use arrow_array::ArrayRef;
use arrow_schema::DataType;

use super::plan::statistics_at;
use crate::column::keys::MAX_PARTS;
use crate::column::{Node, fixed};
use crate::error::Checked;
use crate::source::Source;
use crate::stream::statistics::{Statistics, Zone};

/// What a file tells of a column without any value being decoded. Made by
/// [`Reader::statistics`](crate::Reader::statistics).
///
/// What it holds is exact. Later releases may know more.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColumnStatistics {
    /// How many rows are null. It is known for text, binary and the types of fixed width.
    pub nulls: Option<u64>,
    /// The least and then the greatest value, as an array of the column's type, unless all rows are
    /// null. They are known for booleans, integers, dates, times, timestamps, durations, and
    /// decimals whose digits fit 64 bits.
    pub bounds: Option<ArrayRef>,
}

/// For a top-level column, in row groups that start at these rows.
pub fn summarise(source: &Source, node: &Node, starts: &[u64]) -> Checked<ColumnStatistics> {
    match node {
        Node::Fixed(node) => of_fixed(source, node, starts),
        Node::Text(node) => {
            let of_group = |&start: &u64| {
                let slot = node.stream.slot_of(start)?;
                let len = slot.place.values.end - slot.place.values.start;
                node.stream.with_chunk(source, slot, |chunk| {
                    Ok(nulls_in(&Statistics::of_strings(&chunk.statistics, len)?.zones))
                })
            };
            let nulls = starts.iter().map(of_group).sum::<Checked<_>>()?;
            Ok(ColumnStatistics { nulls, bounds: None })
        }
        _ => Ok(ColumnStatistics::default()),
    }
}

/// A chunk has no zones if its writer left the statistics out.
fn nulls_in<B>(zones: &[Zone<B>]) -> Option<u64> {
    (!zones.is_empty()).then(|| zones.iter().map(|zone| zone.nulls).sum())
}

fn of_fixed(source: &Source, node: &fixed::Assembler, starts: &[u64]) -> Checked<ColumnStatistics> {
    let mut parts = Vec::new();
    for stream in &node.parts {
        let mut whole = Zone::<i64> { nulls: 0, bounds: None };
        for &start in starts {
            let zones = statistics_at(source, stream, start)?.1.zones;
            let Some(nulls) = nulls_in(&zones) else { return Ok(ColumnStatistics::default()) };
            let bounds = zones.iter().filter_map(|zone| zone.bounds).chain(whole.bounds);
            whole.bounds = bounds.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            whole.nulls += nulls;
        }
        parts.push(whole);
    }
    // Engines differ on where NaN lies.
    let is_ordered =
        !node.data_type.is_floating() && !matches!(node.data_type, DataType::Interval(_));
    let is_narrow = parts[1..].iter().all(|digit| digit.bounds == Some([0, 0]));
    let bounds = parts[0].bounds.filter(|_| is_ordered && is_narrow).map(|bounds| {
        let mut keys = [(); MAX_PARTS].map(|()| Vec::new());
        keys.iter_mut().zip(&parts).for_each(|(keys, _)| *keys = vec![0; 2]);
        keys[0] = bounds.into();
        fixed::array_of_keys(&node.data_type, node.layout, keys, None)
    });
    Ok(ColumnStatistics { nulls: Some(parts[0].nulls), bounds })
}
