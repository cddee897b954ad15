//! Finds the columns of a row group that are worth coding against another.
//!
//! Samples give a guess at what each likely pair would gain ([`flat`], [`lists`]). The columns are then
//! divided into parents and dependents ([`roles`]). Encoding has the last word on each pair.

pub mod flat;
pub mod lists;
mod roles;
mod sketch;

pub use roles::Roles;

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
