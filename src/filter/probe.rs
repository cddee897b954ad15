//! Tests the rows of one column, zone by zone, in the cheapest way that each zone allows.

use std::ops::Range;

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::accepted::{Accepted, first_stream};
use super::key_set::{KeySet, filled};
use super::path::Target;
use super::plan::{Plan, Verdict, as_ranks, statistics_at};
use super::set::Set;
use crate::column::{AnyStream, Node};
use crate::error::{Checked, ensure};
use crate::model::numbers::{NumberPage, Numbers};
use crate::source::Source;
use crate::stream::statistics::Statistics;
use crate::stream::{Context, Part, Picks, Selection, Sequence, check_ranks};

/// Rows are decoded this many at a time, so that they are still in the cache when they are tested.
pub const STRIP_ROWS: usize = 4096;
/// With fewer than one row in this many in question, those rows are looked up one by one.
const SPARSE: usize = 16;
/// This many entries of an Arrow dictionary are tested in advance, even for a short scan.
const FEW_ENTRIES: u64 = 1 << 12;
/// No more entries than this are tested in advance.
const MAX_ENTRIES: u64 = 1 << 24;

/// How closely rows are looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// A row passes unless the statistics rule it out.
    Statistics,
    Exact,
}

pub struct Probe {
    pub target: Target,
    accepted: Accepted,
    context: Context,
    plan: Plan,
    /// For a dictionary or run-end column: the entries that were tested, and those that passed.
    entries: Option<(Range<u64>, KeySet)>,
    /// The ranks that pass, once a chunk with a sorted dictionary has had to be decoded.
    ranks: Option<KeySet>,
    decoded: Numbers,
}

impl Probe {
    pub fn new(target: Target, accepted: Accepted, context: Context) -> Self {
        let (plan, decoded) = Default::default();
        Self { target, accepted, context, plan, entries: None, ranks: None, decoded }
    }

    /// Of the `candidates`, which start at row `first` and lie in one row group, those that pass.
    pub fn matching(
        &mut self,
        source: &Source,
        pass: Pass,
        first: u64,
        candidates: &BooleanBuffer,
    ) -> Checked<BooleanBuffer> {
        if !self.plan.rows.contains(&first) {
            self.ranks = None;
            self.plan = self.plan_at(source, first..first + candidates.len() as u64)?;
        }
        let mut bits = BooleanBufferBuilder::new(candidates.len());
        while bits.len() < candidates.len() {
            let row = first + bits.len() as u64;
            let (verdict, len) = self.plan.stretch(row, candidates.len() - bits.len());
            match verdict {
                Verdict::Known(answer) => bits.append_n(len, answer),
                _ if pass == Pass::Statistics => bits.append_n(len, true),
                _ => {
                    let here = candidates.slice(bits.len(), len);
                    self.test_stretch(source, verdict, row, &here, &mut bits)?;
                }
            }
        }
        Ok(&bits.finish() & candidates)
    }

    /// A plan that covers at least these rows.
    fn plan_at(&mut self, source: &Source, rows: Range<u64>) -> Checked<Plan> {
        let target = self.target.clone();
        let (node, nulls) = (target.node(), self.accepted.nulls);
        if let Some((places, entries)) = node.indirection() {
            let (rows, zones) = statistics_at(source, places, rows.start)?;
            self.test_entries(source, entries, &zones)?;
            return Ok(match &self.entries {
                Some((_, passed)) => Plan::of_keys(rows, &zones, passed, nulls),
                None => Plan::new(rows, &zones, nulls, |_, _| Verdict::ByValues),
            });
        }
        match (node, first_stream(node)) {
            (Node::Fixed(node), _)
                if node.parts.len() > 1 && self.accepted.everywhere.is_none() =>
            {
                Plan::of_wide(source, node, rows.start, &self.accepted)
            }
            (_, Some(AnyStream::Numbers(stream))) => {
                let (rows, zones) = statistics_at(source, stream, rows.start)?;
                Ok(Plan::of_keys(rows, &zones, &self.accepted.keys, nulls))
            }
            (_, Some(AnyStream::Strings(stream))) => {
                let slot = stream.slot_of(rows.start)?;
                let rows = slot.place.values.clone();
                stream
                    .with_chunk(source, slot, |chunk| Plan::of_strings(rows, chunk, &self.accepted))
            }
            (_, None) => Ok(Plan::open(rows)),
        }
    }

    /// Tests the entries that a chunk of places can name, unless they far outnumber the rows.
    fn test_entries(
        &mut self,
        source: &Source,
        entries: &Node,
        places: &Statistics<i64>,
    ) -> Checked<()> {
        let bounds = places.zones.iter().filter_map(|zone| zone.bounds);
        let widest = bounds.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        let Some([least, greatest]) = widest else {
            self.entries = None;
            return Ok(());
        };
        ensure!(0 <= least && greatest < i64::MAX, "a place lies outside the entries");
        let used = least as u64..greatest as u64 + 1;
        let covers =
            |(tested, _): &(Range<u64>, _)| tested.start <= used.start && used.end <= tested.end;
        self.entries = self.entries.take().filter(covers);
        let affordable = self.context.scan_rows.clamp(FEW_ENTRIES, MAX_ENTRIES);
        if self.entries.is_some() || used.end - used.start > affordable {
            return Ok(());
        }
        let mut passed = Set::uniform(false);
        for first in used.clone().step_by(STRIP_ROWS) {
            let strip = first..used.end.min(first + STRIP_ROWS as u64);
            let strip = Selection::Ranges(std::slice::from_ref(&strip));
            let bits = self.accepted.test(entries, source, &mut self.context, strip)?;
            for cut in bits.set_slices().flat_map(<[usize; 2]>::from) {
                passed.cut(first as i64 + cut as i64);
            }
        }
        self.entries = Some((used, KeySet::new(passed)));
        Ok(())
    }

    /// Appends a bit for each row. Those of rows that are no candidates mean nothing.
    fn test_stretch(
        &mut self,
        source: &Source,
        verdict: Verdict,
        first: u64,
        candidates: &BooleanBuffer,
        bits: &mut BooleanBufferBuilder,
    ) -> Checked<()> {
        let (base, len) = (bits.len(), candidates.len());
        let gap_from = |done: usize| candidates.slice(done, len - done).set_indices().next();
        // Each strip starts at a candidate, and ends with the last one within its reach.
        while let Some(gap) = gap_from(bits.len() - base) {
            bits.append_n(gap, false);
            let start = bits.len() - base;
            let first = first + start as u64;
            // Ending in step with the pages' blocks saves decoding one of them twice.
            let reach = STRIP_ROWS - (first - self.plan.rows.start) as usize % STRIP_ROWS;
            let strip = candidates.slice(start, reach.min(len - start));
            let (count, span) = (strip.count_set_bits(), span_of(&strip));
            if count * SPARSE >= span {
                let rows = first..first + span as u64;
                let rows = Selection::Ranges(std::slice::from_ref(&rows));
                bits.append_buffer(&self.test(source, verdict, rows)?);
                continue;
            }
            let rows: Vec<u64> = strip.set_indices().map(|at| first + at as u64).collect();
            let passed = self.test(source, verdict, Selection::Rows(&Picks::new(&rows)))?;
            bits.append_n(span, false);
            for at in passed.set_indices() {
                bits.set_bit(base + start + (rows[at] - first) as usize, true);
            }
        }
        bits.append_n(base + len - bits.len(), false);
        Ok(())
    }

    fn test(
        &mut self,
        source: &Source,
        verdict: Verdict,
        selection: Selection,
    ) -> Checked<BooleanBuffer> {
        let Self { target, accepted, context, plan, entries, ranks, decoded } = self;
        let base = plan.rows.start;
        let part = match selection {
            Selection::Ranges(ranges) => Part::Ranges { ranges, base },
            Selection::Rows(picks) => Part::Rows { rows: picks.sorted(), base },
        };
        let (len, nulls) = (selection.len() as usize, accepted.nulls);
        let mut test_keys = |keys: &KeySet, read: &mut dyn FnMut(&mut Numbers) -> Checked<()>| {
            if keys.set.holds_everywhere() == Some(nulls) {
                return Ok(filled(len, nulls));
            }
            decoded.values.clear();
            decoded.nulls.clear();
            read(decoded)?;
            Ok(keys.test(decoded, nulls))
        };
        match first_stream(target.node()).filter(|_| verdict == Verdict::ByKeys) {
            None => accepted.test(target.node(), source, context, selection),
            Some(AnyStream::Numbers(stream)) => {
                let keys = entries.as_ref().map_or(&accepted.keys, |entries| &entries.1);
                let slot = stream.slot_of(base)?;
                if stream.with_chunk(source, slot, |chunk| Ok(chunk.dependent.is_some()))? {
                    context.budget = u64::MAX;
                    return Ok(keys.test(&stream.read(source, context, selection)?, nulls));
                }
                stream.with_chunk(source, slot, |chunk| {
                    let Some(pages) = &chunk.ranks else {
                        return test_keys(keys, &mut |out| chunk.values.read(source, part, out));
                    };
                    let find =
                        || as_ranks(&keys.set, chunk.values.len, |at| chunk.entry(source, at));
                    let passing = ranks.take().map_or_else(find, Ok)?;
                    test_keys(ranks.insert(passing), &mut |out| {
                        pages.read(source, part, out)?;
                        check_ranks(out, chunk.values.len)
                    })
                })
            }
            Some(AnyStream::Strings(stream)) => {
                let bits = stream.with_chunk(source, stream.slot_of(base)?, |chunk| {
                    if !chunk.is_ranked() {
                        let flags = chunk.presence.as_ref().filter(|_| chunk.dependent.is_none());
                        let test = |flags: &Sequence<NumberPage>| {
                            test_keys(&accepted.keys, &mut |out| flags.read(source, part, out))
                        };
                        return flags.map(test).transpose();
                    }
                    let limit = usize::try_from(context.hard_limit).unwrap_or(usize::MAX);
                    let entry = |rank| chunk.entry(source, rank, limit);
                    let find = || as_ranks(&accepted.strings, chunk.values.len, entry);
                    let passing = ranks.take().map_or_else(find, Ok)?;
                    let read = &mut |out: &mut Numbers| {
                        stream.read_ranks(source, context, chunk, part, out)
                    };
                    test_keys(ranks.insert(passing), read).map(Some)
                })?;
                bits.map_or_else(|| accepted.test(target.node(), source, context, selection), Ok)
            }
        }
    }
}

/// How many bits there are up to the last that is set.
fn span_of(bits: &BooleanBuffer) -> usize {
    let words = bits.bit_chunks().iter_padded().enumerate().filter(|word| word.1 != 0);
    words.last().map_or(0, |(at, word)| 64 * at + word.ilog2() as usize + 1)
}
