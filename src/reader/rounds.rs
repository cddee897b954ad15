//! Reads from remote storage in a few rounds of concurrent requests.
//!
//! Each round rehearses every unfinished column, and fetches all that they lacked. A rehearsal
//! stops at its first lack, so small parts of the selection, the *scouts*, are rehearsed too:
//! they find what other row groups, list items and dictionary entries will need.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::open_file::OpenFile;
use crate::column::Node;
use crate::error::Checked;
use crate::source::{ReadAhead, Remote, Source};
use crate::stream::{Context, Picks, Selection};

/// About how many scouts the columns of one read have together.
const SCOUTS: usize = 4096;
/// Each column of a scan reads at most this far ahead.
const AHEAD_BYTES: u64 = 8 << 20;
/// Fewer rows may be all that a filter left, and then little is read ahead.
const FULL_BATCH_ROWS: u64 = 1024;

pub fn read(
    file: &OpenFile,
    remote: &Remote,
    columns: &[usize],
    context: &mut Context,
    selection: Selection,
) -> Checked<Vec<ArrayRef>> {
    let ahead = read_ahead(remote, columns.len(), context.scan_rows, selection);
    let mut rounds = Rounds { file, remote, context, selection, ahead };
    let mut jobs: Vec<_> =
        columns.iter().map(|&column| Job { column, scouts: None, array: None }).collect();
    rounds.run(&mut jobs)?;
    // What did not fit the cache together goes a column at a time, or else a chunk at a time.
    let waiting = Remote::source(remote.file.clone(), ahead);
    let finish = |mut job: Job<'_>| {
        let mut alone = [Job { column: job.column, scouts: None, array: job.array.take() }];
        if columns.len() > 1 {
            rounds.run(&mut alone)?;
        }
        alone[0].array.take().map_or_else(|| rounds.read(&waiting, job.column), Ok)
    };
    jobs.into_iter().map(finish).collect()
}

fn read_ahead(remote: &Remote, columns: usize, scan_rows: u64, selection: Selection) -> ReadAhead {
    let rows = selection.len().max(1);
    let most = if rows < FULL_BATCH_ROWS { AHEAD_BYTES / 64 } else { AHEAD_BYTES };
    let share = remote.file.allowance() / 4 / columns.max(1) as u64;
    ReadAhead { times: scan_rows.div_ceil(rows).saturating_sub(1), most_bytes: most.min(share) }
}

struct Rounds<'a, 'c> {
    file: &'a OpenFile,
    remote: &'a Remote,
    context: &'c mut Context,
    selection: Selection<'a>,
    ahead: ReadAhead,
}

struct Job<'a> {
    column: usize,
    /// Those that still lack bytes; `None` until the column has lacked any.
    scouts: Option<Vec<(&'a Node, Share<'a>)>>,
    array: Option<ArrayRef>,
}

/// A scout's part of the selection.
#[derive(Clone)]
enum Share<'a> {
    Rows(&'a [u64]),
    Ranges(&'a [Range<u64>]),
    Range(Range<u64>),
}

impl<'a> Rounds<'a, '_> {
    /// Stops early, with jobs unfinished, once their bytes might push each other out of the cache.
    fn run(&mut self, jobs: &mut [Job<'a>]) -> Checked<()> {
        let (remote, scouts_each) = (self.remote, (SCOUTS / jobs.len().max(1)).clamp(8, 1024));
        let mut allowance = remote.file.allowance();
        loop {
            let mut lacking = Vec::new();
            for job in jobs.iter_mut().filter(|job| job.array.is_none()) {
                let (budget, column) = (self.context.budget, job.column);
                match remote.rehearse(self.ahead, &mut lacking, |stage| self.read(stage, column)) {
                    Some(array) => job.array = Some(array?),
                    None => {
                        self.context.budget = budget;
                        self.scout(job, scouts_each, &mut lacking)?;
                    }
                }
            }
            if lacking.is_empty() {
                return Ok(());
            }
            match remote.file.load(&lacking, allowance)? {
                // Another thread may have loaded it all; the loop must end even so.
                Some(bytes) if allowance > 0 => allowance -= bytes.max(1 << 16).min(allowance),
                _ => return Ok(()),
            }
        }
    }

    fn read(&mut self, source: &Source, column: usize) -> Checked<ArrayRef> {
        self.file.read_from(source, column, self.context, self.selection)
    }

    fn scout(&self, job: &mut Job<'a>, most: usize, lacking: &mut Vec<Range<u64>>) -> Checked<()> {
        let mut nodes = vec![&self.file.column(job.column)?.node];
        let scouts = job.scouts.get_or_insert_with(|| {
            add_fields(nodes[0], &mut nodes);
            let shares = shares(self.selection, most.div_ceil(nodes.len()));
            let of_node = |&node| shares.iter().map(move |share| (node, share.clone()));
            nodes.iter().flat_map(of_node).collect()
        });
        // Together they decode little more than the read itself may.
        let limit = self.context.budget / scouts.len().div_ceil(4).max(1) as u64;
        scouts.retain(|(node, share)| {
            let read = |stage: &Source| {
                let read = |selection| node.read(stage, &mut Context::new(limit, 0), selection);
                // Any fault is left for the real read to find, and to place.
                match share {
                    Share::Rows(rows) => read(Selection::Rows(&Picks::new(rows))).is_ok(),
                    Share::Ranges(ranges) => read(Selection::Ranges(ranges)).is_ok(),
                    Share::Range(one) => read(Selection::Ranges(std::slice::from_ref(one))).is_ok(),
                }
            };
            self.remote.rehearse(ReadAhead::default(), lacking, read).is_none()
        });
        Ok(())
    }
}

/// Adds the fields of a struct, at every depth, which can be read without waiting for each other.
fn add_fields<'a>(node: &'a Node, nodes: &mut Vec<&'a Node>) {
    if let Node::Nested(nested) = node
        && nested.items_a_value() == 1
    {
        nodes.extend(&nested.children);
        nested.children.iter().for_each(|child| add_fields(child, nodes));
    }
}

/// Cuts a selection into at most `most` parts.
fn shares(selection: Selection<'_>, most: usize) -> Vec<Share<'_>> {
    let step = |len: usize| len.div_ceil(most).max(1);
    match selection {
        Selection::Rows(picks) => {
            picks.sorted().chunks(step(picks.sorted().len())).map(Share::Rows).collect()
        }
        Selection::Ranges([range]) => {
            let step = step(selection.len() as usize);
            let share = |start: u64| Share::Range(start..range.end.min(start + step as u64));
            range.clone().step_by(step).map(share).collect()
        }
        Selection::Ranges(ranges) => ranges.chunks(step(ranges.len())).map(Share::Ranges).collect(),
    }
}
