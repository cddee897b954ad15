//! The limits that `spec/format.md` states. Writers refuse to pass them; readers reject files that do.

pub const MAX_COLUMNS: usize = 1 << 20;
/// Levels of types within types; a flat column has one.
pub const MAX_DEPTH: usize = 64;
/// Bytes in one text or binary value.
pub const MAX_VALUE_BYTES: usize = i32::MAX as usize;
/// Decoded bytes in one row of one column.
pub const MAX_CELL_BYTES: u64 = 8 << 30;
/// Rows in a file, and values in a stream.
pub const MAX_ROWS: u64 = 1 << 62;
/// A page holds at most two to this power values.
pub const MAX_PAGE_SHIFT: u32 = 20;
/// Letters in one code table.
pub const MAX_LETTERS: usize = 4096;
/// Bits in one prefix codeword.
pub const MAX_CODE_BITS: u32 = 13;
/// Pairs in one token table.
pub const MAX_TOKEN_PAIRS: usize = 1 << 20;
/// Bytes or ids in one token.
pub const MAX_TOKEN_LEN: usize = 255;
/// Ids in all tokens of one table.
pub const MAX_SPELLED_IDS: usize = 1 << 23;
/// The least length of a joined list, and what a length may add to that.
pub const MAX_LIST_ITEMS: u64 = i32::MAX as u64;
/// Chunks between a page of lists and its codebook, and so those that its damage can reach.
pub const MAX_CHUNKS_BACK: usize = 31;
/// Members or slots in the table of a dependent chunk.
pub const MAX_TABLE_LEN: usize = 1 << 20;
/// Rows in one row group.
pub const MAX_GROUP_ROWS: u64 = 1 << 24;
