//! Random types, values, arrays and options.

pub mod arrays;
pub mod lists;
pub mod options;
pub mod related;
pub mod types;
pub mod values;

use rand::prelude::*;

pub fn pick<T: Clone>(rng: &mut StdRng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())].clone()
}
