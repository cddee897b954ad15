//! Takes the columns of a read through their [stages](crate::source::stages) together.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::open_file::OpenFile;
use crate::column::stages::Plan;
use crate::error::Checked;
use crate::source::stages::{Lookup, Stages, boxed, merged, run_together, together};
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
        (Some(disk), Selection::Rows(picks)) => {
            disk.misses((picks.asked.len() * columns) as u64) && !disk.is_better_read_whole()
        }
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
    let stage = |columns| stages.run(lookup(file, columns, plan, &rows));
    // What does not fit the cache together goes a column at a time, or else a sequence at a time.
    let goes_alone = !stage(columns)? && columns.len() > 1;
    let view = file.source.with_ahead(ahead);
    let read = |at: usize| {
        if goes_alone {
            stage(&columns[at..=at])?;
        }
        let column = columns[at];
        file.read_from(view.as_ref().unwrap_or(&file.source), column, context, selection)
    };
    (0..columns.len()).map(read).collect()
}

/// Starts loading some columns and rows of each of these local files, if they are cold.
#[inline]
pub fn start<'a>(parts: impl Iterator<Item = (&'a OpenFile, &'a [usize], &'a [u64])> + Clone) {
    let lookups = parts.clone().map(|(_, columns, rows)| (columns.len() * rows.len()) as u64).sum();
    if !parts.clone().find_map(|part| part.0.source.disk()).is_some_and(|disk| disk.misses(lookups))
    {
        return;
    }
    let prepare = |(file, columns, rows): (&'a OpenFile, _, &[u64])| {
        file.source.disk().filter(|disk| !disk.is_better_read_whole())?;
        let rows = merged(rows.iter().map(|&row| row..row.saturating_add(1)).collect(), 0);
        Some((file, columns, rows, Stages::new(&file.source, ReadAhead::default())))
    };
    let parts: Vec<_> = parts.filter_map(prepare).collect();
    run_together(parts.iter().map(|(file, columns, rows, stages)| {
        (
            stages,
            lookup(file, columns, Plan { stages, budget: file.memory_limit, is_scan: false }, rows),
        )
    }));
}

fn lookup<'a>(
    file: &'a OpenFile,
    columns: &[usize],
    plan: Plan<'a>,
    rows: &'a [Range<u64>],
) -> Lookup<'a> {
    let nodes = columns.iter().filter_map(|&column| Some(&file.column(column).ok()?.node));
    boxed(together(nodes.map(|node| plan.node(node, rows)).collect::<Vec<_>>()))
}

fn read_ahead(source: &Source, columns: usize, scan_rows: u64, selection: Selection) -> ReadAhead {
    let rows = selection.len().max(1);
    let most = if rows < FULL_BATCH_ROWS { AHEAD_BYTES / 64 } else { AHEAD_BYTES };
    let share = source.room() / 4 / columns.max(1) as u64;
    ReadAhead { times: scan_rows.div_ceil(rows).saturating_sub(1), most_bytes: most.min(share) }
}
