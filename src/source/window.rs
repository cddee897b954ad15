//! Bytes on loan from a source.

use std::cell::RefCell;
use std::io;
use std::ops::Deref;

use crate::error::Checked;

/// Larger buffers go back to the allocator.
const MAX_SPARE_BYTES: usize = 1 << 16;

thread_local! {
    /// Buffers to read into, so that a lookup by positioned reads allocates nothing.
    static SPARE: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

pub struct Window<'a>(Held<'a>);

enum Held<'a> {
    Borrowed(&'a [u8]),
    Read { buffer: Recycled, start: usize },
}

struct Recycled(Vec<u8>);

impl<'a> Window<'a> {
    #[inline(always)]
    pub fn borrowed(bytes: &'a [u8]) -> Self {
        Self(Held::Borrowed(bytes))
    }

    pub fn filled(len: usize, fill: impl FnOnce(&mut [u8]) -> io::Result<()>) -> Checked<Self> {
        let spare = SPARE.try_with(|spare| spare.borrow_mut().pop());
        let mut buffer = Recycled(spare.ok().flatten().unwrap_or_default());
        buffer.0.try_reserve(len.saturating_sub(buffer.0.len()))?;
        buffer.0.resize(len, 0);
        fill(&mut buffer.0)?;
        Ok(Self(Held::Read { buffer, start: 0 }))
    }

    pub fn copied(bytes: &[u8]) -> Checked<Self> {
        Self::filled(bytes.len(), |buffer| {
            buffer.copy_from_slice(bytes);
            Ok(())
        })
    }

    pub fn skip(mut self, len: usize) -> Self {
        match &mut self.0 {
            Held::Borrowed(bytes) => *bytes = &bytes[len..],
            Held::Read { start, .. } => *start += len,
        }
        self
    }
}

impl Deref for Window<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Held::Borrowed(bytes) => bytes,
            Held::Read { buffer, start } => &buffer.0[*start..],
        }
    }
}

impl Drop for Recycled {
    #[inline(never)]
    fn drop(&mut self) {
        if self.0.capacity() <= MAX_SPARE_BYTES {
            // A thread that is ending has no pool left; the buffer is then simply freed.
            let _ = SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.0)));
        }
    }
}
