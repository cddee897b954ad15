//! Finds the columns of a row group that are worth coding against another.
//!
//! Samples give a guess at what each pair of a [`shortlist`] would gain ([`flat`], [`lists`]). The columns
//! are then divided into parents and dependents ([`roles`]). Encoding has the last word on each pair.

pub mod flat;
pub mod lists;
mod roles;
pub mod shortlist;
mod sketch;

pub use roles::Roles;
pub use shortlist::Shortlist;

/// A stream by its column and its number there.
pub type Place = (usize, usize);

/// A stream that is expected to gain by a parent.
#[derive(Clone, Copy, Debug)]
pub struct Pair<R> {
    pub child: Place,
    pub parent: Place,
    /// In bits a row, less the price of slower lookups.
    pub gain: f32,
    pub relation: R,
}

impl<R> Pair<R> {
    pub fn map<T>(self, relation: impl FnOnce(R) -> T) -> Pair<T> {
        Pair {
            child: self.child,
            parent: self.parent,
            gain: self.gain,
            relation: relation(self.relation),
        }
    }
}

/// The same on every machine, and quick for a long string.
fn hash(bytes: &[u8]) -> i64 {
    const PART: usize = 32;
    let (len, middle) = (bytes.len(), bytes.len() / 2);
    let parts = [0, middle.saturating_sub(PART), len.saturating_sub(PART)];
    let words = parts
        .into_iter()
        .take(1 + 2 * usize::from(len > PART))
        .flat_map(|at| bytes[at..len.min(at + PART)].chunks(8));
    words.fold(len as u64 + 1, |hash, word| {
        let word = word.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }) as i64
}
