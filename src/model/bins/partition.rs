//! Chooses bins by dynamic programming over quantiles.

use std::hint::select_unpredictable;

use super::{Bin, Histogram};
use crate::bits::cpu::accelerated;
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
    let starts = accelerated(
        #[inline(always)]
        || best_starts(&atoms, numbers.total, bits_a_bin),
    );
    let (mut bins, mut end, mut after) = (Vec::new(), atoms.len(), numbers.total);
    while end > 0 {
        let first = atoms[starts[end - 1]];
        bins.push((Bin::spanning(first.lower, atoms[end - 1].upper), after - first.before));
        (end, after) = (starts[end - 1], first.before);
    }
    bins.reverse();
    bins
}

/// For each atom, where the bin that ends with it is best started.
#[inline(always)]
fn best_starts(atoms: &[Atom], total: u64, bits_a_bin: f32) -> Vec<usize> {
    let log_total = log2(total as f32);
    // `least[n]` is the cost of the first n atoms.
    let (mut least, mut starts) = (vec![0f64; atoms.len() + 1], vec![0; atoms.len()]);
    // A bin is mostly best as full as its width allows, so only the furthest start for each width
    // is tried. Those starts only ever move forwards.
    let mut furthest = [0; 65];
    for (last, &Atom { upper, .. }) in atoms.iter().enumerate() {
        let after = atoms.get(last + 1).map_or(total, |next| next.before);
        let width_from = |first: usize| Bin::spanning(atoms[first].lower, upper).width;
        let cost_from = |first: usize, width: u32| {
            let count = (after - atoms[first].before) as i64;
            let shortest = if count as u64 == total { 0.0 } else { 1.0 };
            let code_bits = (log_total - log2(count as f32)).max(shortest);
            least[first] + f64::from(count as f32 * (code_bits + width as f32) + bits_a_bin)
        };
        let extended = starts[last.saturating_sub(1)];
        let (mut best, mut next) = ((cost_from(extended, width_from(extended)), extended), last);
        // The furthest start of a wide atom may take in a common number, which needs a bin of its own.
        if let width @ 1.. = width_from(last) {
            let cost = cost_from(last, width);
            best = select_unpredictable(cost < best.0, (cost, last), best);
        }
        loop {
            let width = width_from(next);
            let mut first = furthest[width as usize];
            while width_from(first) > width {
                first += 1;
            }
            furthest[width as usize] = first;
            let cost = cost_from(first, width);
            best = select_unpredictable(cost < best.0, (cost, first), best);
            let Some(before) = first.checked_sub(1) else { break };
            next = before;
        }
        (least[last + 1], starts[last]) = best;
    }
    starts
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

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn bits(bin: Bin, count: u64, total: u64) -> f64 {
        let code_bits = (total as f64 / count as f64).log2().max((count < total).into());
        count as f64 * (code_bits + f64::from(bin.width)) + 28.0
    }

    /// By trying every start.
    fn least_bits(atoms: &[Atom], total: u64) -> f64 {
        let mut least = vec![0.0];
        for (last, atom) in atoms.iter().enumerate() {
            let after = atoms.get(last + 1).map_or(total, |next| next.before);
            let costs = atoms[..=last].iter().zip(&least).map(|(first, before)| {
                before + bits(Bin::spanning(first.lower, atom.upper), after - first.before, total)
            });
            least.push(costs.fold(f64::INFINITY, f64::min));
        }
        least[atoms.len()]
    }

    #[test]
    fn bins_are_nearly_the_best_for_mixtures_of_narrow_and_wide_numbers() {
        for seed in 0..150 {
            let mut rng = StdRng::seed_from_u64(seed);
            let kinds = Vec::from_iter((0..rng.random_range(2..6)).map(|_| {
                let width =
                    [0, rng.random_range(0..8), rng.random_range(0..50)][rng.random_range(0..3)];
                let middle = rng.random_range(-99..99i64) << rng.random_range(0..40);
                (middle - (1 << width) / 2, 1i64 << width, 1 << rng.random_range(0..6))
            }));
            let numbers = Vec::from_iter((0..6000).map(|_| {
                let &(lower, len, _) = kinds.choose_weighted(&mut rng, |kind| kind.2).unwrap();
                lower + rng.random_range(0..len)
            }));
            let numbers = Histogram::of(&numbers);
            for quantiles in [64, 512] {
                let bins = best_bins(&numbers, quantiles, 28.0);
                let found: f64 = bins.iter().map(|&(bin, count)| bits(bin, count, 6000)).sum();
                let least = least_bits(&atoms(&numbers, quantiles), 6000);
                assert!(found <= 1.02 * least, "seed {seed}: {found} bits, where {least} do");
            }
        }
    }
}
