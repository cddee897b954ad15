//! A page of a file that is in memory, for lookups that then need not ask what their source is.

use std::ops::Range;

use super::Page;
use crate::bits::cpu::prefetch;
use crate::error::Checked;
use crate::source::{Memory, Sentinel, Source};

#[derive(Clone, Copy)]
pub struct Resident<'a> {
    page: &'a Page,
    file: &'a Memory,
    /// Not checked. Only the bits that [`Self::checked`] has given may affect a value.
    pub payload: &'a [u8],
    is_verified: bool,
}

impl Page {
    /// For a page whose addresses count bits.
    #[inline(always)]
    pub fn resident<'a>(&'a self, source: &'a Source) -> Option<Resident<'a>> {
        let Source::Memory(file) = source else { return None };
        usize::try_from(self.index.total).ok()?;
        let payload = match self.index.total {
            // Decoders look at the next bytes even so, which in the file may mean a read from disk.
            0 => &[0; 16],
            _ => file.get(self.body.offset as usize + self.payload_start..)?,
        };
        Some(Resident { page: self, file, payload, is_verified: self.body.is_verified() })
    }

    /// Where the payload starts in the file, once all of the page has been checked in memory.
    /// Whoever reads there must check the sentinel, which ends so many bytes before that.
    pub fn verified_payload(&self) -> Option<(usize, Sentinel, usize)> {
        let start = self.body.offset as usize + self.payload_start;
        self.body.is_verified().then_some((start, self.body.sentinel, self.payload_start))
    }
}

impl Resident<'_> {
    /// Must be called once for each read of values.
    #[inline(always)]
    pub fn check_sentinel(self) {
        self.page.body.sentinel.check(self.file, self.page.body.offset as usize);
    }

    /// The address of one block's codeword.
    #[inline(always)]
    pub fn locate(self, block: usize) -> Checked<Range<u64>> {
        let Page { index, index_start, payload_start, body, kept, .. } = self.page;
        let wanted = index.bytes_for_one(block);
        let bytes = match kept.get() {
            Some((copy, _)) => &copy[wanted.start..],
            None => {
                let start = index_start + wanted.start;
                if !self.is_verified {
                    body.check_in(
                        self.file,
                        start..(index_start + wanted.end).min(*payload_start),
                    )?;
                }
                &self.file[body.offset as usize + start..]
            }
        };
        index.locate(bytes, block)
    }

    /// Starts loading the payload at both ends of a span.
    #[inline(always)]
    pub fn prefetch(self, span: &Range<u64>) {
        prefetch(self.payload, span.start as usize / 8);
        prefetch(self.payload, span.end as usize / 8);
    }

    /// The bits of the payload between two addresses that the index gave, once they are checked.
    #[inline(always)]
    pub fn checked(self, span: Range<u64>) -> Checked<Range<usize>> {
        let (bits, first) = (span.start as usize..span.end as usize, self.page.payload_start);
        if !self.is_verified {
            let bytes = first + bits.start / 8..first + bits.end.div_ceil(8);
            self.page.body.check_in(self.file, bytes)?;
        }
        Ok(bits)
    }
}
