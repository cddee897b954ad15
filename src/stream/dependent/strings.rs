//! Reads a dependent chunk of strings. A map or a choice gives ranks into its dictionary, and an
//! equality gives the strings themselves.

use super::{Clues, Dependent, place_among};
use crate::error::{Checked, Fault};
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::relations::{Relation, Slots};
use crate::model::strings::reserve;
use crate::source::Source;
use crate::stream::{ChunkKey, Context, Part, Picks, Selection, Sequence, StringChunk, Text};

/// Where a row's string lies.
pub enum Found {
    Null,
    /// In the chunk's dictionary.
    Entry(i64),
    /// Among the chunk's own values.
    Own(u64),
    /// In the same row of the parent.
    Parent,
}

impl Dependent {
    /// In a map or a choice: its slots, and the ranks that it picks from.
    #[inline(always)]
    pub fn ranks_of<'a>(
        &self,
        chunk: &'a StringChunk,
    ) -> Option<(Slots, &'a Sequence<NumberPage>)> {
        let (Relation::Map(slots) | Relation::Choice(slots)) = self.relation else { return None };
        Some((slots, chunk.ranks.as_ref()?))
    }

    #[inline(always)]
    pub(in crate::stream) fn find_string(
        &self,
        source: &Source,
        chunk: &StringChunk,
        clues: Clues,
    ) -> Checked<Found> {
        Ok(match (self.ranks_of(chunk), clues.residual) {
            (Some((slots, ranks)), _) => {
                self.pick(source, slots, ranks, clues)?.map_or(Found::Null, Found::Entry)
            }
            (None, Some(place)) => Found::Own(place_among(place, chunk.own_len())?),
            (None, None) => Found::Parent,
        })
    }

    /// Appends one value, and tells whether it is not null.
    #[inline(never)]
    pub(in crate::stream) fn append(
        &self,
        source: &Source,
        chunk: &StringChunk,
        at: u64,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<bool> {
        match self.find_string(source, chunk, self.clues(source, at)?)? {
            Found::Null => Ok(false),
            Found::Entry(rank) => chunk.append_entry(source, rank, out, limit).map(|()| true),
            Found::Own(place) => {
                chunk.append_own(source, place, out, limit).map_err(Fault::without_rows)
            }
            Found::Parent => self
                .parent
                .with_strings(source, |_, parent| parent.append_own(source, at, out, limit)),
        }
    }

    /// The ranks of the rows of `part`, unless the relation is an equality.
    pub(in crate::stream) fn read_ranks(
        &self,
        source: &Source,
        context: &mut Context,
        chunk: &StringChunk,
        part: Part,
    ) -> Checked<Option<Numbers>> {
        let pick = |(slots, ranks)| self.pick_all(source, context, slots, ranks, part);
        self.ranks_of(chunk).map(pick).transpose()
    }

    /// Appends the rows of `part`, in an equality.
    pub(in crate::stream) fn read_equal(
        &self,
        source: &Source,
        context: &mut Context,
        (key, chunk): (ChunkKey, &StringChunk),
        part: Part,
        out: &mut Text,
    ) -> Checked<()> {
        let residuals = self.residuals.read_part(source, part)?;
        let (rows, places) = self.exceptions(&residuals, chunk.own_len())?;
        let mut read_parent = |out: &mut Text| {
            self.parent.with_strings(source, |key, parent| {
                parent.read_own(source, context, key, part, out)
            })
        };
        if rows.is_empty() {
            return read_parent(out);
        }
        let (mut parent, mut own) = (Text::default(), Text::default());
        match read_parent(&mut parent) {
            // The values that are too large may be those that the chunk replaces.
            Err(fault) if fault.is_too_large() && !context.can_cut => {
                return self.append_each(source, chunk, part, out, context.byte_limit());
            }
            read => read?,
        }
        let picks = Picks::new(&places);
        let own_part = Part::of(Selection::Rows(&picks), 0);
        chunk.read_own(source, context, key, own_part, &mut own).map_err(Fault::without_rows)?;
        let own_values =
            (0..rows.len()).map(|at| own.get(picks.places().map_or(at, |places| places[at])));
        let replaced: usize = rows.iter().map(|&row| parent.strings.get(row).len()).sum();
        let kept = parent.strings.bytes.len() - replaced;
        let bytes =
            own_values.clone().flatten().fold(kept, |sum, own| own.len().saturating_add(sum));
        reserve(&mut out.strings.bytes, bytes, context.byte_limit())?;
        let mut done = 0;
        for (&row, value) in rows.iter().zip(own_values) {
            out.extend_from(&parent, done..row);
            out.push(value);
            done = row + 1;
        }
        out.extend_from(&parent, done..residuals.len());
        Ok(())
    }

    #[cold]
    fn append_each(
        &self,
        source: &Source,
        chunk: &StringChunk,
        part: Part,
        out: &mut Text,
        limit: usize,
    ) -> Checked<()> {
        for at in part.ranges().flatten() {
            let is_valid = self.append(source, chunk, at, &mut out.strings.bytes, limit)?;
            out.push(is_valid.then_some(&[]));
        }
        Ok(())
    }
}
