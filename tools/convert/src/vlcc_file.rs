//! The one place that opens `.vlcc` files.

use std::path::Path;

use anyhow::Result;
use vlcc::internal::local_path;
use vlcc::storage::Storage;
use vlcc::{Dataset, ReadOptions, Reader};

use crate::format::Format;
use crate::input::{Source, is_standard_stream};
use crate::location::{as_url, shown};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Lookups,
    /// Without a memory map, whose pages would count as our memory.
    Scan,
}

impl Access {
    fn options(self) -> ReadOptions {
        ReadOptions::default().with_memory_map(self == Self::Lookups)
    }
}

/// `name` is what the user called it: `location` may be a temporary copy.
pub fn open(location: &Path, name: &str, access: Access, storage: &Storage) -> Result<Reader> {
    let reader = match as_url(location) {
        Some(url) => Reader::open_url(url, access.options().with_storage(storage.clone())),
        None => Reader::open_with(location, access.options()),
    };
    reader.map_err(|error| cannot_read(error, name))
}

/// Opens a file, a pipe, a folder, a prefix or a glob as one table.
pub fn open_dataset(location: &Path, access: Access, options: ReadOptions) -> Result<Dataset> {
    let path = local_path(location);
    let is_pipe =
        is_standard_stream(location) || (path.exists() && !path.is_file() && !path.is_dir());
    let is_foreign = path.is_file() && Format::of_path(location) != Some(Format::Vlcc);
    if is_pipe || is_foreign || location.to_str().is_none() {
        return Source::open_vlcc(location, access).map(Dataset::from);
    }
    Dataset::open_with(location, options.with_memory_map(access == Access::Lookups))
        .map_err(|error| cannot_read(error, &shown(location)))
}

fn cannot_read(error: vlcc::Error, name: &str) -> anyhow::Error {
    let text = error.to_string();
    let is_named = text.starts_with(&format!("{name}: "));
    anyhow::Error::new(error)
        .context(format!("cannot read {}", if is_named { &text } else { name }))
}
