//! The pairs of flat streams that get a closer look.
//!
//! That look may take a fixed share of as many values as the row group has. A narrow table spreads them
//! over all its pairs. A wide one keeps a few for each stream: those among its neighbours, and among
//! the streams with a like [sketch](super::sketch), that show a sign of a relation.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::sketch::{self, Sketch, alike};
use super::{Place, hash};
use crate::column::Buffered;
use crate::model::numbers::Meaning;
use crate::model::sample_positions;

/// Fewer rows do not pay for a relation, nor for a file that older releases refuse.
pub const LEAST_ROWS: usize = sketch::ROWS;
/// The values that are looked at for one pair.
const PAIR_VALUES: RangeInclusive<usize> = 256..=2048;
/// Those for all pairs: so many, and one for each so many of the row group.
const FREE_VALUES: usize = 32 << 10;
const VALUES_A_LOOK: usize = 3;
/// So many rows pay for comparing a stream's sketch with one more on either side.
const ROWS_A_NEIGHBOUR: usize = 512;
/// Sketches take so many rows in a run, which are one miss of the cache.
const RUN_ROWS: usize = 4;
/// Chance passes this in about one pair of a thousand.
const LEAST_EVIDENCE: f32 = 3.6;
/// From here on, a parent whose sketch cannot show a relation gets the benefit of the doubt.
const MANY_ROWS: usize = 8 << 10;

#[derive(Default)]
pub struct Shortlist {
    /// Each parent and a child, in order.
    pub pairs: Vec<(Place, Place)>,
    /// How many values to look at for each.
    pub pair_values: usize,
}

/// Gives a row's number, or the hash of its string.
type Values<'a> = Box<dyn Fn(usize) -> i64 + Sync + 'a>;

/// A stream's length and values, if it can have a part in such a pair.
fn sample(values: &Buffered) -> Option<(usize, Values<'_>)> {
    match values {
        Buffered::Numbers(_, Meaning::Ends { .. }) | Buffered::Lists(_) => None,
        Buffered::Numbers(numbers, _) => Some((numbers.len(), Box::new(|row| numbers.values[row]))),
        Buffered::Strings(text) => {
            Some((text.strings.len(), Box::new(|row| hash(text.strings.get(row)))))
        }
    }
}

impl Shortlist {
    /// Among streams that follow the rows. `allows` takes a child and a parent.
    pub fn new<'a>(
        streams: impl Iterator<Item = (Place, &'a Buffered)>,
        allows: impl Fn(Place, Place) -> bool + Sync,
    ) -> Self {
        let mut streams: Vec<_> =
            streams.filter_map(|(at, all)| Some((at, sample(all)?))).collect();
        streams.sort_unstable_by_key(|stream| stream.0);
        let (count, rows) = (streams.len(), streams.first().map_or(0, |stream| stream.1.0));
        if count < 2 || rows < LEAST_ROWS {
            return Self::default();
        }
        let budget = FREE_VALUES + rows * count / VALUES_A_LOOK;
        let most = (budget / PAIR_VALUES.start() / count).max(2);
        let allows = |child: usize, parent: usize| allows(streams[child].0, streams[parent].0);
        let parents: Vec<Vec<usize>> = if most + 1 >= count {
            let of = |child| (0..count).filter(|&parent| allows(child, parent)).collect();
            (0..count).map(of).collect()
        } else {
            let runs = sample_positions(rows / RUN_ROWS, sketch::ROWS / RUN_ROWS);
            let sampled: Vec<usize> =
                runs.flat_map(|run| RUN_ROWS * run..RUN_ROWS * (run + 1)).collect();
            let sketch =
                |at: usize| Sketch::of(&std::array::from_fn(|n| streams[at].1.1(sampled[n])));
            let sketches: Vec<_> = (0..count).into_par_iter().map(sketch).collect();
            likely_parents(&sketches, rows, most, allows)
        };
        let mut pairs = Vec::new();
        for (child, parents) in streams.iter().zip(parents) {
            pairs.extend(parents.into_iter().map(|parent| (streams[parent].0, child.0)));
        }
        pairs.sort_unstable();
        let each = budget / pairs.len().max(1);
        Self { pairs, pair_values: each.clamp(*PAIR_VALUES.start(), *PAIR_VALUES.end()) }
    }
}

/// For each stream, up to `most` parents.
fn likely_parents(
    sketches: &[Sketch],
    rows: usize,
    most: usize,
    allows: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new(); sketches.len()];
    for (one, other) in alike(sketches) {
        all[one].push(other);
        all[other].push(one);
    }
    let reach = (rows / ROWS_A_NEIGHBOUR).max(2);
    let narrow = |(child, mut parents): (usize, Vec<usize>)| {
        parents.extend(child.saturating_sub(reach)..sketches.len().min(child + reach + 1));
        parents.sort_unstable();
        parents.dedup();
        let weigh = |parent: usize| {
            let is_unknown = rows >= MANY_ROWS && sketches[parent].is_sparse();
            let least = if is_unknown { LEAST_EVIDENCE } else { 0.0 };
            let evidence = sketches[child].evidence(&sketches[parent]).max(least);
            (evidence >= LEAST_EVIDENCE).then_some((evidence, parent))
        };
        let allowed = parents.into_iter().filter(|&parent| allows(child, parent));
        let mut likely: Vec<_> = allowed.filter_map(weigh).collect();
        // Among equals the first, so that many copies agree on one parent.
        likely.sort_by(|a, b| b.0.total_cmp(&a.0));
        likely.into_iter().take(most).map(|likely| likely.1).collect()
    };
    all.into_par_iter().enumerate().map(narrow).collect()
}
