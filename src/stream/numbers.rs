//! Chunks of numbers: written directly, or as ranks into a sorted dictionary.

use std::ops::Range;

use bytes::Bytes;
use rayon::prelude::*;

use super::context::{ChunkKey, Context};
use super::dictionary::{bad_rank, may_repeat, rank};
use super::header::{ChunkHeader, EncodedChunk, EncodedSequence, Role};
use super::lists::Joined;
use super::selection::{Part, Picks, Selection};
use super::{Chunk, Sequence, Stream, statistics};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault, ensure};
use crate::model::bins::min_max;
use crate::model::numbers::{Meaning, NumberPage, Numbers, Plan};
use crate::model::{Tuning, sample_positions};
use crate::source::Source;

/// What the step from a rank to its value costs, at the least.
const DICTIONARY_NS: f32 = 20.0;

fn page_range(numbers: &Numbers, page: usize, tuning: &Tuning) -> Range<usize> {
    page << tuning.page_shift..numbers.len().min((page + 1) << tuning.page_shift)
}

/// Numbers on their way to becoming a sequence, with plans for a few pages to judge them by.
struct Candidate<'a> {
    numbers: &'a Numbers,
    meanings: Vec<Meaning>,
    plans: Vec<Option<Plan<'a>>>,
    tuning: &'a Tuning,
}

impl<'a> Candidate<'a> {
    fn new(numbers: &'a Numbers, mut meaning: Meaning, tuning: &'a Tuning) -> Self {
        let pages = numbers.len().div_ceil(1 << tuning.page_shift);
        let next_meaning = |page: usize| {
            let this = meaning;
            if let Meaning::Ends { start } = &mut meaning {
                *start = page_range(numbers, page, tuning)
                    .rev()
                    .find_map(|at| numbers.get(at))
                    .unwrap_or(*start);
            }
            this
        };
        let meanings = (0..pages).map(next_meaning).collect();
        Self { numbers, meanings, plans: (0..pages).map(|_| None).collect(), tuning }
    }

    fn plan(&self, page: usize) -> Plan<'a> {
        Plan::new(
            self.numbers.slice(page_range(self.numbers, page, self.tuning)),
            self.meanings[page],
            self.tuning,
        )
    }

    /// The cost of a value, in bits.
    fn cost(&mut self) -> f32 {
        let (mut bits, mut values) = (0.0, 0.0);
        for page in sample_positions(self.plans.len(), 1 + self.plans.len().ilog2() as usize / 2) {
            let (plan, len) =
                (self.plan(page), page_range(self.numbers, page, self.tuning).len() as f32);
            (bits, values) = (bits + plan.cost * len, values + len);
            self.plans[page] = Some(plan);
        }
        bits / values
    }

    fn encode(mut self, role: Role) -> EncodedSequence {
        let plans = std::mem::take(&mut self.plans).into_par_iter().enumerate();
        let pages =
            plans.map(|(page, plan)| plan.unwrap_or_else(|| self.plan(page)).encode()).collect();
        EncodedSequence { role, len: self.numbers.len(), page_shift: self.tuning.page_shift, pages }
    }
}

pub fn encode_integers(numbers: &Numbers, role: Role, tuning: &Tuning) -> EncodedSequence {
    Candidate::new(numbers, Meaning::Integers, tuning).encode(role)
}

pub fn encode_token_table([lefts, rights]: [Numbers; 2], tuning: &Tuning) -> [EncodedSequence; 2] {
    // Only a reader's first few lookups go through these pages, so their speed counts for little.
    let tuning = Tuning { page_shift: 16, ..tuning.for_dictionary(0.25) };
    [(lefts, Role::TokenLefts), (rights, Role::TokenRights)]
        .map(|(side, role)| encode_integers(&side, role, &tuning))
}

/// Encodes a chunk of at least one number.
pub fn encode_numbers(numbers: &Numbers, meaning: Meaning, tuning: &Tuning) -> EncodedChunk {
    let mut direct = Candidate::new(numbers, meaning, tuning);
    let sequences = match meaning {
        Meaning::Ends { .. } => None,
        _ if tuning.forced_code.is_some() => None,
        _ => with_dictionary(numbers, meaning, direct.cost(), tuning),
    };
    EncodedChunk {
        len: numbers.len(),
        sequences: sequences.unwrap_or_else(|| vec![direct.encode(Role::Values)]),
        statistics: statistics::of_numbers(numbers, tuning.page_shift),
    }
}

/// The ranks and the dictionary, if together they cost less than `to_beat` a value.
fn with_dictionary(
    numbers: &Numbers,
    meaning: Meaning,
    to_beat: f32,
    tuning: &Tuning,
) -> Option<Vec<EncodedSequence>> {
    let overhead = tuning.cost(to_beat, DICTIONARY_NS) - to_beat + 256.0 / numbers.len() as f32;
    let (least, greatest) = min_max(&numbers.values);
    // In a narrow range, bins give each value a letter of its own anyway.
    if to_beat < 4.0 * overhead
        || greatest.abs_diff(least) < 1024
        || !may_repeat(numbers.len(), |at| numbers.values[at])
    {
        return None;
    }
    let (entries, ranks) = rank(numbers.values.iter().copied(), &numbers.nulls, numbers.len() / 2)?;
    if entries[entries.len() - 1].abs_diff(entries[0]) < entries.len() as u64 * 5 / 4 {
        return None;
    }
    let entries = Numbers { values: entries, nulls: Vec::new() };
    let rows_an_entry = numbers.len() as f32 / entries.len() as f32;
    let dictionary_tuning = tuning.for_dictionary(rows_an_entry);
    let mut dictionary = Candidate::new(&entries, meaning, &dictionary_tuning);
    let mut ranks = Candidate::new(&ranks, Meaning::Integers, tuning);
    let cost = ranks.cost() + dictionary.cost() / rows_an_entry + overhead;
    (cost < to_beat).then(|| vec![ranks.encode(Role::Ranks), dictionary.encode(Role::Values)])
}

pub struct NumberChunk {
    pub values: Sequence<NumberPage>,
    pub ranks: Option<Sequence<NumberPage>>,
    pub joined: Option<Box<Joined>>,
    pub statistics: Bytes,
}

impl Chunk for NumberChunk {
    fn new(mut header: ChunkHeader) -> Checked<Self> {
        let (values, ranks) = header.take_values()?;
        Ok(Self {
            values: Sequence::new(values),
            ranks: ranks.map(Sequence::new),
            joined: Joined::take(&mut header)?,
            statistics: header.finish()?,
        })
    }

    fn prefetch_pages(&self) {
        self.ranks.iter().chain([&self.values]).for_each(Sequence::prefetch_pages);
    }

    fn verify(&self, source: &Source) -> Checked<()> {
        self.joined.iter().try_for_each(|joined| joined.verify(source))?;
        let Some(ranks) = &self.ranks else { return self.values.verify_checksums(source) };
        ranks.verify_checksums(source)?;
        self.values.verify_checksums(source).map_err(Fault::without_rows)
    }
}

impl NumberChunk {
    #[inline(always)]
    fn get(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        let Some(ranks) = &self.ranks else { return self.values.get(source, at) };
        ranks.get(source, at)?.map(|rank| self.entry(source, rank)).transpose()
    }

    #[inline(never)]
    pub fn entry(&self, source: &Source, rank: i64) -> Checked<i64> {
        if rank as u64 >= self.values.len {
            return Err(bad_rank());
        }
        self.values.get(source, rank as u64).map_err(Fault::without_rows)?.ok_or_else(bad_rank)
    }

    fn read(
        &self,
        source: &Source,
        context: &mut Context,
        key: ChunkKey,
        part: Part,
        out: &mut Numbers,
    ) -> Checked<()> {
        let Some(rank_pages) = &self.ranks else { return self.values.read(source, part, out) };
        let start = out.len();
        rank_pages.read(source, part, out)?;
        let decode = |context: &mut Context| {
            context.charge_values(self.values.len)?;
            let entries = self.values.read_all(source).map_err(Fault::without_rows)?;
            ensure!(
                !entries.nulls.contains(&true) && entries.len() > 0,
                "a dictionary lacks a value"
            );
            Ok(entries.values)
        };
        let lookups = out.len() - start;
        let Some(entries) = context.dictionary(key, self.values.len / 4, lookups, decode)? else {
            for at in start..out.len() {
                if let Some(rank) = out.get(at) {
                    out.values[at] = self.entry(source, rank)?;
                }
            }
            return Ok(());
        };
        // A null has the rank zero, which is in every dictionary.
        let entries = &entries[..];
        for rank in &mut out.values[start..] {
            *rank = *entries.get(*rank as usize).ok_or_else(bad_rank)?;
        }
        if !out.nulls.is_empty() {
            accelerated(
                #[inline(always)]
                || out.zero_nulls(start),
            );
        }
        Ok(())
    }
}

impl Stream<NumberChunk> {
    #[inline(always)]
    pub fn get(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        self.at(
            source,
            at,
            #[inline(always)]
            |chunk, at| chunk.get(source, at),
        )
    }

    /// The items of list `at`, in a stream of list ends.
    pub fn get_span(&self, source: &Source, at: u64) -> Checked<Option<Range<u64>>> {
        self.at(source, at, |chunk, at| {
            ensure!(chunk.ranks.is_none(), "list ends have a dictionary");
            chunk.values.at(source, at, |page, at| {
                let Some(span) = page.get_span(source, at)? else { return Ok(None) };
                ensure!(0 <= span.start && span.start <= span.end, "a list ends before it starts");
                Ok(Some(span.start as u64..span.end as u64))
            })
        })
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Numbers> {
        let mut out = Numbers::default();
        let len = context.charge_values(selection.len())?;
        if let Selection::Rows(&Picks { asked: &[row], .. }) = selection {
            return Ok(Numbers::single(self.get(source, row)?));
        }
        // Ranges are decoded in whole blocks, and cut afterwards.
        out.values.try_reserve_exact(len + if len > 64 { 64 } else { 0 })?;
        self.for_each_part(source, selection, |chunk, part| {
            chunk.read(source, context, ChunkKey::new(self, chunk), part, &mut out)
        })?;
        Ok(selection.put_back(out))
    }
}
