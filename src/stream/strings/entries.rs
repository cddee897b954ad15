//! From ranks to the entries of a chunk's dictionary.

use std::sync::Arc;

use super::Text;
use super::stored::Opened;
use crate::bits::Tail;
use crate::error::{Checked, Fault, ensure};
use crate::model::numbers::Numbers;
use crate::model::strings::{SHORT_COPY, Strings, reserve};
use crate::stream::dictionary::{bad_rank, check_ranks};
use crate::stream::kept::DICTIONARY_BYTES;
use crate::stream::{ChunkKey, Context, Part};

impl<'a> Opened<'a> {
    #[inline(always)]
    pub fn append_entry(&self, rank: i64, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
        if rank as u64 >= self.chunk.values.len {
            return Err(bad_rank());
        }
        match self.kept_entries(1)? {
            Some(entries) => append_kept(entries, rank as usize, out, limit),
            None => self.append_stored(rank as u64, out, limit).map_err(Fault::without_rows),
        }
    }

    /// The dictionary, if it is kept after so many more lookups.
    #[inline(always)]
    pub fn kept_entries(&self, lookups: usize) -> Checked<Option<&'a Arc<Strings>>> {
        self.chunk.entries.as_dictionary(lookups, [self.chunk.values.len, self.chunk.rows], || {
            let mut entries = self.all_entries(&mut Context::new(DICTIONARY_BYTES, 0))?;
            entries.bytes.shrink_to_fit();
            let bytes = entries.bytes.len() + size_of_val(&entries.ends[..]);
            Ok((Arc::new(entries), bytes))
        })
    }

    fn all_entries(&self, context: &mut Context) -> Checked<Strings> {
        let (all, mut entries) = (0..self.chunk.values.len, Strings::default());
        entries.ends.try_reserve(context.charge_values(all.end)?)?;
        let all = Part::Ranges { ranges: std::slice::from_ref(&all), base: 0 };
        self.read_stored(all, &mut entries, context.byte_limit()).map_err(Fault::without_rows)?;
        ensure!(entries.len() > 0, "a dictionary lacks a value");
        entries.pad();
        Ok(entries)
    }

    /// The dictionary, if it is kept or these lookups pay for decoding it.
    pub fn whole_dictionary(
        &self,
        context: &mut Context,
        key: ChunkKey,
        lookups: usize,
    ) -> Checked<Option<Arc<Strings>>> {
        match self.kept_entries(context.lasting(lookups))? {
            Some(entries) => Ok(Some(entries.clone())),
            None => context.dictionary(key, self.chunk.values.len, lookups, |context| {
                self.all_entries(context)
            }),
        }
    }

    pub fn read_entries(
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

    fn look_up_entries(&self, ranks: &Numbers, out: &mut Strings, limit: usize) -> Checked<()> {
        let valid = (0..ranks.len()).filter_map(|at| ranks.get(at));
        let ranges: Vec<_> = valid.map(|rank| rank as u64..rank as u64 + 1).collect();
        let (start, mut end) = (out.len(), out.bytes.len());
        let part = Part::Ranges { ranges: &ranges, base: 0 };
        self.read_stored(part, out, limit).map_err(Fault::without_rows)?;
        if ranges.len() < ranks.len() {
            let mut ends = out.ends.split_off(start).into_iter();
            for &is_null in &ranks.nulls {
                end = if is_null { end } else { ends.next().unwrap_or(end) };
                out.ends.push(end);
            }
        }
        Ok(())
    }
}

/// Appends an entry of a dictionary that is padded, as by [`Strings::pad`].
#[inline(always)]
pub fn append_kept(entries: &Strings, rank: usize, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
    let (start, end) = (entries.start(rank), entries.ends[rank]);
    reserve(out, end - start, limit)?;
    let mut out = Tail::new(out, end - start + SHORT_COPY);
    out.put_strides::<SHORT_COPY>(&entries.bytes[start..], end - start);
    Ok(())
}

/// Appends the entries that `ranks` name, and nothing for a null.
pub fn copy_entries(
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
