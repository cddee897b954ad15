//! Reads short letters in several lanes at once, to hide the wait for each table look-up.
//!
//! The loop that follows the bits only notes each letter's entry and bits. Numbers are made from
//! those afterwards, many in one instruction.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::entry::{Entry, Narrow};
#[cfg(target_arch = "x86_64")]
use crate::bits::cpu::{accelerated, has_avx2_and_bmi2};
use crate::bits::{PEEK_BITS, peek};
use crate::spare::{self, Reusable, Spare};

pub const LANES: usize = 8;
/// So many letters become numbers at a time.
pub const GROUP: usize = 8;
/// In bits. Lanes read only canonical codes that have none longer.
pub const LONGEST_LETTER: u32 = 31;
/// The most letters that a lane reads before they become numbers.
pub const ROUND: usize = 64;
/// With fewer bytes than this after a lane's position, a round may be slow.
pub const ROUND_BYTES: usize = bytes_for(ROUND);

/// How far so many letters, and a last `peek`, can reach.
const fn bytes_for(letters: usize) -> usize {
    letters * LONGEST_LETTER as usize / 8 + 9
}

/// Letters that have been read, lane after lane.
pub struct Notes([Group; LANES * ROUND / GROUP]);

/// The entries of some letters, and the bits that start with each. Two stores to one cache line take
/// the time of one.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Group {
    entries: [Entry; GROUP],
    words: [u32; GROUP],
}

/// Where the entry of a letter lies among the notes, in bytes.
#[cfg(target_arch = "x86_64")]
pub const fn note_offset(at: usize) -> usize {
    at / GROUP * size_of::<Group>() + at % GROUP * size_of::<Entry>()
}

/// The lanes, and what they read with.
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "some fields are for assembly"))]
pub struct Team<'a> {
    pub positions: [usize; LANES],
    pub(super) bytes: *const u8,
    pub(super) tables: [*const Entry; 2],
    pub(super) index_bits: [usize; 2],
    /// Those point into these.
    codes: [Narrow<'a>; 2],
}

impl<'a> Team<'a> {
    /// The two codes take turns. The bytes are those of the first.
    #[inline(always)]
    pub fn new(codes @ [first, second]: [Narrow<'a>; 2]) -> Self {
        assert!(first.letters_a_peek > 0 && second.letters_a_peek > 0);
        Self {
            positions: [0; _],
            bytes: first.bytes.as_ptr(),
            tables: [first.entries.as_ptr(), second.entries.as_ptr()],
            index_bits: [first.index_bits as usize, second.index_bits as usize],
            codes,
        }
    }

    /// Reads `COUNT` letters in each lane, up to `N` from one `peek`. `N` may be odd only if the codes
    /// are the same.
    #[inline(never)]
    pub fn read<const N: usize, const COUNT: usize>(&mut self, notes: &mut Notes) {
        const { assert!(COUNT <= ROUND && (COUNT.is_multiple_of(GROUP) || COUNT == 4 && N == 2)) };
        const { assert!(N == 3 || GROUP.is_multiple_of(N)) };
        let furthest = self.positions.iter().fold(0, |furthest, &it| it.max(furthest));
        if furthest / 8 + bytes_for(COUNT) > self.codes[0].bytes.len() {
            return (0..LANES).for_each(|lane| self.read_plainly(lane, lane * COUNT, COUNT, notes));
        }
        #[cfg(target_arch = "x86_64")]
        if cfg!(target_pointer_width = "64") && has_avx2_and_bmi2() {
            return accelerated(
                #[inline(always)]
                // SAFETY: the bytes reach as far as `COUNT` letters can, and the processor has BMI2.
                || unsafe { self.read_steps::<N, COUNT, true>(notes) },
            );
        }
        // SAFETY: the bytes reach as far as `COUNT` letters can.
        unsafe { self.read_steps::<N, COUNT, false>(notes) }
    }

    /// # Safety
    /// The bytes must reach far enough for any letters. `X86` needs BMI2.
    #[inline(always)]
    unsafe fn read_steps<const N: usize, const COUNT: usize, const X86: bool>(
        &mut self,
        notes: &mut Notes,
    ) {
        // SAFETY: the caller's promises, and no step leaves its group.
        unsafe {
            if N == 3 {
                for first in (0..COUNT / GROUP).map(|group| group * GROUP) {
                    self.advance::<3, COUNT, X86>(first, notes);
                    self.advance::<3, COUNT, X86>(first + 3, notes);
                    self.advance::<2, COUNT, X86>(first + 6, notes);
                }
            } else {
                for step in 0..COUNT / N {
                    self.advance::<N, COUNT, X86>(step * N, notes);
                }
            }
        }
    }

    /// Reads `N` letters in each lane, from its letter `first` on.
    ///
    /// # Safety
    /// As for [`Self::read_steps`]. They must lie in one group.
    #[inline(always)]
    unsafe fn advance<const N: usize, const COUNT: usize, const X86: bool>(
        &mut self,
        first: usize,
        notes: &mut Notes,
    ) {
        // SAFETY: the caller's promises.
        let words = unsafe {
            match X86 {
                #[cfg(target_arch = "x86_64")]
                true => {
                    let notes = notes.0.as_mut_ptr().cast::<u8>().add(note_offset(first));
                    super::x86::step::<N, COUNT>(self, notes)
                }
                _ => self.step::<N, COUNT>(first, notes),
            }
        };
        for (lane, word) in words.into_iter().enumerate() {
            match word.leading_zeros() {
                used @ ..=PEEK_BITS => self.positions[lane] += used as usize,
                _ => self.read_plainly(lane, lane * COUNT + first, N, notes),
            }
        }
    }

    /// Notes `N` letters of each lane from one `peek`, which they may not fit. Gives what is left of
    /// each word, whose highest bit was set: where that ends up tells how far it was shifted.
    ///
    /// # Safety
    /// Eight bytes must follow each position.
    #[inline(always)]
    unsafe fn step<const N: usize, const COUNT: usize>(
        &self,
        first: usize,
        notes: &mut Notes,
    ) -> [u64; LANES] {
        let mut words = [0; LANES];
        for (word, position) in words.iter_mut().zip(self.positions) {
            // SAFETY: the caller's promise.
            let eight = unsafe { *self.bytes.add(position / 8).cast::<[u8; 8]>() };
            *word = u64::from_le_bytes(eight) >> (position % 8) | 1 << 63;
        }
        for nth in 0..N {
            for (lane, word) in words.iter_mut().enumerate() {
                let entry = self.codes[nth % 2].entry(*word);
                notes.put(lane * COUNT + first + nth, entry, *word);
                *word >>= entry.total_bits();
            }
        }
        words
    }

    /// For letters that do not fit one `peek` together, or lie near the end.
    #[cold]
    #[inline(never)]
    fn read_plainly(&mut self, lane: usize, at: usize, count: usize, notes: &mut Notes) {
        for nth in 0..count {
            let word = peek(self.codes[0].bytes, self.positions[lane]);
            let entry = self.codes[nth % 2].entry(word);
            notes.put(at + nth, entry, word);
            self.positions[lane] += entry.total_bits() as usize;
        }
    }
}

impl Default for Notes {
    fn default() -> Self {
        Self([Group { entries: [Entry::UNUSED; _], words: [0; _] }; _])
    }
}

impl Reusable for Notes {
    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

impl Notes {
    #[inline(always)]
    pub fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Spare<Notes> = const { Spare::new(None) });
        spare::lend(&SPARE, work)
    }

    #[inline(always)]
    fn put(&mut self, at: usize, entry: Entry, word: u64) {
        let group = &mut self.0[at / GROUP];
        (group.entries[at % GROUP], group.words[at % GROUP]) = (entry, word as u32);
    }

    /// Replaces the bits of the first `count` letters by what `number` makes of them. In one pass with a
    /// widening, the compiler would take only four at a time.
    #[inline(always)]
    pub fn resolve(&mut self, count: usize, number: impl Fn(Entry, u32) -> u32) {
        for group in &mut self.0[..count.div_ceil(GROUP)] {
            compiler_fence(SeqCst);
            for at in 0..GROUP {
                group.words[at] = number(group.entries[at], group.words[at]);
            }
        }
    }

    /// Shows `put` what `make` makes of so many letters from place `first` on, in whole groups.
    #[inline(always)]
    pub fn for_each_group<T: Copy + Default>(
        &self,
        [first, count]: [usize; 2],
        make: impl Fn(Entry, u32) -> T,
        mut put: impl FnMut(&[T; GROUP]),
    ) {
        for group in &self.0[first / GROUP..][..count.div_ceil(GROUP)] {
            // Or the compiler would take one letter from each of several groups at a time.
            compiler_fence(SeqCst);
            let mut made = [T::default(); GROUP];
            for (at, made) in made.iter_mut().enumerate() {
                *made = make(group.entries[at], group.words[at]);
            }
            put(&made);
        }
    }
}

/// How many letters nearly always fit one `peek`, where each pattern of bits starts one of these `lengths`.
pub fn letters_a_peek(lengths: &[u8]) -> u8 {
    let (count, lengths) = (lengths.len() as u64, lengths.iter().map(|&bits| u64::from(bits)));
    let (sum, squares) = lengths.fold((0, 0), |(sum, squares), it| (sum + it, squares + it * it));
    // Their mean and variance, times `count` and its square.
    let variance = squares * count - sum * sum;
    let fits = |&letters: &u64| {
        let room = (u64::from(PEEK_BITS) * count).checked_sub(letters * sum);
        room.is_some_and(|room| room * room >= 10 * letters * variance)
    };
    [8, 4, 3].into_iter().find(fits).unwrap_or(2) as u8
}
