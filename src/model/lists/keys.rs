//! Decoded items in the form that suits their model, before they take their column's type.

use std::ops::Range;

use crate::bits::cpu::accelerated;

#[derive(Clone, Copy)]
pub enum Keys<'a> {
    /// As many as are wanted of one key.
    Same(i64),
    /// Offsets from a base.
    Bytes(&'a [u8], i64),
    Shorts(&'a [u16], i64),
    Longs(&'a [u32], i64),
    /// Places in an alphabet.
    Digits(&'a [u8], &'a [i64; 256]),
    /// The highest byte of each key, and its one or three others, laid out as in [`Piece::raw`](super::Piece).
    Split(&'a [u8], &'a [u8]),
    /// Keys without their so many lowest bits, which all equal the sign.
    Numbers(&'a [i64], u32),
}

impl Keys<'_> {
    /// Fills `out` with the keys at `wanted`.
    pub fn widen(self, wanted: Range<usize>, out: &mut [i64]) {
        accelerated(
            #[inline(always)]
            || self.write(wanted, out, |key| key),
        );
    }

    /// Fills `out` with what `item` makes of the keys at `wanted`.
    #[inline(always)]
    pub fn write<T: Copy>(self, wanted: Range<usize>, out: &mut [T], item: impl Fn(i64) -> T) {
        #[inline(always)]
        fn map<F: Copy, T>(from: &[F], out: &mut [T], make: impl Fn(F) -> T) {
            for (to, &from) in out.iter_mut().zip(from) {
                *to = make(from);
            }
        }
        match self {
            Self::Same(key) => out.fill(item(key)),
            Self::Bytes(keys, base) => {
                map(&keys[wanted], out, |n| item(base.wrapping_add(n.into())))
            }
            Self::Shorts(keys, base) => {
                map(&keys[wanted], out, |n| item(base.wrapping_add(n.into())))
            }
            Self::Longs(keys, base) => {
                map(&keys[wanted], out, |n| item(base.wrapping_add(n.into())))
            }
            Self::Digits(digits, keys) => map(&digits[wanted], out, |n| item(keys[usize::from(n)])),
            Self::Split(highs, raw) => {
                let plane = |byte: usize| &raw[byte * highs.len()..][wanted.clone()];
                let items = out.iter_mut().zip(&highs[wanted.clone()]).zip(plane(0));
                if raw.len() == highs.len() {
                    for ((to, &high), &low) in items {
                        *to = item((i16::from(high) << 8 | i16::from(low)).into());
                    }
                    return;
                }
                for ((((to, &high), &low), &second), &third) in items.zip(plane(1)).zip(plane(2)) {
                    let [high, third, second, low] = [high, third, second, low].map(i32::from);
                    *to = item((high << 24 | third << 16 | second << 8 | low).into());
                }
            }
            Self::Numbers(keys, 0) => map(&keys[wanted], out, item),
            Self::Numbers(numbers, dropped) => {
                let ones = ((1u64 << dropped) - 1) as i64;
                map(&numbers[wanted], out, |n| item(n << dropped | (n >> 63) & ones));
            }
        }
    }
}
