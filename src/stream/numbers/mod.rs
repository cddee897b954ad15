//! Chunks of numbers: written directly, or as ranks into a sorted dictionary.

mod write;

use std::ops::Range;

use bytes::Bytes;

pub use write::{Candidate, NumberDraft, encode_integers, encode_numbers, encode_token_table};

use super::context::{ChunkKey, Context};
use super::dependent::{Dependent, Kin};
use super::dictionary::bad_rank;
use super::header::ChunkHeader;
use super::lists::Joined;
use super::selection::{Part, Picks, Selection};
use super::{Chunk, Sequence, Stream};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::{NumberPage, Numbers};
use crate::source::Source;

pub struct NumberChunk {
    pub values: Sequence<NumberPage>,
    pub ranks: Option<Sequence<NumberPage>>,
    /// With this, the values and ranks are the chunk's own, and are not numbered by row.
    pub dependent: Option<Box<Dependent>>,
    pub joined: Option<Box<Joined>>,
    pub statistics: Bytes,
}

impl Chunk for NumberChunk {
    fn new(mut header: ChunkHeader, kin: Kin) -> Checked<Self> {
        let mut dependent = Dependent::take(&mut header, kin, false)?;
        let (values, ranks) = header.take_values()?;
        Ok(Self {
            values: Sequence::new(values),
            ranks: ranks.map(Sequence::new),
            joined: Joined::take(&mut header, &mut dependent)?,
            dependent,
            statistics: header.finish()?,
        })
    }

    fn prefetch_pages(&self) {
        self.ranks.iter().chain([&self.values]).for_each(Sequence::prefetch_pages);
    }

    fn verify(&self, source: &Source) -> Checked<()> {
        self.joined.iter().try_for_each(|joined| joined.verify(source))?;
        self.dependent.iter().try_for_each(|dependent| dependent.verify(source))?;
        let leads = self.leads().verify_checksums(source);
        leads
            .map_err(|fault| if self.dependent.is_some() { fault.without_rows() } else { fault })?;
        let mut dictionary = self.ranks.iter().map(|_| &self.values);
        dictionary.try_for_each(|pages| pages.verify_checksums(source)).map_err(Fault::without_rows)
    }
}

impl NumberChunk {
    /// The ranks, or without a dictionary the values.
    #[inline(always)]
    pub fn leads(&self) -> &Sequence<NumberPage> {
        self.ranks.as_ref().unwrap_or(&self.values)
    }

    #[inline(always)]
    fn get(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        match &self.dependent {
            None => self.get_own(source, at),
            Some(dependent) => dependent.number(source, self, at),
        }
    }

    #[inline(always)]
    pub(super) fn get_own(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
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
        let Some(dependent) = &self.dependent else {
            return self.read_own(source, context, key, part, out);
        };
        dependent
            .read_numbers(source, context, (key, self), part)
            .map(|numbers| out.append(numbers))
    }

    pub(super) fn read_own(
        &self,
        source: &Source,
        context: &mut Context,
        key: ChunkKey,
        part: Part,
        out: &mut Numbers,
    ) -> Checked<()> {
        let start = out.len();
        context.read_leads(source, key, self.leads(), part, out)?;
        if self.ranks.is_none() {
            return Ok(());
        }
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

    /// Appends a few neighbours, if that takes no longer than a few lookups and no allocation.
    pub fn read_near(&self, source: &Source, rows: Range<u64>, out: &mut Numbers) -> Checked<bool> {
        const MOST_BLOCK_SHIFT: u32 = 8;
        let len = (rows.end - rows.start) as usize;
        self.at(source, rows.start, |chunk, at| match (&chunk.ranks, &chunk.dependent) {
            (None, None) => chunk.values.at(source, at, |page, at| {
                let is_brief = page.fixed.is_some() || page.page.block_shift <= MOST_BLOCK_SHIFT;
                match is_brief && at + len <= page.page.values {
                    true => page.decode(source, at..at + len, out).map(|()| true),
                    false => Ok(false),
                }
            }),
            _ => Ok(false),
        })
    }

    /// The items of list `at`, in a stream of list ends.
    pub fn get_span(&self, source: &Source, at: u64) -> Checked<Option<Range<u64>>> {
        self.at(source, at, |chunk, at| {
            ensure!(chunk.ranks.is_none(), "list ends have a dictionary");
            ensure!(chunk.dependent.is_none(), "list ends have a parent");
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
            chunk.read(source, context, self.key(chunk), part, &mut out)
        })?;
        Ok(selection.put_back(out))
    }
}
