//! Cuts text into the longest tokens that match.

use super::{EMPTY, Token, Vocabulary};

const NONE: u16 = u16::MAX;
/// Slots below this belong to the single bytes.
const ROOTS: usize = 256;

#[derive(Clone, Copy)]
struct Node {
    /// The parent's slot and the byte that leads here, plus one; zero in a free slot.
    edge: u32,
    token: u16,
    closing_token: u16,
}

/// A node's slot comes from a hash of its text, not from its parent, so the processor can load
/// the next few nodes before it has seen this one.
pub struct Trie {
    nodes: Vec<Node>,
    shift: u32,
}

#[inline(always)]
fn extend_hash(hash: u32, byte: u8) -> u32 {
    (hash.rotate_left(5) ^ (u32::from(byte) + 1)).wrapping_mul(0x9e37_79b1)
}

#[inline(always)]
fn edge(parent: usize, byte: u8) -> u32 {
    ((parent as u32) << 8 | u32::from(byte)) + 1
}

impl Trie {
    /// A trie of the tokens for which `include` holds, which must take in the first 257.
    pub fn new(vocabulary: &Vocabulary, include: impl Fn(usize) -> bool) -> Self {
        let slots = (vocabulary.pieces.bytes.len() * 5 / 4 + 4 * ROOTS).next_power_of_two();
        let free = Node { edge: 0, token: NONE, closing_token: NONE };
        let mut trie = Self { nodes: vec![free; slots], shift: 32 - slots.ilog2() };
        trie.nodes[..ROOTS].iter_mut().for_each(|root| root.edge = u32::MAX);
        for number in (0..vocabulary.len()).filter(|&number| include(number)) {
            let Token { bytes: [first, rest @ ..], closes } = vocabulary.get(number) else {
                continue;
            };
            let (mut slot, mut hash) = (usize::from(*first), extend_hash(0, *first));
            for &byte in rest {
                hash = extend_hash(hash, byte);
                let edge = edge(slot, byte);
                slot = trie.probe(hash, edge).0;
                trie.nodes[slot].edge = edge;
            }
            let node = &mut trie.nodes[slot];
            let token = if closes { &mut node.closing_token } else { &mut node.token };
            *token = (*token).min(number as u16);
        }
        trie
    }

    /// The slot that holds `edge`, or the free one where it belongs.
    #[inline(always)]
    fn probe(&self, hash: u32, edge: u32) -> (usize, Node) {
        let mut slot = (hash >> self.shift) as usize;
        loop {
            let node = self.nodes[slot];
            if node.edge == edge || node.edge == 0 {
                return (slot, node);
            }
            slot = (slot + 1) & (self.nodes.len() - 1);
        }
    }

    /// Appends the tokens that spell `text`.
    pub fn parse(&self, text: Token, out: &mut Vec<u16>) {
        let mut rest = text.bytes;
        while let [first, ..] = *rest {
            let (mut slot, mut hash) = (usize::from(first), extend_hash(0, first));
            let (mut best, mut best_len, mut len) = (u16::from(first), 1, 1);
            while let Some(&byte) = rest.get(len) {
                hash = extend_hash(hash, byte);
                let (found, node) = self.probe(hash, edge(slot, byte));
                if node.edge == 0 {
                    break;
                }
                (slot, len) = (found, len + 1);
                let here = (node.token, len);
                (best, best_len) =
                    std::hint::select_unpredictable(node.token != NONE, here, (best, best_len));
            }
            if len == rest.len() && text.closes && self.nodes[slot].closing_token != NONE {
                return out.push(self.nodes[slot].closing_token);
            }
            out.push(best);
            rest = &rest[best_len..];
        }
        if text.closes {
            out.push(EMPTY as u16);
        }
    }
}
