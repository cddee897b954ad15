//! One side of a relation, as the writer sees it.

use crate::bits::log2;
use crate::model::numbers::{Meaning, Numbers};

/// A chunk of numbers, or of strings that have a dictionary.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    /// For each row its rank, or without a dictionary its value.
    pub leads: &'a Numbers,
    /// The least and the greatest of those that are not null.
    pub bounds: [i64; 2],
    /// The dictionary of a chunk of numbers.
    pub entries: Option<&'a [i64]>,
    /// `None` for strings.
    pub meaning: Option<Meaning>,
    /// What a lead takes without a parent.
    pub bits: f32,
}

impl Side<'_> {
    pub fn len(&self) -> usize {
        self.leads.len()
    }

    pub fn is_ranked(&self) -> bool {
        self.entries.is_some() || self.meaning.is_none()
    }

    pub fn has_float_leads(&self) -> bool {
        !self.is_ranked() && self.meaning != Some(Meaning::Integers)
    }

    /// The number that a lead stands for.
    #[inline(always)]
    pub fn number_of(&self, lead: i64) -> i64 {
        self.entries.map_or(lead, |entries| entries[lead as usize])
    }

    #[inline(always)]
    pub fn number(&self, row: usize) -> Option<i64> {
        self.leads.get(row).map(|lead| self.number_of(lead))
    }

    /// What a lead takes in a table, where the common ones are no commoner than others.
    pub fn member_bits(&self) -> f32 {
        let span = log2(self.bounds[1].abs_diff(self.bounds[0]) as f32 + 1.0);
        0.5 + if self.is_ranked() { span } else { span.min(self.bits + 5.0) }
    }
}
