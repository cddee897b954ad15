//! Equality with exceptions. A null residual stands for the parent's value, and any other is the
//! place of one of the chunk's own.

use super::Guess;
use crate::bits::log2;
use crate::model::numbers::Numbers;

/// The residuals, and the rows whose values the chunk has to keep.
pub fn split(len: usize, is_equal: impl Fn(usize) -> bool) -> (Numbers, Vec<usize>) {
    let nulls: Vec<bool> = (0..len).map(is_equal).collect();
    let exceptions: Vec<usize> = (0..len).filter(|&row| !nulls[row]).collect();
    let mut values = vec![0; len];
    exceptions.iter().zip(0..).for_each(|(&row, place)| values[row] = place);
    (Numbers { values, nulls }, exceptions)
}

/// Where this `share` of the rows is equal, and each of the others takes `bits`.
pub fn guess(share: f32, bits: f32) -> Option<Guess> {
    let surprise = |share: f32| if share > 0.0 { -share * log2(share) } else { 0.0 };
    (share >= 0.25).then(|| Guess {
        residual_bits: 1.3 * (surprise(share) + surprise(1.0 - share)),
        table_bits: (1.0 - share) * bits,
    })
}
