//! Gives the tokens of a vocabulary numbers and a code.

use std::cmp::Reverse;

use super::chains::{Chains, PIECES_A_PART, uses_in};
use crate::bits::BitWriter;
use crate::model::Tuning;
use crate::model::bins::{Bin, BinCode, Histogram, few_bins};
use crate::model::lists::bins::with_escape;
use crate::model::lists::code::ListCode;
use crate::model::lists::encoder::Encoder;
use crate::model::numbers::Numbers;

/// More would gain little, and cost more in the token table, whose lefts rise within each bin.
const MOST_BINS: usize = 63;
const BITS_A_BIN: f32 = 400.0;

struct Tokens {
    chains: Chains,
    /// For each token, its letter with a one above it.
    words: Vec<u32>,
}

/// A code and a token table for `pieces`, which `chains` spell.
pub fn fit(
    chains: Chains,
    pieces: &[&[i64]],
    tuning: &Tuning,
) -> (ListCode, Box<dyn Encoder>, [Numbers; 2]) {
    let (base, uses) = (chains.base, uses_in(&chains, pieces, tuning));
    // Every link needs a letter, as a parse may stop there. Ids that were not seen have the escape.
    let mut needed: Vec<bool> = uses.iter().map(|&uses| uses > 0).collect();
    needed[chains.roots..].fill(true);
    for link in &chains.links {
        (needed[link.start as usize], needed[link.last as usize]) = (true, true);
    }
    let mut order: Vec<usize> = (0..chains.len()).filter(|&token| needed[token]).collect();
    let weight = |token: usize| 2 * uses[token] + 1;
    order.sort_by_cached_key(|&token| Reverse(weight(token)));
    let entries: Vec<(i64, u64)> = (0..).zip(order.iter().map(|&token| weight(token))).collect();
    let total = entries.iter().map(|entry| entry.1).sum();
    let (bins, counts) = few_bins(&Histogram { entries, total }, MOST_BINS, BITS_A_BIN);
    let seen_once = uses[..chains.roots].iter().filter(|&&uses| uses == 1).count();
    let escape = Bin { lower: order.len() as i64, width: chains.roots.ilog2() };
    let code = with_escape(bins.into_iter().zip(counts).collect(), escape, seen_once as u64);

    let numbers = arrange(&chains, &mut order, &code);
    let mut table = [Numbers::default(), Numbers::default()];
    for &token in &order {
        let number = |token: u32| i64::from(numbers[token as usize]);
        let link = chains.link(token);
        table[0].push(Some(link.map_or(token as i64, |link| number(link.start))));
        table[1].push(link.map(|link| number(link.last)));
    }
    let encoder = code.encoder(escape.lower + chains.roots as i64 - 1, chains.len());
    let word = |&number: &u32| {
        let (word, code_bits, offset, width) = encoder.letter(number.into());
        (word | (offset | 1 << width) << code_bits) as u32
    };
    let words = numbers.iter().map(word).collect();
    (ListCode::Tokens { base, code }, Box::new(Tokens { chains, words }), table)
}

/// The tokens of one bin cost the same, so they are put in the order in which their lefts rise and
/// store well as differences. Returns the number of each token, or past them of its id.
fn arrange(chains: &Chains, order: &mut [usize], code: &BinCode) -> Vec<u32> {
    let mut numbers: Vec<u32> = (order.len() as u32..).take(chains.len()).collect();
    order.iter().zip(0..).for_each(|(&token, number)| numbers[token] = number);
    // Sorting changes the numbers that it sorts by; a few passes settle nearly all.
    for _ in 0..3 {
        for bins in code.bins.windows(2) {
            let (first, class) =
                (bins[0].lower, &mut order[bins[0].lower as _..bins[1].lower as _]);
            class.sort_by_cached_key(|&token| match chains.link(token) {
                None => token as u32,
                Some(link) => 1 << 31 | numbers[link.start as usize],
            });
            class.iter().zip(first as u32..).for_each(|(&token, number)| numbers[token] = number);
        }
    }
    numbers
}

impl Encoder for Tokens {
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()> {
        let (mut tokens, mut token_ends) = (Vec::new(), Vec::new());
        for part in pieces.chunks(PIECES_A_PART) {
            self.chains.parse(part, &mut tokens, &mut token_ends)?;
            // In a pass of its own, where no branch stands between the cache misses.
            tokens.iter_mut().for_each(|token| *token = self.words[*token as usize]);
            let mut start = 0;
            for &end in &token_ends {
                for &word in &tokens[start..end] {
                    out.put((word ^ 1 << word.ilog2()).into(), word.ilog2());
                }
                ends.push(out.position());
                start = end;
            }
        }
        Some(())
    }

    fn bytes(&self) -> usize {
        self.chains.bytes() + size_of_val(&self.words[..])
    }
}
