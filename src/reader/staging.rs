//! Takes the columns of a read through their [stages](crate::source::stages) together.

use arrow_array::ArrayRef;

use super::open_file::OpenFile;
use crate::column::stages::Plan;
use crate::error::Checked;
use crate::source::stages::{Stages, merged, together};
use crate::source::{ReadAhead, Source};
use crate::stream::{Context, Selection};

/// Each column of a scan reads at most this far ahead.
const AHEAD_BYTES: u64 = 8 << 20;
/// Fewer rows may be all that a filter left, and then little is read ahead.
const FULL_BATCH_ROWS: u64 = 1024;

/// Whether a read should go in stages. The kernel reads ahead of a local scan by itself.
#[inline]
pub fn pays(source: &Source, columns: usize, selection: Selection) -> bool {
    match (source.disk(), selection) {
        (Some(disk), Selection::Rows(picks)) => disk.is_cold((picks.asked.len() * columns) as u64),
        _ => matches!(source, Source::Remote(_)),
    }
}

#[inline(never)]
pub fn read(
    file: &OpenFile,
    columns: &[usize],
    context: &mut Context,
    selection: Selection,
) -> Checked<Vec<ArrayRef>> {
    let ahead = read_ahead(&file.source, columns.len(), context.scan_rows, selection);
    let (stages, rows) =
        (Stages::new(&file.source, ahead), merged(selection.ranges().collect(), 0));
    let plan = Plan { stages: &stages, budget: context.budget, is_scan: context.scan_rows > 0 };
    let stage = |columns: &[usize]| {
        let nodes = columns.iter().filter_map(|&column| Some(&file.column(column).ok()?.node));
        stages.run(together(nodes.map(|node| plan.node(node, &rows))))
    };
    // What does not fit the cache together goes a column at a time, or else a sequence at a time.
    let goes_alone = !stage(columns)? && columns.len() > 1;
    let view = file.source.with_ahead(ahead);
    let read = |&column: &usize| {
        if goes_alone {
            stage(&[column])?;
        }
        file.read_from(view.as_ref().unwrap_or(&file.source), column, context, selection)
    };
    columns.iter().map(read).collect()
}

fn read_ahead(source: &Source, columns: usize, scan_rows: u64, selection: Selection) -> ReadAhead {
    let rows = selection.len().max(1);
    let most = if rows < FULL_BATCH_ROWS { AHEAD_BYTES / 64 } else { AHEAD_BYTES };
    let share = source.room() / 4 / columns.max(1) as u64;
    ReadAhead { times: scan_rows.div_ceil(rows).saturating_sub(1), most_bytes: most.min(share) }
}
