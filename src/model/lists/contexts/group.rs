//! Decides which neighbouring digits share a code for the letter after them.

use crate::bits::log2;

/// What a letter takes in a code table, roughly.
const BITS_A_LETTER: f32 = 7.0;

/// Digits from `start` on, and how often each letter follows one of them.
pub struct Group {
    pub start: u8,
    pub counts: Vec<u32>,
}

/// The bits of so many letters `scale` times over, under a code of their own.
fn bits(counts: impl Iterator<Item = u32>, scale: f32) -> f64 {
    let (mut total, mut sum, mut letters) = (0.0, 0.0, 0.0);
    for count in counts.filter(|&count| count > 0).map(|count| count as f32) {
        (total, sum, letters) =
            (total + count, sum + f64::from(count * log2(count)), letters + 1.0);
    }
    (f64::from(total * log2(total.max(1.0))) - sum) * f64::from(scale)
        + f64::from(letters * BITS_A_LETTER)
}

/// Joins the neighbours that lose least by it, until at most `most` are left and any more would
/// lose over `allowance` bits. The counts are those of one `scale`-th of the items.
pub fn join(mut groups: Vec<Group>, most: usize, allowance: f32, scale: f32) -> Vec<Group> {
    let loss = |groups: &[Group], at: usize| {
        let (a, b) = (groups[at].counts.iter().copied(), groups[at + 1].counts.iter().copied());
        let both = a.clone().zip(b.clone()).map(|(a, b)| a + b);
        bits(both, scale) - bits(a, scale) - bits(b, scale)
    };
    let mut losses: Vec<f64> = (0..groups.len() - 1).map(|at| loss(&groups, at)).collect();
    while let Some(at) = (0..losses.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b]))
        && (groups.len() > most || losses[at] < allowance.into())
    {
        let absorbed = groups.remove(at + 1);
        groups[at].counts.iter_mut().zip(absorbed.counts).for_each(|(sum, count)| *sum += count);
        losses.remove(at);
        for near in at.saturating_sub(1)..losses.len().min(at + 1) {
            losses[near] = loss(&groups, near);
        }
    }
    groups
}
