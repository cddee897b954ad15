//! The settings and headers for URLs.

use pyo3::prelude::*;
use vlcc::storage::Storage;

/// `StorageOptions` in `vlcc/_storage.py`.
#[derive(FromPyObject)]
pub struct StorageOptions {
    settings: Vec<(String, String)>,
    headers: Vec<(String, String)>,
}

impl StorageOptions {
    pub fn storage(&self) -> Storage {
        let mut storage = Storage::default();
        for (name, value) in &self.settings {
            storage = storage.with_setting(name, value);
        }
        self.headers.iter().fold(storage, |storage, (name, value)| storage.with_header(name, value))
    }
}
