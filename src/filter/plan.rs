//! What a chunk's statistics and dictionary say about a test, before any row is decoded.

use std::ops::Range;

use super::accepted::{Accepted, wide_value};
use super::key_set::KeySet;
use super::set::{Place, Set};
use crate::column::fixed;
use crate::column::keys::MAX_PARTS;
use crate::error::Checked;
use crate::limits::MAX_GROUP_ROWS;
use crate::source::Source;
use crate::stream::statistics::{BOUND_BYTES, Statistics, Zone};
use crate::stream::{NumberChunk, Stream, StringChunk};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Every row has this answer.
    Known(bool),
    /// The keys, ranks or null flags of the column's first stream tell.
    ByKeys,
    ByValues,
}

/// A verdict for each zone of a row group.
#[derive(Default)]
pub struct Plan {
    pub rows: Range<u64>,
    pub zone_shift: u32,
    pub verdicts: Vec<Verdict>,
}

impl Plan {
    /// For rows of which nothing is known.
    pub fn open(rows: Range<u64>) -> Self {
        Self { rows, zone_shift: MAX_GROUP_ROWS.ilog2(), verdicts: vec![Verdict::ByValues] }
    }

    /// `judge` gives the verdict on the values between a zone's bounds.
    pub fn new<B: Copy>(
        rows: Range<u64>,
        statistics: &Statistics<B>,
        accepts_nulls: bool,
        judge: impl Fn(usize, [B; 2]) -> Verdict,
    ) -> Self {
        if statistics.zones.is_empty() {
            return Self::open(rows);
        }
        let verdict = |(number, zone): (usize, &Zone<B>)| match zone
            .bounds
            .map(|bounds| judge(number, bounds))
        {
            None => Verdict::Known(accepts_nulls),
            Some(Verdict::Known(answer)) if zone.nulls > 0 && answer != accepts_nulls => {
                Verdict::ByValues
            }
            Some(verdict) => verdict,
        };
        let verdicts = statistics.zones.iter().enumerate().map(verdict).collect();
        Self { rows, zone_shift: statistics.shift, verdicts }
    }

    /// The verdict on `row`, and how many rows from there on share it, up to `most`.
    pub fn stretch(&self, row: u64, most: usize) -> (Verdict, usize) {
        let local = row - self.rows.start;
        let zone_of = |local: u64| (local >> self.zone_shift) as usize;
        let zones = &self.verdicts[zone_of(local)..=zone_of(local + most as u64 - 1)];
        let alike = zones.iter().take_while(|&&verdict| verdict == zones[0]).count();
        let end = ((zone_of(local) + alike) as u64) << self.zone_shift;
        (zones[0], (end - local).min(most as u64) as usize)
    }

    /// Says that the first stream is enough for every zone that is still open.
    fn by_keys(mut self) -> Self {
        let open = self.verdicts.iter_mut().filter(|verdict| **verdict == Verdict::ByValues);
        open.for_each(|verdict| *verdict = Verdict::ByKeys);
        self
    }

    pub fn of_keys(rows: Range<u64>, zones: &Statistics<i64>, keys: &KeySet, nulls: bool) -> Self {
        Self::new(rows, zones, nulls, |_, bounds| known(keys.set.holds_between(bounds))).by_keys()
    }

    pub fn of_strings(rows: Range<u64>, chunk: &StringChunk, accepted: &Accepted) -> Checked<Self> {
        let zones = Statistics::of_strings(&chunk.statistics, rows.end - rows.start)?;
        let plan = Self::new(rows, &zones, accepted.nulls, |_, [least, greatest]| {
            // A bound of the full length may have been cut short.
            let may_go_on = |cut: &[u8]| greatest.len() == BOUND_BYTES && cut.starts_with(greatest);
            known(accepted.strings.holds_throughout(
                |cut| &cut[..] <= least,
                |cut| &cut[..] <= greatest || may_go_on(cut),
            ))
        });
        let has_flags = chunk.presence.is_some() && accepted.everywhere.is_some();
        Ok(if chunk.ranks.is_some() || has_flags { plan.by_keys() } else { plan })
    }

    /// For a decimal of several digits. Usually all but the lowest are zero.
    pub fn of_wide(
        source: &Source,
        node: &fixed::Assembler,
        row: u64,
        accepted: &Accepted,
    ) -> Checked<Self> {
        let digits = node.parts.iter().map(|part| statistics_at(source, part, row));
        let digits = digits.collect::<Checked<Vec<_>>>()?;
        let (rows, lowest) = &digits[0];
        Ok(Self::new(rows.clone(), lowest, accepted.nulls, |zone, _| {
            let mut bounds = [[0; MAX_PARTS]; 2];
            for (part, (_, digit)) in digits.iter().enumerate() {
                let same_zone = digit.zones.get(zone).filter(|_| digit.shift == lowest.shift);
                match same_zone.and_then(|zone| zone.bounds) {
                    Some(found) => [bounds[0][part], bounds[1][part]] = found,
                    None => return Verdict::ByValues,
                }
            }
            // At the very ends of the type's range, the top digit wraps around.
            if bounds[0][digits.len() - 1] == i64::MIN {
                return Verdict::ByValues;
            }
            match accepted.wide.holds_between(bounds.map(|keys| wide_value(node.layout, keys))) {
                None if bounds.iter().all(|keys| keys[1..] == [0; 3]) => Verdict::ByKeys,
                answer => known(answer),
            }
        }))
    }
}

pub fn known(answer: Option<bool>) -> Verdict {
    answer.map_or(Verdict::ByValues, Verdict::Known)
}

/// The rows and the statistics of the chunk that holds `row`.
pub fn statistics_at(
    source: &Source,
    stream: &Stream<NumberChunk>,
    row: u64,
) -> Checked<(Range<u64>, Statistics<i64>)> {
    let slot = stream.slot_of(row)?;
    let rows = slot.place.values.clone();
    stream.with_chunk(source, slot, |chunk| {
        Ok((rows.clone(), Statistics::of_numbers(&chunk.statistics, rows.end - rows.start)?))
    })
}

/// A set as ranks in a sorted dictionary of `entries`, found by binary search with direct access.
pub fn as_ranks<T: Ord>(
    set: &Set<T>,
    entries: u64,
    mut entry: impl FnMut(i64) -> Checked<T>,
) -> Checked<KeySet> {
    let (mut low, mut places) = (0, Vec::with_capacity(set.cuts().len()));
    for cut in set.cuts() {
        // A cut tends to lie close after the one before, so the steps start small and double.
        let mut high = entries as i64;
        let mut reach = if places.is_empty() { high } else { 0 };
        while low < high {
            let middle = low + reach.min((high - 1 - low) / 2);
            reach = reach.saturating_mul(2).max(1);
            if entry(middle)? < *cut { low = middle + 1 } else { high = middle }
        }
        places.push(match low {
            0 => Place::BelowAll,
            rank if rank == entries as i64 => Place::AboveAll,
            rank => Place::At(rank),
        });
    }
    Ok(KeySet::new(set.with_places(places)))
}
