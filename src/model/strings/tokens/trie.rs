//! Cuts text into the longest tokens that match.
//!
//! Each step waits for the load of the one before, and no processor can predict where a token ends.
//! So several stretches of text take turns, with no branch.

use std::hint::select_unpredictable;

use super::{Token, Vocabulary};

/// The symbols are the bytes, this one after each value, and [`STOP`].
const CLOSE: u16 = 256;
/// Ends a stretch. No token has it, so a lane that gets there stays there.
const STOP: u16 = 257;
const NONE: u16 = u16::MAX;
const LANES: usize = 12;
/// The steps between two looks at whether all lanes have stopped.
const ROUND: usize = 64;

/// From the lowest bit: the longest token that its text starts with (16 bits), how many symbols
/// follow that (8), its last symbol (9), and its base.
#[derive(Clone, Copy, PartialEq)]
struct Node(u64);

impl Node {
    const FREE: Self = Self::new(NONE, 0, 511, 0);

    const fn new(token: u16, surplus: u8, symbol: u16, base: usize) -> Self {
        Self(token as u64 | (surplus as u64) << 16 | (symbol as u64) << 24 | (base as u64) << 33)
    }

    #[inline(always)]
    fn token(self) -> u16 {
        self.0 as u16
    }

    #[inline(always)]
    fn surplus(self) -> u8 {
        (self.0 >> 16) as u8
    }

    #[inline(always)]
    fn symbol(self) -> u16 {
        (self.0 >> 24) as u16 & 511
    }

    #[inline(always)]
    fn base(self) -> usize {
        (self.0 >> 33) as usize
    }
}

/// A double array: a node's child lies at its base plus the child's symbol. No two nodes with
/// children share a base, and the others have zero.
pub struct Trie {
    nodes: Vec<Node>,
    root: Node,
}

struct Builder<'a> {
    vocabulary: &'a Vocabulary,
    nodes: Vec<Node>,
    last_base: usize,
}

impl Token<'_> {
    #[inline(always)]
    fn symbol(self, at: usize) -> Option<u16> {
        match self.bytes.get(at) {
            Some(&byte) => Some(byte.into()),
            None => (self.closes && at == self.bytes.len()).then_some(CLOSE),
        }
    }
}

impl Builder<'_> {
    /// Finishes the node at which `tokens` have got after `depth` symbols, and all beneath it.
    /// Each has its number in its lower half.
    fn grow(&mut self, mut node: Node, tokens: &mut [u32], depth: usize) -> Node {
        for token in &mut *tokens {
            let number = *token & 0xffff;
            let symbol = self.vocabulary.get(number as usize).symbol(depth);
            *token = symbol.map_or(0, |symbol| u32::from(symbol) + 1) << 16 | number;
        }
        tokens.sort_unstable();
        let (ended, longer) = tokens.split_at_mut(tokens.partition_point(|token| token >> 16 == 0));
        if let Some(&first) = ended.first() {
            node = Node::new(first as u16, 0, node.symbol(), 0);
        }
        if longer.is_empty() {
            return node;
        }
        let symbol = |token: &u32| (token >> 16) as u16 - 1;
        let base = self.free_base(longer.iter().map(symbol));
        let child = |symbol| Node::new(node.token(), node.surplus() + 1, symbol, 0);
        for symbol in longer.iter().map(symbol) {
            self.nodes[base + usize::from(symbol)] = child(symbol);
        }
        for tokens in longer.chunk_by_mut(|a, b| a >> 16 == b >> 16) {
            let symbol = symbol(&tokens[0]);
            self.nodes[base + usize::from(symbol)] = self.grow(child(symbol), tokens, depth + 1);
        }
        Node::new(node.token(), node.surplus(), node.symbol(), base)
    }

    fn free_base(&mut self, symbols: impl Iterator<Item = u16> + Clone) -> usize {
        loop {
            self.last_base += 1;
            if self.nodes.len() <= self.last_base + usize::from(STOP) {
                self.nodes.resize(self.nodes.len() + 4096, Node::FREE);
            }
            let slots = &self.nodes[self.last_base..];
            if symbols.clone().all(|symbol| slots[usize::from(symbol)] == Node::FREE) {
                return self.last_base;
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Lane {
    node: Node,
    at: usize,
    /// The tokens that it has found in this round.
    count: usize,
    found: [u16; ROUND],
}

impl Trie {
    pub fn new(vocabulary: &Vocabulary) -> Self {
        let mut builder = Builder { vocabulary, nodes: Vec::new(), last_base: 0 };
        let root = builder.grow(Node::FREE, &mut Vec::from_iter(0..vocabulary.len() as u32), 0);
        Self { nodes: builder.nodes, root }
    }

    /// The tokens that spell each value in turn.
    pub fn parse<'a>(&self, values: impl Iterator<Item = &'a [u8]> + Clone) -> Vec<u16> {
        let symbols: usize = values.clone().map(|value| value.len() + 1).sum();
        let (mut text, mut starts) = (Vec::with_capacity(symbols + LANES), vec![0]);
        for value in values {
            text.extend(value.iter().map(|&byte| u16::from(byte)));
            text.push(CLOSE);
            if starts.len() < LANES && text.len() * LANES >= starts.len() * symbols {
                text.push(STOP);
                starts.push(text.len());
            }
        }
        starts.resize(LANES, text.len());
        text.push(STOP);
        self.parse_stretches(&text, &starts).concat()
    }

    fn parse_stretches(&self, text: &[u16], starts: &[usize]) -> [Vec<u16>; LANES] {
        let (nodes, root) = (&self.nodes[..], self.root);
        let mut lanes: [Lane; LANES] =
            std::array::from_fn(|at| Lane { node: root, at: starts[at], count: 0, found: [0; _] });
        let mut tokens = std::array::from_fn(|_| Vec::with_capacity(text.len() / LANES / 2));
        while lanes.iter().any(|lane| lane.node != root || text[lane.at] != STOP) {
            for _ in 0..ROUND {
                for Lane { node, at, count, found } in &mut lanes {
                    let symbol = text[*at];
                    let child = nodes[node.base() + usize::from(symbol)];
                    let goes_on = child.symbol() == symbol;
                    found[*count % ROUND] = node.token();
                    *count += usize::from(!goes_on);
                    *at = select_unpredictable(goes_on, *at + 1, *at - usize::from(node.surplus()));
                    *node = Node(select_unpredictable(goes_on, child.0, root.0));
                }
            }
            for (lane, tokens) in lanes.iter_mut().zip(&mut tokens) {
                let found = &lane.found[..std::mem::take(&mut lane.count)];
                let len = found.iter().rposition(|&token| token != NONE).map_or(0, |last| last + 1);
                tokens.extend_from_slice(&found[..len]);
            }
        }
        tokens
    }

    /// Appends the tokens that spell `text`, from among the `allowed`, which take in the first 257.
    pub fn respell(&self, text: Token, allowed: &[bool], out: &mut Vec<u16>) {
        let mut start = 0;
        while text.symbol(start).is_some() {
            let (mut node, mut at, mut best) = (self.root, start, NONE);
            while let Some(symbol) = text.symbol(at) {
                (node, at) = (self.nodes[node.base() + usize::from(symbol)], at + 1);
                if node.symbol() != symbol {
                    break;
                }
                if node.surplus() == 0 && allowed[usize::from(node.token())] {
                    (best, start) = (node.token(), at);
                }
            }
            out.push(best);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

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
        for count in [0, 1, 5, 13, 200] {
            let mut vocabulary = Vocabulary::new();
            for (number, bytes) in (0..90).map(|_| text(7)).chain([vec![0; 255]]).enumerate() {
                vocabulary
                    .push(Token { closes: bytes.is_empty() || number % 3 == 0, bytes: &bytes });
            }
            let longest = [vec![0; 254], vec![0; 255], vec![0; 300]];
            let values = Vec::from_iter((0..count).map(|_| text(40)).chain(longest));
            let (trie, all) = (Trie::new(&vocabulary), vec![true; vocabulary.len()]);
            let expected = values.iter().flat_map(|value| plain_parse(&vocabulary, &all, value));
            assert_eq!(trie.parse(values.iter().map(Vec::as_slice)), Vec::from_iter(expected));

            let (bytes, mut respelled) = (&text(40), Vec::new());
            let some = Vec::from_iter((0..all.len()).map(|number| number < 300));
            trie.respell(Token { bytes, closes: true }, &some, &mut respelled);
            assert_eq!(respelled, plain_parse(&vocabulary, &some, bytes));
        }
    }
}
