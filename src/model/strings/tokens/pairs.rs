//! Writes a vocabulary as pairs: each token is two symbols, and a symbol is a byte, nothing,
//! or another pair.

use std::ops::Range;

use foldhash::HashMap;

use super::{EMPTY, FIRST_PAIR};

pub struct Pairs<'a> {
    /// The symbols of each pair: first the tokens, then the pairs that only help to spell them.
    halves: Vec<[usize; 2]>,
    known: HashMap<&'a [u8], usize>,
}

impl<'a> Pairs<'a> {
    pub fn new(tokens: &[&'a [u8]]) -> Self {
        let mut pairs = Self { halves: vec![[EMPTY; 2]; tokens.len()], known: HashMap::default() };
        pairs.known.reserve(tokens.len() * 5 / 4);
        let mut order: Vec<usize> = (0..tokens.len()).collect();
        order.sort_by_key(|&number| tokens[number].len());
        for number in order {
            let text = tokens[number];
            pairs.halves[number] = match pairs.symbol(text) {
                Some(same) => [same, EMPTY],
                None => {
                    let halves = pairs.split(text);
                    pairs.known.insert(text, FIRST_PAIR + number);
                    halves
                }
            };
        }
        pairs
    }

    fn symbol(&self, text: &[u8]) -> Option<usize> {
        match *text {
            [] => Some(EMPTY),
            [byte] => Some(byte.into()),
            _ => self.known.get(text).copied(),
        }
    }

    /// Two known symbols that spell `text`, or else the longest known start and a new pair.
    fn split(&mut self, text: &'a [u8]) -> [usize; 2] {
        let mut longest = None;
        for cut in (1..text.len()).rev() {
            let Some(left) = self.symbol(&text[..cut]) else { continue };
            if let Some(right) = self.symbol(&text[cut..]) {
                return [left, right];
            }
            longest.get_or_insert((left, cut));
        }
        let (left, cut) = longest.expect("a single byte is always known");
        let rest = self.split(&text[cut..]);
        self.known.insert(&text[cut..], FIRST_PAIR + self.halves.len());
        self.halves.push(rest);
        [left, FIRST_PAIR + self.halves.len() - 1]
    }

    /// Renumbers the pairs within each class of tokens, and the helpers, so that their left
    /// symbols rise and store well as differences. Returns the new number of each pair, and the
    /// left and right symbols in the new order.
    pub fn arrange(self, classes: &[Range<usize>]) -> (Vec<usize>, [Vec<i64>; 2]) {
        let helpers = classes.last().map_or(0, |class| class.end)..self.halves.len();
        let mut order: Vec<usize> = (0..self.halves.len()).collect();
        let mut numbers = order.clone();
        let renamed = |numbers: &[usize], symbol: usize| {
            symbol.checked_sub(FIRST_PAIR).map_or(symbol, |pair| FIRST_PAIR + numbers[pair])
        };
        // Sorting changes the symbols that it sorts by; a few passes settle nearly all.
        for _ in 0..4 {
            for class in classes.iter().chain([&helpers]) {
                order[class.clone()]
                    .sort_by_cached_key(|&pair| renamed(&numbers, self.halves[pair][0]) as u32);
                class.clone().for_each(|number| numbers[order[number]] = number);
            }
        }
        let side = |side: usize| {
            order.iter().map(|&pair| renamed(&numbers, self.halves[pair][side]) as i64).collect()
        };
        let sides = [side(0), side(1)];
        (numbers, sides)
    }
}
