//! Cuts text into the longest tokens that match.
//!
//! Each step waits for the load of the one before, and no processor can predict where a token ends.
//! So many stretches of text take each step together, with no branch.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::trie::{CLOSE, NONE, Node, STOP, Trie};
use crate::bits::Tail;
use crate::bits::cpu::accelerated;

const LANES: usize = 32;
/// The steps between two looks at which lanes have stopped.
const ROUND: usize = 32;
/// A lane gets about so many stretches, so that all end at about the same time.
const STRETCHES_A_LANE: usize = 6;
const LEAST_STRETCH: usize = 2 * ROUND;
/// Bytes become symbols so many at a time.
const STRIDE: usize = 16;

/// Where each lane stands. Its node lies in two halves, which suits vector instructions.
struct Lanes {
    places: [u32; LANES],
    nodes: [[u32; LANES]; 2],
    /// The token that each step of a round has found, or [`NONE`].
    found: [[u32; LANES]; ROUND],
}

impl Lanes {
    #[inline(always)]
    fn node(&self, lane: usize) -> Node {
        Node([self.nodes[0][lane], self.nodes[1][lane]])
    }

    #[inline(always)]
    fn round(&mut self, trie: &Trie, text: &[u16]) {
        let (nodes, root) = (&trie.nodes[..], trie.root);
        let (mut symbols, mut children) = ([0; LANES], [[0; LANES]; 2]);
        for step in 0..ROUND {
            for lane in 0..LANES {
                let symbol = u32::from(text[self.places[lane] as usize]);
                let Node(child) = nodes[self.node(lane).base() + symbol as usize];
                (symbols[lane], children[0][lane], children[1][lane]) =
                    (symbol, child[0], child[1]);
            }
            for lane in 0..LANES {
                let (node, child) = (self.node(lane), Node([children[0][lane], children[1][lane]]));
                let (goes_on, at) = (u32::from(child.symbol()) == symbols[lane], self.places[lane]);
                self.found[step][lane] =
                    select_unpredictable(goes_on, NONE.into(), node.token().into());
                self.places[lane] = select_unpredictable(
                    goes_on,
                    at.wrapping_add(1),
                    at.wrapping_sub(node.surplus().into()),
                );
                for half in 0..2 {
                    self.nodes[half][lane] =
                        select_unpredictable(goes_on, child.0[half], root.0[half]);
                }
            }
        }
    }
}

/// The tokens that spell each of these `values` of `bytes` in turn.
pub fn parse(trie: &Trie, bytes: &[u8], values: impl Iterator<Item = Range<usize>>) -> Vec<u16> {
    let values = Vec::from_iter(values);
    accelerated(
        #[inline(always)]
        || {
            let (text, starts) = symbols_of(bytes, &values);
            parse_stretches(trie, &text, &starts)
        },
    )
}

/// The text in stretches that each end with [`STOP`], and where each starts.
#[inline(always)]
fn symbols_of(bytes: &[u8], values: &[Range<usize>]) -> (Vec<u16>, Vec<usize>) {
    let symbols: usize = values.iter().map(|value| value.len() + 1).sum();
    let stretch = (symbols / LANES / STRETCHES_A_LANE).max(LEAST_STRETCH);
    let (mut symbols_out, mut starts, mut next) = (Vec::new(), vec![0], stretch);
    let mut text = Tail::new(&mut symbols_out, symbols + symbols / stretch + 1 + STRIDE);
    for value in values {
        for start in value.clone().step_by(STRIDE) {
            let count = STRIDE.min(value.end - start);
            match bytes[start..].first_chunk::<STRIDE>() {
                Some(from) => {
                    let mut wide = [0; STRIDE];
                    wide.iter_mut().zip(from).for_each(|(to, &byte)| *to = byte.into());
                    text.put_first(&wide, count);
                }
                None => text.put_all(bytes[start..][..count].iter().map(|&byte| byte.into())),
            }
        }
        text.put(&[CLOSE]);
        if text.len() >= next {
            text.put(&[STOP]);
            starts.push(text.len());
            next = text.len() + stretch;
        }
    }
    text.put(&[STOP]);
    drop(text);
    (symbols_out, starts)
}

#[inline(always)]
fn parse_stretches(trie: &Trie, text: &[u16], starts: &[usize]) -> Vec<u16> {
    let last = u32::try_from(text.len() - 1).expect("text is parsed in parts");
    let nodes = trie.root.0.map(|half| [half; LANES]);
    let mut lanes = Lanes { places: [last; LANES], nodes, found: [[0; LANES]; ROUND] };
    // A stretch's tokens take the place of its symbols, which are more.
    let (mut tokens, mut ends) = (vec![0; text.len() + ROUND], starts.to_vec());
    let (mut waiting, mut stretches) = (0..starts.len(), [None; LANES]);
    loop {
        for (lane, stretch) in stretches.iter_mut().enumerate() {
            if text[lanes.places[lane] as usize] == STOP && lanes.node(lane) == trie.root {
                *stretch = waiting.next();
                lanes.places[lane] = stretch.map_or(last, |number| starts[number] as u32);
            }
        }
        if stretches.iter().all(Option::is_none) {
            break;
        }
        lanes.round(trie, text);
        for (lane, stretch) in stretches.iter().enumerate() {
            let Some(end) = stretch.map(|number| &mut ends[number]) else { continue };
            let (to, mut count) = (&mut tokens[*end..][..ROUND], 0);
            for found in &lanes.found {
                to[count % ROUND] = found[lane] as u16;
                count += usize::from(found[lane] < NONE.into());
            }
            *end += count;
        }
    }
    let mut len = 0;
    for (&start, end) in starts.iter().zip(ends) {
        tokens.copy_within(start..end, len);
        len += end - start;
    }
    tokens[..len].to_vec()
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::super::{Token, Vocabulary};
    use super::*;
    use crate::model::strings::Strings;

    /// By trying every token.
    fn plain_parse(vocabulary: &Vocabulary, allowed: &[bool], mut text: &[u8]) -> Vec<u16> {
        let mut tokens = Vec::new();
        loop {
            let reach = |&number: &usize| match vocabulary.get(number) {
                _ if !allowed[number] => None,
                Token { bytes, closes: true } => (text == bytes).then_some(bytes.len() + 1),
                Token { bytes, .. } => text.starts_with(bytes).then_some(bytes.len()),
            };
            let number = (0..vocabulary.len()).rev().max_by_key(reach).unwrap();
            tokens.push(number as u16);
            if vocabulary.get(number).closes {
                return tokens;
            }
            text = &text[vocabulary.get(number).bytes.len()..];
        }
    }

    #[test]
    fn the_longest_token_wins() {
        let mut random = StdRng::seed_from_u64(1);
        let mut text = |most: usize| {
            let len = random.random_range(0..=most);
            Vec::from_iter((0..len).map(|_| [0, 0, 0, b'a', 255][random.random_range(0..5)]))
        };
        for count in [0, 1, 5, 13, 200, 2000] {
            let mut vocabulary = Vocabulary::new();
            for (number, bytes) in (0..90).map(|_| text(7)).chain([vec![0; 255]]).enumerate() {
                vocabulary
                    .push(Token { closes: bytes.is_empty() || number % 3 == 0, bytes: &bytes });
            }
            let longest = [vec![0; 254], vec![0; 255], vec![0; 300]];
            let values = Vec::from_iter((0..count).map(|_| text(40)).chain(longest));
            let (trie, all) = (Trie::new(&vocabulary), vec![true; vocabulary.len()]);
            let expected = values.iter().flat_map(|value| plain_parse(&vocabulary, &all, value));
            let strings = Strings::from_iter(values.iter().map(Vec::as_slice));
            let spans = (0..strings.len()).map(|at| strings.start(at)..strings.ends[at]);
            assert_eq!(parse(&trie, &strings.bytes, spans), Vec::from_iter(expected));

            let (bytes, mut respelled) = (&text(40), Vec::new());
            let some = Vec::from_iter((0..all.len()).map(|number| number < 300));
            trie.respell(Token { bytes, closes: true }, &some, &mut respelled);
            assert_eq!(respelled, plain_parse(&vocabulary, &some, bytes));
        }
    }
}
