//! The letters of several blocks, copied end to end.

use super::notes::ROUND_BYTES;
use crate::bits::cpu::accelerated;
use crate::bits::peek;
use crate::spare::Reusable;

/// More are left to a decoder that needs no scratch space.
pub const MOST_BITS: usize = 1 << 21;
const COPY_BYTES: usize = 32;

#[derive(Default)]
pub struct Joined {
    /// It goes on past the letters, with any bits.
    pub(super) payload: Vec<u8>,
    ends: Vec<usize>,
}

impl Reusable for Joined {
    fn bytes(&self) -> usize {
        self.payload.bytes() + self.ends.bytes()
    }
}

impl Joined {
    pub fn clear(&mut self) {
        self.ends.clear();
    }

    /// Where the letters of each block end.
    pub fn ends(&self) -> &[usize] {
        &self.ends
    }

    pub fn bits(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Adds the bits from each start to its end. `None` if they are too many, or one ends before it starts.
    #[inline(never)]
    pub fn extend(
        &mut self,
        bytes: &[u8],
        blocks: impl IntoIterator<Item = (usize, usize)>,
    ) -> Option<()> {
        accelerated(
            #[inline(always)]
            || {
                let mut filled = self.bits();
                for (start, end) in blocks {
                    let (first, taken) = (filled / 8, filled % 8);
                    filled += end.checked_sub(start).filter(|&bits| bits <= MOST_BITS - filled)?;
                    if self.payload.len() < filled / 8 + ROUND_BYTES {
                        self.payload.resize(2 * (filled / 8 + ROUND_BYTES), 0);
                    }
                    // The first byte starts with the last bits of the block before.
                    let (shared, rest) = self.payload[first..].split_first_mut()?;
                    *shared = *shared & !(u8::MAX << taken) | (peek(bytes, start) << taken) as u8;
                    let positions = (start + 8 - taken..end).step_by(8 * COPY_BYTES);
                    for (to, position) in rest.as_chunks_mut().0.iter_mut().zip(positions) {
                        copy(bytes, position, to);
                    }
                    self.ends.push(filled);
                }
                Some(())
            },
        )
    }
}

/// The bits from `position` on, and zeros past the end.
#[inline(always)]
fn copy(bytes: &[u8], position: usize, to: &mut [u8; COPY_BYTES]) {
    let words = to.as_chunks_mut().0.iter_mut().enumerate();
    let Some(from) = bytes.get(position / 8..).and_then(<[u8]>::first_chunk::<{ COPY_BYTES + 1 }>)
    else {
        let half = |at: usize| u64::from(peek(bytes, position + 32 * at) as u32);
        return words
            .for_each(|(at, to)| *to = (half(2 * at) | half(2 * at + 1) << 32).to_le_bytes());
    };
    let word = |at: usize| u64::from_le_bytes(*from[at..].first_chunk().expect("it is inside"));
    for (at, to) in words {
        *to =
            (word(8 * at) >> (position % 8) | word(8 * at + 1) << (8 - position % 8)).to_le_bytes();
    }
}
