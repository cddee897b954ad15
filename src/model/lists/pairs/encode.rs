//! Takes the pairs from a vocabulary of tokens, and gives them and all ids numbers and a code.

use std::cmp::Reverse;

use super::{BINS, COUNT_BITS, MAX_TOKENS, PREFIX_BITS, bins};
use crate::bits::BitWriter;
use crate::code::PrefixCode;
use crate::model::Tuning;
use crate::model::bins::BinCode;
use crate::model::lists::code::ListCode;
use crate::model::lists::encoder::Encoder;
use crate::model::lists::tokens::{Chains, PIECES_A_PART, uses_in};
use crate::model::numbers::Numbers;

/// The table has every id up to a multiple of this, as later chunks may have a few greater ones.
const ID_STEP: usize = 512;

struct Pairs {
    chains: Chains,
    /// For each token. `None` for an id that is not in the table.
    letters: Vec<Option<Letter>>,
}

#[derive(Clone, Copy)]
struct Letter {
    prefix: u8,
    width: u8,
    offset: u16,
}

/// A code and a token table for `pieces`, which `vocabulary` spells, unless their ids span too much.
pub fn fit(
    vocabulary: &Chains,
    pieces: &[&[i64]],
    greatest: i64,
    tuning: &Tuning,
) -> Option<(ListCode, Box<dyn Encoder>, [Numbers; 2])> {
    let base = vocabulary.base;
    let ids =
        (greatest.abs_diff(base) as usize + 1).next_multiple_of(ID_STEP).min(vocabulary.roots);
    let chains = vocabulary.first_pairs(MAX_TOKENS.checked_sub(ids)?);
    let uses = uses_in(&chains, pieces, tuning);

    let mut order: Vec<usize> = (0..ids).chain(chains.roots..chains.len()).collect();
    let (singles, pairs) = order.split_at_mut(ids);
    let [singles, pairs] = [singles, pairs].map(|tokens| {
        tokens.sort_by_key(|&token| Reverse(uses[token]));
        Vec::from_iter(tokens.iter().map(|&token| 4 * uses[token] + 1))
    });
    let (starts, bins): (Vec<_>, Vec<_>) = bins::best(&singles, &pairs).into_iter().unzip();
    let code = BinCode { bins, code: PrefixCode::length_limited(&[1; BINS], PREFIX_BITS) };

    let spelling = |token: usize| match chains.link(token) {
        None => [Some(token as i64), None],
        Some(link) => [Some(link.start.into()), Some(link.last.into())],
    };
    let (mut table, mut letters) = (<[Numbers; 2]>::default(), vec![None; chains.len()]);
    for (at, (bin, word)) in code.bins.iter().zip(code.code.codewords()).enumerate() {
        let numbers = starts[at]..starts.get(at + 1).copied().unwrap_or(order.len());
        // The tokens of one bin cost the same, and rising ids store well as differences.
        order[numbers.clone()].sort_by_cached_key(|&token| spelling(token));
        for number in numbers {
            table.iter_mut().zip(spelling(order[number])).for_each(|(side, id)| side.push(id));
            let (prefix, offset) = (word.bits as u8, (number - bin.lower as usize) as u16);
            letters[order[number]] = Some(Letter { prefix, width: bin.width as u8, offset });
        }
    }
    Some((ListCode::Pairs { base, code }, Box::new(Pairs { chains, letters }), table))
}

impl Encoder for Pairs {
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()> {
        let (mut tokens, mut token_ends, mut letters) = (Vec::new(), Vec::new(), Vec::new());
        for part in pieces.chunks(PIECES_A_PART) {
            self.chains.parse(part, &mut tokens, &mut token_ends)?;
            let mut start = 0;
            for &end in &token_ends {
                letters.clear();
                for &token in &tokens[std::mem::replace(&mut start, end)..end] {
                    letters.push(self.letters[token as usize]?);
                }
                out.put(letters.len() as u64 - 1, COUNT_BITS);
                out.put_short(letters.iter().map(|it| (it.prefix.into(), PREFIX_BITS)));
                out.put_short(letters.iter().map(|it| (it.offset.into(), it.width.into())));
                ends.push(out.position());
            }
        }
        Some(())
    }

    fn bytes(&self) -> usize {
        self.chains.bytes() + size_of_val(&self.letters[..])
    }
}
