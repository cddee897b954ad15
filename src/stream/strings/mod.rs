//! Chunks of strings: written directly, or as ranks into a sorted dictionary.

mod write;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use once_cell::race::OnceBox;

use super::context::{ChunkKey, Context};
use super::dependent::{Dependent, Kin};
use super::dictionary::{bad_rank, check_ranks};
use super::header::{ChunkHeader, Role};
use super::selection::{Part, Picks, Selection};
use super::sequence::Piece;
use super::stages::Staging;
use super::{Chunk, OpenPage, Sequence, Stream};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_VALUE_BYTES;
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::pairs::unknown_token;
use crate::model::strings::tokens::{FlatTable, PairSource, Table};
use crate::model::strings::{self, Shared, StringPage, Strings, reserve, zstd};
use crate::source::Source;
use crate::source::stages::{Stages, boxed, together};
use crate::tally;
pub use write::{StringDraft, encode_strings};

/// Strings, some of which may be null.
#[derive(Clone, Default)]
pub struct Text {
    /// Empty where null.
    pub strings: Strings,
    /// Empty while there are no nulls, and as long as `strings` after that.
    pub nulls: Vec<bool>,
}

impl Text {
    #[inline(always)]
    pub fn push(&mut self, value: Option<&[u8]>) {
        if value.is_none() || !self.nulls.is_empty() {
            self.nulls.resize(self.strings.len(), false);
            self.nulls.push(value.is_none());
        }
        self.strings.push(value.unwrap_or_default());
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<&[u8]> {
        (self.nulls.get(at) != Some(&true)).then(|| self.strings.get(at))
    }

    pub fn extend_from(&mut self, other: &Self, values: Range<usize>) {
        let (from, to) = (&other.strings, &mut self.strings);
        let (start, first, base) = (to.len(), from.start(values.start), to.bytes.len());
        to.bytes.extend_from_slice(&from.bytes[first..from.start(values.end)]);
        to.ends.extend(from.ends[values.clone()].iter().map(|end| end - first + base));
        self.flag_from(start, other.nulls.get(values).unwrap_or_default());
    }

    /// Flags the values from `start` on as `nulls` says, which may be empty.
    fn flag_from(&mut self, start: usize, nulls: &[bool]) {
        if !(nulls.is_empty() && self.nulls.is_empty()) {
            self.nulls.resize(start, false);
            self.nulls.extend(nulls);
            self.nulls.resize(self.strings.len(), false);
        }
    }
}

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
}

struct Tokens {
    sides: [Sequence<NumberPage>; 2],
    /// Values read so far by walking pairs.
    walked: AtomicUsize,
    /// `None` inside for a table that is too large to spell out.
    flat: OnceBox<Option<FlatTable>>,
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
        let tokens = header.take_tokens()?.map(|sides| Tokens {
            sides: sides.map(Sequence::new),
            walked: AtomicUsize::new(0),
            flat: OnceBox::new(),
        });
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
        })
    }

    fn prefetch_pages(&self) {
        self.slots().inspect(|slots| slots.prefetch_pages());
        self.values.prefetch_pages();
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
        let own = boxed(self.values.stage_through(stages, self.ranks.as_ref(), values));
        let presence = self.presence.as_ref().map(|flags| boxed(flags.stage(stages, values)));
        together([own].into_iter().chain(presence)).await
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

    pub(super) fn append_own(
        &self,
        source: &Source,
        at: u64,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<bool> {
        Opened { chunk: self, source }.append(at, out, limit)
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
    pub(super) fn opened<'a>(&'a self, source: &'a Source) -> impl Shared {
        Opened { chunk: self, source }
    }

    /// The dictionary entry with this rank, which may have up to `limit` bytes.
    pub fn entry(&self, source: &Source, rank: i64, limit: usize) -> Checked<Vec<u8>> {
        let mut entry = Vec::new();
        self.append_entry(source, rank, &mut entry, limit)?;
        Ok(entry)
    }
}

/// A chunk together with the file that it lies in.
struct Opened<'a> {
    chunk: &'a StringChunk,
    source: &'a Source,
}

impl PairSource for Opened<'_> {
    fn pair(&self, number: usize) -> Checked<[i64; 2]> {
        let tokens =
            self.chunk.tokens.as_ref().filter(|tokens| (number as u64) < tokens.sides[0].len);
        let [lefts, rights] = &tokens.ok_or_else(unknown_token)?.sides;
        let symbol = |side: &Sequence<NumberPage>| {
            side.get(self.source, number as u64)?.ok_or_else(unknown_token)
        };
        Ok([symbol(lefts)?, symbol(rights)?])
    }
}

impl Shared for Opened<'_> {
    #[inline(always)]
    fn tokens(&self, values: usize) -> Checked<Table<'_>> {
        let tokens = self.chunk.tokens.as_ref().ok_or_else(unknown_token)?;
        match tokens.flat.get() {
            Some(Some(flat)) => Ok(Table::Flat(flat)),
            _ => self.walk_or_flatten(tokens, values),
        }
    }

    fn zstd_dictionary(&self) -> Checked<Option<&zstd::Dictionary>> {
        let Some((pages, loaded)) = &self.chunk.zstd_dictionary else { return Ok(None) };
        let load = || {
            pages.at(self.source, 0, |page, _| {
                ensure!(
                    matches!(page.model, strings::StringModel::Raw),
                    "a zstd dictionary is not raw"
                );
                let bytes = page.page.payload(self.source, page.page.locate(self.source, 0)?)?;
                tally::add(2 * page.page.index.total);
                zstd::load_dictionary(bytes.whole_bytes()).map(Box::new)
            })
        };
        loaded.get_or_try_init(load).map(Some)
    }
}

impl<'a> Opened<'a> {
    /// Spells out the token table once walking its pairs has cost about as much as that would.
    #[cold]
    fn walk_or_flatten(&self, tokens: &'a Tokens, values: usize) -> Checked<Table<'_>> {
        let [lefts, rights] = &tokens.sides;
        self.source.want([lefts.bytes(), rights.bytes()])?;
        // From a store's cache, each read of a pair checks a whole segment again.
        let values =
            values.saturating_mul(if let Source::Remote(_) = self.source { 16 } else { 1 });
        if tokens.walked.fetch_add(values, Relaxed).saturating_add(values)
            < 64 + lefts.len as usize / 256
        {
            return Ok(Table::Pairs(self));
        }
        let flatten = || {
            let (lefts, rights) = (lefts.read_all(self.source)?, rights.read_all(self.source)?);
            ensure!(lefts.nulls.is_empty() && rights.nulls.is_empty(), "a token table has nulls");
            FlatTable::new(&lefts.values, &rights.values).map(Box::new)
        };
        Ok(tokens.flat.get_or_try_init(flatten)?.as_ref().map_or(Table::Pairs(self), Table::Flat))
    }

    #[inline(always)]
    fn append_stored(&self, at: u64, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
        self.chunk.values.at(self.source, at, |page, at| {
            page.prefetch_lookup(self.source, at);
            let span = page.locate(self.source, at)?;
            page.read_at(self.source, self, span, at, out, limit)
        })
    }

    #[inline(always)]
    fn append_entry(&self, rank: i64, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
        if rank as u64 >= self.chunk.values.len {
            return Err(bad_rank());
        }
        self.append_stored(rank as u64, out, limit).map_err(Fault::without_rows)
    }

    /// Appends one value, and tells whether it is not null.
    #[inline(always)]
    fn append(&self, at: u64, out: &mut Vec<u8>, limit: usize) -> Checked<bool> {
        let Some(slots) = self.chunk.slots() else {
            return self.append_stored(at, out, limit).map(|()| true);
        };
        match slots.get(self.source, at)? {
            None => return Ok(false),
            Some(rank) if self.chunk.ranks.is_some() => self.append_entry(rank, out, limit)?,
            Some(_) => self.append_stored(at, out, limit)?,
        }
        Ok(true)
    }

    fn read_stored(&self, part: Part, out: &mut Strings, limit: usize) -> Checked<()> {
        self.chunk.values.for_each_piece(self.source, part, |page, piece| match piece {
            Piece::Range(range) => page.decode(self.source, self, range, out, limit),
            Piece::Rows { rows, base } => page.gather(self.source, self, rows, base, out, limit),
        })
    }

    fn read_entries(
        &self,
        context: &mut Context,
        key: ChunkKey,
        ranks: &Numbers,
        out: &mut Text,
    ) -> Checked<()> {
        let (start, limit) = (out.strings.len(), context.byte_limit());
        check_ranks(ranks, self.chunk.values.len)?;
        match self.whole_dictionary(context, key, ranks.len())? {
            Some(entries) => copy_entries(&entries, ranks, &mut out.strings, limit)?,
            None => self.look_up_entries(ranks, &mut out.strings, limit)?,
        }
        out.flag_from(start, &ranks.nulls);
        Ok(())
    }

    fn whole_dictionary(
        &self,
        context: &mut Context,
        key: ChunkKey,
        lookups: usize,
    ) -> Checked<Option<Arc<Strings>>> {
        let len = self.chunk.values.len;
        context.dictionary(key, len, lookups, |context| {
            let mut entries = Strings::default();
            entries.ends.try_reserve(context.charge_values(len)?)?;
            let all = 0..len;
            let all = Part::Ranges { ranges: std::slice::from_ref(&all), base: 0 };
            self.read_stored(all, &mut entries, context.byte_limit())
                .map_err(Fault::without_rows)?;
            ensure!(entries.len() > 0, "a dictionary lacks a value");
            entries.pad();
            Ok(entries)
        })
    }

    fn look_up_entries(&self, ranks: &Numbers, out: &mut Strings, limit: usize) -> Checked<()> {
        // Told beforehand, the token table is not first walked and then spelled out after all.
        let lookups = (0..ranks.len()).filter(|&at| !ranks.is_null(at)).count();
        if lookups > 1 && self.chunk.tokens.is_some() {
            self.tokens(lookups - 1).map_err(Fault::without_rows)?;
        }
        for at in 0..ranks.len() {
            if let Some(rank) = ranks.get(at) {
                self.append_entry(rank, &mut out.bytes, limit)?;
            }
            out.end_value();
        }
        Ok(())
    }
}

/// Appends the entries that `ranks` name, and nothing for a null.
fn copy_entries(
    entries: &Strings,
    ranks: &Numbers,
    out: &mut Strings,
    limit: usize,
) -> Checked<()> {
    let places = || (0..ranks.len()).map(|at| ranks.get(at).map(|rank| rank as usize));
    let bytes = places().flatten().fold(0, |sum, at| entries.get(at).len().saturating_add(sum));
    reserve(&mut out.bytes, bytes, limit)?;
    out.extend_from(entries, places(), bytes);
    Ok(())
}

impl Stream<StringChunk> {
    /// Appends one value, and tells whether it is not null.
    #[inline(always)]
    pub fn get(&self, source: &Source, at: u64, out: &mut Vec<u8>, limit: usize) -> Checked<bool> {
        let limit = limit.min(MAX_VALUE_BYTES);
        self.at(source, at, |chunk, at| match &chunk.dependent {
            None => Opened { chunk, source }.append(at, out, limit),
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
