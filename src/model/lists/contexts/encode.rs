//! Fits a code to each context, and writes runs of digits under them.

use foldhash::HashMap;

use super::group::{self, Group};
use super::{Alphabet, Codes, DIGITS, MAX_LETTER_BITS, MAX_RUN, contexts_of};
use crate::bits::cpu::accelerated;
use crate::bits::{BitWriter, Tail, width_of};
use crate::code::{Codeword, PrefixCode};
use crate::model::bins::{Bin, BinCode};
use crate::model::lists::MAX_PIECE;
use crate::model::lists::encoder::Encoder;

/// Each takes 4 KiB of the reader's cache.
const MOST_CONTEXTS: usize = 12;
/// Only so many digits are written in runs: those that most often follow themselves.
const MOST_RUN_DIGITS: usize = 8;

/// Finds each key's digit.
enum Digits {
    From(i64),
    Listed(HashMap<i64, u8>),
    /// The highest byte of a signed number that has so many bits below that.
    Above(u32),
}

impl Digits {
    fn of(items: &[i64], (least, greatest): (i64, i64)) -> Option<(Self, Alphabet)> {
        if greatest.abs_diff(least) < DIGITS as u64 {
            // Bytes may yet take any value in the chunks that borrow the codebook.
            let base = if least >= 0 && greatest < DIGITS as i64 { 0 } else { least };
            return Some((Self::From(base), Alphabet::From(base)));
        }
        let mut digits = HashMap::default();
        for run in items.chunk_by(i64::eq) {
            digits.insert(run[0], 0);
            (digits.len() <= DIGITS).then_some(())?;
        }
        let mut keys: Vec<i64> = digits.keys().copied().collect();
        keys.sort_unstable();
        digits.extend(keys.iter().copied().zip(0..=u8::MAX));
        Some((Self::Listed(digits), Alphabet::Listed(keys)))
    }

    /// Fills `out` with the digits of `items`, if they all have one.
    fn find(&self, items: &[i64], out: &mut Vec<u8>) -> Option<()> {
        out.clear();
        match self {
            Self::From(base) => accelerated(
                #[inline(always)]
                || {
                    let offsets = items.iter().map(|key| key.wrapping_sub(*base) as u64);
                    Tail::new(out, items.len()).put_all(offsets.clone().map(|n| n as u8));
                    (offsets.fold(0, |all, n| all | n) < DIGITS as u64).then_some(())
                },
            ),
            Self::Above(bits) => accelerated(
                #[inline(always)]
                || {
                    Tail::new(out, items.len())
                        .put_all(items.iter().map(|&key| (key as u64 >> bits) as u8));
                    let lifted = items.iter().map(|key| key.wrapping_add(128 << bits) as u64);
                    (lifted.fold(0, |all, n| all | n) < 256 << bits).then_some(())
                },
            ),
            Self::Listed(digits) => {
                items.iter().try_for_each(|key| digits.get(key).map(|&digit| out.push(digit)))
            }
        }
    }
}

/// Numbers the letters that the writer uses: each digit alone, then the runs of a few.
struct Letters {
    /// For each digit, the number of its run of two; zero if it has no runs.
    runs: [u16; DIGITS],
    /// The digit and the count of each.
    all: Vec<(u8, u8)>,
}

impl Letters {
    fn new(digits: &[u8], most_run_digits: usize) -> Self {
        let (mut uses, mut repeats) = ([0usize; DIGITS], [0usize; DIGITS]);
        for pair in digits.windows(2) {
            uses[usize::from(pair[0])] += 1;
            repeats[usize::from(pair[0])] += usize::from(pair[0] == pair[1]);
        }
        let mut sticky: Vec<usize> =
            (0..DIGITS).filter(|&d| 5 * repeats[d] > 2 * uses[d]).collect();
        sticky.sort_by_key(|&digit| std::cmp::Reverse(repeats[digit]));
        let mut letters = Self { runs: [0; DIGITS], all: (0..=u8::MAX).map(|d| (d, 1)).collect() };
        for digit in sticky.into_iter().take(most_run_digits) {
            letters.runs[digit] = letters.all.len() as u16;
            letters.all.extend((2..=MAX_RUN as u8).map(|count| (digit as u8, count)));
        }
        letters
    }

    /// The number of the longest letter that `digits` start with.
    #[inline(always)]
    fn longest(&self, digits: &[u8]) -> usize {
        let (digit, runs) = (digits[0], usize::from(self.runs[usize::from(digits[0])]));
        if runs == 0 {
            return digit.into();
        }
        match digits.iter().take(MAX_RUN).take_while(|&&next| next == digit).count() {
            1 => digit.into(),
            count => runs + count - 2,
        }
    }
}

/// What is written for a letter in one context.
#[derive(Clone, Copy)]
struct Word {
    bits: u32,
    len: u8,
    /// The items that it spells, which are fewer than the letter's if the code lacks that run.
    count: u8,
}

struct Contexts {
    digits: Digits,
    letters: Letters,
    contexts: [u8; DIGITS],
    /// For each context in turn, a word for each letter.
    words: Vec<Word>,
}

/// Codes for `items`, which span `range`, if they have few values. `sample` is stretches of them.
pub fn fit(
    items: &[i64],
    range: (i64, i64),
    sample: &[&[i64]],
) -> Option<(Codes, Box<dyn Encoder>)> {
    let (digits, alphabet) = Digits::of(items, range)?;
    fit_digits(digits, alphabet, sample, items.len())
}

/// A code for the highest byte of keys that have `raw_bytes` more.
pub fn fit_floats(sample: &[&[i64]], raw_bytes: usize) -> Option<(Codes, Box<dyn Encoder>)> {
    fit_digits(Digits::Above(8 * raw_bytes as u32), Alphabet::From(0), sample, 0)
}

/// `sample` stands for so many `items`.
fn fit_digits(
    digits: Digits,
    alphabet: Alphabet,
    sample: &[&[i64]],
    items: usize,
) -> Option<(Codes, Box<dyn Encoder>)> {
    let (most_contexts, most_run_digits) = match digits {
        Digits::Above(_) => (1, 0),
        _ => (MOST_CONTEXTS, MOST_RUN_DIGITS),
    };
    let (mut seen, mut part) = (Vec::new(), Vec::with_capacity(MAX_PIECE));
    for stretch in sample {
        digits.find(stretch, &mut part)?;
        seen.extend_from_slice(&part);
    }
    let letters = Letters::new(&seen, most_run_digits);

    let mut after = vec![Vec::new(); DIGITS];
    let (mut rest, mut before) = (&seen[..], 0);
    while !rest.is_empty() {
        let letter = letters.longest(rest);
        after[before].resize(letters.all.len(), 0);
        after[before][letter] += 1;
        (before, rest) = (rest[0].into(), &rest[letters.all[letter].1.into()..]);
    }
    let groups = (0..=u8::MAX).zip(after).filter(|(_, counts)| !counts.is_empty());
    let groups = groups.map(|(start, counts)| Group { start, counts }).collect();
    // A context has to earn its room in the reader's cache: a thousandth of a bit an item.
    let (allowance, scale) = (items as f32 / 1000.0, items as f32 / seen.len() as f32);
    let groups = group::join(groups, most_contexts, allowance, scale);

    let starts: Vec<u8> = groups[1..].iter().map(|group| group.start).collect();
    let digit_bits = match &alphabet {
        Alphabet::From(_) => DIGITS.ilog2(),
        Alphabet::Listed(keys) => width_of(keys.len() as u64 - 1).max(1),
    };
    let (mut codes, mut words) = (Vec::new(), Vec::new());
    for group in &groups {
        codes.push(code_for(&group.counts, &letters, digit_bits, &mut words));
    }
    codes.push(BinCode::fixed(Bin { lower: DIGITS as i64, width: digit_bits }));
    let encoder = Contexts { digits, letters, contexts: contexts_of(&starts), words };
    Some((Codes { alphabet, starts, codes }, Box::new(encoder)))
}

/// The code of one context. It appends the word for each letter to `words`.
fn code_for(counts: &[u32], letters: &Letters, digit_bits: u32, words: &mut Vec<Word>) -> BinCode {
    let number = |letter: usize| {
        let (digit, count) = letters.all[letter];
        (DIGITS * usize::from(count) + usize::from(digit)) as i64
    };
    // A word takes room from all others, which a rarer letter does not pay for.
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let is_common = |&letter: &usize| u64::from(counts[letter]) << (MAX_LETTER_BITS + 2) > total;
    let mut kept: Vec<usize> = (0..counts.len()).filter(is_common).collect();
    kept.sort_by_key(|&letter| number(letter));

    let mut weights: Vec<u64> = kept.iter().map(|&letter| counts[letter].into()).collect();
    weights.insert(0, (total - weights.iter().sum::<u64>()).max(1));
    let lowers = [0].into_iter().chain(kept.iter().map(|&letter| number(letter)));
    let bins = lowers.map(|lower| Bin { lower, width: 0 }).collect();
    let code = BinCode { bins, code: PrefixCode::length_limited(&weights, MAX_LETTER_BITS) };

    let codewords = code.code.codewords();
    let mut own: Vec<Option<Codeword>> = vec![None; counts.len()];
    kept.iter().zip(&codewords[1..]).for_each(|(&letter, &word)| own[letter] = Some(word));
    let (first, escape) = (words.len(), codewords[0]);
    for (&(digit, count), word) in letters.all.iter().zip(own) {
        words.push(match (word, count) {
            (Some(word), _) => Word { bits: word.bits.into(), len: word.len, count },
            (None, 1) => {
                let bits = u32::from(escape.bits) | u32::from(digit) << escape.len;
                Word { bits, len: escape.len + digit_bits as u8, count }
            }
            (None, 2) => words[first + usize::from(digit)],
            (None, _) => words[words.len() - 1],
        });
    }
    code
}

impl Encoder for Contexts {
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()> {
        let mut digits = Vec::with_capacity(MAX_PIECE);
        for piece in pieces {
            self.digits.find(piece, &mut digits)?;
            let (mut rest, mut context) = (&digits[..], 0);
            while let [digit, ..] = *rest {
                let word =
                    self.words[context * self.letters.all.len() + self.letters.longest(rest)];
                out.put(word.bits.into(), word.len.into());
                context = self.contexts[usize::from(digit)].into();
                // Apart, so that the usual step does not wait for the word.
                rest = match self.letters.runs[usize::from(digit)] {
                    0 => &rest[1..],
                    _ => &rest[word.count.into()..],
                };
            }
            ends.push(out.position());
        }
        Some(())
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }
}
