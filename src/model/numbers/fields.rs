//! All that a lookup needs of a page under the fixed code, in a few words.

use super::{NumberPage, Recipe};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::bits::read_bits;

/// For a file in memory, once the whole page has been checked.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    /// Where the payload starts in the file.
    start: usize,
    lower: i64,
    width: u32,
    /// `None` if the residuals are the values.
    recipe: Option<&'a Recipe>,
}

impl NumberPage {
    pub fn fields(&self) -> Option<Fields<'_>> {
        let (bin, start) = (self.fixed?, self.page.verified_payload()?);
        let recipe = Some(&self.recipe).filter(|recipe| !recipe.is_empty());
        Some(Fields { start, lower: bin.lower, width: bin.width, recipe })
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
    pub fn prefetch(&self, file: &[u8], at: u64) {
        prefetch(file, self.address(at).0);
        prefetch(file, self.address(at).0 + 7);
        self.recipe.inspect(|&recipe| prefetch_all(std::slice::from_ref(recipe)));
    }

    /// For a value that the page has.
    #[inline(always)]
    pub fn get(&self, file: &[u8], at: u64) -> Option<i64> {
        let (byte, bit) = self.address(at);
        let residual = self.lower.wrapping_add(read_bits(&file[byte..], bit, self.width) as i64);
        self.recipe.map_or(Some(residual), |recipe| recipe.value(0, residual))
    }
}
