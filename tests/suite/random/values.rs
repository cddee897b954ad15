//! Numbers and strings in the shapes that lead the writer to each of its models.

use rand::prelude::*;

use super::pick;

/// Small numbers more often than large ones, below `2^bits`.
pub fn skewed(rng: &mut StdRng, bits: u32) -> i64 {
    let bits = rng.random_range(0..=bits);
    rng.random_range(0..1 << bits)
}

pub fn integers(rng: &mut StdRng, len: usize) -> Vec<i64> {
    let base = pick(rng, &[0, 0, -3, 1_700_000_000_000, i64::MAX - 40, i64::MIN]);
    let factor = pick(rng, &[1, 1, 1, -1, 1000, 1 << 40]);
    let pool: Vec<i64> = (0..pick(rng, &[2, 5, 40])).map(|_| rng.random()).collect();
    let (shape, bits) = (rng.random_range(0..12), pick(rng, &[1, 2, 4, 8, 20, 62]));
    let mut last = 0i64;
    let next = |at: usize| {
        last = match shape {
            0 => 0,
            1 => at as i64,
            2 => rng.random::<i64>() >> (62 - bits),
            3 => skewed(rng, bits),
            4 => last.wrapping_add(skewed(rng, bits)),
            5 => last + rng.random_range(-1..=1),
            6 if rng.random_bool(0.02) => skewed(rng, bits),
            7 if rng.random_bool(0.02) => last.wrapping_add(skewed(rng, bits)),
            6 | 7 => last,
            8 => pick(rng, &pool),
            9 => pick(rng, &[i64::MIN, i64::MAX, 0, -1, i64::MIN + 1, i64::MAX - 1]),
            10 => i64::from(rng.random_bool(0.1)) * skewed(rng, bits.min(4)),
            _ => last.wrapping_add(if rng.random_bool(0.01) { rng.random() } else { 7 }),
        };
        last.wrapping_mul(factor).wrapping_add(base)
    };
    (0..len).map(next).collect()
}

/// Mostly decimals, with what no decimal can stand for among them.
pub fn floats(rng: &mut StdRng, len: usize) -> Vec<f64> {
    let (divisor, odd) = (pick(rng, &[1.0, 100.0, 1e7, 3.0]), pick(rng, &[0.0, 0.01, 0.3]));
    let payload = f64::from_bits(0xfff4_0000_2000_0001);
    let oddities = [-0.0, f64::NAN, payload, f64::INFINITY, f64::MIN, 5e-324, 0.1 + 0.2, 9.3e18];
    let (modulus, through_single) = (pick(rng, &[100_000, 1 << 53]), rng.random_bool(0.3));
    let float = |number: i64| match (number % modulus) as f64 / divisor {
        value if through_single => f64::from(value as f32),
        _ if is_among(number, odd) => oddities[number.unsigned_abs() as usize % oddities.len()],
        value => value,
    };
    integers(rng, len).into_iter().map(float).collect()
}

/// True for this share of all numbers.
fn is_among(number: i64, share: f64) -> bool {
    (((number as u64 ^ 5).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 54) as f64) < share * 1024.0
}

pub fn sentence(rng: &mut StdRng, words: usize) -> String {
    const WORDS: [&str; 16] = [
        "the ",
        "river ",
        "under ",
        "stone ",
        "and ",
        "größer ",
        "水 ",
        "bridges ",
        "of ",
        "🦀",
        "\0",
        "northern ",
        "a",
        "aaaa",
        ", ",
        "carefully ",
    ];
    (0..words).map(|_| WORDS[skewed(rng, 4) as usize]).collect()
}

pub fn strings(rng: &mut StdRng, len: usize) -> Vec<String> {
    let shape = rng.random_range(0..8);
    let (passage, numbers) = (sentence(rng, 600), integers(rng, len));
    let string = |(at, number): (usize, i64)| match shape {
        0 => String::new(),
        1 => number.to_string(),
        2 => format!("catalogue/shelf/{:06}/é", at * 3),
        3 => format!("{} label of a category", number % 23),
        4 if at % (len / 6 + 1) == 0 => format!("{at}{passage}").repeat(1 + at % 3),
        5 => "a".repeat(skewed(rng, 9) as usize),
        6 => (0..skewed(rng, 4)).map(|_| rng.random::<char>()).collect(),
        _ => {
            let words = skewed(rng, 4) as usize;
            sentence(rng, words) + &(at % 97).to_string()
        }
    };
    numbers.into_iter().enumerate().map(string).collect()
}

pub fn blobs(rng: &mut StdRng, len: usize) -> Vec<Vec<u8>> {
    if rng.random_bool(0.6) {
        return strings(rng, len).into_iter().map(String::into_bytes).collect();
    }
    let mask = pick(rng, &[0xff, 0x81]);
    let blob = |_| (0..skewed(rng, 5)).map(|_| !(rng.random::<u8>() & mask)).collect();
    (0..len).map(blob).collect()
}

/// Which values are valid: all, none, most, few, or in stretches.
pub fn validity(rng: &mut StdRng, len: usize) -> Vec<bool> {
    let (share, change) =
        (pick(rng, &[1.0, 0.99, 0.8, 0.8, 0.5, 0.05, 0.0]), pick(rng, &[1.0, 0.05]));
    let mut valid = rng.random_bool(share);
    let next = |_| {
        if rng.random_bool(change) {
            valid = rng.random_bool(share);
        }
        valid
    };
    (0..len).map(next).collect()
}
