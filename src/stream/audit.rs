//! Checks what filters take on trust: that statistics are true, and that dictionaries rise.

use std::ops::Range;

use super::dependent::Members;
use super::statistics::{BOUND_BYTES, Statistics};
use super::{Chunk, Context, NumberChunk, Part, Selection, Slot, Stream, StringChunk, Text};
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::Numbers;
use crate::source::Source;

/// Values are decoded up to this many at a time, and in up to this many bytes unless alone.
const PORTION_VALUES: u64 = 8192;
const PORTION_BYTES: u64 = 16 << 20;

impl Stream<NumberChunk> {
    pub fn audit(&self, source: &Source, memory_limit: u64) -> Checked<()> {
        self.audit_chunks(source, memory_limit, |slot, chunk, context| {
            if chunk.ranks.is_some() {
                check_rising(chunk.values.len, |rank| chunk.entry(source, rank))?;
            }
            let values = &slot.place.values;
            if let Some(dependent) = &chunk.dependent {
                dependent.starts(source, chunk).map_err(|fault| self.place(fault, &slot.place))?;
                // Some of its own values may be in no row.
                for_each_portion(0..chunk.count(), context, |context, portion| {
                    let (part, out) = (Part::of(portion, 0), &mut Numbers::default());
                    chunk
                        .read_own(source, context, self.key(chunk), part, out)
                        .map_err(Fault::without_rows)
                })
                .map_err(|fault| self.place(fault, &slot.place))?;
            }
            if chunk.joined.is_some() {
                ensure!(self.may_be_joined, "a chunk has a sequence that it cannot use");
                // Some lists, such as unused dictionary entries, are in no row.
                for_each_portion(values.clone(), context, |context, portion| {
                    self.locate_lists(source, context, portion)?.decode(&mut |_, _, _| {})
                })?;
            }
            let statistics = Statistics::of_numbers(&chunk.statistics, values.end - values.start)?;
            check_zones(values, &statistics, context, |context, portion, bounds| {
                let numbers = self.read(source, context, portion)?;
                let valid = numbers.slice(0..numbers.len()).valid();
                let fits = |[least, greatest]: [i64; 2]| {
                    valid.iter().all(|value| (least..=greatest).contains(value))
                };
                Ok((numbers.len() - valid.len(), bounds.is_none_or(fits)))
            })
        })
    }
}

impl Stream<StringChunk> {
    pub fn audit(&self, source: &Source, memory_limit: u64) -> Checked<()> {
        self.audit_chunks(source, memory_limit, |slot, chunk, context| {
            if chunk.ranks.is_some() {
                let limit = usize::try_from(memory_limit).unwrap_or(usize::MAX);
                check_rising(chunk.values.len, |rank| chunk.entry(source, rank, limit))?;
            }
            let values = &slot.place.values;
            if let Some(dependent) = &chunk.dependent {
                let starts = chunk.ranks.as_ref().map(|ranks| dependent.starts(source, ranks));
                starts.transpose().map_err(|fault| self.place(fault, &slot.place))?;
                for_each_portion(0..chunk.own_len(), context, |context, portion| {
                    let (part, out) = (Part::of(portion, 0), &mut Text::default());
                    chunk
                        .read_own(source, context, self.key(chunk), part, out)
                        .map_err(Fault::without_rows)
                })
                .map_err(|fault| self.place(fault, &slot.place))?;
            }
            let statistics = Statistics::of_strings(&chunk.statistics, values.end - values.start)?;
            check_zones(values, &statistics, context, |context, portion, bounds| {
                let text = self.read(source, context, portion)?;
                let is_valid = |&at: &usize| text.nulls.get(at) != Some(&true);
                let valid = (0..text.strings.len()).filter(is_valid).map(|at| text.strings.get(at));
                let fits = |[least, greatest]: [&[u8]; 2]| {
                    let goes_on = |value: &[u8]| value.get(..BOUND_BYTES) == Some(greatest);
                    valid
                        .clone()
                        .all(|value| least <= value && (value <= greatest || goes_on(value)))
                };
                Ok((text.nulls.iter().filter(|&&null| null).count(), bounds.is_none_or(fits)))
            })
        })
    }
}

impl<C: Chunk> Stream<C> {
    fn audit_chunks(
        &self,
        source: &Source,
        memory_limit: u64,
        audit: impl Fn(&Slot<C>, &C, &mut Context) -> Checked<()>,
    ) -> Checked<()> {
        let mut context = Context::new(memory_limit, self.len());
        self.slots.iter().try_for_each(|slot| {
            let chunk = self.with_chunk(source, slot, Ok)?;
            // Not within `with_chunk`, which would shift the rows that reading has named already.
            audit(slot, chunk, &mut context).map_err(|fault| match fault.is_placed() {
                true => fault,
                false => self.place(fault, &slot.place),
            })
        })
    }
}

fn check_rising<T: Ord>(entries: u64, entry: impl Fn(i64) -> Checked<T>) -> Checked<()> {
    let mut last = None;
    for rank in 0..entries as i64 {
        let next = Some(entry(rank)?);
        ensure!(last <= next, "a dictionary is out of order at entry {rank}");
        last = next;
    }
    Ok(())
}

/// Cuts `values` into portions that `read` finds small enough.
fn for_each_portion(
    mut values: Range<u64>,
    context: &mut Context,
    mut read: impl FnMut(&mut Context, Selection) -> Checked<()>,
) -> Checked<()> {
    let mut step = PORTION_VALUES;
    while !values.is_empty() {
        let len = step.min(values.end - values.start);
        context.budget = context.hard_limit.min(if len > 1 { PORTION_BYTES } else { u64::MAX });
        let portion = values.start..values.start + len;
        match read(context, Selection::Ranges(std::slice::from_ref(&portion))) {
            Err(fault) if fault.is_too_large() && len > 1 => step = len.div_ceil(4),
            done => done.map(|()| values.start = portion.end)?,
        }
    }
    Ok(())
}

/// `examine` counts the nulls in a portion of a zone, and tells whether the rest fit its bounds.
fn check_zones<B: Copy>(
    values: &Range<u64>,
    statistics: &Statistics<B>,
    context: &mut Context,
    examine: impl Fn(&mut Context, Selection, Option<[B; 2]>) -> Checked<(usize, bool)>,
) -> Checked<()> {
    for (zone, start) in statistics.zones.iter().zip(values.clone().step_by(1 << statistics.shift))
    {
        let end = values.end.min(start + (1 << statistics.shift));
        let (mut nulls, mut fits) = (0, true);
        for_each_portion(start..end, context, |context, portion| {
            let found = examine(context, portion, zone.bounds)?;
            (nulls, fits) = (nulls + found.0 as u64, fits && found.1);
            Ok(())
        })?;
        let problem = match zone.nulls {
            stated if stated != nulls => {
                format!("the statistics count {stated} nulls, not {nulls}")
            }
            _ if !fits => "a value lies outside the bounds in the statistics".into(),
            _ => continue,
        };
        return Err(Fault::damaged(problem).in_rows(start - values.start..end - values.start));
    }
    Ok(())
}
