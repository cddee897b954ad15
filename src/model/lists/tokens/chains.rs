//! The writer's vocabulary of ids. Every start of a token is a token too, so that a parse takes one
//! look-up an id, never steps back, and needs no branch.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use crate::bits::cpu::accelerated;
use crate::model::bins::Bin;
use crate::model::pairs::{Learner, MIN_USES, train, uses};
use crate::model::{Tuning, sample_positions};

/// Ids lie less than two to this power above the base.
const MOST_ID_BITS: u32 = 20;
const MOST_LINKS: usize = 1 << 16;
const MOST_TOKEN_IDS: u8 = 64;
/// Holds any token's number, and any id with [`FIRST`].
const FIELD_BITS: u32 = MOST_ID_BITS + 1;
/// Marks an id that no token may take from the one before it.
const FIRST: u32 = 1 << MOST_ID_BITS;
const LANES: usize = 8;
/// The pieces that are parsed together.
pub const PIECES_A_PART: usize = 64;

/// A token that is another and one more id.
#[derive(Clone, Copy)]
pub struct Link {
    pub start: u32,
    pub last: u32,
    len: u8,
}

/// The tokens below `roots` are single ids, less `base`. The links come after them.
pub struct Chains {
    pub base: i64,
    pub roots: usize,
    pub links: Vec<Link>,
    /// Each link as start, last id and own number, in either slot of its place. A free one is all ones.
    slots: Vec<[u64; 2]>,
}

#[inline(always)]
fn key(start: u32, id: u32) -> u64 {
    u64::from(start) << FIELD_BITS | u64::from(id)
}

#[inline(always)]
fn place(key: u64, slots: usize) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize & (slots - 1)
}

/// The token that is `start` and then `id`, or else `id` alone.
#[inline(always)]
fn follow(slots: &[[u64; 2]], start: u32, id: u32) -> u32 {
    let key = key(start, id);
    let [first, second] = slots[place(key, slots.len())].map(|slot| slot ^ key << FIELD_BITS);
    // What is left of a slot that matches is its number.
    let found = first.min(second);
    select_unpredictable(found < 1 << FIELD_BITS, found as u32, id % FIRST)
}

impl Chains {
    /// No links yet, for ids of up to `id_bits`.
    fn new(base: i64, id_bits: u32) -> Self {
        Self { base, roots: 1 << id_bits, links: Vec::new(), slots: vec![[u64::MAX; 2]] }
    }

    /// No links yet, but room for so many.
    fn with_room(&self, links: usize) -> Self {
        let slots = vec![[u64::MAX; 2]; (2 * links).next_power_of_two()];
        Self { links: Vec::with_capacity(links), slots, ..*self }
    }

    /// Only the first so many links of two ids. Those that were learned early are the most frequent.
    pub fn first_pairs(&self, most: usize) -> Self {
        let mut pairs = self.with_room(most.min(self.links.len()));
        for link in self.links.iter().filter(|link| link.len == 2).take(most) {
            pairs.extend(link.start, link.last);
        }
        pairs
    }

    pub fn len(&self) -> usize {
        self.roots + self.links.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + size_of_val(&self.links[..])
    }

    pub fn link(&self, token: usize) -> Option<Link> {
        token.checked_sub(self.roots).map(|link| self.links[link])
    }

    fn token_len(&self, token: usize) -> u8 {
        self.link(token).map_or(1, |link| link.len)
    }

    /// The token that is `start` and then `id`, which is added if there is room.
    fn extend(&mut self, start: u32, id: u32) -> Option<u32> {
        let known = follow(&self.slots, start, id);
        if known as usize >= self.roots {
            return Some(known);
        }
        (self.links.len() < MOST_LINKS).then_some(())?;
        let (key, token, len) = (key(start, id), self.len() as u32, self.token_len(start as usize));
        let place = place(key, self.slots.len());
        let free = self.slots[place].iter_mut().find(|slot| **slot == u64::MAX)?;
        *free = key << FIELD_BITS | u64::from(token);
        self.links.push(Link { start, last: id, len: len + 1 });
        Some(token)
    }

    /// Appends the ids of a token.
    fn spell(&self, token: usize, ids: &mut Vec<u32>) {
        match self.link(token) {
            Some(link) => {
                self.spell(link.start as usize, ids);
                ids.push(link.last);
            }
            None => ids.push(token as u32),
        }
    }

    /// Fills `tokens` with the tokens that spell `pieces`, and `ends` with where those of each
    /// piece end. `None` if an id is out of range.
    pub fn parse(
        &self,
        pieces: &[&[i64]],
        tokens: &mut Vec<u32>,
        ends: &mut Vec<usize>,
    ) -> Option<()> {
        tokens.clear();
        ends.clear();
        for piece in pieces {
            let (first, ids) = (tokens.len(), piece.iter().map(|id| id.wrapping_sub(self.base)));
            (ids.clone().fold(0, |all, id| all | id as u64) < self.roots as u64).then_some(())?;
            tokens.extend(ids.map(|id| id as u32));
            tokens[first] |= FIRST;
        }
        accelerated(
            #[inline(always)]
            || self.follow_all(tokens),
        );
        // A token ends where the next id starts anew.
        tokens.push(0);
        let (mut at, mut kept) = (0, 0);
        for piece in pieces {
            for at in at..at + piece.len() {
                tokens[kept] = tokens[at];
                kept += usize::from((tokens[at + 1] as usize) < self.roots);
            }
            at += piece.len();
            ends.push(kept);
        }
        tokens.truncate(kept);
        Some(())
    }

    /// Replaces each id by the token so far, in several stretches at once.
    #[inline(always)]
    fn follow_all(&self, ids: &mut [u32]) {
        let slots = &self.slots[..];
        assert!(!slots.is_empty());
        // Each stretch cuts a token short, which only a long one can afford.
        let len = if ids.len() < 256 * LANES { 0 } else { ids.len() / LANES };
        let mut tokens = [0; LANES];
        if len > 0 {
            (0..LANES).for_each(|lane| ids[lane * len] |= FIRST);
        }
        for at in 0..len {
            for (lane, token) in tokens.iter_mut().enumerate() {
                *token = follow(slots, *token, ids[lane * len + at]);
                ids[lane * len + at] = *token;
            }
        }
        let mut token = tokens[LANES - 1];
        for id in &mut ids[LANES * len..] {
            token = follow(slots, token, *id);
            *id = token;
        }
    }
}

/// The vocabulary of `pieces`, whose ids span `least..=greatest`, unless that is too wide.
pub fn learn(pieces: &[&[i64]], (least, greatest): (i64, i64), tuning: &Tuning) -> Option<Chains> {
    let items: usize = pieces.iter().map(|piece| piece.len()).sum();
    // Later chunks may have smaller ids, and starting from zero often costs nothing.
    let from_zero =
        least >= 0 && Bin::spanning(0, greatest).width <= Bin::spanning(least, greatest).width;
    let base = if from_zero { 0 } else { least };
    let id_bits = Bin::spanning(base, greatest).width;
    (id_bits <= MOST_ID_BITS && items >> id_bits.saturating_sub(3) > 0).then_some(())?;
    let mut training = Training { chains: Chains::new(base, id_bits), pieces };
    train(&mut training, pieces.len(), items, tuning);
    Some(training.chains)
}

/// How often each token occurs in a sample of `pieces`, whose ids are all in range.
pub fn uses_in(chains: &Chains, pieces: &[&[i64]], tuning: &Tuning) -> Vec<u64> {
    let items: usize = pieces.iter().map(|piece| piece.len()).sum();
    let wanted = pieces.len() as f64 * tuning.training_symbols as f64 / items as f64;
    let sample: Vec<usize> = sample_positions(pieces.len(), wanted.ceil() as usize).collect();
    uses(chains.len(), &parse_some(chains, pieces, &sample))
}

/// The tokens of the pieces with these numbers, in parts.
fn parse_some(chains: &Chains, pieces: &[&[i64]], numbers: &[usize]) -> Vec<Vec<u32>> {
    let part = |scratch: &mut (Vec<u32>, Vec<usize>), numbers: &[usize]| {
        let pieces: Vec<&[i64]> = numbers.iter().map(|&at| pieces[at]).collect();
        chains.parse(&pieces, &mut scratch.0, &mut scratch.1).expect("the ids are in range");
        scratch.0.clone()
    };
    numbers.par_chunks(PIECES_A_PART).map_init(Default::default, part).collect()
}

/// Chains that learn from pieces whose ids are all in range.
struct Training<'a> {
    chains: Chains,
    pieces: &'a [&'a [i64]],
}

impl Learner for Training<'_> {
    type Token = u32;

    fn len(&self) -> usize {
        self.chains.len()
    }

    fn parse(&self, values: &[usize]) -> Vec<Vec<u32>> {
        parse_some(&self.chains, self.pieces, values)
    }

    fn may_join(&self, left: usize, right: usize) -> bool {
        self.chains.token_len(left) + self.chains.token_len(right) <= MOST_TOKEN_IDS
    }

    fn revise(&mut self, uses: &[u64], pairs: impl Iterator<Item = [usize; 2]>) {
        let old = &self.chains;
        // A link comes after its start, which it passes through each time it is used.
        let mut passes = uses.to_vec();
        for (token, link) in (old.roots..old.len()).zip(&old.links).rev() {
            passes[link.start as usize] += passes[token];
        }
        let mut next = old.with_room((old.links.len() + 2 * pairs.size_hint().0).min(MOST_LINKS));

        let mut renamed: Vec<Option<u32>> = (0..old.roots as u32).map(Some).collect();
        for (link, &passes) in old.links.iter().zip(&passes[old.roots..]) {
            let start = renamed[link.start as usize].filter(|_| passes >= MIN_USES);
            renamed.push(start.and_then(|start| next.extend(start, link.last)));
        }
        let mut ids = Vec::new();
        for [left, right] in pairs {
            ids.clear();
            old.spell(right, &mut ids);
            let _ =
                renamed[left].map(|start| ids.iter().try_fold(start, |t, &id| next.extend(t, id)));
        }
        self.chains = next;
    }
}
