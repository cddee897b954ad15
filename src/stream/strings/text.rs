//! Strings with their nulls.

use std::ops::Range;

use crate::model::strings::Strings;

/// Strings, some of which may be null.
#[derive(Clone, Default)]
pub struct Text {
    /// Empty where null.
    pub strings: Strings,
    /// Empty while there are no nulls, and as long as `strings` after that.
    pub nulls: Vec<bool>,
}

impl Text {
    #[inline(always)]
    pub fn push(&mut self, value: Option<&[u8]>) {
        if value.is_none() || !self.nulls.is_empty() {
            self.nulls.resize(self.strings.len(), false);
            self.nulls.push(value.is_none());
        }
        self.strings.push(value.unwrap_or_default());
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<&[u8]> {
        (self.nulls.get(at) != Some(&true)).then(|| self.strings.get(at))
    }

    pub fn extend_from(&mut self, other: &Self, values: Range<usize>) {
        let (from, to) = (&other.strings, &mut self.strings);
        let (start, first, base) = (to.len(), from.start(values.start), to.bytes.len());
        to.bytes.extend_from_slice(&from.bytes[first..from.start(values.end)]);
        to.ends.extend(from.ends[values.clone()].iter().map(|end| end - first + base));
        self.flag_from(start, other.nulls.get(values).unwrap_or_default());
    }

    /// Flags the values from `start` on as `nulls` says, which may be empty.
    pub(super) fn flag_from(&mut self, start: usize, nulls: &[bool]) {
        if !(nulls.is_empty() && self.nulls.is_empty()) {
            self.nulls.resize(start, false);
            self.nulls.extend(nulls);
            self.nulls.resize(self.strings.len(), false);
        }
    }
}
