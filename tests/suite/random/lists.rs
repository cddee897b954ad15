//! The items of the lists that people train on.

use arrow::array::{ArrayRef, ArrowPrimitiveType, FixedSizeListArray, ListArray};
use rand::prelude::*;

use super::values::skewed;
use crate::support::{seeded, shared};

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Constant,
    /// The bits of singles that lie around zero.
    Floats,
    /// Strokes of pixels up to 255, among zeros.
    Sparse,
    /// Ids below this bound, in phrases that recur.
    Phrases(i64),
    /// Ids below this bound. Few are frequent, and some have one that mostly follows them.
    Words(i64),
    /// Sums of small steps.
    Rising,
}

pub fn items(rng: &mut StdRng, kind: Kind, len: usize) -> Vec<i64> {
    let mut items = Vec::new();
    while items.len() < len {
        match kind {
            Kind::Constant => items.push(7),
            Kind::Floats => {
                let sum: f64 = (0..4).map(|_| rng.random::<f64>() - 0.5).sum();
                items.push(((sum / 20.0) as f32).to_bits().into());
            }
            Kind::Sparse => {
                items.extend(vec![0; rng.random_range(3..30)]);
                items.push(rng.random_range(1..128));
                items.extend(vec![rng.random_range(240..256); rng.random_range(1..5)]);
                items.push(rng.random_range(128..240));
            }
            Kind::Phrases(bound) => {
                let phrase = &mut seeded(skewed(rng, bound.ilog2() / 2) as u64);
                items.extend((0..phrase.random_range(1..9)).map(|_| phrase.random_range(0..bound)));
            }
            Kind::Words(bound) => {
                let rank = (bound as f64).powf(rng.random()) as i64 - 1;
                items.push(bound - 1 - rank * 7919 % bound);
                items.extend((rank % 4 == 0 && rng.random_bool(0.7)).then_some(rank / 2));
            }
            Kind::Rising => items.push(items.last().unwrap_or(&0) + rng.random_range(0..1000)),
        }
    }
    items.truncate(len);
    items
}

fn valid<T>(
    rows: Vec<Option<Vec<T>>>,
) -> impl Iterator<Item = Option<impl Iterator<Item = Option<T>>>> {
    rows.into_iter().map(|row| row.map(|items| items.into_iter().map(Some)))
}

pub fn variable<T: ArrowPrimitiveType>(rows: Vec<Option<Vec<T::Native>>>) -> ArrayRef {
    shared(ListArray::from_iter_primitive::<T, _, _>(valid(rows)))
}

pub fn fixed_size<T: ArrowPrimitiveType>(rows: Vec<Option<Vec<T::Native>>>, size: i32) -> ArrayRef {
    shared(FixedSizeListArray::from_iter_primitive::<T, _, _>(valid(rows), size))
}
