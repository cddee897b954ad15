//! The index of keys that rise with their rows: the start of every so-many-th key, its *fence*.
//!
//! Between two fences the key column itself is searched.

use std::cmp::Ordering;
use std::io;
use std::ops::Range;

use super::body::{Bits, Body, BodyWriter};
use super::hashed::first_where;
use super::packed::first_reaching;
use super::stored::KeyColumns;
use crate::bits::{ByteReader, PutBytes, width_of};
use crate::error::{Checked, ensure};
use crate::model::numbers::Numbers;
use crate::source::Source;

const WORD_BYTES: usize = 8;
const MAX_WORDS: usize = 8;
const MAX_SHIFT: u64 = 62;
/// With fences of one word, this stride makes the index half a bit a key.
const LEAST_STRIDE_SHIFT: u32 = 7;
/// After so many guesses the keys are taken to be uneven, and the rows are halved.
const MOST_GUESSES: u32 = 6;
/// Up to so many numbers are decoded together, which is quicker than a search among them.
const MOST_IN_BULK: u64 = 512;

#[derive(Clone, Copy)]
pub struct Sorted {
    pub keys: u64,
    /// The rows before it have no key, and nor have those after the last.
    pub first_row: u64,
    pub has_repeats: bool,
    words: usize,
    stride_shift: u32,
    summary_shift: u32,
}

/// The start of a key, padded with zeros, as numbers in the order of their bytes.
type Fence = [u64; MAX_WORDS];

/// The eight bytes of `key` from `at` on.
#[inline(always)]
pub fn word_at(key: &[u8], at: usize) -> u64 {
    let rest = key.get(at..).unwrap_or_default();
    match rest.first_chunk() {
        Some(&bytes) => u64::from_be_bytes(bytes),
        None => rest
            .iter()
            .zip((0..8).rev())
            .fold(0, |word, (&byte, at)| word | u64::from(byte) << (8 * at)),
    }
}

#[inline(always)]
fn fence_of(key: &[u8], words: usize) -> Fence {
    let mut fence = [0; MAX_WORDS];
    (0..words).for_each(|word| fence[word] = word_at(key, word * WORD_BYTES));
    fence
}

/// The keys, counted from the first, among which one must be if it is anywhere.
pub struct Stretch {
    pub keys: Range<u64>,
    /// The numbers of the fences before and after them, or of the nearest.
    around: [u64; 2],
}

/// Room for the keys that a search reads.
#[derive(Default)]
pub struct Probes {
    pub stored: Vec<u8>,
    around: [Vec<u8>; 2],
    numbers: Numbers,
}

impl Sorted {
    pub fn describe(&self, out: &mut Vec<u8>) {
        out.put_varint(self.first_row);
        out.push(self.has_repeats.into());
        out.put_varint(self.words as u64);
        out.put_varint(self.stride_shift.into());
        out.put_varint(self.summary_shift.into());
    }

    pub fn parse(bytes: &mut ByteReader, keys: u64, rows: u64) -> Checked<Self> {
        let sorted = Self {
            keys,
            first_row: bytes.bounded(rows - keys, "the first row of a key index")?,
            has_repeats: bytes.byte()? != 0,
            words: bytes.bounded(MAX_WORDS as u64, "the number of words in a fence")? as usize,
            stride_shift: bytes.bounded(MAX_SHIFT, "the shift of a key index's stride")? as u32,
            summary_shift: bytes.bounded(MAX_SHIFT, "the shift of a key index's summary")? as u32,
        };
        ensure!(sorted.words > 0, "a key index has empty fences");
        Ok(sorted)
    }

    fn fences(&self) -> u64 {
        self.keys.checked_sub(1).map_or(0, |last| last.div_ceil(1 << self.stride_shift) + 1)
    }

    /// The number of the key that a fence is cut from.
    #[inline(always)]
    fn key_of(&self, fence: u64) -> u64 {
        (fence << self.stride_shift).min(self.keys - 1)
    }

    fn summarized(&self) -> u64 {
        self.fences().div_ceil(1 << self.summary_shift)
    }

    pub fn body_bits(&self) -> u128 {
        u128::from(self.summarized() + self.fences()) * 64 * self.words as u128
    }

    /// Where these fences of the body lie, those of the summary counted too.
    #[inline(always)]
    fn bits_of(&self, places: Range<u64>) -> Range<u64> {
        let bits = 64 * self.words as u64;
        places.start * bits..places.end * bits
    }

    pub fn summary_bits(&self) -> Range<u64> {
        self.bits_of(0..self.summarized())
    }

    #[inline(always)]
    fn word(&self, bits: &Bits, place: u64, word: usize) -> u64 {
        bits.word(place * self.words as u64 + word as u64)
    }

    fn fence(&self, bits: &Bits, place: u64) -> Fence {
        let mut fence = [0; MAX_WORDS];
        (0..self.words).for_each(|word| fence[word] = self.word(bits, place, word));
        fence
    }

    /// The first of `places` whose fence stands to `wanted` as `reach` says, or higher.
    #[inline(always)]
    fn first_reaching(
        &self,
        bits: &Bits,
        places: Range<u64>,
        wanted: &Fence,
        reach: Ordering,
    ) -> u64 {
        let starting = |words: usize, place: u64| {
            let word = |word| self.word(bits, place, word);
            (1..words)
                .fold(word(0).cmp(&wanted[0]), |order, at| order.then(word(at).cmp(&wanted[at])))
        };
        // The usual sizes get loops of their own.
        match self.words {
            1 => first_reaching(places, |place| starting(1, place) < reach),
            2 => first_reaching(places, |place| starting(2, place) < reach),
            words => first_reaching(places, |place| starting(words, place) < reach),
        }
    }

    /// The places of the fences that the summary leaves open, with one more on either side.
    #[inline(always)]
    fn open_places(&self, summary: &Bits, wanted: &Fence, reach: Ordering) -> Range<u64> {
        let (summarized, shift) = (self.summarized(), self.summary_shift);
        let next = self.first_reaching(summary, 0..summarized, wanted, reach);
        let end = self.fences().min((next << shift) + 1);
        summarized + (next.saturating_sub(1) << shift)..summarized + end
    }

    /// The fences that a key needs after the summary.
    pub fn fence_bits(&self, source: &Source, body: &Body, key: &[u8]) -> Checked<[Range<u64>; 2]> {
        let (summary, wanted) =
            (body.read(source, self.summary_bits())?, fence_of(key, self.words));
        let bits = |reach| self.bits_of(self.open_places(&summary, &wanted, reach));
        Ok([Ordering::Equal, Ordering::Greater].map(bits))
    }

    #[inline]
    pub fn stretch(&self, source: &Source, body: &Body, key: &[u8]) -> Checked<Stretch> {
        if self.keys == 0 {
            return Ok(Stretch { keys: 0..0, around: Default::default() });
        }
        let (summary, wanted) =
            (body.read(source, self.summary_bits())?, fence_of(key, self.words));
        // The number of the first fence that reaches so far, and whether it is the key's.
        let find = |reach| -> Checked<(u64, bool)> {
            let places = self.open_places(&summary, &wanted, reach);
            let bits = body.read(source, self.bits_of(places.clone()))?;
            let next = self.first_reaching(&bits, places.clone(), &wanted, reach);
            let is_own = next < places.end
                && (0..self.words).all(|word| self.word(&bits, next, word) == wanted[word]);
            Ok((next - self.summarized(), is_own))
        };
        let (first, is_own) = find(Ordering::Equal)?;
        let fence = if is_own { find(Ordering::Greater)?.0 } else { first };
        let start = first.checked_sub(1).map_or(0, |before| self.key_of(before) + 1);
        let end = if fence < self.fences() { self.key_of(fence) } else { self.keys };
        let around = [first.saturating_sub(1), fence.min(self.fences() - 1)];
        Ok(Stretch { keys: start..end.max(start), around })
    }

    /// Shows `visit` the rows that hold `key`, rising, for as long as it says to go on. With
    /// `skips_to_last`, it shows only the last.
    #[inline]
    pub fn visit(
        &self,
        (source, body): (&Source, &Body),
        key: &[u8],
        skips_to_last: bool,
        columns: &impl KeyColumns,
        probes: &mut Probes,
        mut visit: impl FnMut(u64) -> Checked<bool>,
    ) -> Checked<()> {
        let Stretch { keys, around } = self.stretch(source, body, key)?;
        let rows = self.first_row + keys.start..self.first_row + keys.end;
        let first = match columns.find_packed(rows.clone(), key) {
            Some(found) => found,
            None if rows.is_empty() => None,
            None => {
                let [before, after] = around.map(|fence| self.summarized() + fence).map(|place| {
                    body.read(source, self.bits_of(place..place + 1))
                        .map(|bits| self.fence(&bits, place))
                });
                self.first(keys, [before?, after?], key, columns, probes)?
                    .map(|at| self.first_row + at)
            }
        };
        let Some(first) = first else { return Ok(()) };
        if skips_to_last && self.has_repeats {
            let has_other_key = |row| Ok(!columns.holds(row, key, &mut probes.stored)?);
            return visit(first_where(first + 1..rows.end, has_other_key)? - 1).map(drop);
        }
        for row in first..rows.end {
            let holds = row == first || columns.holds(row, key, &mut probes.stored)?;
            if !(holds && visit(row)? && self.has_repeats) {
                break;
            }
        }
        Ok(())
    }

    /// The first of some `keys`, between two `fences`, that is `key`.
    fn first(
        &self,
        mut keys: Range<u64>,
        fences: [Fence; 2],
        key: &[u8],
        columns: &impl KeyColumns,
        Probes { stored, around, numbers }: &mut Probes,
    ) -> Checked<Option<u64>> {
        let (mut found, mut guesses, mut step) = (None, 0, 0);
        // Where numbers have no gaps, the first guess is right.
        let len = keys.end - keys.start;
        if len <= MOST_IN_BULK && fences[1][0].wrapping_sub(fences[0][0]) != len + 1 {
            let rows = self.first_row + keys.start..self.first_row + keys.end;
            let (left, is_exact) = columns.narrow(rows.clone(), key, numbers)?;
            keys = left.start - self.first_row..left.end - self.first_row;
            if is_exact {
                return Ok(keys.next());
            }
            guesses = if left == rows { 0 } else { MOST_GUESSES };
        }
        for (bytes, fence) in around.iter_mut().zip(fences) {
            bytes.clear();
            fence[..self.words]
                .iter()
                .for_each(|word| bytes.extend_from_slice(&word.to_be_bytes()));
        }
        while !keys.is_empty() {
            let (len, middle) = (keys.end - keys.start, keys.start.midpoint(keys.end));
            let at = if found.is_some() {
                // The first of some repeats is more likely to be near than far.
                step = len.min(2 * step).max(1);
                middle.max(keys.end - step)
            } else if let Some(share) =
                (guesses < MOST_GUESSES).then(|| share_of(key, around)).flatten()
            {
                guesses += 1;
                keys.start + ((share * (len + 1) as f64 + 0.5) as u64).clamp(1, len) - 1
            } else {
                middle
            };
            match columns.compare(self.first_row + at, key, stored)? {
                Ordering::Equal if !self.has_repeats => return Ok(Some(at)),
                Ordering::Equal => (found, keys.end) = (Some(at), at),
                Ordering::Less => {
                    keys.start = at + 1;
                    std::mem::swap(stored, &mut around[0]);
                }
                Ordering::Greater => {
                    keys.end = at;
                    std::mem::swap(stored, &mut around[1]);
                }
            }
        }
        Ok(found)
    }

    /// The fence that the index holds for key number `at`, if it has one there, equals that of `key`.
    pub fn fits(&self, source: &Source, body: &Body, at: u64, key: &[u8]) -> Checked<bool> {
        let fence = at.div_ceil(1 << self.stride_shift);
        if self.key_of(fence) != at {
            return Ok(true);
        }
        let in_summary = fence.trailing_zeros() >= self.summary_shift;
        let copy = in_summary.then_some(fence >> self.summary_shift);
        copy.into_iter().chain([self.summarized() + fence]).try_fold(true, |fits, place| {
            let bits = body.read(source, self.bits_of(place..place + 1))?;
            Ok(fits && self.fence(&bits, place) == fence_of(key, self.words))
        })
    }
}

/// How far `key` is on the way from one key to another, if they are numbers or end in such.
#[inline]
fn share_of(key: &[u8], [low, high]: &[Vec<u8>; 2]) -> Option<f64> {
    let same = low.iter().zip(high).position(|(low, high)| low != high)?;
    let words = [&low[..], key, high].map(|bytes| word_at(bytes, same));
    let firsts = words.map(|word| (word >> 56) as u8);
    let digits =
        key.get(same..)?.iter().take(WORD_BYTES).take_while(|it| it.is_ascii_digit()).count();
    let [low, key, high] = match key.first() {
        // The top byte of a stored number is no character, unless it is huge.
        Some(0x7f | 0x80) => words,
        _ if digits > 0 && firsts.iter().all(u8::is_ascii_digit) => words.map(|word| {
            let digit = |byte: &u8| u64::from(byte.clamp(&b'0', &b'9') - b'0');
            word.to_be_bytes()[..digits].iter().fold(0, |number, byte| 10 * number + digit(byte))
        }),
        _ if words[1].to_be_bytes().iter().all(|byte| matches!(byte, 0 | b' '..=b'~'))
            && firsts[1] != 0 =>
        {
            return None;
        }
        _ => words,
    };
    (low < high).then(|| key.saturating_sub(low) as f64 / (high - low) as f64)
}

/// Collects fences for as long as the keys rise.
pub struct SortedWriter {
    layout: Sorted,
    last: Vec<u8>,
    /// Each fence after a byte with its length.
    fences: Vec<u8>,
    most_bytes: usize,
}

impl SortedWriter {
    pub fn new(most_bytes: usize) -> Self {
        let layout = Sorted {
            keys: 0,
            first_row: 0,
            has_repeats: false,
            words: 1,
            stride_shift: LEAST_STRIDE_SHIFT,
            summary_shift: 0,
        };
        Self { layout, last: Vec::new(), fences: Vec::new(), most_bytes: most_bytes.max(4096) }
    }

    pub fn has_repeats(&self) -> bool {
        self.layout.has_repeats
    }

    /// Tells whether the keys still rise, with no row between them that lacks one.
    #[inline]
    pub fn push(&mut self, row: u64, key: &[u8]) -> bool {
        if self.layout.keys == 0 {
            self.layout.first_row = row;
        } else {
            let order = key.cmp(&self.last);
            if order.is_lt() || row != self.layout.first_row + self.layout.keys {
                return false;
            }
            self.layout.has_repeats |= order.is_eq();
        }
        self.last.clear();
        self.last.extend_from_slice(key);
        if self.layout.keys.trailing_zeros() >= self.layout.stride_shift {
            self.add_fence();
            if self.fences.len() > self.most_bytes {
                self.thin();
            }
        }
        self.layout.keys += 1;
        true
    }

    fn add_fence(&mut self) {
        let start = &self.last[..self.last.len().min(MAX_WORDS * WORD_BYTES)];
        self.fences.push(start.len() as u8);
        self.fences.extend_from_slice(start);
    }

    fn fences(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.fences[..];
        std::iter::from_fn(move || {
            let len = *rest.split_off_first()?;
            rest.split_off(..usize::from(len))
        })
    }

    /// Doubles the stride.
    fn thin(&mut self) {
        let kept = self.fences().step_by(2);
        self.fences = kept
            .flat_map(|fence| [fence.len() as u8].into_iter().chain(fence.iter().copied()))
            .collect();
        self.layout.stride_shift += 1;
    }

    pub fn finish(mut self, out: &mut dyn io::Write) -> io::Result<Sorted> {
        // So many words that a fence differs from the one before wherever that can be had.
        let needed = self.fences().zip(self.fences().skip(1)).filter_map(|(a, b)| {
            (0..MAX_WORDS)
                .find(|word| word_at(a, word * WORD_BYTES) != word_at(b, word * WORD_BYTES))
        });
        self.layout.words = 1 + needed.max().unwrap_or(0);
        while self.layout.stride_shift < LEAST_STRIDE_SHIFT + width_of(self.layout.words as u64 - 1)
        {
            self.thin();
        }
        if (self.fences().count() as u64) < self.layout.fences() {
            self.add_fence();
        }
        self.layout.summary_shift = (width_of(self.layout.fences()) / 2).max(6);
        let (mut body, words) = (BodyWriter::new(out), self.layout.words);
        for fence in self.fences().step_by(1 << self.layout.summary_shift).chain(self.fences()) {
            fence_of(fence, words)[..words].iter().try_for_each(|&word| body.put(word, 64))?;
        }
        body.finish().map(|()| self.layout)
    }
}
