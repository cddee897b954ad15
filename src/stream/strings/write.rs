//! Decides whether a chunk's strings get a dictionary, and encodes its sequences.

use std::io;

use super::Text;
use crate::model::Tuning;
use crate::model::numbers::Numbers;
use crate::model::strings::{self, EncodedStrings, Strings};
use crate::stream::dictionary::{may_repeat, rank};
use crate::stream::header::{EncodedChunk, EncodedSequence, Role};
use crate::stream::numbers::{encode_integers, encode_token_table};
use crate::stream::statistics;

/// Encodes a chunk of at least one string.
pub fn encode_strings(text: &Text, tuning: &Tuning) -> io::Result<EncodedChunk> {
    let Text { strings, nulls } = text;
    let len = strings.len();
    let valid = len - nulls.iter().filter(|&&null| null).count();
    // A repeated long value saves more than its rank costs, even if few repeat.
    let is_long = strings.bytes.len() >= 64 * valid;
    let most = match tuning.forced_code {
        Some(_) => len,
        None if is_long => valid - valid / 16,
        None => (valid / 2).max(valid.min(1)),
    };
    let hopeful = most > valid / 2 || may_repeat(len, |at| strings.get(at));
    let ranked = hopeful.then(|| rank((0..len).map(|at| strings.get(at)), nulls, most)).flatten();

    let Some((entries, ranks)) = ranked else {
        let encoded = strings::encode(strings, len, tuning)?;
        let statistics = statistics::of_strings(
            strings,
            nulls,
            encoded.page_shift.max(tuning.page_shift.min(10)),
        );
        let mut sequences = string_sequences(encoded, len, tuning);
        if valid < len {
            let presence = Numbers { values: vec![0; len], nulls: nulls.clone() };
            sequences.push(encode_integers(&presence, Role::Presence, tuning));
        }
        return Ok(EncodedChunk { len, sequences, statistics });
    };
    let mut dictionary: Strings = entries.into_iter().collect();
    if dictionary.len() == 0 {
        dictionary.push(&[]);
    }
    let dictionary_tuning = tuning.for_dictionary(len as f32 / dictionary.len() as f32);
    let (ranks_sequence, encoded) = rayon::join(
        || encode_integers(&ranks, Role::Ranks, tuning),
        || strings::encode(&dictionary, dictionary.len(), &dictionary_tuning),
    );
    let mut sequences = vec![ranks_sequence];
    sequences.extend(string_sequences(encoded?, dictionary.len(), tuning));
    Ok(EncodedChunk {
        len,
        sequences,
        statistics: statistics::of_ranks(&ranks, &dictionary, tuning.page_shift),
    })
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
