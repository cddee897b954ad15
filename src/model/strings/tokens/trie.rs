//! The tokens of a vocabulary, by their symbols.

use super::{Token, Vocabulary};

/// The symbols are the bytes, this one after each value, and [`STOP`].
pub const CLOSE: u16 = 256;
/// Ends a stretch. No token has it, so a lane that gets there stays there.
pub const STOP: u16 = 257;
pub const NONE: u16 = u16::MAX;

/// From the lowest bit: the longest token that its text starts with (16 bits), how many symbols
/// follow that (8), its last symbol (9), and its base.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(8))]
pub struct Node(pub [u32; 2]);

impl Node {
    const FREE: Self = Self::new(NONE, 0, 511, 0);

    const fn new(token: u16, surplus: u8, symbol: u16, base: usize) -> Self {
        let low = token as u32 | (surplus as u32) << 16 | (symbol as u32) << 24;
        Self([low, symbol as u32 >> 8 | (base as u32) << 1])
    }

    #[inline(always)]
    pub fn token(self) -> u16 {
        self.0[0] as u16
    }

    #[inline(always)]
    pub fn surplus(self) -> u8 {
        (self.0[0] >> 16) as u8
    }

    #[inline(always)]
    pub fn symbol(self) -> u16 {
        (self.0[0] >> 24 | (self.0[1] & 1) << 8) as u16
    }

    #[inline(always)]
    pub fn base(self) -> usize {
        (self.0[1] >> 1) as usize
    }
}

/// A double array: a node's child lies at its base plus the child's symbol. No two nodes with
/// children share a base, and the others have zero.
pub struct Trie {
    pub nodes: Vec<Node>,
    pub root: Node,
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
        if let [token] = *tokens {
            return self.grow_chain(node, token as u16, depth);
        }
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

    /// The same for a single token, which most nodes lead to.
    fn grow_chain(&mut self, first: Node, number: u16, depth: usize) -> Node {
        let token = self.vocabulary.get(number.into());
        let (mut top, mut node, mut place) = (first, first, None);
        for symbol in (depth..).map(|at| token.symbol(at)) {
            let base = symbol.map_or(0, |symbol| self.free_base([symbol].into_iter()));
            *place.map_or(&mut top, |at: usize| &mut self.nodes[at]) = match symbol {
                Some(_) => Node::new(node.token(), node.surplus(), node.symbol(), base),
                None => Node::new(number, 0, node.symbol(), 0),
            };
            let Some(symbol) = symbol else { break };
            node = Node::new(node.token(), node.surplus() + 1, symbol, 0);
            let at = *place.insert(base + usize::from(symbol));
            self.nodes[at] = node;
        }
        top
    }

    #[inline(always)]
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

impl Trie {
    pub fn new(vocabulary: &Vocabulary) -> Self {
        let mut builder = Builder { vocabulary, nodes: Vec::new(), last_base: 0 };
        let root = builder.grow(Node::FREE, &mut Vec::from_iter(0..vocabulary.len() as u32), 0);
        Self { nodes: builder.nodes, root }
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
