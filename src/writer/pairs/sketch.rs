//! Finds the few pairs of a wide table that deserve a look, without trying all.

/// A stream is compared with so many others that have a part of its sketch.
const NEIGHBOURS: usize = 3;
const BANDS: usize = 8;

/// What the same rows of each stream look like.
pub struct Sketch {
    /// Whether each value is below the next. Streams that lie near each other mostly agree.
    rises: u128,
    /// A hash of which values repeat which, if any does. Streams that decide each other agree.
    repeats: Option<u64>,
}

impl Sketch {
    pub fn of(sample: &[i64]) -> Self {
        // Values from the two halves, as neighbours in a sorted stream would always rise.
        let (first, second) = sample.split_at(sample.len() / 2);
        let partners = second.iter().zip(first.iter().rev());
        let rises = partners.take(128).fold(0, |bits, (a, b)| bits << 1 | u128::from(a < b));
        let mut places: Vec<(i64, usize)> = sample.iter().copied().zip(0..).take(128).collect();
        places.sort_unstable();
        let repeats = places.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| {
            let mixed = ((pair[0].1 << 8 | pair[1].1) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
        });
        Self { rises, repeats: repeats.reduce(u64::wrapping_add) }
    }

    fn is_like(&self, other: &Self) -> bool {
        let (differ, either) = (self.rises ^ other.rises, self.rises | other.rises);
        3 * differ.count_ones() < either.count_ones()
            || (self.repeats.is_some() && self.repeats == other.repeats)
    }
}

/// Pairs of places whose sketches are alike, the lower first. There are a few for each at most.
pub fn alike(sketches: &[&Sketch]) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    for band in 0..=BANDS {
        let key = |sketch: &Sketch| match band {
            BANDS => sketch.repeats.unwrap_or(0),
            _ => (sketch.rises.rotate_left(16 * band as u32) >> 64) as u64,
        };
        let mut order: Vec<(u64, usize)> =
            sketches.iter().map(|sketch| key(sketch)).zip(0..).collect();
        order.sort_unstable();
        for (at, &(_, one)) in order.iter().enumerate() {
            let near = order[at + 1..].iter().take(NEIGHBOURS).map(|other| other.1);
            let like = near.filter(|&other| sketches[one].is_like(sketches[other]));
            pairs.extend(like.map(|other| (one.min(other), one.max(other))));
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    let mut counts = vec![0; sketches.len()];
    pairs.retain(|&(_, later)| {
        counts[later] += 1;
        counts[later] <= NEIGHBOURS
    });
    pairs
}
