//! Encodes a chunk against a parent, if its real size bears out the guess that paired them.

use std::io;

use crate::limits::MAX_TABLE_LEN;
use crate::model::Tuning;
use crate::model::numbers::{Meaning, Numbers};
use crate::model::relations::{Link, Relation, Side, choice, difference, equal, map};
use crate::stream::header::{EncodedChunk, EncodedSequence, Role, bytes_of};
use crate::stream::numbers::{Candidate, NumberDraft, encode_integers, encode_numbers};
use crate::stream::statistics::Statistics;
use crate::stream::strings::{StringDraft, Text, encode_strings};

/// Estimates of a chunk can be too high by a third. Where a relation takes more than this share of one, some
/// pages are encoded without it,
const CLOSE: f32 = 0.55;
/// and where it takes more than this share of what those suggest, all are.
const DOUBT: f32 = 0.94;
/// The relation in the chunk's header, and the parent in the footer.
const LINK_BYTES: usize = 16;
/// No string that is not in a dictionary takes fewer.
const LEAST_STRING_BITS: usize = 4;

/// A chunk whose dictionary has been decided, and whose pages are yet to be written.
#[allow(clippy::large_enum_variant, reason = "there is one for each stream")]
pub enum Draft {
    Numbers(NumberDraft<'static>),
    Strings(StringDraft<'static>),
}

/// A relation that the search expects to pay.
#[derive(Clone, Copy, Debug)]
pub struct Dependence {
    /// A map that does not hold becomes a choice.
    pub relation: Relation,
    /// The number of slots, if it has any.
    pub slots: u32,
}

/// What a chunk keeps beside its own values.
struct Parts {
    relation: Relation,
    residuals: Option<Numbers>,
    /// Own values, and starts.
    sequences: Vec<EncodedSequence>,
}

impl Draft {
    fn leads(&self) -> Option<&Candidate<'static>> {
        match self {
            Self::Numbers(draft) => Some(&draft.leads),
            Self::Strings(draft) => draft.ranks(),
        }
    }

    /// `None` for strings without a dictionary.
    pub fn side(&self) -> Option<Side<'_>> {
        let (leads, numbers) = (self.leads()?, self.numbers());
        Some(Side {
            leads: &leads.numbers,
            bounds: self.bounds(),
            entries: numbers.and_then(NumberDraft::entries),
            meaning: numbers.map(|draft| draft.meaning),
            bits: leads.rating().bits,
        })
    }

    /// The least and the greatest lead, or zeros if all are null.
    fn bounds(&self) -> [i64; 2] {
        let entries = match self {
            Self::Strings(StringDraft::Ranked { dictionary, .. }) => Some(dictionary.len()),
            _ => self.numbers().and_then(NumberDraft::entries).map(<[_]>::len),
        };
        entries.map(|len| [0, len as i64 - 1]).unwrap_or_else(|| {
            let zones = self.numbers().and_then(|draft| {
                Statistics::of_numbers(&draft.statistics, self.len() as u64).ok()
            });
            let bounds = zones.into_iter().flat_map(|all| all.zones).filter_map(|zone| zone.bounds);
            bounds.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
        })
    }

    fn numbers(&self) -> Option<&NumberDraft<'static>> {
        if let Self::Numbers(draft) = self { Some(draft) } else { None }
    }

    pub fn strings(&self) -> Option<&StringDraft<'static>> {
        if let Self::Strings(draft) = self { Some(draft) } else { None }
    }

    /// What its leads cost a row, with their lookups.
    pub fn cost(&self) -> f32 {
        self.leads().map_or(0.0, |leads| leads.rating().cost)
    }

    /// What its values take a row beside their leads, roughly.
    pub fn stored_bits(&self) -> f32 {
        match self {
            Self::Numbers(draft) => draft.dictionary_bits(),
            Self::Strings(draft) => draft.stored_bits(),
        }
    }

    /// The time of a lookup, or of that of a lead.
    pub fn lookup_ns(&self) -> f32 {
        self.leads().map_or(0.0, |leads| leads.rating().ns)
    }

    pub fn encode(&self) -> io::Result<EncodedChunk> {
        match self {
            Self::Numbers(draft) => Ok(draft.encode()),
            Self::Strings(draft) => draft.encode(),
        }
    }

    /// The chunk against the first of `parents` that pays, with that one's place in its link, or else alone.
    pub fn encode_against(
        &self,
        parents: &[(&Self, Dependence)],
        tuning: &Tuning,
    ) -> io::Result<EncodedChunk> {
        for (number, &(parent, dependence)) in parents.iter().enumerate() {
            if let Some(chunk) = self.try_against(parent, number, dependence, tuning)? {
                return Ok(chunk);
            }
        }
        self.encode()
    }

    /// `None` if the estimates tell already that it does not pay.
    fn try_against(
        &self,
        parent: &Self,
        number: usize,
        dependence: Dependence,
        tuning: &Tuning,
    ) -> io::Result<Option<EncodedChunk>> {
        let Some(Parts { relation, residuals, mut sequences }) =
            self.split(parent, dependence, tuning)?
        else {
            return Ok(None);
        };
        let len = self.len();
        let a_row = |bytes: usize| 8.0 * bytes as f32 / len as f32;
        // Strings keep their dictionary, unless they take the parent's.
        let keeps_dictionary = self.strings().is_some() && relation != Relation::Equal;
        let stored_bits = if keeps_dictionary { 0.0 } else { self.stored_bits() };
        let residuals =
            residuals.map(|numbers| Candidate::owning(numbers, Meaning::Integers, tuning));
        let rating = residuals.as_ref().map(Candidate::rating).unwrap_or_default();
        let table_bits = a_row(bytes_of(&sequences) + LINK_BYTES);
        let price = tuning.price_of_parent(rating.bits + table_bits, parent.lookup_ns());
        if rating.cost + table_bits + price >= self.cost() + stored_bits {
            return Ok(None);
        }
        let equal_strings =
            residuals.as_ref().filter(|_| self.leads().is_none()).map(|residuals| {
                let is_equal = |row: &usize| residuals.numbers.is_null(*row);
                (0..len).filter(is_equal).filter_map(|row| self.strings()?.get(row)).count()
            });
        let own_bytes = bytes_of(&sequences);
        sequences.insert(
            0,
            residuals.map_or_else(EncodedSequence::no_residuals, |r| r.encode(Role::Residuals)),
        );
        let bytes = bytes_of(&sequences) + LINK_BYTES;
        // What the chunk is sure to take alone, and what it is likely to.
        let (least, likely) = match self.leads() {
            None => {
                let least = a_row(own_bytes + equal_strings.unwrap_or(0) * LEAST_STRING_BITS / 8);
                (least, stored_bits)
            }
            Some(leads) => {
                let is_close = a_row(bytes) > CLOSE * (leads.rating().bits + stored_bits);
                let bits = if is_close { leads.measured_bits() } else { leads.rating().bits };
                let stored_at_least = if self.numbers().is_some() { stored_bits } else { 0.0 };
                (DOUBT * (leads.least_bits(bits) + stored_at_least), bits + stored_bits)
            }
        };
        if let Some(strings) = self.strings().filter(|_| keeps_dictionary) {
            sequences.extend(strings.encode_dictionary()?);
        }
        let mut saved = ((likely.max(least) - a_row(bytes)) * len as f32 / 8.0) as u64;
        if a_row(bytes) > least {
            let alone = self.encode()?;
            let gain = bytes_of(&alone.sequences).saturating_sub(bytes_of(&sequences) + LINK_BYTES);
            if a_row(gain) <= price / 2.0 {
                return Ok(Some(alone));
            }
            saved = gain as u64;
        }
        let statistics = match self {
            Self::Numbers(draft) => draft.statistics.clone(),
            Self::Strings(draft) => draft.statistics(tuning.page_shift),
        };
        let link = Some(Link { relation, parent: number, saved });
        Ok(Some(EncodedChunk { len, sequences, statistics, link }))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(draft) => draft.leads.numbers.len(),
            Self::Strings(draft) => draft.len(),
        }
    }

    fn split(
        &self,
        parent: &Self,
        Dependence { relation, slots: count }: Dependence,
        tuning: &Tuning,
    ) -> io::Result<Option<Parts>> {
        if let (Relation::Equal, Self::Strings(child), Self::Strings(parent)) =
            (relation, self, parent)
        {
            let (residuals, rows) =
                equal::split(child.len(), |row| child.get(row) == parent.get(row));
            let mut own = Text::default();
            rows.into_iter().for_each(|row| own.push(child.get(row)));
            let sequences = match own.strings.len() {
                0 => vec![EncodedSequence::empty(Role::Values)],
                _ => encode_strings(&own, tuning)?.sequences,
            };
            return Ok(Some(Parts { relation, residuals: Some(residuals), sequences }));
        }
        let sides = self.side().zip(parent.side());
        Ok(sides.and_then(|(child, parent)| split_leads(&child, &parent, relation, count, tuning)))
    }
}

fn split_leads(
    child: &Side,
    parent: &Side,
    relation: Relation,
    count: u32,
    tuning: &Tuning,
) -> Option<Parts> {
    let own = |numbers: &Numbers, tuning: &Tuning| match child.meaning {
        _ if numbers.len() == 0 => vec![EncodedSequence::empty(Role::Values)],
        Some(meaning) => encode_numbers(numbers, meaning, tuning).sequences,
        None => vec![encode_integers(numbers, Role::Ranks, tuning)],
    };
    // Only a reader's first few lookups go through the pages of a table.
    let table_tuning = &Tuning { page_shift: 16, ..tuning.for_dictionary(0.25) };
    let members = |mut leads: Numbers| {
        leads.values.iter_mut().for_each(|lead| *lead = child.number_of(*lead));
        if !leads.nulls.is_empty() {
            leads.zero_nulls(0);
        }
        own(&leads, table_tuning)
    };
    Some(match relation {
        Relation::Equal => {
            let (residuals, rows) =
                equal::split(child.len(), |row| child.number(row) == parent.number(row));
            let mut exceptions = Numbers::default();
            rows.into_iter().for_each(|row| exceptions.push(child.number(row)));
            Parts { relation, residuals: Some(residuals), sequences: own(&exceptions, tuning) }
        }
        Relation::Difference(mut decimals) => {
            let (residuals, exceptions) = difference::split(child, parent, &mut decimals);
            let relation = Relation::Difference(decimals);
            Parts { relation, residuals: Some(residuals), sequences: own(&exceptions, tuning) }
        }
        Relation::Map(cut) | Relation::Choice(cut) => {
            let slots = cut.of_all(parent.leads, count);
            if let Some(table) = map::table(child.leads, &slots, count) {
                return Some(Parts {
                    relation: Relation::Map(cut),
                    residuals: None,
                    sequences: members(table),
                });
            }
            let most = (child.len() as f32 * child.bits / child.member_bits()) as usize;
            let chosen = choice::split(child, slots, count, most.min(MAX_TABLE_LEN / 2))?;
            let mut sequences = vec![encode_integers(&chosen.starts, Role::Starts, table_tuning)];
            sequences.extend(members(chosen.members));
            Parts { relation: Relation::Choice(cut), residuals: Some(chosen.residuals), sequences }
        }
        Relation::Items(_) => return None,
    })
}
