//! Tokens that are pairs of other tokens: what text and lists of ids have in common.

mod order;
mod train;

pub use order::{MAX_LEAVES, Pair, Size, order, too_long, unknown_token};
pub use train::{Learner, MIN_USES, best_pairs, train, uses};
