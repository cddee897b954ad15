//! A last round of training that needs no new parse: it joins the tokens of the text where they lie.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::Vocabulary;
use super::trie::NONE;
use crate::model::pairs::{best_pairs, uses};

/// From two tokens to the one that joins them, with no branch. It has no place for a few, which stay apart.
struct Joins {
    /// Each entry has the two tokens above the one.
    buckets: Vec<[u64; 2]>,
}

impl Joins {
    const FREE: u64 = u64::MAX;

    fn with_room(pairs: usize) -> Self {
        Self { buckets: vec![[Self::FREE; 2]; 3 * pairs + 1] }
    }

    /// The key of two tokens, and its bucket.
    #[inline(always)]
    fn place(&self, left: u16, right: u16) -> (u64, usize) {
        let key = u64::from(left) << 16 | u64::from(right);
        let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        (key, ((hash * self.buckets.len() as u64) >> 32) as usize)
    }

    /// Tells whether there was a place for it.
    fn add(&mut self, [left, right, joined]: [u16; 3]) -> bool {
        let (key, bucket) = self.place(left, right);
        let free = self.buckets[bucket].iter_mut().find(|entry| **entry == Self::FREE);
        free.map(|entry| *entry = key << 16 | u64::from(joined)).is_some()
    }

    #[inline(always)]
    fn get(&self, left: u16, right: u16) -> u16 {
        let (key, bucket) = self.place(left, right);
        let pick =
            |found, entry: &u64| select_unpredictable(entry >> 16 == key, *entry as u16, found);
        self.buckets[bucket].iter().fold(NONE, pick)
    }

    fn apply(&self, tokens: &mut Vec<u16>) {
        let mut joined = Vec::from_iter(tokens.windows(2).map(|two| self.get(two[0], two[1])));
        joined.extend([NONE; 2]);
        let (all, mut len, mut is_taken) = (&mut tokens[..], 0, false);
        for (at, two) in joined.windows(2).take(all.len()).enumerate() {
            // Where two overlap, the better has the lower number.
            let joins = !is_taken & (two[0] != NONE) & (two[0] <= two[1]);
            all[len] = select_unpredictable(joins, two[0], all[at]);
            (len, is_taken) = (len + usize::from(!is_taken), joins);
        }
        tokens.truncate(len);
    }
}

/// Adds the best pairs of neighbours in `parts` to the vocabulary, and puts each in the place of its two.
pub fn join(vocabulary: &mut Vocabulary, parts: &mut [Vec<u16>]) {
    let uses = uses(vocabulary.len(), parts);
    let pairs = best_pairs(parts, &uses, 1.0, |left, right| vocabulary.may_join(left, right));
    let mut joins = Joins::with_room(pairs.len());
    for [left, right] in pairs {
        if !vocabulary.is_full() && joins.add([left, right, vocabulary.len()].map(|it| it as u16)) {
            vocabulary.push_pair(left, right);
        }
    }
    parts.par_iter_mut().for_each(|tokens| joins.apply(tokens));
}
