//! What the fuzz targets share.

mod arrays;
mod table;
mod values;

use std::fs;
use std::path::Path;

pub use table::Table;

/// Puts first inputs into a target's corpus. libFuzzer reads that folder after `init`.
pub fn seed(target: &str, inputs: impl IntoIterator<Item = impl AsRef<[u8]>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder).unwrap();
    for (number, input) in inputs.into_iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), input).unwrap();
    }
}
