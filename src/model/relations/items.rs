//! Lists whose items mostly equal the parent's. Each that does is stored as one *marker*, and the
//! models for lists make little of a run of those.

use std::ops::Range;

use crate::bits::{ByteReader, PutBytes};
use crate::error::Checked;
use crate::model::lists::Lists;

/// The marker at place `n` of a list stands for the parent's item at `n + shift`, plus `offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Items {
    pub marker: i64,
    pub shift: i64,
    pub offset: i64,
}

/// The targets of a language model are often its inputs one place on.
const SHIFTS: [i64; 3] = [0, 1, -1];
/// The keys of `uint64` lie apart from those of the other integers.
const OFFSETS: [i64; 2] = [0, i64::MIN];

impl Items {
    /// The places in a list of `len` items that have one in the parent's list, and those there.
    #[inline(always)]
    pub fn overlap(self, len: usize, parent_len: usize) -> [Range<usize>; 2] {
        let by = usize::try_from(self.shift.unsigned_abs()).unwrap_or(usize::MAX);
        let (own, other) = if self.shift < 0 { (by.min(len), 0) } else { (0, by.min(parent_len)) };
        let shared = (len - own).min(parent_len - other);
        [own..own + shared, other..other + shared]
    }

    /// The child's items, with markers.
    pub fn mark(self, child: Lists, parent: Lists) -> Vec<i64> {
        let mut marked = child.items.to_vec();
        let (mut rest, mut parents) = (&mut marked[..], parent.items);
        for (&len, &parent_len) in child.lengths.iter().zip(parent.lengths) {
            let list = rest.split_off_mut(..len as usize).unwrap_or_default();
            let other = parents.split_off(..parent_len as usize).unwrap_or_default();
            let [own, shared] = self.overlap(list.len(), other.len());
            for (item, other) in list[own].iter_mut().zip(&other[shared]) {
                *item = if *item == other.wrapping_add(self.offset) { self.marker } else { *item };
            }
        }
        marked
    }

    /// From the lists of both sides in the same rows: the best fields, the marker aside, and how many
    /// changes from one item to the next they would remove. `None` unless that is a fair share.
    pub fn guess(child: &[&[i64]], parent: &[&[i64]]) -> Option<(Self, usize)> {
        let changes = |list: &[i64]| list.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let before: usize = child.iter().map(|list| changes(list)).sum();
        let after = |items: Self| {
            let marked = child.iter().zip(parent).map(|(&list, &other)| {
                let (lengths, others) = ([list.len() as i64], [other.len() as i64]);
                let child = Lists { lengths: &lengths, items: list };
                changes(&items.mark(child, Lists { lengths: &others, items: other }))
            });
            (items, marked.sum::<usize>())
        };
        let all =
            OFFSETS.map(|offset| SHIFTS.map(|shift| Self { marker: i64::MAX, shift, offset }));
        let (items, after) = all.into_iter().flatten().map(after).min_by_key(|found| found.1)?;
        (3 * after < 2 * before).then(|| (items, before - after))
    }

    pub fn write(self, out: &mut Vec<u8>) {
        [self.marker, self.shift, self.offset].into_iter().for_each(|field| out.put_signed(field));
    }

    pub fn read(bytes: &mut ByteReader) -> Checked<Self> {
        Ok(Self { marker: bytes.signed()?, shift: bytes.signed()?, offset: bytes.signed()? })
    }
}
