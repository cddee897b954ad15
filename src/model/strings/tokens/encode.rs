//! Writes one chunk's strings as pages of tokens.

use std::ops::Range;

use rayon::prelude::*;

use super::join::join;
use super::pairs::Pairs;
use super::parse::parse;
use super::train::train;
use super::trie::Trie;
use super::{BYTES_A_PART, FIRST_PAIR, Layout, MAX_FRONT_CODED_SHIFT, Vocabulary};
use crate::bits::cpu::accelerated;
use crate::bits::{BitWriter, first_word, width_of};
use crate::model::bins::{Bin, BinCode, Histogram};
use crate::model::pairs::{MIN_USES, uses};
use crate::model::strings::Strings;
use crate::model::tuning::Estimate;
use crate::model::{Tuning, id, sample_positions};
use crate::page::{Draft, EncodedPage};

/// Rough figures for compressed text, to choose a block length before anything is parsed.
const BITS_A_BYTE: f32 = 4.0;
const SKIP_NS_A_BYTE: f32 = 0.8;
/// Values of this length have a block each, which lets a read decode many at once, unless they save so
/// many bits by sharing one.
const LONG_BYTES: f32 = 256.0;
const LEAST_SAVED_BITS: f32 = 32.0;

/// How many bytes two values start with in common.
#[inline(always)]
fn shared_len(strings: &Strings, a: usize, b: usize) -> usize {
    let (first, second) = (strings.start(a), strings.start(b));
    let most = (strings.ends[a] - first).min(strings.ends[b] - second);
    // Words may go on past the values, which spares short ones a loop over their bytes.
    for at in (0..most).step_by(16) {
        let word = |start: usize| first_word(&strings.bytes[start + at..]);
        let (a, b) = (word(first), word(second));
        if a != b {
            return most.min(at + (a ^ b).trailing_zeros() as usize / 8);
        }
    }
    most
}

/// The values as they are coded: less the start that each shares with the one before it.
struct Suffixes<'a> {
    strings: &'a Strings,
    block_shift: u32,
    prefix_bits: u32,
    /// Empty without front coding.
    prefixes: Vec<u8>,
}

impl<'a> Suffixes<'a> {
    fn new(strings: &'a Strings, page_shift: u32, tuning: &Tuning) -> Self {
        let sample: Vec<usize> = sample_positions(strings.len() - 1, 1024).collect();
        let shared = |a: usize, b: usize| shared_len(strings, a, b).min(255);
        let near: Vec<usize> = sample.iter().map(|&at| shared(at, at + 1)).collect();
        // What any two values share, tokens get for next to nothing.
        let far = sample.iter().map(|&at| shared(at, (at + strings.len() / 3) % strings.len()));
        let excess: Vec<(usize, usize)> = near.into_iter().zip(far).collect();
        let saved_bits = |prefix_bits: u32| {
            let bytes = excess
                .iter()
                .map(|&(near, far)| near.min((1 << prefix_bits) - 1).saturating_sub(far));
            BITS_A_BYTE * bytes.sum::<usize>() as f32 / sample.len().max(1) as f32
        };

        let mean_len = strings.bytes.len() as f32 / strings.len() as f32;
        let option = |prefix_bits: u32| {
            let saved = saved_bits(prefix_bits);
            let estimate = Estimate {
                bits: (mean_len + 1.0) * BITS_A_BYTE - saved + prefix_bits as f32,
                block_bits: 6.0 + width_of(mean_len as u64) as f32 + saved,
                skip_ns: SKIP_NS_A_BYTE * (mean_len + 1.0)
                    + if prefix_bits > 0 { 4.0 } else { 0.0 },
            };
            let goes_alone =
                !tuning.is_thorough() && mean_len > LONG_BYTES && saved < LEAST_SAVED_BITS;
            let max_shift = if goes_alone { 0 } else { MAX_FRONT_CODED_SHIFT };
            let (block_shift, cost) = tuning.choose_block(estimate, max_shift);
            (cost, block_shift.min(page_shift), prefix_bits)
        };
        let front_coded =
            (2..=8).map(option).filter(|o| (1..=MAX_FRONT_CODED_SHIFT).contains(&o.1));
        let (_, block_shift, prefix_bits) =
            front_coded.fold(option(0), |a, b| if b.0 < a.0 { b } else { a });

        let prefix = |at: usize| match at.trailing_zeros() >= block_shift {
            true => 0,
            false => shared(at - 1, at).min((1 << prefix_bits) - 1) as u8,
        };
        let prefixes = (0..if prefix_bits > 0 { strings.len() } else { 0 })
            .into_par_iter()
            .map(prefix)
            .collect();
        Self { strings, block_shift, prefix_bits, prefixes }
    }

    /// Where one lies among the strings' bytes.
    #[inline(always)]
    fn span(&self, at: usize) -> Range<usize> {
        self.strings.start(at) + self.prefixes.get(at).map_or(0, |&len| len.into())
            ..self.strings.ends[at]
    }

    fn bytes(&self) -> usize {
        self.strings.bytes.len() - self.prefixes.iter().map(|&len| usize::from(len)).sum::<usize>()
    }
}

/// The pages, and the left and right symbols of the token table.
pub fn encode(
    strings: &Strings,
    page_shift: u32,
    tuning: &Tuning,
) -> (Vec<EncodedPage>, [Vec<i64>; 2]) {
    let suffixes = Suffixes::new(strings, page_shift, tuning);
    let bytes = suffixes.bytes();
    // A last round that would parse all the text is left to the parse that follows.
    let joins = tuning.full_training_rounds == 1 && bytes <= tuning.training_symbols;
    let rounds = tuning.full_training_rounds - usize::from(joins);
    let training = &Tuning { full_training_rounds: rounds, ..*tuning };
    let mut vocabulary =
        train(&strings.bytes, |at| suffixes.span(at), strings.len(), bytes, training);
    let part_shift = (BYTES_A_PART / (bytes / strings.len() + 1)).max(1).ilog2().min(page_shift);
    let parts = parse_parts(&suffixes, &mut vocabulary, 1 << part_shift, joins);
    let letters = Letters::new(&vocabulary, &uses(vocabulary.len(), &parts));

    let page = |(number, parts): (usize, &[Vec<u16>])| {
        let values = number << page_shift..strings.len().min((number + 1) << page_shift);
        letters.page(&suffixes, values, parts, tuning)
    };
    let pages = parts.par_chunks(1 << (page_shift - part_shift)).enumerate().map(page).collect();
    (pages, letters.pairs)
}

/// The tokens of each part, without any that is too rare to pay for its place in the table.
fn parse_parts(
    suffixes: &Suffixes,
    vocabulary: &mut Vocabulary,
    part_len: usize,
    joins: bool,
) -> Vec<Vec<u16>> {
    let (trie, count) = (Trie::new(vocabulary), suffixes.strings.len());
    let part = |first: usize| {
        let values = (first..count.min(first + part_len)).map(|at| suffixes.span(at));
        parse(&trie, &suffixes.strings.bytes, values)
    };
    let mut parts: Vec<Vec<u16>> = (0..count).into_par_iter().step_by(part_len).map(part).collect();
    if joins {
        join(vocabulary, &mut parts);
    }

    let uses = uses(vocabulary.len(), &parts);
    let stays: Vec<bool> =
        (0..uses.len()).map(|at| at < FIRST_PAIR || uses[at] >= MIN_USES).collect();
    let respell = |part: Vec<u16>| {
        let mut tokens = Vec::with_capacity(part.len() + part.len() / 16);
        for run in part.split_inclusive(|&token| !stays[usize::from(token)]) {
            tokens.extend_from_slice(run);
            if let Some(rare) = tokens.pop_if(|token| !stays[usize::from(*token)]) {
                trie.respell(vocabulary.get(rare.into()), &stays, &mut tokens);
            }
        }
        tokens
    };
    parts.into_par_iter().map(respell).collect()
}

/// The tokens in use, numbered and coded.
struct Letters {
    code: BinCode,
    first_closing: usize,
    /// For each token of the vocabulary, from the lowest bit: whether it closes, how many bits it has (7),
    /// and those.
    words: Vec<u64>,
    pairs: [Vec<i64>; 2],
}

impl Letters {
    fn new(vocabulary: &Vocabulary, uses: &[u64]) -> Self {
        let mut used: Vec<usize> = (0..uses.len()).filter(|&token| uses[token] > 0).collect();
        used.sort_by_key(|&token| (vocabulary.closes[token], std::cmp::Reverse(uses[token])));
        let first_closing = used.partition_point(|&token| !vocabulary.closes[token]);
        let entries = (0..).zip(used.iter().map(|&token| uses[token])).collect();
        let code = match used.len() {
            // Every token takes a bit, which bounds what a payload can expand to.
            1 => BinCode::fixed(Bin { lower: 0, width: 1 }),
            // The counts only fall, so fewer places to start a bin lose nothing.
            _ => BinCode::fit_between(&Histogram { entries, total: uses.iter().sum() }, 512),
        };

        // The tokens of one bin cost the same, so their order is free.
        let mut cuts: Vec<usize> = code.bins.iter().map(|bin| bin.lower as usize).collect();
        cuts.extend([first_closing, used.len()]);
        cuts.sort_unstable();
        let classes: Vec<Range<usize>> = cuts.windows(2).map(|cut| cut[0]..cut[1]).collect();
        let texts: Vec<&[u8]> = used.iter().map(|&token| vocabulary.get(token).bytes).collect();
        let (numbers, pairs) = Pairs::new(&texts).arrange(&classes);

        let encoder = code.encoder(used.len() as i64 - 1, used.len());
        let mut words = vec![0; uses.len()];
        for (&token, &number) in used.iter().zip(&numbers) {
            let (word, code_bits, offset, width) = encoder.letter(number as i64);
            let bits = word | offset << code_bits;
            words[token] =
                bits << 8 | u64::from(code_bits + width) << 1 | u64::from(vocabulary.closes[token]);
        }
        Self { code, first_closing, words, pairs }
    }

    fn page(
        &self,
        suffixes: &Suffixes,
        values: Range<usize>,
        parts: &[Vec<u16>],
        tuning: &Tuning,
    ) -> EncodedPage {
        let Suffixes { block_shift, prefix_bits, .. } = *suffixes;
        let (tokens, words) = (parts.concat(), &self.words[..]);
        let (mut bits, mut ends) =
            (BitWriter::default(), Vec::with_capacity(values.len().div_ceil(1 << block_shift)));
        accelerated(
            #[inline(always)]
            || {
                // A token's letter has at most 11 bits and then 16.
                let (mut out, mut tokens) =
                    (bits.short(values.len() + 4 * tokens.len()), tokens.iter());
                for first in values.clone().step_by(1 << block_shift) {
                    let end = values.end.min(first + (1 << block_shift));
                    for &prefix in suffixes.prefixes.get(first + 1..end).unwrap_or(&[]) {
                        out.put(prefix.into(), prefix_bits);
                    }
                    let mut left = end - first;
                    while left > 0
                        && let Some(&token) = tokens.next()
                    {
                        let word = words[usize::from(token)];
                        out.put(word >> 8, (word as u8 >> 1).into());
                        left -= word as usize & 1;
                    }
                    ends.push(out.position());
                }
            },
        );
        let mut table = Vec::new();
        Layout { prefix_bits, first_closing: self.first_closing as u64 }.write(&mut table);
        self.code.write(&mut table);
        let (model, index, payload) = (id::TOKENS, tuning.index, bits.finish());
        Draft { model, block_shift, unit_shift: 0, index, table, payload, ends }.seal()
    }
}
