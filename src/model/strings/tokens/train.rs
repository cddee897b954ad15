//! Learns a vocabulary of text.

use std::ops::Range;

use rayon::prelude::*;

use super::parse::parse;
use super::trie::Trie;
use super::{BYTES_A_PART, Vocabulary};
use crate::model::Tuning;
use crate::model::pairs::{self, Learner, MIN_USES};

struct Training<'a, F> {
    vocabulary: Vocabulary,
    text: &'a [u8],
    span: F,
    values_a_task: usize,
}

/// `span(n)` is where the n-th of `count` values lies in `text`. They have `bytes` bytes in all.
pub fn train(
    text: &[u8],
    span: impl Fn(usize) -> Range<usize> + Sync,
    count: usize,
    bytes: usize,
    tuning: &Tuning,
) -> Vocabulary {
    let values_a_task = (BYTES_A_PART / (bytes / count.max(1)).max(1)).max(1);
    let mut training = Training { vocabulary: Vocabulary::new(), text, span, values_a_task };
    pairs::train(&mut training, count, bytes, tuning);
    training.vocabulary
}

impl<F: Fn(usize) -> Range<usize> + Sync> Learner for Training<'_, F> {
    type Token = u16;

    fn len(&self) -> usize {
        self.vocabulary.len()
    }

    fn parse(&self, values: &[usize]) -> Vec<Vec<u16>> {
        let trie = Trie::new(&self.vocabulary);
        let parse =
            |values: &[usize]| parse(&trie, self.text, values.iter().map(|&at| (self.span)(at)));
        values.par_chunks(self.values_a_task).map(parse).collect()
    }

    fn may_join(&self, left: usize, right: usize) -> bool {
        self.vocabulary.may_join(left, right)
    }

    fn revise(&mut self, uses: &[u64], pairs: impl Iterator<Item = [usize; 2]>) {
        let mut next = self.vocabulary.retaining(|token| uses[token] >= MIN_USES);
        for [left, right] in pairs {
            if next.is_full() {
                break;
            }
            next.pieces.bytes.extend_from_slice(self.vocabulary.get(left).bytes);
            next.push(self.vocabulary.get(right));
        }
        self.vocabulary = next;
    }
}
