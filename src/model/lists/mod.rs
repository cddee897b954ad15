//! Pages whose values are whole lists of numbers.
//!
//! A block's codeword has the lengths of its lists, and then their items in *pieces* that decode
//! on their own ([`frame`]). The letters' code is a *codebook*, which one page holds and the pages
//! after it borrow, so that rows from all over a large file decode with one table.

mod bins;
mod choose;
mod code;
mod codebook;
mod contexts;
mod encoder;
mod frame;
mod keys;
mod lanes;
mod pairs;
mod tokens;

use once_cell::race::OnceBox;

pub use choose::{Fitted, Lists, sample_of};
pub use code::ListCode;
pub use codebook::{Codebook, Sink};
pub use contexts::Alphabet;
pub use frame::{Frame, Piece};
pub use keys::Keys;

use super::id;
use crate::bits::ByteReader;
use crate::error::{Checked, Fault, ensure};
use crate::page::Page;
use crate::source::Source;

/// A piece holds at most two to this power items.
const MAX_PIECE_SHIFT: u32 = 10;
const MAX_PIECE: usize = 1 << MAX_PIECE_SHIFT;

pub struct ListPage {
    pub page: Page,
    pub frame: Frame,
    codebook: OnceBox<Codebook>,
}

impl ListPage {
    pub fn new(source: &Source, page: Page) -> Checked<Self> {
        if !id::LISTS.contains(&page.model) {
            return Err(Fault::unsupported(format!("list model {}", page.model)));
        }
        let frame =
            Frame::read(page.model, &mut ByteReader::new(page.table(source)?.whole_bytes()))?;
        ensure!(page.unit_shift == 0, "a page of lists does not count in bits");
        ensure!(page.block_shift <= frame::MAX_BLOCK_SHIFT, "a block has too many lists");
        Ok(Self { page, frame, codebook: OnceBox::new() })
    }

    /// Whether its codebook has been read.
    pub fn has_codebook(&self) -> bool {
        self.codebook.get().is_some()
    }

    /// The codebook that this page holds. `tokens` gives its chunk's lefts and rights.
    pub fn codebook(
        &self,
        source: &Source,
        tokens: impl FnOnce() -> Checked<[super::numbers::Numbers; 2]>,
    ) -> Checked<&Codebook> {
        self.codebook.get_or_try_init(|| {
            ensure!(self.frame.lender.is_none(), "a borrowed codebook is itself borrowed");
            let table = self.page.table(source)?;
            let table = &mut ByteReader::new(table.whole_bytes());
            Frame::read(self.page.model, table)?;
            Codebook::new(ListCode::read(self.page.model, table)?, tokens).map(Box::new)
        })
    }
}
