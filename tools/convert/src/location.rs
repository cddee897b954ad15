//! Arguments that name a file by its path or by its URL.

use std::path::Path;

use vlcc::internal::output_path;
use vlcc::storage;

pub fn as_url(location: &Path) -> Option<&str> {
    location.to_str().filter(|text| storage::is_url(text) && output_path(location) == location)
}

/// How messages name it: a URL loses its query, which may be a signature.
pub fn shown(location: &Path) -> String {
    storage::shown(&location.to_string_lossy())
}
