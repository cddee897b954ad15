//! Larmore and Hirschberg's package-merge: the best prefix code under a limit on length.

/// Codeword lengths of at most `max_bits` with the least total for these counts.
/// Needs `counts.len() <= 2^max_bits`.
pub fn limited_lengths(counts: &[u64], max_bits: u32) -> Vec<u8> {
    let mut lengths = vec![0; counts.len()];
    if counts.len() < 2 {
        return lengths;
    }
    let mut order: Vec<usize> = (0..counts.len()).collect();
    order.sort_by_key(|&letter| counts[letter]);
    let leaves: Vec<u64> = order.iter().map(|&letter| counts[letter]).collect();

    // Each level merges the leaves with pairs from the level below. Only which of its items
    // are leaves needs to be kept, as the leaves chosen are always the lightest.
    let mut levels: Vec<Vec<bool>> = Vec::new();
    let mut below: Vec<u64> = Vec::new();
    for _ in 0..max_bits.min(counts.len() as u32) {
        let mut packages = below.chunks_exact(2).map(|pair| pair[0] + pair[1]).peekable();
        let mut weights = Vec::with_capacity(2 * leaves.len());
        let mut is_leaf = Vec::with_capacity(2 * leaves.len());
        for &leaf in &leaves {
            while let Some(package) = packages.next_if(|&package| package < leaf) {
                weights.push(package);
                is_leaf.push(false);
            }
            weights.push(leaf);
            is_leaf.push(true);
        }
        weights.extend(packages);
        is_leaf.resize(weights.len(), false);
        levels.push(is_leaf);
        below = weights;
    }

    let mut chosen = 2 * counts.len() - 2;
    for is_leaf in levels.iter().rev() {
        let leaves_chosen = is_leaf[..chosen].iter().filter(|&&leaf| leaf).count();
        order[..leaves_chosen].iter().for_each(|&letter| lengths[letter] += 1);
        chosen = 2 * (chosen - leaves_chosen);
    }
    lengths
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    /// The least cost over every assignment of lengths that fits in `room` (in 2^-limit).
    fn least_cost(counts: &[u64], limit: u32, room: u32) -> Option<u64> {
        let Some((count, rest)) = counts.split_first() else { return Some(0) };
        let with = |len: u32| {
            let room = room.checked_sub(1 << (limit - len))?;
            Some(count * u64::from(len) + least_cost(rest, limit, room)?)
        };
        (1..=limit).filter_map(with).min()
    }

    #[test]
    fn matches_exhaustive_search() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..200 {
            let letters = rng.random_range(2..=7);
            let counts: Vec<u64> = (0..letters).map(|_| 1 << rng.random_range(0..9)).collect();
            let limit = rng.random_range(3..=5);
            let lengths = limited_lengths(&counts, limit);
            let cost = counts.iter().zip(&lengths).map(|(c, &len)| c * u64::from(len)).sum();
            assert_eq!(Some(cost), least_cost(&counts, limit, 1 << limit), "{counts:?}");
            let kraft: u32 = lengths.iter().map(|&len| 1 << (limit - u32::from(len))).sum();
            assert_eq!(kraft, 1 << limit);
        }
    }
}
