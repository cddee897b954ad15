//! `.vlcc` files, folders and URLs as tables of DataFusion.
//!
//! Register a [`VlccTable`] with a session. Queries then decode only the columns and pages that
//! they need, and use the files' key indexes.

#![warn(missing_docs)]

mod condition;
mod literal;
mod partition;
mod plan;
mod reader;
mod statistics;
mod table;
mod translate;
mod window;

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
pub use table::VlccTable;

fn external(error: vlcc::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// Runs what may wait for a disk or a network on a thread of its own.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let joined = SpawnedTask::spawn_blocking(work).join_unwind().await;
    joined.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/datafusion.md")]
struct Manual;
