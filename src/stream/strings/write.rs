//! Decides whether a chunk's strings get a dictionary, and encodes its sequences.

use std::borrow::Cow;
use std::io;

use super::Text;
use crate::model::Tuning;
use crate::model::numbers::{Meaning, Numbers};
use crate::model::strings::{self, EncodedStrings, Strings};
use crate::stream::dictionary::{may_repeat, rank_strings, repeated_bytes};
use crate::stream::header::{EncodedChunk, EncodedSequence, Role};
use crate::stream::numbers::{Candidate, encode_integers, encode_token_table};
use crate::stream::statistics;

/// What a byte of text is taken to need, before any model has seen it.
const BITS_A_BYTE: f32 = 3.5;

/// At least one string, with or without a dictionary, and yet to be encoded.
pub enum StringDraft<'a> {
    Plain(Cow<'a, Text>, Tuning),
    Ranked { ranks: Candidate<'static>, dictionary: Strings },
}

/// Encodes a chunk of at least one string.
pub fn encode_strings(text: &Text, tuning: &Tuning) -> io::Result<EncodedChunk> {
    StringDraft::new(Cow::Borrowed(text), tuning).encode()
}

impl<'a> StringDraft<'a> {
    pub fn new(text: Cow<'a, Text>, tuning: &Tuning) -> Self {
        let Text { strings, nulls } = &*text;
        let len = strings.len();
        let valid = len - nulls.iter().filter(|&&null| null).count();
        // Long values pay for their ranks even if few repeat, but not if those few are short.
        let bytes = strings.bytes.len();
        let saves_bytes = || bytes >= 64 * valid && repeated_bytes(strings) >= bytes / 16;
        let most = match tuning.forced_code {
            Some(_) => len,
            None if saves_bytes() => valid,
            None => (valid / 2).max(valid.min(1)),
        };
        let hopeful = most > valid / 2 || may_repeat(len, |at| strings.get(at));
        let ranked = hopeful.then(|| rank_strings(strings, nulls, most));
        let Some((mut dictionary, ranks)) = ranked.flatten() else {
            return Self::Plain(text, *tuning);
        };
        if dictionary.len() == 0 {
            dictionary.push(&[]);
        }
        Self::Ranked { ranks: Candidate::owning(ranks, Meaning::Integers, tuning), dictionary }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Plain(text, _) => text.strings.len(),
            Self::Ranked { ranks, .. } => ranks.numbers.len(),
        }
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Option<&[u8]> {
        match self {
            Self::Plain(text, _) => text.get(row),
            Self::Ranked { ranks, dictionary } => {
                ranks.numbers.get(row).map(|rank| dictionary.get(rank as usize))
            }
        }
    }

    pub fn ranks(&self) -> Option<&Candidate<'static>> {
        if let Self::Ranked { ranks, .. } = self { Some(ranks) } else { None }
    }

    /// The bytes of the strings that pages would hold.
    pub fn stored_bytes(&self) -> usize {
        match self {
            Self::Plain(text, _) => text.strings.bytes.len(),
            Self::Ranked { dictionary, .. } => dictionary.bytes.len(),
        }
    }

    /// What those take a row, roughly.
    pub fn stored_bits(&self) -> f32 {
        BITS_A_BYTE * self.stored_bytes() as f32 / self.len() as f32
    }

    pub fn statistics(&self, shift: u32) -> Vec<u8> {
        match self {
            Self::Plain(text, _) => statistics::of_strings(&text.strings, &text.nulls, shift),
            Self::Ranked { ranks, dictionary } => {
                statistics::of_ranks(&ranks.numbers, dictionary, shift)
            }
        }
    }

    /// The sequences of its dictionary, if it has one.
    pub fn encode_dictionary(&self) -> io::Result<Vec<EncodedSequence>> {
        let Self::Ranked { ranks, dictionary } = self else { return Ok(Vec::new()) };
        let tuning = ranks.tuning.for_dictionary(self.len() as f32 / dictionary.len() as f32);
        let encoded = strings::encode(dictionary, dictionary.len(), &tuning)?;
        Ok(string_sequences(encoded, dictionary.len(), &ranks.tuning))
    }

    pub fn encode(&self) -> io::Result<EncodedChunk> {
        let len = self.len();
        let (sequences, zone_shift) = match self {
            Self::Plain(text, tuning) => {
                let encoded = strings::encode(&text.strings, len, tuning)?;
                let zone_shift = encoded.page_shift.max(tuning.page_shift.min(10));
                let mut sequences = string_sequences(encoded, len, tuning);
                if text.nulls.contains(&true) {
                    let presence = Numbers { values: vec![0; len], nulls: text.nulls.clone() };
                    sequences.push(encode_integers(&presence, Role::Presence, tuning));
                }
                (sequences, zone_shift)
            }
            Self::Ranked { ranks, .. } => {
                let (encoded, dictionary) =
                    rayon::join(|| ranks.encode(Role::Ranks), || self.encode_dictionary());
                ([encoded].into_iter().chain(dictionary?).collect(), ranks.tuning.page_shift)
            }
        };
        Ok(EncodedChunk { len, sequences, statistics: self.statistics(zone_shift), link: None })
    }
}

fn string_sequences(encoded: EncodedStrings, len: usize, tuning: &Tuning) -> Vec<EncodedSequence> {
    let EncodedStrings { page_shift, pages, pairs, zstd_dictionary } = encoded;
    let mut sequences = vec![EncodedSequence { role: Role::Values, len, page_shift, pages }];
    if let Some(sides) = pairs {
        let sides = sides.map(|values| Numbers { values, nulls: Vec::new() });
        sequences.extend(encode_token_table(sides, tuning));
    }
    if let Some(bytes) = zstd_dictionary {
        let pages = EncodedStrings::raw(&[&bytes[..]].into_iter().collect(), 0, tuning).pages;
        sequences.push(EncodedSequence {
            role: Role::ZstdDictionary,
            len: 1,
            page_shift: 0,
            pages,
        });
    }
    sequences
}
