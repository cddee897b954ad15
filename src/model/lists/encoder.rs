//! What the writer needs of a model of lists.

use crate::bits::BitWriter;

/// Writes items as the letters of one codebook.
pub trait Encoder: Send + Sync {
    /// Appends the letters of each piece, and to `ends` where they end. `None` if the codebook
    /// cannot spell some item.
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()>;

    /// The memory that it takes.
    fn bytes(&self) -> usize;
}
