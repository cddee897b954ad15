//! One letter an item. For floats, the bins come out as a coded sign and exponent with a raw mantissa.

mod decode;
mod encode;

pub use decode::Table;
pub use encode::{fit, with_escape};

/// No prefix word is longer, so that one byte finds its letter.
const CODE_BITS: u32 = 8;
