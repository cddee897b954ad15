//! What the same few rows of each stream look like, and which streams look alike there.

use std::array;

/// The rows that are looked at. A set of them is one `u128`.
pub const ROWS: usize = 128;
/// A stream is compared with so many others that have a part of its sketch.
const NEIGHBOURS: usize = 3;
const BANDS: usize = 8;

pub struct Sketch {
    hashes: [u16; ROWS],
    /// The rows whose value is below, and above, that of their partner.
    rises: u128,
    falls: u128,
    /// Each row that repeats the value of an earlier one, and the last of those.
    repeats: Vec<[u8; 2]>,
}

/// Another row, far enough away that a sorted stream does not always rise to it.
fn partner(row: usize) -> usize {
    (37 * row + 51) % ROWS
}

fn mix(number: u64) -> u64 {
    let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

impl Sketch {
    pub fn of(values: &[i64; ROWS]) -> Self {
        let hashes = array::from_fn(|row| (mix(values[row] as u64) >> 48) as u16);
        let (mut rises, mut falls, mut repeats) = (0, 0, Vec::with_capacity(ROWS));
        // For each value so far, one more than its last row.
        let mut last = [0u8; 4 * ROWS];
        for (row, &value) in values.iter().enumerate() {
            rises = rises << 1 | u128::from(value < values[partner(row)]);
            falls = falls << 1 | u128::from(value > values[partner(row)]);
            let mut at = usize::from(hashes[row]) % last.len();
            while last[at] > 0 && values[usize::from(last[at]) - 1] != value {
                at = (at + 1) % last.len();
            }
            let earlier = std::mem::replace(&mut last[at], row as u8 + 1).checked_sub(1);
            repeats.extend(earlier.map(|earlier| [row as u8, earlier]));
        }
        Self { hashes, rises, falls, repeats }
    }

    /// Whether its values repeat too seldom here to show what follows from them.
    pub fn is_sparse(&self) -> bool {
        self.repeats.len() < 8
    }

    /// How clearly it goes with a parent, in standard deviations of what chance would give.
    pub fn evidence(&self, parent: &Self) -> f32 {
        let both = |a: u128, b: u128| (a & b).count_ones() as f32;
        let along = both(self.rises, parent.rises) + both(self.falls, parent.falls);
        let against = both(self.rises, parent.falls) + both(self.falls, parent.rises);
        let by_order = (along - against).abs() / (along + against + 1.0).sqrt();

        let ties = (!(self.rises | self.falls)).count_ones() as f32;
        let chance = (ties + 1.0) / (ROWS as f32 + 2.0);
        let excess = |hits: usize, tries: usize| {
            let (expected, doubt) = (chance * tries as f32, 1.0 + tries as f32 / ROWS as f32);
            (hits as f32 - expected) / (expected * (1.0 - chance) * doubt + 1.0).sqrt()
        };
        let hash = |row: u8| self.hashes[usize::from(row) % ROWS];
        let repeated = parent.repeats.iter().filter(|rows| hash(rows[0]) == hash(rows[1])).count();
        let equal = self.hashes.iter().zip(&parent.hashes).filter(|(a, b)| a == b).count();
        by_order.max(excess(repeated, parent.repeats.len())).max(excess(equal, ROWS))
    }

    /// Streams that lie near each other agree in a band or more, and those that decide each other in the last.
    fn band(&self, band: usize) -> u64 {
        match band {
            BANDS => {
                let rows = self.repeats.iter().map(|&rows| u16::from_le_bytes(rows).into());
                rows.map(mix).fold(0, u64::wrapping_add)
            }
            _ => (self.rises.rotate_left(16 * band as u32) >> 64) as u64,
        }
    }
}

/// Pairs of places whose sketches may be alike, found without trying all: a few for each.
pub fn alike(sketches: &[Sketch]) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    for band in 0..=BANDS {
        let mut order: Vec<_> = sketches.iter().map(|sketch| sketch.band(band)).zip(0..).collect();
        order.sort_unstable();
        for (at, &(key, one)) in order.iter().enumerate() {
            let is_like = |&&(other_key, other): &&(u64, usize)| {
                let (a, b) = (sketches[one].rises, sketches[other].rises);
                3 * (a ^ b).count_ones() < (a | b).count_ones() || (key != 0 && key == other_key)
            };
            let near = order[at + 1..].iter().take(NEIGHBOURS);
            pairs.extend(near.filter(is_like).map(|other| (one, other.1)));
        }
    }
    pairs
}
