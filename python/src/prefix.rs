//! The objects beneath a URL, for the commit of a Spark job.

use pyo3::prelude::*;

use crate::error::OrRaise;

#[pyclass(frozen, module = "vlcc._native")]
pub struct Prefix(vlcc::storage::Prefix);

#[pymethods]
impl Prefix {
    #[new]
    fn new(url: &str) -> PyResult<Self> {
        vlcc::storage::Prefix::new(url).map(Self).or_raise()
    }

    fn list(&self, py: Python, folder: &str) -> PyResult<Vec<String>> {
        py.detach(|| self.0.list(folder)).or_raise()
    }

    fn rename(&self, py: Python, source: &str, target: &str) -> PyResult<()> {
        py.detach(|| self.0.rename(source, target)).or_raise()
    }

    fn delete(&self, py: Python, name: &str) -> PyResult<()> {
        py.detach(|| self.0.delete(name)).or_raise()
    }
}
