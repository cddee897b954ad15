//! Many values from a few bytes of input, in the patterns that the models look for.

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

const EXTREMES: [i64; 6] = [0, -1, i64::MIN, i64::MAX, i32::MIN as i64, u32::MAX as i64];
const WORDS: [&str; 8] =
    ["the ", "page ", "of ", "/usr/", "é", "東京", "\0", "a long, long phrase "];

pub fn numbers(input: &mut Unstructured, len: usize) -> Result<Vec<i64>> {
    let mut random = SmallRng::seed_from_u64(input.arbitrary::<u8>()?.into());
    let (pattern, bits) = (input.int_in_range(0..=7)?, input.int_in_range(0..=63)?);
    let base = *input.choose(&EXTREMES)?;
    let step = *input.choose(&[1, 1, 1, -1, 1000, 1 << 40])?;
    let mut last = 0i64;
    let mut next = |place: usize| {
        let noise = (random.random::<u64>() >> (63 - bits)) as i64;
        last = match pattern {
            0 => input.arbitrary()?,
            1 => noise,
            2 => noise >> random.random_range(0..=bits),
            3 => last.wrapping_add(noise),
            4 => place as i64,
            5 if random.random_ratio(1, 40) => noise,
            5 => last,
            6 if random.random_ratio(1, 20) => EXTREMES[noise as usize % EXTREMES.len()],
            _ => noise % 3,
        };
        Ok(last.wrapping_mul(step).wrapping_add(base))
    };
    (0..len).map(&mut next).collect()
}

/// Numbers below `limit`.
pub fn below(input: &mut Unstructured, len: usize, limit: usize) -> Result<Vec<usize>> {
    Ok(numbers(input, len)?.into_iter().map(|number| number as usize % limit).collect())
}

pub fn floats(input: &mut Unstructured, len: usize) -> Result<Vec<f64>> {
    let form = input.int_in_range(0..=3)?;
    let float = |number: i64| match form {
        0 => f64::from_bits(number as u64),
        1 => (number as f32 / 7.0).into(),
        2 if number % 37 == 0 => [f64::NAN, -0.0, f64::INFINITY][number as usize % 3],
        _ => number as f64 / 100.0,
    };
    Ok(numbers(input, len)?.into_iter().map(float).collect())
}

pub fn texts(input: &mut Unstructured, len: usize) -> Result<Vec<String>> {
    let form = input.int_in_range(0..=3)?;
    let words = |number: i64, most: usize| {
        let mut random = SmallRng::seed_from_u64(number as u64);
        let count = random.random_range(0..most);
        (0..count).map(|_| WORDS[random.random_range(0..WORDS.len())]).collect::<String>()
    };
    let numbers = numbers(input, len)?;
    let text = |number| {
        Ok(match form {
            0 => input.arbitrary()?,
            1 => format!("item-{number}"),
            2 if len < 40 => words(number, 20).repeat(40),
            _ => words(number, 8),
        })
    };
    numbers.into_iter().map(text).collect()
}
