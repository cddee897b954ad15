//! Slots: the parent's leads cut into equal ranges, each of which has its place in a table.

use super::Side;
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, PutBytes, collect, width_of};
use crate::error::Checked;
use crate::model::numbers::{Numbers, scale::Scale};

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

    /// Whether so many end before the greatest lead does. A lead below the base then cannot wrap around into one.
    pub fn end_in_range(self, count: u32) -> bool {
        i128::from(self.base) + (i128::from(count) << self.shift) <= i64::MAX.into()
    }

    pub fn of_all(self, leads: &Numbers, count: u32) -> Vec<u32> {
        self.of_slice(&leads.values, &leads.nulls, count)
    }

    fn of_slice(self, leads: &[i64], nulls: &[bool], count: u32) -> Vec<u32> {
        accelerated(
            #[inline(always)]
            || {
                let mut slots = match self.of_near(leads, count) {
                    Some(slots) => slots,
                    None => collect(leads.iter().map(|&n| self.of(Some(n), count))),
                };
                for (slot, &null) in slots.iter_mut().zip(nulls) {
                    *slot *= u32::from(!null);
                }
                slots
            },
        )
    }

    /// In 32 bits, of which a vector holds more. `None` unless all leads are that near the base.
    #[inline(always)]
    fn of_near(self, leads: &[i64], count: u32) -> Option<Vec<u32>> {
        let Self { base, shift } = self;
        let (origin, mut all) = (base.checked_sub(1 << 31)?, 0);
        let is_near = |lead: &i64| lead.abs_diff(base) < 1 << 31;
        (shift < 32 && base < 1 << 62 && leads.first().is_some_and(is_near)).then_some(())?;
        let slots = collect(leads.iter().map(|&lead| {
            let raised = lead.wrapping_sub(origin) as u64;
            all |= raised;
            (((raised as u32).saturating_sub(1 << 31) >> shift) + 1).min(count - 1)
        }));
        (all >> 32 == 0).then_some(slots)
    }

    /// Calls `visit` with each row and its slot.
    #[inline(always)]
    pub fn for_each(self, leads: &Numbers, count: u32, mut visit: impl FnMut(usize, u32)) {
        const STRIP: usize = 1024;
        for start in (0..leads.len()).step_by(STRIP) {
            let rows = start..leads.len().min(start + STRIP);
            let nulls = leads.nulls.get(rows.clone()).unwrap_or_default();
            let slots = self.of_slice(&leads.values[rows.clone()], nulls, count);
            rows.zip(slots).for_each(|(row, slot)| visit(row, slot));
        }
    }

    /// Up to about `most` slots that keep a parent's leads apart where that many can, and their
    /// count. `sample` has some of the leads, in rising order.
    pub fn fit(parent: &Side, sample: &[i64], most: usize) -> (Self, u32) {
        let [mut base, greatest] = parent.bounds;
        if parent.has_float_leads() {
            // The keys of ordinary floats lie far from that of zero.
            let positive = sample.iter().find(|&&key| key > 0);
            base = positive.filter(|_| base <= 0).map_or(base, |&key| key);
        }
        let widest = width_of(greatest.abs_diff(base) / most as u64);
        let shift = Self::finest_shift(parent, sample).max(widest).min(63);
        if base > parent.bounds[0] {
            base = base.saturating_sub_unsigned(1 << shift);
        }
        (Self { base, shift }, (greatest.abs_diff(base) >> shift) as u32 + 2)
    }

    /// The greatest shift that keeps the leads of a rising sample apart.
    pub fn finest_shift(parent: &Side, sample: &[i64]) -> u32 {
        let step = if parent.has_float_leads() {
            let gaps = sample.windows(2).map(|pair| pair[1].abs_diff(pair[0]));
            gaps.filter(|&gap| gap > 0).min()
        } else if parent.is_ranked() {
            None
        } else {
            Scale::extract(&mut sample.to_vec()).map(|scale| scale.divisor as u64)
        };
        step.map_or(0, u64::ilog2)
    }

    pub fn write(self, out: &mut Vec<u8>) {
        out.put_signed(self.base);
        out.push(self.shift as u8);
    }

    pub fn read(bytes: &mut ByteReader) -> Checked<Self> {
        Ok(Self { base: bytes.signed()?, shift: bytes.bounded(63, "the shift of slots")? as u32 })
    }
}
