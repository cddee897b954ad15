//! Passes over numbers that the compiler does not find good vector instructions for. Each does as
//! much as it can, which is nothing on an older processor, and leaves the rest to its portable twin.

use std::arch::x86_64::*;
use std::mem::transmute;

use crate::bits::Tail;
use crate::bits::cpu::has_avx2_and_bmi2;
use crate::model::bins::{Bin, min_max};

/// Four such fields fit 16 bytes, wherever they start in the first.
const WIDEST_FIELD: u32 = 30;

/// Appends up to `len` numbers of the fixed code.
#[inline(always)]
pub fn put_fields(bytes: &[u8], position: usize, bin: Bin, len: usize, out: &mut Tail<i64>) {
    if (1..=WIDEST_FIELD).contains(&bin.width) && len >= 64 && has_avx2_and_bmi2() {
        // SAFETY: the features that the function enables were detected just above.
        unsafe { put_eights(&bytes[position / 8..], position % 8, bin, len, out) }
    }
}

#[target_feature(enable = "avx2")]
fn put_eights(bytes: &[u8], bit: usize, bin: Bin, len: usize, out: &mut Tail<i64>) {
    // Eight fields fill whole bytes, so the same two shuffles serve all.
    let width = bin.width as usize;
    let [first, second] = [bit, bit + 4 * width].map(|start| {
        let bits: [usize; 4] = std::array::from_fn(|nth| start % 8 + nth * width);
        let places = bits.map(|bit| (bit / 8 * 0x0101_0101_0101 + 0x0504_0302_0100) as i64);
        (start / 8, vector(places), vector(bits.map(|bit| bit as i64 % 8)))
    });
    let (mask, lower) = (_mm256_set1_epi64x((1 << width) - 1), _mm256_set1_epi64x(bin.lower));
    let eights = (len / 8).min(bytes.len().saturating_sub(second.0 + 16) / width);
    out.put_groups((0..eights).map(|eight| {
        let four = |(byte, places, shifts): (usize, __m256i, __m256i)| {
            // SAFETY: only so many eights are read as have their 16 bytes.
            let word = unsafe { _mm_loadu_si128(bytes.as_ptr().add(eight * width + byte).cast()) };
            let spread = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(word), places);
            numbers(_mm256_add_epi64(
                _mm256_and_si256(_mm256_srlv_epi64(spread, shifts), mask),
                lower,
            ))
        };
        [four(first), four(second)]
    }));
}

/// The residuals of an alphabet as bytes, which a shuffle can look up.
pub struct ByteAlphabet {
    /// Each residual less the base, with the bits of `zero` flipped. They end where only zeros follow.
    tables: Box<[[u8; 16]]>,
    base: i64,
    /// Zero less the base.
    zero: u8,
}

impl ByteAlphabet {
    /// `None` unless the residuals lie close together.
    pub fn new(alphabet: &[i64]) -> Option<Self> {
        let (base, greatest) = min_max(alphabet);
        (greatest.abs_diff(base) < 256).then_some(())?;
        let zero = 0i64.wrapping_sub(base) as u8;
        let len = alphabet.iter().rposition(|&residual| residual != 0).map_or(0, |last| last + 1);
        let table = |some: &[i64]| {
            std::array::from_fn(|at| {
                some.get(at).map_or(0, |it| it.wrapping_sub(base) as u8 ^ zero)
            })
        };
        Some(Self { tables: alphabet[..len].chunks(16).map(table).collect(), base, zero })
    }

    /// Appends the residuals of the first `bytes`, whose digits have so many bits. Returns for how many.
    #[inline(always)]
    pub fn put_digits(&self, bytes: &[u8], bits: u32, out: &mut Tail<i64>) -> usize {
        // SAFETY: the features that the functions enable are detected first.
        unsafe {
            match bits {
                _ if !has_avx2_and_bmi2() => 0,
                1 => self.put_by_32::<4>(bytes, out),
                2 => self.put_by_32::<8>(bytes, out),
                4 => self.put_by_32::<16>(bytes, out),
                _ => self.put_by_32::<32>(bytes, out),
            }
        }
    }

    /// Where 32 digits take `BYTES`.
    #[target_feature(enable = "avx2")]
    fn put_by_32<const BYTES: usize>(&self, bytes: &[u8], out: &mut Tail<i64>) -> usize {
        let (base, zero) = (_mm256_set1_epi64x(self.base), _mm256_set1_epi8(self.zero as i8));
        let mut offsets = [[0; 32]; 16];
        for steps in bytes.as_chunks::<BYTES>().0.chunks(offsets.len()) {
            for (step, offsets) in steps.iter().zip(&mut offsets) {
                let (mut digits, mut found) = (spread(step), zero);
                for table in &self.tables {
                    // A shuffle gives zero where the highest bit is set, as it now is from 16 on.
                    let places = _mm256_adds_epu8(digits, _mm256_set1_epi8(0x70));
                    let table = _mm256_broadcastsi128_si256(half(table));
                    found = _mm256_xor_si256(found, _mm256_shuffle_epi8(table, places));
                    digits = _mm256_sub_epi8(digits, _mm256_set1_epi8(16));
                }
                // SAFETY: as in `vector`.
                *offsets = unsafe { transmute::<__m256i, [u8; 32]>(found) };
            }
            let widen =
                |four: &[u8]| numbers(_mm256_add_epi64(_mm256_cvtepu8_epi64(half(four)), base));
            out.put_groups(offsets[..steps.len()].as_flattened().as_chunks::<16>().0.iter().map(
                |it| [widen(&it[..4]), widen(&it[4..8]), widen(&it[8..12]), widen(&it[12..])],
            ));
        }
        bytes.len() / BYTES * BYTES
    }
}

/// 32 digits, a byte each.
#[inline]
#[target_feature(enable = "avx2")]
fn spread<const BYTES: usize>(bytes: &[u8; BYTES]) -> __m256i {
    macro_rules! parted {
        ($digits:expr, $shift:literal, $mask:expr) => {{
            let both = _mm256_or_si256($digits, _mm256_slli_epi64::<$shift>($digits));
            _mm256_and_si256(both, $mask)
        }};
    }
    match BYTES {
        4 => {
            let fours = parted!(_mm256_cvtepu8_epi64(half(bytes)), 28, _mm256_set1_epi32(15));
            let twos = parted!(fours, 14, _mm256_set1_epi16(3));
            parted!(twos, 7, _mm256_set1_epi8(1))
        }
        8 => {
            let twos = parted!(_mm256_cvtepu8_epi32(half(bytes)), 12, _mm256_set1_epi16(15));
            parted!(twos, 6, _mm256_set1_epi8(3))
        }
        16 => parted!(_mm256_cvtepu8_epi16(half(bytes)), 4, _mm256_set1_epi8(15)),
        _ => _mm256_set_m128i(half(&bytes[16..]), half(&bytes[..16])),
    }
}

/// Up to 16 bytes, and then zeros.
#[inline(always)]
fn half(bytes: &[u8]) -> __m128i {
    let mut all = [0; 16];
    all[..bytes.len()].copy_from_slice(bytes);
    // SAFETY: both are 16 bytes, and any are valid.
    unsafe { transmute::<[u8; 16], __m128i>(all) }
}

/// Appends a flag for each of the first `values` that says whether it is `null`, and makes those zero.
/// Returns for how many.
#[inline(always)]
pub fn take_nulls(values: &mut [i64], null: i64, flags: &mut Tail<bool>) -> usize {
    // SAFETY: the features that the function enables are detected first.
    if has_avx2_and_bmi2() { unsafe { take_nulls_by_32(values, null, flags) } } else { 0 }
}

#[target_feature(enable = "avx2")]
fn take_nulls_by_32(values: &mut [i64], null: i64, flags: &mut Tail<bool>) -> usize {
    let (null, steps) =
        (_mm256_set1_epi64x(null), values.as_chunks_mut::<4>().0.as_chunks_mut::<8>().0);
    // Hidden from the compiler, which would use masked stores: those are slow on AMD's processors.
    let to_clear = std::hint::black_box(null);
    for step in &mut *steps {
        let mut found = [null; 8];
        for (four, found) in step.iter_mut().zip(&mut found) {
            *found = _mm256_cmpeq_epi64(vector(*four), null);
            *four = numbers(_mm256_xor_si256(_mm256_and_si256(*found, to_clear), vector(*four)));
        }
        let eight = |at: usize| _mm256_packs_epi32(found[at], found[at + 1]);
        let sixteen = |at: usize| _mm256_packs_epi32(eight(at), eight(at + 2));
        // Each half of a register was packed by itself, and holds every other pair.
        let halves =
            _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(sixteen(0), sixteen(4)));
        let pairs = _mm256_unpacklo_epi16(halves, _mm256_srli_si256::<8>(halves));
        // SAFETY: each byte is zero or one.
        flags.put(&unsafe { transmute::<__m256i, [bool; 32]>(_mm256_abs_epi8(pairs)) });
    }
    32 * steps.len()
}

#[inline(always)]
fn vector(numbers: [i64; 4]) -> __m256i {
    // SAFETY: both are 32 bytes, and any are valid.
    unsafe { transmute::<[i64; 4], __m256i>(numbers) }
}

#[inline(always)]
fn numbers(vector: __m256i) -> [i64; 4] {
    // SAFETY: as above.
    unsafe { transmute::<__m256i, [i64; 4]>(vector) }
}
