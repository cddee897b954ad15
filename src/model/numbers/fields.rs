//! All that a lookup needs of a page under the fixed code, in a few words.

use super::{NumberPage, Recipe};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::bits::read_bits;
use crate::source::{Memory, Sentinel};

/// For a file in memory, once the whole page has been checked.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    /// Where the payload starts in the file.
    start: usize,
    sentinel: Sentinel,
    /// How far before that the sentinel ends.
    sentinel_back: u16,
    lower: i64,
    width: u16,
    /// `None` if the residuals are the values.
    recipe: Option<&'a Recipe>,
}

impl NumberPage {
    pub fn fields(&self) -> Option<Fields<'_>> {
        let (bin, (start, sentinel, back)) = (self.fixed?, self.page.verified_payload()?);
        let recipe = Some(&self.recipe).filter(|recipe| !recipe.is_empty());
        let (sentinel_back, width) = (back.try_into().ok()?, bin.width.try_into().ok()?);
        Some(Fields { start, sentinel, sentinel_back, lower: bin.lower, width, recipe })
    }
}

impl Fields<'_> {
    /// The byte of the file where a value starts, and the bit there.
    #[inline(always)]
    fn address(&self, at: u64) -> (usize, usize) {
        let bit = at * u64::from(self.width);
        (self.start + (bit / 8) as usize, (bit % 8) as usize)
    }

    #[inline(always)]
    pub fn prefetch(&self, file: &Memory, at: u64) {
        Sentinel::prefetch(file, self.start - usize::from(self.sentinel_back));
        prefetch(file, self.address(at).0);
        prefetch(file, self.address(at).0 + 7);
        self.recipe.inspect(|&recipe| prefetch_all(std::slice::from_ref(recipe)));
    }

    /// For a value that the page has.
    #[inline(always)]
    pub fn get(&self, file: &Memory, at: u64) -> Option<i64> {
        self.sentinel.check(file, self.start - usize::from(self.sentinel_back));
        let (byte, bit) = self.address(at);
        let residual =
            self.lower.wrapping_add(read_bits(&file[byte..], bit, self.width.into()) as i64);
        self.recipe.map_or(Some(residual), |recipe| recipe.value(0, residual))
    }
}
