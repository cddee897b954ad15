//! What a writer finds at its destination. A mistyped name must not cost someone their data.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use super::WriteOptions;
use crate::error::{Result, with_path};
use crate::file::envelope::MAGIC;
use crate::source::{is_url, output_path, shown};

/// Up to `count` bytes from the start of a regular file or an object. Empty if there is none.
#[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
pub fn first_bytes(location: &Path, count: usize, options: &WriteOptions) -> Result<Vec<u8>> {
    let path = output_path(location);
    #[cfg(feature = "object-store")]
    if let Some(url) = path.to_str().filter(|url| is_url(url)) {
        let size = options.storage.size(url)?.unwrap_or(0);
        let mut bytes = vec![0; size.min(count as u64) as usize];
        let mut unfilled = &mut bytes[..];
        if !unfilled.is_empty() {
            // The download ends with an error once the buffer is full.
            let ended = options.storage.download(url, &mut unfilled);
            ended.or_else(|error| if unfilled.is_empty() { Ok(()) } else { Err(error) })?;
        }
        return Ok(bytes);
    }
    let mut bytes = Vec::new();
    if path.is_file() {
        let mut read = || File::open(&path)?.take(count as u64).read_to_end(&mut bytes);
        read().map_err(|error| with_path(error, &path))?;
    }
    Ok(bytes)
}

/// Fails unless what is there may be replaced: a `.vlcc` file, even a damaged one, or an empty file.
pub fn refuse_foreign(location: &Path, options: &WriteOptions) -> Result<()> {
    // An object's name has to do, since looking would cost each upload a request and the right to read.
    let is_our_object = location.to_str().is_some_and(|url| {
        is_url(url)
            && output_path(location) == location
            && url.to_ascii_lowercase().ends_with(".vlcc")
    });
    if options.force
        || is_our_object
        || MAGIC.starts_with(&first_bytes(location, MAGIC.len(), options)?)
    {
        return Ok(());
    }
    let why = format!(
        "{} exists and is not a .vlcc file; to replace it, pass force=True (in Rust, WriteOptions::with_force)",
        shown(&location.to_string_lossy())
    );
    Err(io::Error::new(ErrorKind::AlreadyExists, why).into())
}
