//! The native part of the Python package. Its public face, and all documentation, is in `vlcc/`.

mod arrays;
mod calendar;
mod capsule;
mod convert;
mod decimal;
mod error;
mod interrupt;
mod intervals;
mod job;
mod key_index;
mod keys;
mod parallel;
mod row;
mod row_numbers;
mod shuffle;
mod storage;
mod table;
mod validate;
mod value;
mod versions;
mod writer;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

type Object<'py> = Bound<'py, PyAny>;

/// glibc gives freed batches back to the kernel, and their page faults then cost as much as decoding.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyfunction]
fn is_url(location: &str) -> bool {
    vlcc::storage::is_url(location)
}

/// A location without the credentials that a URL may hold.
#[pyfunction]
fn shown(location: &str) -> String {
    vlcc::storage::shown(location)
}

/// The path that `~` or a `file:` URL stands for. Any other location stays as it is.
#[pyfunction]
fn expanded(location: PathBuf, is_output: bool) -> OsString {
    let expand = if is_output { vlcc::internal::output_path } else { vlcc::internal::local_path };
    expand(&location).into_owned().into_os_string()
}

#[pyfunction]
fn would_join(location: &str, output: PathBuf, shard: Option<&str>, replace: bool) -> bool {
    vlcc::internal::would_join(location, &output, shard, replace)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    vlcc::storage::set_interrupt_check(interrupt::check);
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(convert::convert, module)?)?;
    module.add_function(wrap_pyfunction!(convert::run_command, module)?)?;
    module.add_function(wrap_pyfunction!(expanded, module)?)?;
    module.add_function(wrap_pyfunction!(is_url, module)?)?;
    module.add_function(wrap_pyfunction!(key_index::add_index, module)?)?;
    module.add_function(wrap_pyfunction!(shown, module)?)?;
    module.add_function(wrap_pyfunction!(versions::alter, module)?)?;
    module.add_function(wrap_pyfunction!(versions::compact, module)?)?;
    module.add_function(wrap_pyfunction!(versions::history, module)?)?;
    module.add_function(wrap_pyfunction!(versions::restore, module)?)?;
    module.add_function(wrap_pyfunction!(versions::update, module)?)?;
    module.add_function(wrap_pyfunction!(versions::vacuum, module)?)?;
    module.add_function(wrap_pyfunction!(would_join, module)?)?;
    module.add_class::<arrays::Formatter>()?;
    module.add_class::<capsule::Batches>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<key_index::KeyIndex>()?;
    module.add_class::<shuffle::Shuffle>()?;
    module.add_class::<table::Scan>()?;
    module.add_class::<table::Table>()?;
    module.add_class::<writer::Writer>()
}
