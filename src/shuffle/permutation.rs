//! A random order of the rows that is computed, not stored.
//!
//! A position is two digits in base `side`, and each round of a Feistel network adds a keyed hash
//! of one digit to the other. The few results past the last row go through the network again.
//!
//! Saved training runs rely on this order: no release may change it.

use std::ops::Range;

const ROUNDS: usize = 12;
/// Smaller digits collide so often that these rounds would not mix them.
const LEAST_SIDE: u64 = 16;
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct Permutation {
    rows: u64,
    side: u64,
    keys: [u64; ROUNDS],
}

/// The output function of SplitMix64.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

impl Permutation {
    /// `rows` is below 2⁶³.
    pub fn new(rows: u64, seed: u64, epoch: u64) -> Self {
        let absorb = |state: u64, word: u64| mix(state.wrapping_add(GOLDEN_RATIO) ^ word);
        let state = [seed, epoch, rows].into_iter().fold(0, absorb);
        // With an odd side, every round would be an even permutation.
        let side = (rows.saturating_sub(1).isqrt() + 1).next_multiple_of(2).max(LEAST_SIDE);
        Self { rows, side, keys: std::array::from_fn(|round| absorb(state, round as u64)) }
    }

    /// The rows at these positions, which are below the number of rows.
    pub fn rows_at(&self, positions: Range<u64>) -> impl Iterator<Item = u64> {
        // Side by side, the rounds of several positions overlap in the processor.
        const LANES: usize = 8;
        let len = positions.end - positions.start;
        let groups = positions.step_by(LANES).flat_map(|first| {
            self.scramble::<LANES>(std::array::from_fn(|lane| {
                (first + lane as u64).min(self.rows - 1)
            }))
        });
        groups.take(len as usize).map(|mut row| {
            while row >= self.rows {
                [row] = self.scramble([row]);
            }
            row
        })
    }

    /// A permutation of the numbers below `side²`.
    fn scramble<const N: usize>(&self, numbers: [u64; N]) -> [u64; N] {
        let side = self.side;
        let mut digits = numbers.map(|number| (number / side, number % side));
        for key in self.keys {
            for (high, low) in &mut digits {
                let sum = *high + ((u128::from(mix(*low ^ key)) * u128::from(side)) >> 64) as u64;
                (*high, *low) = (*low, sum.min(sum.wrapping_sub(side)));
            }
        }
        digits.map(|(high, low)| high * side + low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_tables_have_a_pinned_order_too() {
        let last_two = |rows| Permutation::new(rows, 1, 2).rows_at(rows - 2..rows).collect();
        let found: [Vec<u64>; 2] = [10_000_000_000, (1 << 63) - 1].map(last_two);
        assert_eq!(found, [[1125008087, 4310181061], [5881834612693324216, 7560416695646849316]]);
    }
}
