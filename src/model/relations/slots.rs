//! Slots: the parent's leads cut into equal ranges, each of which has its place in a table.

use super::Side;
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, PutBytes, collect, width_of};
use crate::error::Checked;
use crate::model::numbers::{Meaning, Numbers, scale::Scale};

/// Null has slot 0. Slot 1 starts at `base`, and each has two to the power `shift` leads. The first
/// and the last take all beyond them too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slots {
    pub base: i64,
    pub shift: u32,
}

impl Slots {
    /// The slot of a lead, among `count`, which is not zero.
    #[inline(always)]
    pub fn of(self, lead: Option<i64>, count: u32) -> u32 {
        lead.map_or(0, |lead| {
            let above = lead.max(self.base).wrapping_sub(self.base) as u64 >> self.shift;
            (above.min(count.into()) as u32 + 1).min(count - 1)
        })
    }

    pub fn of_all(self, leads: &Numbers, count: u32) -> Vec<u32> {
        accelerated(
            #[inline(always)]
            || {
                let mut slots = collect(leads.values.iter().map(|&n| self.of(Some(n), count)));
                for (slot, &null) in slots.iter_mut().zip(&leads.nulls) {
                    *slot *= u32::from(!null);
                }
                slots
            },
        )
    }

    /// Up to about `most` slots that keep a parent's leads apart where that many can, and their
    /// count. `sample` has some of the leads, in rising order.
    pub fn fit(parent: &Side, sample: &[i64], most: usize) -> (Self, u32) {
        let [mut base, greatest] = parent.bounds;
        let mut step = 1;
        let is_float = !parent.is_ranked() && parent.meaning != Some(Meaning::Integers);
        if is_float {
            let gaps = sample.windows(2).map(|pair| pair[1].abs_diff(pair[0]));
            step = gaps.filter(|&gap| gap > 0).min().unwrap_or(1);
            // The keys of ordinary floats lie far from that of zero.
            let positive = sample.iter().find(|&&key| key > 0);
            base = positive.filter(|_| base <= 0).map_or(base, |&key| key);
        } else if !parent.is_ranked() {
            step = Scale::extract(&mut sample.to_vec()).map_or(1, |scale| scale.divisor as u64);
        }
        let shift = step.ilog2().max(width_of(greatest.abs_diff(base) / most as u64)).min(63);
        if base > parent.bounds[0] {
            base = base.saturating_sub_unsigned(1 << shift);
        }
        (Self { base, shift }, (greatest.abs_diff(base) >> shift) as u32 + 2)
    }

    pub fn write(self, out: &mut Vec<u8>) {
        out.put_signed(self.base);
        out.push(self.shift as u8);
    }

    pub fn read(bytes: &mut ByteReader) -> Checked<Self> {
        Ok(Self { base: bytes.signed()?, shift: bytes.bounded(63, "the shift of slots")? as u32 })
    }
}
