//! The inner loop of a filter: decoded keys in, a bit for each out.

use arrow_buffer::BooleanBuffer;

use super::set::Set;
use crate::bits::cpu::accelerated;
use crate::column::pack_bits;
use crate::model::numbers::Numbers;

/// Up to this many cuts, a pass over the keys for each pair beats looking every key up.
const FEW_CUTS: usize = 6;
/// The widest span of keys that gets a table.
const MAX_TABLE_KEYS: u64 = 1 << 20;

/// A set of keys, made ready to test many at once.
pub struct KeySet {
    pub set: Set<i64>,
    /// Where there are many cuts close together: for each key from the first cut to the last,
    /// whether it has reached an odd number of them.
    table: Vec<bool>,
}

impl KeySet {
    pub fn new(set: Set<i64>) -> Self {
        let mut table = Vec::new();
        if let [first, .., last] = *set.cuts()
            && set.cuts().len() > FEW_CUTS
            && last.abs_diff(first) < MAX_TABLE_KEYS
        {
            for (reached, cut) in set.cuts().iter().enumerate() {
                table.resize(cut.abs_diff(first) as usize, reached % 2 == 1);
            }
            table.push(set.cuts().len() % 2 == 1);
        }
        Self { set, table }
    }

    /// A bit for each key, and `nulls` for each null.
    pub fn test(&self, keys: &Numbers, nulls: bool) -> BooleanBuffer {
        let (cuts, values) = (self.set.cuts(), &keys.values[..]);
        let odd = if let Some(last) = self.table.len().checked_sub(1) {
            let (first, table) = (cuts[0], &self.table[..]);
            test_each(values, |&key| {
                (key >= first) & table[(key.wrapping_sub(first) as u64).min(last as u64) as usize]
            })
        } else if cuts.len() > FEW_CUTS {
            test_each(values, |&key| cuts.partition_point(|&cut| cut <= key) % 2 == 1)
        } else {
            let stretches = cuts.chunks(2).map(|pair| {
                let (first, last) = (pair[0], pair.get(1).map_or(i64::MAX, |end| end - 1));
                let width = last.wrapping_sub(first) as u64;
                test_each(values, move |&key| key.wrapping_sub(first) as u64 <= width)
            });
            let odd = stretches.reduce(|some, more| &some | &more);
            odd.unwrap_or_else(|| BooleanBuffer::new_unset(values.len()))
        };
        with_nulls(if self.set.holds(|_| false) { !&odd } else { odd }, &keys.nulls, nulls)
    }
}

/// A bit for each key. Whole words at a time, so that a plain comparison becomes vector code.
#[inline(always)]
fn test_each(keys: &[i64], passes: impl Fn(&i64) -> bool) -> BooleanBuffer {
    let mut words = vec![0u64; keys.len().div_ceil(64)];
    let (whole, rest) = keys.as_chunks::<64>();
    accelerated(
        #[inline(always)]
        || {
            for (word, keys) in words.iter_mut().zip(whole) {
                let mut bits = 0;
                for (at, key) in keys.iter().enumerate() {
                    bits |= u64::from(passes(key)) << at;
                }
                *word = bits.to_le();
            }
        },
    );
    for (at, key) in rest.iter().enumerate() {
        words[whole.len()] |= (u64::from(passes(key)) << at).to_le();
    }
    BooleanBuffer::new(words.into(), 0, keys.len())
}

/// Replaces the bits that `flags` marks, which may be empty, by `nulls`.
pub fn with_nulls(bits: BooleanBuffer, flags: &[bool], nulls: bool) -> BooleanBuffer {
    match nulls {
        _ if flags.is_empty() => bits,
        true => &bits | &pack_bits(flags, |&null| null),
        false => &bits & &pack_bits(flags, |&null| !null),
    }
}

/// A bit for each of `len` rows, all the same.
pub fn filled(len: usize, bit: bool) -> BooleanBuffer {
    if bit { BooleanBuffer::new_set(len) } else { BooleanBuffer::new_unset(len) }
}
