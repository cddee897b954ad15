//! What the fuzz targets share.

mod arrays;
mod related;
mod table;
mod values;

use std::fs;
use std::path::Path;

use arrow_array::ArrayRef;
use vlcc::KeyPart;

pub use table::Table;

/// Puts first inputs into a target's corpus. libFuzzer reads that folder after `init`.
pub fn seed(target: &str, inputs: impl IntoIterator<Item = impl AsRef<[u8]>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder).unwrap();
    for (number, input) in inputs.into_iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), input).unwrap();
    }
}

pub fn key_at(columns: &[ArrayRef], row: usize) -> vlcc::Result<Vec<KeyPart<'_>>> {
    columns.iter().map(|column| KeyPart::from_array(column, row)).collect()
}
