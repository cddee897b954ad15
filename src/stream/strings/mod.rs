//! Chunks of strings: written directly, or as ranks into a sorted dictionary.

mod entries;
mod stored;
mod text;
mod write;

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use once_cell::race::OnceBox;

use super::context::{ChunkKey, Context};
use super::dependent::{Dependent, Kin};
use super::dictionary::{bad_rank, check_ranks};
use super::header::{ChunkHeader, Role};
use super::kept::{Kept, KeptSmall};
use super::selection::{Part, Picks, Selection};
use super::stages::Staging;
use super::{Chunk, Sequence, Stream};
use crate::bits::cpu::prefetch_all;
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_VALUE_BYTES;
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::strings::tokens::FlatTable;
use crate::model::strings::{StringPage, Strings, zstd};
use crate::source::Source;
use crate::source::stages::{Stages, boxed, together};
pub(super) use entries::append_kept;
use entries::copy_entries;
pub(super) use stored::Opened;
use stored::Tokens;
pub use text::Text;
pub use write::{StringDraft, encode_strings};

/// Strings as ranks into the dictionary of one chunk.
pub struct Ranked {
    /// Tells the chunk from the others of its stream.
    pub chunk: u64,
    /// Padded, as by [`Strings::pad`].
    pub entries: Arc<Strings>,
    /// Each names an entry, even where it is null.
    pub ranks: Numbers,
}

pub struct StringChunk {
    pub values: Sequence<StringPage>,
    pub ranks: Option<Sequence<NumberPage>>,
    pub presence: Option<Sequence<NumberPage>>,
    /// With this, the other sequences hold the chunk's own values, which are not numbered by row.
    pub dependent: Option<Box<Dependent>>,
    tokens: Option<Tokens>,
    zstd_dictionary: Option<(Sequence<StringPage>, OnceBox<zstd::Dictionary>)>,
    pub statistics: Bytes,
    /// How many values of its stream it holds.
    rows: u64,
    /// Padded, as by [`Strings::pad`].
    pub(super) entries: KeptSmall<Arc<Strings>>,
}

impl Chunk for StringChunk {
    fn new(mut header: ChunkHeader, kin: Kin) -> Checked<Self> {
        let dependent = Dependent::take(&mut header, kin, true)?;
        let (values, ranks) = header.take_values()?;
        let presence = if ranks.is_none() { header.take(Role::Presence) } else { None };
        ensure!(
            presence.as_ref().is_none_or(|flags| flags.len == header.len),
            "a chunk has the wrong number of nulls"
        );
        let tokens = header
            .take_tokens()?
            .map(|sides| Tokens { sides: sides.map(Sequence::new), flat: Kept::default() });
        let zstd_dictionary = header.take(Role::ZstdDictionary);
        ensure!(
            zstd_dictionary.as_ref().is_none_or(|one| one.len == 1),
            "a zstd dictionary is not one value"
        );
        Ok(Self {
            values: Sequence::new(values),
            ranks: ranks.map(Sequence::new),
            presence: presence.map(Sequence::new),
            dependent,
            tokens,
            zstd_dictionary: zstd_dictionary.map(|one| (Sequence::new(one), OnceBox::new())),
            statistics: header.finish()?,
            rows: kin.place.values.end - kin.place.values.start,
            entries: KeptSmall::default(),
        })
    }

    fn prefetch(&self) {
        self.slots().inspect(|slots| slots.prefetch_pages());
        self.values.prefetch_pages();
        self.entries.prefetch();
        self.prefetch_token_table();
        self.dependent().inspect(|&it| prefetch_all(std::slice::from_ref(it)));
    }

    fn dependent(&self) -> Option<&Dependent> {
        self.dependent.as_deref()
    }

    fn verify(&self, source: &Source) -> Checked<()> {
        let Some(dependent) = &self.dependent else { return self.verify_own(source) };
        dependent.verify(source)?;
        self.verify_own(source).map_err(Fault::without_rows)
    }
}

impl StringChunk {
    fn verify_own(&self, source: &Source) -> Checked<()> {
        self.ranks
            .iter()
            .chain(&self.presence)
            .try_for_each(|pages| pages.verify_checksums(source))?;
        let mut sides = self.tokens.iter().flat_map(|tokens| &tokens.sides);
        sides.try_for_each(|side| side.verify_checksums(source)).map_err(Fault::without_rows)?;
        if let Some((pages, _)) = &self.zstd_dictionary {
            pages.verify_checksums(source).map_err(Fault::without_rows)?;
        }
        let values = self.values.verify_checksums(source);
        values.map_err(|fault| if self.ranks.is_some() { fault.without_rows() } else { fault })
    }
}

impl Staging for StringChunk {
    async fn stage(
        &self,
        stages: &Stages<'_>,
        _: &Stream<Self>,
        _: usize,
        values: &[Range<u64>],
    ) -> Option<()> {
        let tables = async {
            let tokens =
                self.tokens.iter().filter(|tokens| !matches!(tokens.flat.get(), Some(Some(_))));
            let zstd = self.zstd_dictionary.iter().filter(|(_, loaded)| loaded.get().is_none());
            let sides = tokens.flat_map(|tokens| &tokens.sides).map(Sequence::bytes);
            stages.need(sides.chain(zstd.map(|(pages, _)| pages.bytes())), None).await;
            Some(())
        };
        let strings = match &self.dependent {
            None => boxed(self.stage_own(stages, values)),
            Some(dependent) => boxed(dependent.stage_strings(stages, self, values)),
        };
        together([strings, boxed(tables)]).await
    }
}

impl StringChunk {
    pub(super) async fn stage_own(&self, stages: &Stages<'_>, values: &[Range<u64>]) -> Option<()> {
        if let Some(ranks) = self.ranks.as_ref().filter(|_| self.entries.get().is_some()) {
            return ranks.stage(stages, values).await;
        }
        let own = boxed(self.values.stage_through(stages, self.ranks.as_ref(), values));
        let presence = self.presence.as_ref().map(|flags| boxed(flags.stage(stages, values)));
        together([own].into_iter().chain(presence)).await
    }

    pub(super) fn flat_tokens(&self) -> Option<&FlatTable> {
        self.tokens.as_ref()?.flat.get()?.as_ref()
    }

    pub(super) fn prefetch_token_table(&self) {
        self.tokens.as_ref().inspect(|tokens| tokens.flat.prefetch());
    }

    pub(super) fn own_len(&self) -> u64 {
        self.ranks.as_ref().map_or(self.values.len, |ranks| ranks.len)
    }

    /// Whether each row has a rank in the dictionary, or is null.
    pub fn is_ranked(&self) -> bool {
        let has_ranks = |dependent: &Dependent| dependent.ranks_of(self).is_some();
        self.dependent.as_deref().map_or(self.ranks.is_some(), has_ranks)
    }

    /// Appends the ranks of some rows, unchecked, in a chunk that [has them](Self::is_ranked).
    fn read_ranks(
        &self,
        source: &Source,
        context: &mut Context,
        key: ChunkKey,
        part: Part,
        out: &mut Numbers,
    ) -> Checked<()> {
        match (&self.dependent, &self.ranks) {
            (Some(dependent), _) => {
                out.append(
                    dependent.read_ranks(source, context, self, part)?.ok_or_else(bad_rank)?,
                );
                Ok(())
            }
            (None, pages) => {
                context.read_leads(source, key, pages.as_ref().ok_or_else(bad_rank)?, part, out)
            }
        }
    }

    pub(super) fn append_entry(
        &self,
        source: &Source,
        rank: i64,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<()> {
        Opened { chunk: self, source }.append_entry(rank, out, limit)
    }

    /// Appends one of its own values, and tells whether it is not null.
    pub(super) fn append_own(
        &self,
        source: &Source,
        at: u64,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<bool> {
        let opened = self.opened(source);
        match self.slots().map_or(Ok(Some(0)), |slots| slots.get(source, at))? {
            None => return Ok(false),
            Some(rank) if self.ranks.is_some() => opened.append_entry(rank, out, limit)?,
            Some(_) => opened.append_stored(at, out, limit)?,
        }
        Ok(true)
    }

    fn read(
        &self,
        source: &Source,
        context: &mut Context,
        key: ChunkKey,
        part: Part,
        out: &mut Text,
    ) -> Checked<()> {
        let Some(dependent) = &self.dependent else {
            return self.read_own(source, context, key, part, out);
        };
        match dependent.read_ranks(source, context, self, part)? {
            Some(ranks) => Opened { chunk: self, source }.read_entries(context, key, &ranks, out),
            None => dependent.read_equal(source, context, (key, self), part, out),
        }
    }

    pub(super) fn read_own(
        &self,
        source: &Source,
        context: &mut Context,
        key: ChunkKey,
        part: Part,
        out: &mut Text,
    ) -> Checked<()> {
        let (opened, start, mut slots) =
            (Opened { chunk: self, source }, out.strings.len(), Numbers::default());
        if let Some(pages) = self.slots() {
            context.read_leads(source, key, pages, part, &mut slots)?;
        }
        if self.ranks.is_some() {
            return opened.read_entries(context, key, &slots, out);
        }
        opened.read_stored(part, &mut out.strings, context.byte_limit())?;
        out.flag_from(start, &slots.nulls);
        Ok(())
    }

    /// The ranks or the presence: whichever tells the nulls, if either does.
    #[inline(always)]
    pub(super) fn slots(&self) -> Option<&Sequence<NumberPage>> {
        self.ranks.as_ref().or(self.presence.as_ref())
    }

    #[inline(always)]
    pub(super) fn opened<'a>(&'a self, source: &'a Source) -> Opened<'a> {
        Opened { chunk: self, source }
    }

    /// The dictionary entry with this rank, which may have up to `limit` bytes.
    pub fn entry(&self, source: &Source, rank: i64, limit: usize) -> Checked<Vec<u8>> {
        let mut entry = Vec::new();
        self.append_entry(source, rank, &mut entry, limit)?;
        Ok(entry)
    }
}

impl Stream<StringChunk> {
    /// Appends one value, and tells whether it is not null.
    #[inline(always)]
    pub fn get(&self, source: &Source, at: u64, out: &mut Vec<u8>, limit: usize) -> Checked<bool> {
        let limit = limit.min(MAX_VALUE_BYTES);
        self.at(source, at, |chunk, at| match &chunk.dependent {
            None => chunk.append_own(source, at, out, limit),
            Some(dependent) => dependent.append(source, chunk, at, out, limit),
        })
    }

    /// Appends the checked ranks of some rows of one of its chunks, which [has them](StringChunk::is_ranked).
    pub fn read_ranks(
        &self,
        source: &Source,
        context: &mut Context,
        chunk: &StringChunk,
        part: Part,
        out: &mut Numbers,
    ) -> Checked<()> {
        chunk.read_ranks(source, context, self.key(chunk), part, out)?;
        check_ranks(out, chunk.values.len)
    }

    /// The selection as ranks into a decoded dictionary, where it lies in one chunk that has one
    /// and is large enough to pay for decoding that.
    pub fn read_ranked(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Option<Ranked>> {
        let Some(slot) = self.sole_slot(selection) else { return Ok(None) };
        self.with_chunk(source, slot, |chunk| {
            let key = self.key(chunk);
            let lookups = usize::try_from(selection.len()).unwrap_or(usize::MAX);
            // Where it does not pay, `read` goes on to count these lookups.
            if !chunk.is_ranked() || !context.pays_to_decode(key, chunk.values.len, lookups) {
                return Ok(None);
            }
            let Some(entries) = Opened { chunk, source }.whole_dictionary(context, key, lookups)?
            else {
                return Ok(None);
            };
            let mut ranks = Numbers::default();
            ranks.values.try_reserve(context.charge_values(selection.len())? + 64)?;
            let part = Part::of(selection, slot.place.values.start);
            self.read_ranks(source, context, chunk, part, &mut ranks)?;
            Ok(Some(Ranked {
                chunk: slot.place.values.start,
                entries,
                ranks: selection.put_back(ranks),
            }))
        })
    }

    pub fn read(
        &self,
        source: &Source,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Text> {
        let mut out = Text::default();
        out.strings.ends.try_reserve_exact(context.charge_values(selection.len())?)?;
        if let Selection::Rows(&Picks { asked: &[row], .. }) = selection {
            out.strings.bytes.reserve(64);
            if !self.get(source, row, &mut out.strings.bytes, context.byte_limit())? {
                out.nulls.push(true);
            }
            out.strings.end_value();
        } else {
            self.for_each_part(source, selection, |chunk, part| {
                chunk.read(source, context, self.key(chunk), part, &mut out)
            })?;
        }
        if let Selection::Rows(picks) = selection
            && let Some(places) = picks.places()
        {
            let ranks =
                Numbers { values: places.iter().map(|&at| at as i64).collect(), nulls: Vec::new() };
            let sorted = std::mem::take(&mut out);
            copy_entries(&sorted.strings, &ranks, &mut out.strings, context.byte_limit())?;
            out.nulls = places.iter().filter_map(|&at| sorted.nulls.get(at).copied()).collect();
        }
        context.charge(out.strings.bytes.len() as u64)?;
        Ok(out)
    }
}
