//! The native part of the Python package. Its public face, and all documentation, is in `vlcc/`.

mod arrays;
mod capsule;
mod decimal;
mod error;
mod intervals;
mod parallel;
mod prefix;
mod row;
mod row_numbers;
mod shuffle;
mod table;
mod validate;
mod value;
mod writer;

use pyo3::prelude::*;

#[pyfunction]
fn is_url(location: &str) -> bool {
    vlcc::store::is_url(location)
}

/// A location without the credentials that a URL may hold.
#[pyfunction]
fn shown(location: &str) -> String {
    vlcc::store::shown(location)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(is_url, module)?)?;
    module.add_function(wrap_pyfunction!(shown, module)?)?;
    module.add_class::<arrays::Formatter>()?;
    module.add_class::<capsule::Batches>()?;
    module.add_class::<prefix::Prefix>()?;
    module.add_class::<shuffle::Shuffle>()?;
    module.add_class::<table::Scan>()?;
    module.add_class::<table::Table>()?;
    module.add_class::<writer::Writer>()
}
