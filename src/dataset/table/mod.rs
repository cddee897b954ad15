//! A folder as a table with versions: numbered manifests over files that never change.
//!
//! `spec/table.md` defines what is stored, and the steps that writers take. Every change goes through
//! [`Transaction::commit`]; each operation only says how the next version follows from the newest.

mod alter;
mod appending;
mod census;
mod commit;
mod compact;
#[cfg(test)]
mod faults;
mod folder;
mod guard;
mod history;
mod indexes;
mod job;
mod key_cache;
mod keys;
mod log;
mod manifest;
mod membership;
#[cfg(test)]
mod model;
mod reading;
mod snapshot;
mod transaction;
mod update;
mod vacuum;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use alter::{Alter, alter};
pub use appending::Existing;
pub(super) use appending::{Appending, commit_rows};
pub use compact::{CompactOptions, compact};
pub(super) use folder::{Folder, MOST_BYTES_AT_ONCE};
pub use history::{Version, history, restore};
pub(super) use indexes::index_folder;
pub use job::Job;
pub use manifest::Operation;
pub(super) use membership::Tables;
pub(crate) use membership::refuse_member;
pub(super) use reading::{OpenTable, open_on_disk};
#[cfg(feature = "object-store")]
pub(super) use reading::{Probed, probe_store};
pub use transaction::Transaction;
pub use update::{Update, update};
pub use vacuum::{VacuumSummary, vacuum};

/// Since 1970.
fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
