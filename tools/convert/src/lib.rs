//! Converts between `.vlcc`, Parquet, Arrow IPC, CSV, TSV and JSON Lines, as `vlcc convert` does.
//!
//! A value is kept exactly, or refused with its column named. A type is kept, or its change is a note
//! to the [`Observer`]. The output appears only when it is complete.
//!
//! ```
//! use std::sync::Arc;
//!
//! use vlcc_convert::{Options, convert};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let (csv, vlcc) = (folder.path().join("orders.csv"), folder.path().join("orders.vlcc"));
//! std::fs::write(&csv, "zip,total\n10115,19.5\n")?;
//! let options = Options::default().with_type("zip", "text")?;
//! let summary = convert([&csv], &vlcc, &options, Arc::new(()))?;
//! assert_eq!((summary.rows, summary.columns), (1, 2));
//! # Ok(())
//! # }
//! ```

mod change;
mod console;
#[warn(missing_docs)]
mod conversion;
#[warn(missing_docs)]
mod error;
mod failure;
#[warn(missing_docs)]
mod format;
mod geometry;
mod import;
mod input;
mod leaves;
mod location;
#[warn(missing_docs)]
mod options;
mod output;
mod print;
mod vlcc_file;

pub use console::Observer;
pub use conversion::{Summary, convert};
pub use error::{Error, ErrorKind};
pub use format::Format;
pub use options::Options;

/// What the other subcommands and the fuzz targets share with `convert`. Not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::change::{alter, update};
    pub use crate::console::{Console, counted, excerpt, printable};
    pub use crate::error::{is_unheard, public_error};
    pub use crate::failure::{unwrap_arrow, wrong_call};
    pub use crate::format::{NAMES as FORMAT_NAMES, names_a_table};
    pub use crate::import::import_bytes;
    pub use crate::input::{BATCH_BYTES, Source, is_standard_stream};
    pub use crate::location::shown;
    pub use crate::output::{Destination, Target, standard_output};
    pub use crate::print::{Layout, Printer, Style, Values};
    pub use crate::vlcc_file::{Access, open_dataset};
}
