//! Chooses bins by dynamic programming over quantiles.

use super::{Bin, Histogram};
use crate::bits::log2;

/// Neighbouring numbers that no bin will part.
#[derive(Clone, Copy)]
struct Atom {
    lower: i64,
    upper: i64,
    /// The count of all numbers below `lower`.
    before: u64,
}

/// The bins, with their counts, that take the fewest bits when each costs `bits_a_bin`.
pub fn best_bins(numbers: &Histogram, quantiles: usize, bits_a_bin: f32) -> Vec<(Bin, u64)> {
    let atoms = atoms(numbers, quantiles);
    let log_total = log2(numbers.total as f32);
    let bin = |first: usize, last: usize| {
        let after = atoms.get(last + 1).map_or(numbers.total, |next| next.before);
        (Bin::spanning(atoms[first].lower, atoms[last].upper), after - atoms[first].before)
    };

    // `least[n]` is the cost of the first n atoms; `start[n]` is where the bin ending at n starts.
    let mut least = vec![0f64; atoms.len() + 1];
    let mut start = vec![0; atoms.len()];
    // A bin is best as full as its width allows, so only the furthest start for each width
    // is tried. Those starts only ever move forwards.
    let mut furthest = [0; 65];
    for last in 0..atoms.len() {
        let cost = |first: usize| {
            let (bin, count) = bin(first, last);
            let shortest = if count == numbers.total { 0.0 } else { 1.0 };
            let code_bits = (log_total - log2(count as f32)).max(shortest);
            least[first] + f64::from(count as f32 * (code_bits + bin.width as f32) + bits_a_bin)
        };
        let extended = start[last.saturating_sub(1)];
        let mut best = (cost(extended), extended);
        let mut next = last;
        loop {
            let width = Bin::spanning(atoms[next].lower, atoms[last].upper).width;
            let first = &mut furthest[width as usize];
            while Bin::spanning(atoms[*first].lower, atoms[last].upper).width > width {
                *first += 1;
            }
            let candidate = cost(*first);
            if candidate < best.0 {
                best = (candidate, *first);
            }
            match first.checked_sub(1) {
                Some(before) => next = before,
                None => break,
            }
        }
        (least[last + 1], start[last]) = best;
    }

    let mut bins = Vec::new();
    let mut end = atoms.len();
    while end > 0 {
        bins.push(bin(start[end - 1], end - 1));
        end = start[end - 1];
    }
    bins.reverse();
    bins
}

fn atoms(numbers: &Histogram, quantiles: usize) -> Vec<Atom> {
    let share = match numbers.entries.len() <= quantiles {
        true => 0,
        false => numbers.total.div_ceil(quantiles as u64),
    };
    let mut atoms: Vec<Atom> = Vec::new();
    let mut before = 0;
    for &(number, count) in &numbers.entries {
        match atoms.last_mut() {
            Some(atom) if before - atom.before + count <= share => atom.upper = number,
            _ => atoms.push(Atom { lower: number, upper: number, before }),
        }
        before += count;
    }
    atoms
}
