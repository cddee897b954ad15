//! The names that release 0.1.0 had for what is now [`storage`](crate::storage).

use std::io::Write;

use crate::error::Result;
use crate::storage::Storage;
pub use crate::storage::{Prefix, Upload, is_url, shown};

/// [`Reader::version`](crate::Reader::version).
pub fn version(reader: &crate::Reader) -> Option<String> {
    reader.version()
}

/// [`Storage::download`] with the environment's settings.
pub fn download(url: &str, out: &mut dyn Write) -> Result<()> {
    Storage::default().download(url, out)
}

/// [`Storage::size`] with the environment's settings.
pub fn size(url: &str) -> Result<Option<u64>> {
    Storage::default().size(url)
}
