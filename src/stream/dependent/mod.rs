//! Dependent chunks, whose values follow from those of a parent by a
//! [relation](crate::model::relations).
//!
//! Such a chunk has residuals, and beside them the sequences of an ordinary chunk of another length:
//! its *own* values. A *lead* is a value's rank, or where its chunk has no dictionary, the value.

mod numbers;
mod parent;
mod spelled;
mod stages;
mod strings;
mod table;
mod write;

pub use parent::{Kin, Parent, ParentChunk, ParentStream};
pub use spelled::Table;
pub use strings::Found;
pub use table::Members;
pub use write::{Dependence, Draft};

use super::Sequence;
use super::header::{ChunkHeader, Role};
use super::kept::Kept;
use crate::bits::cpu::prefetch_all;
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_TABLE_LEN;
use crate::model::numbers::NumberPage;
use crate::model::relations::{Link, Relation};
use crate::source::Source;

pub struct Dependent {
    pub relation: Relation,
    pub parent: ParentChunk,
    /// Empty in a map, and beside lists.
    pub residuals: Sequence<NumberPage>,
    pub starts: Option<Sequence<NumberPage>>,
    table: Kept<Table>,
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
            table: Kept::default(),
        })))
    }

    pub(super) fn verify(&self, source: &Source) -> Checked<()> {
        self.residuals.verify_checksums(source)?;
        let starts = self.starts.iter().try_for_each(|starts| starts.verify_checksums(source));
        starts.map_err(Fault::without_rows)
    }

    /// Starts loading what it points to.
    pub(super) fn prefetch(&self) {
        self.residuals.prefetch_pages();
        self.table.prefetch();
        prefetch_all(std::slice::from_ref(&*self.parent.of));
    }

    /// Whether a row needs its parent's lead. Equal strings go to the parent only if they must.
    #[inline(always)]
    pub(super) fn needs_lead(&self) -> bool {
        self.relation != Relation::Equal || !self.parent.holds_strings()
    }

    /// A row's residual, which is zero in a map, and its parent's lead if it needs that.
    #[inline(always)]
    fn clues(&self, source: &Source, at: u64) -> Checked<Clues> {
        let mut residual = Some(0);
        if self.residuals.len > 0 {
            self.parent.prefetch(source, at);
            residual = self.residuals.get(source, at)?;
        }
        let lead = if self.needs_lead() { self.parent.lead(source, at)? } else { None };
        Ok(Clues { residual, lead })
    }
}

/// What a row's value follows from.
#[derive(Clone, Copy)]
pub struct Clues {
    pub residual: Option<i64>,
    pub lead: Option<i64>,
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
