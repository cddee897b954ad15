//! The keys of one row group, each decoded into one small number, for an index that is much in use.
//!
//! A hit is then checked by one load, where the columns would each decode part of a block.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::key::{end_string, take_word};
use crate::bits::cpu::prefetch;
use crate::bits::{BitWriter, PEEK_BITS, low_bits, peek, width_of};
use crate::column::Node;
use crate::error::Checked;
use crate::model::bins::min_max;
use crate::model::numbers::Numbers;
use crate::model::numbers::scale::Scale;
use crate::model::strings::Strings;
use crate::source::Source;
use crate::stream::{Context, Ranked, Selection};

/// Keys that take more are left to their columns. Text that never repeats would be a second copy of
/// the table.
pub const MOST_BYTES_A_KEY: u64 = 8;

/// What the numbers of one column stand for. They are in the order of its values.
enum Part {
    /// The key's word, as a signed number.
    Word(Scale),
    /// The place of the key's bytes.
    Listed(Strings),
}

/// A row's field is zero if it has no key. Otherwise it is one more than its columns' numbers, the
/// first in the highest bits.
pub struct PackedKeys {
    /// Each with its greatest number, and where that lies in a field.
    parts: Box<[(Part, u64, u32)]>,
    width: u32,
    fields: Vec<u8>,
}

impl PackedKeys {
    /// With its size, unless that is too great. `rows` are those of a row group.
    pub fn new(
        source: &Source,
        context: &mut Context,
        columns: &[&Node],
        rows: Range<u64>,
    ) -> Checked<Option<(Self, usize)>> {
        let len = (rows.end - rows.start) as usize;
        let (mut fields, mut has_null) = (vec![0u64; len], vec![false; len]);
        let (mut parts, mut shift, mut bytes) = (Vec::new(), 0, 0);
        let rows = Selection::Ranges(std::slice::from_ref(&rows));
        for (part, column) in columns.iter().enumerate().rev() {
            let is_last = part + 1 == columns.len();
            let Some((part, numbers)) = numbered(source, context, column, rows, is_last)? else {
                return Ok(None);
            };
            let greatest = numbers.values.iter().fold(0, |most, &it| most.max(it as u64));
            if shift + width_of(greatest) >= PEEK_BITS {
                return Ok(None);
            }
            fields.iter_mut().zip(numbers.values).for_each(|(to, it)| *to |= (it as u64) << shift);
            has_null.iter_mut().zip(numbers.nulls).for_each(|(any, is_null)| *any |= is_null);
            if let Part::Listed(entries) = &part {
                bytes += entries.bytes.capacity() + size_of::<usize>() * entries.ends.capacity();
            }
            parts.insert(0, (part, greatest, shift));
            shift += width_of(greatest);
        }
        let width = width_of(fields.iter().max().map_or(0, |field| field + 1));
        let field_bytes = (len * width as usize).div_ceil(8);
        if bytes + field_bytes > MOST_BYTES_A_KEY as usize * len {
            return Ok(None);
        }
        let mut out = BitWriter::default();
        out.reserve(field_bytes + 8);
        for (field, has_null) in fields.into_iter().zip(has_null) {
            out.put(if has_null { 0 } else { field + 1 }, width);
        }
        Ok(Some((Self { parts: parts.into(), width, fields: out.finish() }, bytes + field_bytes)))
    }

    #[inline(always)]
    fn field(&self, at: u64) -> u64 {
        low_bits(peek(&self.fields, at as usize * self.width as usize), self.width)
    }

    #[inline(always)]
    pub fn prefetch(&self, at: u64) {
        prefetch(&self.fields, at as usize * self.width as usize / 8);
    }

    /// Whether the row at a place has `key`. `None` if it has none.
    #[inline(always)]
    pub fn holds(&self, at: u64, mut key: &[u8]) -> Option<bool> {
        let field = self.field(at).checked_sub(1)?;
        let matches = |(part, greatest, shift): &(Part, u64, u32)| {
            let number = low_bits(field >> shift, width_of(*greatest));
            match part {
                Part::Word(scale) => take_word(&mut key) == Some(scale.restore(number as i64)),
                Part::Listed(entries) => {
                    let entry = entries.get(number as usize);
                    key.split_off(..entry.len()) == Some(entry)
                }
            }
        };
        Some(self.parts.iter().all(matches) && key.is_empty())
    }

    /// The first that has `key`, of some places whose keys rise.
    #[inline]
    pub fn find(&self, places: Range<u64>, key: &[u8]) -> Option<u64> {
        // The search would wait for one cache line after another.
        for eighths in [4, 2, 6, 1, 3, 5, 7] {
            self.prefetch(places.start + (places.end - places.start) * eighths / 8);
        }
        let wanted = self.field_of(key)?;
        let first = first_reaching(places.clone(), |at| self.field(at) < wanted);
        (first < places.end && self.field(first) == wanted).then_some(first)
    }

    /// The field of a key, unless no row can have it.
    #[inline(always)]
    fn field_of(&self, mut key: &[u8]) -> Option<u64> {
        let mut field = 0;
        for (part, greatest, shift) in &self.parts {
            let number = match part {
                Part::Word(Scale { base, divisor }) => {
                    let steps = take_word(&mut key)?.wrapping_sub(*base) as u64;
                    steps.is_multiple_of(*divisor as u64).then(|| steps / *divisor as u64)?
                }
                Part::Listed(entries) => {
                    // No entry but in the last column starts another, so the rest of the key is no harm.
                    let above = first_reaching(0..entries.len() as u64, |at| {
                        entries.get(at as usize) <= key
                    });
                    key = key.strip_prefix(entries.get(above.checked_sub(1)? as usize))?;
                    above - 1
                }
            };
            field |= (number <= *greatest).then_some(number << shift)?;
        }
        key.is_empty().then_some(field + 1)
    }
}

/// The first of `places` that is not below something, without a branch on the outcome, which no
/// processor could predict.
#[inline(always)]
pub fn first_reaching(places: Range<u64>, is_below: impl Fn(u64) -> bool) -> u64 {
    let (mut first, mut len) = (places.start, places.end - places.start);
    while len > 1 {
        let half = len / 2;
        first = select_unpredictable(is_below(first + half - 1), first + half, first);
        len -= half;
    }
    first + u64::from(len == 1 && is_below(first))
}

/// The values of a column as numbers from zero on, if they are words or have a dictionary.
fn numbered(
    source: &Source,
    context: &mut Context,
    column: &Node,
    rows: Selection,
    is_last: bool,
) -> Checked<Option<(Part, Numbers)>> {
    Ok(match column {
        Node::Fixed(fixed) if fixed.parts.len() == 1 => {
            Some(words(fixed.parts[0].read(source, context, rows)?))
        }
        Node::Text(text) => {
            text.stream.read_ranked(source, context, rows)?.and_then(|it| listed(it, is_last))
        }
        _ => None,
    })
}

fn words(mut words: Numbers) -> (Part, Numbers) {
    // A null takes the place of some value, so that it widens nothing.
    let some = (0..words.len()).find_map(|at| words.get(at)).unwrap_or(0);
    words.values.iter_mut().zip(&words.nulls).filter(|it| *it.1).for_each(|it| *it.0 = some);
    let scale = Scale::extract(&mut words.values).unwrap_or_else(|| {
        let base = min_max(&words.values).0;
        words.values.iter_mut().for_each(|word| *word = word.wrapping_sub(base));
        Scale { base, divisor: 1 }
    });
    (Part::Word(scale), words)
}

/// `None` for a dictionary that does not rise, which the format allows.
fn listed(Ranked { entries, ranks, .. }: Ranked, is_last: bool) -> Option<(Part, Numbers)> {
    entries.iter().is_sorted_by(|a, b| a < b).then_some(())?;
    let mut listed = Strings::default();
    listed.ends.reserve_exact(entries.len());
    for entry in entries.iter() {
        let start = listed.bytes.len();
        listed.bytes.extend_from_slice(entry);
        end_string(start, is_last, &mut listed.bytes);
        listed.end_value();
    }
    listed.bytes.shrink_to_fit();
    Some((Part::Listed(listed), ranks))
}
