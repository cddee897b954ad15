//! Picks out where values end and where long tokens lie, among tokens that have been placed.

use crate::bits::Tail;
use crate::bits::slot::SLOT_BYTES;
use crate::model::bins::Letter;
use crate::spare::Reusable;

/// The most tokens that are noted at a time.
pub const BATCH: usize = 512;

/// How far the tokens have come at the end of each value.
#[derive(Default)]
pub struct Ends {
    /// The bytes that they spell.
    pub bytes: Vec<u32>,
    /// The bits that they take.
    pub bits: Vec<u32>,
    /// Those of all tokens so far.
    all_bits: u32,
    longs: Vec<u32>,
}

impl Reusable for Ends {
    fn bytes(&self) -> usize {
        self.bytes.bytes() + self.bits.bytes() + self.longs.bytes()
    }
}

impl Ends {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bits.clear();
        self.all_bits = 0;
    }

    /// Adds an end for each token that has the flag, and gives the places of the long ones. Each token
    /// reaches from its place to the next.
    #[inline(always)]
    pub fn note(&mut self, tokens: &[Letter], places: &[u32]) -> Option<&[u32]> {
        self.longs.clear();
        for list in [&mut self.bytes, &mut self.bits, &mut self.longs] {
            list.try_reserve(tokens.len()).ok()?;
        }
        #[cfg(target_arch = "x86_64")]
        let done = avx2::note(self, tokens, places);
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0;
        let [mut bytes, mut bits, mut longs] =
            [&mut self.bytes, &mut self.bits, &mut self.longs].map(|list| Tail::new(list, 0));
        for (token, span) in tokens[done..].iter().zip(places[done..].windows(2)) {
            self.all_bits = self.all_bits.wrapping_add(token.bits() as u32);
            bytes.put_first(&span[1..2], token.flag().into());
            bits.put_first(&[self.all_bits], token.flag().into());
            longs.put_first(&span[..1], (span[1] - span[0] >= SLOT_BYTES as u32).into());
        }
        drop((bytes, bits, longs));
        Some(&self.longs)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::*;
    use crate::bits::cpu::has_avx2_and_bmi2;

    /// For each byte, the places of its ones.
    static ONES: [u64; 256] = {
        let (mut table, mut byte) = ([0; 256], 1usize);
        while byte < 256 {
            table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as u64;
            byte += 1;
        }
        table
    };

    /// Notes the tokens eight at a time if the processor can, and says how many that were.
    #[inline(always)]
    pub fn note(ends: &mut Ends, tokens: &[Letter], places: &[u32]) -> usize {
        // SAFETY: the features that the function enables are detected first.
        if has_avx2_and_bmi2() { unsafe { note_eights(ends, tokens, places) } } else { 0 }
    }

    #[target_feature(enable = "avx2,popcnt")]
    fn note_eights(ends: &mut Ends, tokens: &[Letter], places: &[u32]) -> usize {
        let (starts, stops) = (places.as_chunks::<8>().0, places[1..].as_chunks::<8>().0);
        let eights = tokens.as_chunks::<8>().0.iter().zip(starts).zip(stops);
        let (done, mut sums) = (8 * eights.len(), _mm256_set1_epi32(ends.all_bits as i32));
        let mut bytes = Tail::new(&mut ends.bytes, 0);
        let (mut bits, mut longs) = (Tail::new(&mut ends.bits, 0), Tail::new(&mut ends.longs, 0));
        for ((tokens, &starts), &stops) in eights {
            let (starts, stops) = (vector(starts), vector(stops));
            // SAFETY: a letter is a `u32`.
            let tokens = vector(unsafe { transmute::<[Letter; 8], [u32; 8]>(*tokens) });
            let own = _mm256_and_si256(_mm256_srli_epi32::<1>(tokens), _mm256_set1_epi32(0x7f));
            let own = running_sums(own);
            let closing = _mm256_slli_epi32::<31>(tokens);
            keep(stops, closing, &mut bytes);
            keep(_mm256_add_epi32(sums, own), closing, &mut bits);
            sums = _mm256_add_epi32(sums, _mm256_permutevar8x32_epi32(own, _mm256_set1_epi32(7)));
            let short_end = _mm256_add_epi32(starts, _mm256_set1_epi32(SLOT_BYTES as i32 - 1));
            keep(starts, _mm256_sub_epi32(short_end, stops), &mut longs);
        }
        ends.all_bits = _mm256_cvtsi256_si32(sums) as u32;
        done
    }

    #[inline(always)]
    fn vector(numbers: [u32; 8]) -> __m256i {
        // SAFETY: both are 32 bytes, and any are valid.
        unsafe { transmute::<[u32; 8], __m256i>(numbers) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn running_sums(numbers: __m256i) -> __m256i {
        let twos = _mm256_add_epi32(numbers, _mm256_slli_si256::<4>(numbers));
        let fours = _mm256_add_epi32(twos, _mm256_slli_si256::<8>(twos));
        let lasts = _mm256_shuffle_epi32::<0xff>(fours);
        _mm256_add_epi32(fours, _mm256_permute2x128_si256::<0x08>(lasts, lasts))
    }

    /// Appends the numbers whose `signs` are negative.
    #[inline]
    #[target_feature(enable = "avx2,popcnt")]
    fn keep(numbers: __m256i, signs: __m256i, out: &mut Tail<u32>) {
        let mask = _mm256_movemask_ps(_mm256_castsi256_ps(signs)) as u8;
        let places = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(ONES[usize::from(mask)] as i64));
        let kept = _mm256_permutevar8x32_epi32(numbers, places);
        // SAFETY: as in `vector`.
        out.put_first(&unsafe { transmute::<__m256i, [u32; 8]>(kept) }, mask.count_ones() as usize);
    }
}
