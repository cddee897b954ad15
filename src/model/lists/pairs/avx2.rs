//! Reads 32 letters at a time. A table of 16 bytes is one shuffle, so it gives each letter's bin. Sums
//! of the widths then say where the offsets lie, and another shuffle brings each to its lane.

use std::arch::x86_64::*;

use super::decode::{Ids, Letters, STEP, Table};
use crate::bits::cpu::has_avx2_and_bmi2;

/// As `Table::read`. `None` if the processor cannot, or `bytes` end too soon after the letters.
pub fn read(
    table: &Table,
    bytes: &[u8],
    letters: Letters,
    ids: &mut Ids,
) -> Option<(usize, usize)> {
    // SAFETY: the features that the function enables are detected first.
    has_avx2_and_bmi2().then(|| unsafe { read_steps(table, bytes, letters, ids) })?
}

#[inline(always)]
fn load(bytes: &[u8], at: usize) -> Option<__m128i> {
    let bytes = bytes.get(at..at + 16)?;
    // SAFETY: it has 16 bytes, and they need not be aligned.
    Some(unsafe { _mm_loadu_si128(bytes.as_ptr().cast()) })
}

/// The entries of a table at these places, which are below 16.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(table: &[u8; 16], places: __m256i) -> __m256i {
    _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load(table, 0).expect("it has 16")), places)
}

/// Words from low and high bytes: those of the first and third eight, and of the second and fourth.
#[inline]
#[target_feature(enable = "avx2")]
fn words(low: __m256i, high: __m256i) -> [__m256i; 2] {
    [_mm256_unpacklo_epi8(low, high), _mm256_unpackhi_epi8(low, high)]
}

/// The 32 prefix words from this bit on, a byte each.
#[inline]
#[target_feature(enable = "avx2")]
fn prefixes_at(bytes: &[u8], position: usize) -> Option<__m256i> {
    let (at, bit) = (position / 8, position as i32 & 7);
    let packed = _mm256_cvtepu8_epi16(_mm_or_si128(
        _mm_srl_epi64(load(bytes, at)?, _mm_cvtsi32_si128(bit)),
        _mm_sll_epi64(load(bytes, at + 1)?, _mm_cvtsi32_si128(8 - bit)),
    ));
    let spread = _mm256_or_si256(packed, _mm256_slli_epi16::<4>(packed));
    Some(_mm256_and_si256(spread, _mm256_set1_epi8(15)))
}

/// For each byte, the sum of its eight up to and with itself.
#[inline]
#[target_feature(enable = "avx2")]
fn running_sums(bytes: __m256i) -> __m256i {
    let twos = _mm256_add_epi8(bytes, _mm256_slli_epi64::<8>(bytes));
    let fours = _mm256_add_epi8(twos, _mm256_slli_epi64::<16>(twos));
    _mm256_add_epi8(fours, _mm256_slli_epi64::<32>(fours))
}

/// The fields of 32 widths, with other bits above them, in the order of [`words`]. The first starts after
/// bit `before`, which moves past them all.
#[inline]
#[target_feature(enable = "avx2")]
fn fields(bytes: &[u8], before: &mut usize, widths: __m256i) -> Option<[__m256i; 2]> {
    // Each eight lie in 16 bytes.
    let (ends, first) = (running_sums(widths), *before);
    let second = first + _mm256_extract_epi8::<7>(ends) as usize;
    let third = second + _mm256_extract_epi8::<15>(ends) as usize;
    let fourth = third + _mm256_extract_epi8::<23>(ends) as usize;
    *before = fourth + _mm256_extract_epi8::<31>(ends) as usize;
    let windows = [
        _mm256_set_m128i(load(bytes, third / 8)?, load(bytes, first / 8)?),
        _mm256_set_m128i(load(bytes, fourth / 8)?, load(bytes, second / 8)?),
    ];
    let (eights, sevens) = (0x0808_0808_0808_0808, _mm256_set1_epi8(7));
    let origins = _mm256_set_epi64x(fourth as i64, third as i64, second as i64, first as i64);
    let origins = _mm256_shuffle_epi8(origins, _mm256_set_epi64x(eights, 0, eights, 0));
    let starts = _mm256_add_epi8(_mm256_sub_epi8(ends, widths), _mm256_and_si256(origins, sevens));

    let at = _mm256_and_si256(_mm256_srli_epi16::<3>(starts), _mm256_set1_epi8(15));
    let at = words(at, _mm256_add_epi8(at, _mm256_set1_epi8(1)));
    // Words have no shift by different counts. But each count is 1 to 8, and so a product can do it.
    const FACTORS: [u8; 16] = [128, 64, 32, 16, 8, 4, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0];
    let factors =
        words(_mm256_setzero_si256(), look_up(&FACTORS, _mm256_and_si256(starts, sevens)));
    let shifted = |half: usize| {
        let low = _mm256_shuffle_epi8(windows[half], at[half]);
        let high =
            _mm256_shuffle_epi8(windows[half], _mm256_add_epi8(at[half], _mm256_set1_epi8(2)));
        _mm256_or_si256(
            _mm256_mulhi_epu16(low, factors[half]),
            _mm256_mullo_epi16(high, factors[half]),
        )
    };
    Some([shifted(0), shifted(1)])
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
fn read_steps(
    table: &Table,
    bytes: &[u8],
    letters: Letters,
    ids: &mut Ids,
) -> Option<(usize, usize)> {
    const PLACES: [i64; 4] = [
        0x0706_0504_0302_0100,
        0x0f0e_0d0c_0b0a_0908,
        0x1716_1514_1312_1110,
        0x1f1e_1d1c_1b1a_1918,
    ];
    let (bins, places) =
        (&table.bins, _mm256_setr_epi64x(PLACES[0], PLACES[1], PLACES[2], PLACES[3]));
    let (steps, mut before, mut len) = (letters.count.div_ceil(STEP), letters.offsets - 1, 0);
    // Each step spells the tokens of the one before, which keeps more of the processor at work.
    let mut tokens = [[0; STEP]; 2];
    for step in 0..steps {
        let prefixes = prefixes_at(bytes, letters.prefixes + step * 4 * STEP)?;
        let left = _mm256_set1_epi8((letters.count - step * STEP).min(STEP) as i8);
        let widths =
            _mm256_and_si256(look_up(&bins.widths, prefixes), _mm256_cmpgt_epi8(left, places));
        let offsets = fields(bytes, &mut before, widths)?;
        let of_bins = |[low, high]: &[_; 2]| words(look_up(low, prefixes), look_up(high, prefixes));
        let (masks, lowers) = (of_bins(&bins.masks), of_bins(&bins.lowers));
        let found = |half: usize| {
            _mm256_add_epi16(_mm256_and_si256(offsets[half], masks[half]), lowers[half])
        };
        let in_order = [
            _mm256_permute2x128_si256::<0x20>(found(0), found(1)),
            _mm256_permute2x128_si256::<0x31>(found(0), found(1)),
        ];
        // SAFETY: both are 64 bytes of plain integers.
        tokens[step % 2] = unsafe { std::mem::transmute::<[__m256i; 2], [u16; STEP]>(in_order) };
        if step > 0 {
            len += table.spell(&tokens[(step - 1) % 2], &mut ids[len..]);
        }
    }
    let (last, left) = (&tokens[(steps - 1) % 2], letters.count - (steps - 1) * STEP);
    Some((before + 1, len + table.spell_first(left, last, &mut ids[len..])))
}
