//! A write by the tasks of Spark or Ray.

use pyo3::prelude::*;
use vlcc::WriteOptions;
use vlcc::internal::{self, Existing};

use crate::error::OrRaise;
use crate::writer::Encoding;

/// The fields of `internal::Job`, in their order, which is how it travels between processes.
type Fields = (String, String, String, String, u64, Vec<(Vec<String>, bool)>);

#[pyclass(frozen, module = "vlcc._native")]
pub struct Job {
    job: internal::Job,
    options: WriteOptions,
}

/// `Existing` in `vlcc/_job.py`.
fn existing(name: &str) -> Existing {
    match name {
        "append" => Existing::Append,
        "replace" => Existing::Replace,
        "replace partitions" => Existing::ReplacePartitions,
        _ => Existing::Refuse,
    }
}

#[pymethods]
impl Job {
    #[staticmethod]
    fn begin(
        py: Python,
        location: &str,
        rows: &str,
        encoding: Encoding,
        base: Option<u64>,
    ) -> PyResult<Fields> {
        let options = encoding.options()?;
        let internal::Job { root, prefix, id, stem, version, indexes } = py
            .detach(|| internal::Job::begin(location.as_ref(), existing(rows), &options))
            .or_raise()?;
        // A partition that is opened by itself does not tell its table's version.
        let version = base.filter(|_| prefix.is_empty()).unwrap_or(version);
        Ok((root, prefix, id, stem, version, indexes))
    }

    #[new]
    fn new(fields: Fields, encoding: Encoding) -> PyResult<Self> {
        let (root, prefix, id, stem, version, indexes) = fields;
        let job = internal::Job { root, prefix, id, stem, version, indexes };
        Ok(Self { job, options: encoding.options()? })
    }

    fn location(&self, name: &str) -> String {
        [&self.job.root, name].concat()
    }

    fn indexes(&self) -> Vec<(Vec<String>, bool)> {
        self.job.indexes.clone()
    }

    fn partitions(&self, py: Python) -> PyResult<Vec<String>> {
        py.detach(|| self.job.partitions(&self.options)).or_raise()
    }

    fn start_file(&self, py: Python, partition: &str, label: &str) -> PyResult<String> {
        py.detach(|| self.job.start_file(partition, label, &self.options)).or_raise()
    }

    fn end_file(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.job.end_file(&self.options)).or_raise()
    }

    fn commit(&self, py: Python, names: Vec<String>, rows: &str) -> PyResult<u64> {
        py.detach(|| self.job.commit(&names, existing(rows), &self.options)).or_raise()
    }

    fn abort(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.job.abort(&self.options)).or_raise()
    }
}
