//! A small columnar file format that reads any row without decoding its page.
//!
//! Arrow record batches go in through a [`Writer`]. A [`Reader`] gives back single values, chosen
//! rows or ranges of rows, and checks every byte that it uses against a checksum. A [`KeyIndex`] finds
//! rows by the values of their key.
//!
//! ```
//! use std::sync::Arc;
//!
//! use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
//! use vlcc::{Reader, WriteOptions, Writer};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("flights.vlcc");
//! let batch = RecordBatch::try_from_iter([
//!     ("origin", Arc::new(StringArray::from(vec!["JFK", "EWR", "JFK"])) as ArrayRef),
//!     ("delay", Arc::new(Int64Array::from(vec![Some(4), None, Some(-2)]))),
//! ])?;
//! let mut writer = Writer::create(&path, batch.schema(), WriteOptions::default())?;
//! writer.write(&batch)?;
//! writer.close()?;
//!
//! let reader = Reader::open(&path)?;
//!
//! // One cell: a walk down a Fenwick tree and part of one block.
//! assert_eq!(reader.column::<i64>("delay")?.get(2)?, Some(-2));
//! assert_eq!(reader.column::<str>("origin")?.get(1, &mut String::new())?, Some("EWR"));
//!
//! // Chosen rows, in the order asked.
//! assert_eq!(reader.take(&[2, 0, 2])?.num_rows(), 3);
//!
//! // A range of one column, in batches.
//! for batch in reader.project(["delay"])?.scan(1..)? {
//!     assert_eq!(batch?.num_rows(), 2);
//! }
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

// Each layer uses only those above it.
mod error;
mod limits;
mod nested;
mod release;
mod tally;

mod bits;
mod code;
mod index;

mod source;
mod spare;
#[cfg(feature = "object-store")]
pub mod storage;

mod page;

mod model;

mod stream;

mod column;

mod key_index;

mod file;

mod filter;

mod meaning;

mod reader;
mod writer;

pub mod layout;

mod dataset;

mod shuffle;

#[cfg(feature = "object-store")]
#[doc(hidden)]
pub mod store;

#[cfg(test)]
mod portable_tests;

#[doc(hidden)]
pub use dataset::internal;
pub use dataset::{Alter, CompactOptions, Operation, Update, VacuumSummary, Version};
pub use dataset::{Dataset, DatasetScan, FolderOptions, FolderSummary, FolderWriter};
pub use dataset::{Key, KeyIndex, KeyPart, Repeats, add_index};
pub use dataset::{alter, compact, history, restore, update, vacuum};
pub use error::{Error, Result};
pub use filter::{ColumnStatistics, Filter, Literal};
pub use model::Code;
pub use reader::{Cell, Column, ColumnKey, ReadOptions, Reader, Scan, ScanOptions, Value};
pub use release::Release;
pub use shuffle::{ShuffleOptions, Shuffled};
pub use source::ByteSource;
pub use writer::{Destination, PageSettings, Profile, WriteOptions, WriteSummary, Writer};
