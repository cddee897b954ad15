//! Learns a vocabulary. Each round parses a sample twice the size of the last, drops the tokens
//! that it hardly used, and joins the neighbours that meet more often than chance would have it.

use rayon::prelude::*;

use super::trie::Trie;
use super::{Token, Vocabulary};
use crate::bits::log2;
use crate::limits::MAX_TOKEN_BYTES;
use crate::model::{Tuning, sample_positions};

const MAX_TOKENS: usize = u16::MAX as usize - 1;
/// Bounds the trie, whose slots are numbered in 24 bits.
const MAX_VOCABULARY_BYTES: usize = 2 << 20;
const GROWING_ROUNDS: u32 = 7;
const SMALLEST_SAMPLE_BYTES: usize = 4 << 10;
/// What a pair takes in the token table.
const BITS_A_PAIR: f32 = 26.0;
pub const MIN_USES: u64 = 3;
/// Text is parsed in parts of about this size, so that threads can share even a small sample.
const BYTES_A_TASK: usize = 8 << 10;

/// `text(n)` is the n-th of `count` values, which have `bytes` bytes in all.
pub fn train<'a>(
    text: impl Fn(usize) -> &'a [u8] + Sync,
    count: usize,
    bytes: usize,
    tuning: &Tuning,
) -> Vocabulary {
    let full = bytes.min(tuning.training_bytes);
    let growing =
        (1..=GROWING_ROUNDS).rev().map(|halvings| (full >> halvings).max(SMALLEST_SAMPLE_BYTES));
    let values_a_task = (BYTES_A_TASK / (bytes / count.max(1)).max(1)).max(1);
    let mut vocabulary = Vocabulary::new();
    for sample_bytes in growing.chain(std::iter::repeat_n(full, tuning.full_training_rounds)) {
        let wanted = (count as f64 * sample_bytes as f64 / bytes.max(1) as f64).ceil() as usize;
        let sample: Vec<usize> = sample_positions(count, wanted).collect();
        let trie = Trie::new(&vocabulary, |_| true);
        let parse = |values: &[usize]| {
            let mut tokens = Vec::new();
            values
                .iter()
                .for_each(|&at| trie.parse(Token { bytes: text(at), closes: true }, &mut tokens));
            tokens
        };
        let parsed: Vec<Vec<u16>> = sample.par_chunks(values_a_task).map(parse).collect();
        vocabulary = refine(&vocabulary, &parsed, count as f32 / sample.len().max(1) as f32);
    }
    vocabulary
}

/// The next vocabulary, from a parse of one `scale`-th of the text.
fn refine(vocabulary: &Vocabulary, parsed: &[Vec<u16>], scale: f32) -> Vocabulary {
    let uses = vocabulary.uses(parsed);
    let total = uses.iter().sum::<u64>() as f32;
    let mut candidates = frequent_pairs(parsed, &uses, |left, right, count| {
        let (first, second) = (vocabulary.get(left), vocabulary.get(right));
        if first.closes || first.bytes.len() + second.bytes.len() > MAX_TOKEN_BYTES {
            return None;
        }
        // A count that was picked for being high flatters the rest of the text.
        let count = count as f32 - 1.5 * (1.0 - 1.0 / scale);
        let surprise = log2(count * total / (uses[left] as f32 * uses[right] as f32));
        let gain = count * scale * (surprise - 0.5);
        (gain > BITS_A_PAIR).then_some((gain, left, right))
    });

    let mut next = vocabulary.retaining(|token| uses[token] >= MIN_USES);
    candidates.par_sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, left, right) in candidates {
        if next.len() == MAX_TOKENS || next.pieces.bytes.len() > MAX_VOCABULARY_BYTES {
            break;
        }
        next.pieces.bytes.extend_from_slice(vocabulary.get(left).bytes);
        next.push(vocabulary.get(right));
    }
    next
}

/// What `judge` makes of each pair of neighbouring tokens and its count. They are sorted into a
/// bucket for each left one, which stays in the cache where a hash table of all pairs would not.
fn frequent_pairs<T: Send>(
    parsed: &[Vec<u16>],
    uses: &[u64],
    judge: impl Fn(usize, usize, u32) -> Option<T> + Sync,
) -> Vec<T> {
    let mut total = 0;
    let starts: Vec<usize> = uses
        .iter()
        .map(|&n| {
            total += n as usize;
            total - n as usize
        })
        .collect();
    let (mut ends, mut rights) = (starts.clone(), vec![0u16; total]);
    for pair in parsed.iter().flat_map(|tokens| tokens.windows(2)) {
        let end = &mut ends[usize::from(pair[0])];
        rights[*end] = pair[1];
        *end += 1;
    }
    let count_bucket = |counts: &mut Vec<u32>, left: usize| {
        let (bucket, mut found) = (&rights[starts[left]..ends[left]], Vec::new());
        bucket.iter().for_each(|&right| counts[usize::from(right)] += 1);
        for &right in bucket {
            let count = std::mem::take(&mut counts[usize::from(right)]);
            if u64::from(count) >= MIN_USES {
                found.extend(judge(left, right.into(), count));
            }
        }
        found
    };
    let lefts = (0..uses.len()).into_par_iter().with_min_len(uses.len() / 16);
    lefts.map_init(|| vec![0; uses.len()], count_bucket).flatten_iter().collect()
}
