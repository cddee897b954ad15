//! Dependent chunks, whose values follow from those of a parent by a
//! [relation](crate::model::relations).
//!
//! Such a chunk has residuals, and beside them the sequences of an ordinary chunk of another length:
//! its *own* values. A *lead* is a value's rank, or where its chunk has no dictionary, the value.

mod numbers;
mod parent;
mod stages;
mod strings;
mod table;
mod write;

use std::sync::atomic::AtomicU64;

use once_cell::race::OnceBox;

pub use parent::{Kin, Parent, ParentChunk, ParentStream};
pub use strings::Found;
pub use table::Members;
pub use write::{Dependence, Draft};

use super::Sequence;
use super::header::{ChunkHeader, Role};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_TABLE_LEN;
use crate::model::numbers::NumberPage;
use crate::model::relations::{Link, Relation};
use crate::source::Source;
use table::Table;

pub struct Dependent {
    pub relation: Relation,
    pub parent: ParentChunk,
    /// Empty in a map, and beside lists.
    pub residuals: Sequence<NumberPage>,
    pub starts: Option<Sequence<NumberPage>>,
    table: OnceBox<Table>,
    /// The values read so far without the table.
    lookups: AtomicU64,
}

impl Dependent {
    /// Takes its parts from a header, if that has any, and leaves that of the chunk's own values.
    pub(super) fn take(
        header: &mut ChunkHeader,
        kin: Kin,
        holds_strings: bool,
    ) -> Checked<Option<Box<Self>>> {
        let Some(Link { relation, parent, .. }) = header.link else { return Ok(None) };
        let parent = kin.parent(parent)?;
        let residuals = header.take(Role::Residuals).expect("a link comes with residuals");
        let starts = match relation {
            Relation::Choice(_) => header.take(Role::Starts),
            _ => None,
        };
        let len_of = |role| header.find(role).map(|sequence| sequence.len);
        let own = len_of(Role::Ranks).or(len_of(Role::Values)).unwrap_or(0);
        let (rows, tables) = (header.len, 1..=MAX_TABLE_LEN as u64);
        let lengths_fit = match relation {
            Relation::Equal | Relation::Difference(_) => residuals.len == rows && own <= rows,
            Relation::Map(_) => residuals.len == 0 && tables.contains(&own),
            Relation::Choice(_) => {
                let slots = starts.as_ref().map_or(0, |starts| starts.len);
                residuals.len == rows && tables.contains(&own) && tables.contains(&slots)
            }
            Relation::Items(_) => residuals.len == 0 && own == rows,
        };
        ensure!(lengths_fit, "a dependent chunk has the wrong number of values");
        let has_lists = len_of(Role::Lists).is_some();
        let kinds_fit = match relation {
            Relation::Equal => holds_strings == parent.holds_strings(),
            Relation::Difference(_) | Relation::Items(_) => {
                !holds_strings && !parent.holds_strings()
            }
            Relation::Map(_) | Relation::Choice(_) => {
                !holds_strings || len_of(Role::Ranks).is_some()
            }
        };
        ensure!(
            kinds_fit && has_lists == matches!(relation, Relation::Items(_)),
            "a chunk or its parent is of the wrong kind for the relation {:?}",
            relation.name()
        );
        header.len = own;
        Ok(Some(Box::new(Self {
            relation,
            parent,
            residuals: Sequence::new(residuals),
            starts: starts.map(Sequence::new),
            table: OnceBox::new(),
            lookups: 0.into(),
        })))
    }

    pub(super) fn verify(&self, source: &Source) -> Checked<()> {
        self.residuals.verify_checksums(source)?;
        let starts = self.starts.iter().try_for_each(|starts| starts.verify_checksums(source));
        starts.map_err(Fault::without_rows)
    }

    /// A row's residual, which is zero in a map. The parent's lookup gets under way beside it.
    #[inline(always)]
    fn residual(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        if self.residuals.len == 0 {
            return Ok(Some(0));
        }
        self.parent.prefetch(source, at);
        self.residuals.get(source, at)
    }
}

#[cold]
fn bad_place() -> Fault {
    Fault::damaged("a residual names none of its chunk's own values")
}

/// A residual as the place of one of `len` own values.
#[inline(always)]
fn place_among(residual: i64, len: u64) -> Checked<u64> {
    if (residual as u64) < len { Ok(residual as u64) } else { Err(bad_place()) }
}
