//! Numbers distinct keys as they come.
//!
//! Its table is sparse and holds only numbers, so most look-ups end at their first place, by a branch that
//! the processor predicts, and the keys that came first stay together in the cache.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;

const VACANT: u32 = u32::MAX;
/// The table has at least so many places for each key.
const PLACES_A_KEY: usize = 4;

pub struct Numbering<T> {
    /// Each at its number.
    pub keys: Vec<T>,
    /// Open-addressed, and a power of two long.
    table: Vec<u32>,
    /// Under a few seeds in a thousand, the fast one heaps evenly spaced keys into very long clusters.
    hasher: RandomState,
}

/// Where a key that has no number yet is to go.
pub struct Vacancy(usize);

impl<T: Hash + Eq> Numbering<T> {
    /// For about so many look-ups.
    pub fn new(uses: usize) -> Self {
        let table = vec![VACANT; uses.clamp(16, 4096).next_power_of_two()];
        Self { keys: Vec::new(), table, hasher: RandomState::default() }
    }

    #[inline(always)]
    pub fn find(&self, key: &T) -> Result<u32, Vacancy> {
        let (mut at, mask) = (self.hasher.hash_one(key) as usize, self.table.len() - 1);
        loop {
            let number = self.table[at & mask];
            match self.keys.get(number as usize) {
                Some(known) if known == key => return Ok(number),
                Some(_) => at = at.wrapping_add(1),
                None => return Err(Vacancy(at & mask)),
            }
        }
    }

    /// Adds the key for which the last [`Self::find`] gave this vacancy, and gives its number.
    #[inline(always)]
    pub fn add(&mut self, key: T, Vacancy(at): Vacancy) -> u32 {
        let number = self.keys.len() as u32;
        self.table[at] = number;
        self.keys.push(key);
        if PLACES_A_KEY * self.keys.len() > self.table.len() {
            self.make_room(2 * self.keys.len());
        }
        number
    }

    /// For so many keys in all.
    #[cold]
    pub fn make_room(&mut self, keys: usize) {
        let len = (PLACES_A_KEY * keys).next_power_of_two();
        if len <= self.table.len() {
            return;
        }
        self.table = vec![VACANT; len];
        for (number, key) in (0..).zip(&self.keys) {
            let mut at = self.hasher.hash_one(key) as usize;
            while self.table[at & (len - 1)] != VACANT {
                at = at.wrapping_add(1);
            }
            self.table[at & (len - 1)] = number;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn keys_keep_their_numbers_as_the_table_grows() {
        let mut rng = StdRng::seed_from_u64(1);
        let (mut numbering, mut expected) = (Numbering::new(0), std::collections::HashMap::new());
        for draw in 0..20_000 {
            let (key, next) = (rng.random_range(0..5000u64) << 40, expected.len() as u32);
            let number = numbering.find(&key).unwrap_or_else(|it| numbering.add(key, it));
            assert_eq!(number, *expected.entry(key).or_insert(next));
            assert_eq!(numbering.keys[number as usize], key);
            if draw % 3000 == 0 {
                numbering.make_room(draw % 9000);
            }
        }
    }
}
