//! Chunks of numbers: written directly, or as ranks into a sorted dictionary.

mod seek;
mod write;

use std::ops::Range;

use bytes::Bytes;

pub use write::{Candidate, NumberDraft, encode_integers, encode_numbers, encode_token_table};

use super::context::{ChunkKey, Context};
use super::dependent::{Dependent, Kin};
use super::dictionary::bad_rank;
use super::header::ChunkHeader;
use super::kept::KeptSmall;
use super::lists::Joined;
use super::selection::{Part, Picks, Selection};
use super::{Chunk, Sequence, Stream};
use crate::bits::cpu::{accelerated, prefetch_all};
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
    pub(super) entries: KeptSmall<Vec<i64>>,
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
            entries: KeptSmall::default(),
        })
    }

    fn prefetch(&self) {
        self.leads().prefetch_pages();
        self.entries.prefetch();
        self.dependent().inspect(|&it| prefetch_all(std::slice::from_ref(it)));
    }

    fn dependent(&self) -> Option<&Dependent> {
        self.dependent.as_deref()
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
        self.value_of(source, self.leads().get(source, at)?)
    }

    /// The value that a lead stands for.
    #[inline(always)]
    pub(super) fn value_of(&self, source: &Source, lead: Option<i64>) -> Checked<Option<i64>> {
        match (lead, &self.ranks) {
            (Some(rank), Some(_)) => self.entry(source, rank).map(Some),
            _ => Ok(lead),
        }
    }

    #[inline(always)]
    pub fn entry(&self, source: &Source, rank: i64) -> Checked<i64> {
        match self.kept_entries(source, 1)? {
            Some(entries) => entries.get(rank as usize).copied().ok_or_else(bad_rank),
            None => self.stored_entry(source, rank),
        }
    }

    #[inline(never)]
    fn stored_entry(&self, source: &Source, rank: i64) -> Checked<i64> {
        if rank as u64 >= self.values.len {
            return Err(bad_rank());
        }
        self.values.get(source, rank as u64).map_err(Fault::without_rows)?.ok_or_else(bad_rank)
    }

    /// Its dictionary, if that is kept after so many more lookups.
    #[inline(always)]
    pub(super) fn kept_entries(
        &self,
        source: &Source,
        lookups: usize,
    ) -> Checked<Option<&Vec<i64>>> {
        self.entries.as_dictionary(lookups, [self.values.len, self.leads().len], || {
            self.all_entries(source).map(|entries| (entries, 8 * self.values.len as usize))
        })
    }

    fn all_entries(&self, source: &Source) -> Checked<Vec<i64>> {
        let mut entries = self.values.read_all(source).map_err(Fault::without_rows)?;
        ensure!(!entries.nulls.contains(&true) && entries.len() > 0, "a dictionary lacks a value");
        entries.values.shrink_to_fit();
        Ok(entries.values)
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
            self.all_entries(source)
        };
        let lookups = out.len() - start;
        let kept = self.kept_entries(source, context.lasting(lookups))?;
        let decoded = match kept {
            None => context.dictionary(key, self.values.len / 4, lookups, decode)?,
            Some(_) => None,
        };
        let Some(entries) = kept.or(decoded.as_deref()) else {
            return self.look_up_entries(source, start, out);
        };
        // A null has the rank zero, which is in every dictionary.
        let entries = &entries[..];
        let look_up = |rank: &mut i64| entries.get(*rank as usize).map(|&entry| *rank = entry);
        // The compiler does not unroll a loop that may end early.
        let (eights, rest) = out.values[start..].as_chunks_mut::<8>();
        let found = eights.iter_mut().try_for_each(|eight| eight.iter_mut().try_for_each(look_up));
        found.and_then(|()| rest.iter_mut().try_for_each(look_up)).ok_or_else(bad_rank)?;
        if !out.nulls.is_empty() {
            accelerated(
                #[inline(always)]
                || out.zero_nulls(start),
            );
        }
        Ok(())
    }

    /// Replaces the ranks from `start` on by their entries.
    fn look_up_entries(&self, source: &Source, start: usize, out: &mut Numbers) -> Checked<()> {
        const AHEAD: usize = 8;
        for at in start..out.len() {
            if let Some(&later) = out.values.get(at + AHEAD) {
                self.values.prefetch_place(source, later as u64);
            }
            if let Some(rank) = out.get(at) {
                out.values[at] = self.stored_entry(source, rank)?;
            }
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
            ensure!(chunk.dependent.is_none(), "list ends have a parent");
            chunk.values.at(source, at, |page, at| {
                let Some(span) = page.get_span(source, at)? else { return Ok(None) };
                ensure!(0 <= span.start && span.start <= span.end, "a list ends before it starts");
                Ok(Some(span.start as u64..span.end as u64))
            })
        })
    }

    /// Whether a selection is seen to hold only zeros without reading a payload. Damage is not placed.
    pub fn is_blank(&self, source: &Source, selection: Selection) -> bool {
        let Some(slot) = self.sole_slot(selection) else { return false };
        let is_blank = |chunk: &NumberChunk| {
            let NumberChunk { values, ranks: None, dependent: None, .. } = chunk else {
                return Ok(false);
            };
            let mut is_blank = values.extents.iter().all(|page| page.payload == 0);
            if is_blank {
                values.for_each_piece(
                    source,
                    Part::of(selection, slot.place.values.start),
                    |page, _| {
                        is_blank &= page.constant == Some(Some(0));
                        Ok(())
                    },
                )?;
            }
            Ok(is_blank)
        };
        self.with_chunk(source, slot, is_blank).unwrap_or(false)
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
        self.for_each_part(source, selection, |chunk, part| {
            // A dependent chunk brings its own room, which will do unless others follow.
            if out.values.capacity() < len && (chunk.dependent.is_none() || part.len() < len as u64)
            {
                // Ranges are decoded in whole blocks, and cut afterwards.
                out.values.try_reserve_exact(len - out.len() + if len > 64 { 64 } else { 0 })?;
            }
            chunk.read(source, context, self.key(chunk), part, &mut out)
        })?;
        Ok(selection.put_back(out))
    }
}
