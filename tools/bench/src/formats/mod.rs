//! The contestants that run in this process, behind one interface.

mod arrays;
pub mod cells;
pub mod parquet;
pub mod vlcc;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use ::vlcc::{Profile, Reader, WriteOptions};
use anyhow::Result;
use arrow::array::{ArrayRef, RecordBatch};
use bytes::Bytes;

use crate::table::Table;
use parquet::{ParquetFile, Preload};

pub trait Cells {
    /// Looks up single cells of one column. Returns the time that took, and what was found.
    fn cells(&self, column: usize, rows: &[u64]) -> Result<(Duration, ArrayRef)>;
}

/// An open table.
pub trait Store: Cells {
    fn take(&self, rows: &[u64]) -> Result<RecordBatch>;

    fn scan(&self) -> Result<Batches>;
}

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch, arrow::error::ArrowError>>>;

pub use arrays::Arrays;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Vlcc(Profile),
    VlccWithoutRelations,
    Parquet,
    TunedParquet,
    /// With floats in ALP.
    AlpParquet,
}

impl Format {
    pub const VLCC: Self = Self::Vlcc(Profile::Balanced);

    pub fn is_vlcc(self) -> bool {
        matches!(self, Self::Vlcc(_) | Self::VlccWithoutRelations)
    }

    /// Writes on one thread.
    pub fn write(self, table: &Table) -> Result<Bytes> {
        match self {
            Self::Vlcc(profile) => {
                vlcc::write(table, WriteOptions::default().with_profile(profile).with_threads(1))
            }
            Self::VlccWithoutRelations => {
                vlcc::write(table, WriteOptions::default().with_relations(false).with_threads(1))
            }
            Self::Parquet => parquet::write(table, parquet::usual()?),
            Self::TunedParquet => {
                parquet::write(table, parquet::usual()?.set_data_page_row_count_limit(1024))
            }
            Self::AlpParquet => parquet::write(table, parquet::with_alp(table)?),
        }
    }

    /// Opens a file in memory, reading what a lookup needs and no more.
    pub fn open(self, file: &Bytes) -> Result<Box<dyn Store>> {
        Ok(match self {
            _ if self.is_vlcc() => Box::new(Reader::from_bytes(file.clone())?),
            _ => Box::new(ParquetFile::open(file.clone(), Preload::PageOffsets)?),
        })
    }

    pub fn open_path(self, path: &Path) -> Result<Box<dyn Store>> {
        Ok(match self {
            _ if self.is_vlcc() => Box::new(Reader::open(path)?),
            _ => Box::new(ParquetFile::open(std::fs::File::open(path)?, Preload::PageOffsets)?),
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::VLCC => f.write_str("vlcc"),
            Self::Vlcc(profile) => write!(f, "vlcc, {profile}"),
            Self::VlccWithoutRelations => f.write_str("vlcc, no relations"),
            Self::Parquet => f.write_str("Parquet"),
            Self::TunedParquet => f.write_str("Parquet, tuned"),
            Self::AlpParquet => f.write_str("Parquet, ALP"),
        }
    }
}
