//! An open dataset, and scans of it.

use std::sync::Mutex;

use arrow_array::RecordBatchReader;
use arrow_schema::DataType;
use arrow_select::concat::concat_batches;
use once_cell::race::OnceBox;
use pyo3::exceptions::{PyKeyError, PyRuntimeError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyList, PyString};
use vlcc::internal::{self, Partitioning};
use vlcc::{Dataset, DatasetScan, Error, Filter, ReadOptions, ScanOptions, storage};

use crate::Object;
use crate::arrays::Formatter;
use crate::capsule::{Batches, export_schema, export_stream};
use crate::error::{OrRaise, exception};
use crate::row::Rows;
use crate::storage::StorageOptions;
use crate::{parallel, row_numbers};

/// Up to this many rows, lookups cost less than a `take` and giving up the GIL.
const FEW_ROWS: usize = 16;
/// The rows decoded at a time on the way to dicts.
const ROWS_A_TAKE: usize = 1024;

#[derive(FromPyObject)]
struct Settings {
    memory_map: bool,
    memory_limit: Option<u64>,
    cache_bytes: Option<u64>,
    partitions: Option<bool>,
    union_by_name: bool,
    storage_options: StorageOptions,
    version: Option<u64>,
}

#[derive(FromPyObject)]
enum Locations {
    One(String),
    List(Vec<String>),
}

/// A `Partitioning`: its depth, and each key with the name of its type.
type PartitionColumns = (usize, Vec<(String, String)>);

#[pyclass(frozen, module = "vlcc._native")]
pub struct Table {
    pub dataset: Dataset,
    /// Whether a cell can be read from its file as it is, with no wait for the network.
    pub has_lookups: bool,
    rows: OnceBox<Rows>,
}

impl Table {
    pub fn of(dataset: Dataset) -> Self {
        let is_remote = dataset.files().iter().any(|file| storage::is_url(file));
        let has_lookups = internal::has_stored_columns(&dataset) && !is_remote;
        Self { has_lookups, dataset, rows: OnceBox::new() }
    }

    fn prepared(&self, py: Python) -> PyResult<&Rows> {
        self.rows.get_or_try_init(|| Rows::new(py, &self.dataset).map(Box::new))
    }

    pub fn look_up<'py>(&self, py: Python<'py>, row: u64) -> PyResult<Bound<'py, PyDict>> {
        if self.has_lookups
            && let Ok(found) = self.prepared(py)?.look_up(py, &self.dataset, row)
        {
            return Ok(found);
        }
        // After a failure too, because the dataset's error names the file.
        let mut found = Vec::new();
        self.take_dicts(py, &[row], &mut found)?;
        Ok(found.swap_remove(0))
    }

    fn take_dicts<'py>(
        &self,
        py: Python<'py>,
        rows: &[u64],
        found: &mut Vec<Bound<'py, PyDict>>,
    ) -> PyResult<()> {
        match py.detach(|| self.dataset.take(rows)) {
            // Dicts need not fit one Arrow array, nor agree on one dictionary.
            Err(Error::TooLarge(_) | Error::InvalidInput(_)) if rows.len() > 1 => {
                rows.chunks(1).try_for_each(|row| self.take_dicts(py, row, found))
            }
            batch => self.prepared(py)?.extend(py, &batch.or_raise()?, found),
        }
    }
}

fn scan_options(filter: Option<&str>) -> PyResult<ScanOptions> {
    Ok(match filter {
        Some(filter) => ScanOptions::default().with_filter(filter.parse::<Filter>().or_raise()?),
        None => ScanOptions::default(),
    })
}

#[pymethods]
impl Table {
    #[new]
    #[pyo3(signature = (locations, settings, outlines, partitioning=None))]
    fn new(
        py: Python,
        locations: Locations,
        settings: Settings,
        outlines: &[u8],
        partitioning: Option<PartitionColumns>,
    ) -> PyResult<Self> {
        let mut options = ReadOptions::default()
            .with_storage(settings.storage_options.storage())
            .with_memory_map(settings.memory_map)
            .with_outlines(outlines)
            .with_union_by_name(settings.union_by_name);
        options = settings.partitions.into_iter().fold(options, ReadOptions::with_partitions);
        options = settings.version.into_iter().fold(options, ReadOptions::with_version);
        if let Some(bytes) = settings.memory_limit {
            options = options.with_memory_limit(bytes);
        }
        if let Some(bytes) = settings.cache_bytes {
            options = options.with_cache_bytes(bytes);
        }
        let open = || match (locations, partitioning) {
            (Locations::One(location), _) => Dataset::open_with(location, options),
            (Locations::List(locations), None) => Dataset::open_files_with(locations, options),
            (Locations::List(files), Some((depth, columns))) => {
                let typed =
                    |(key, name): (_, String)| (key, name.parse().unwrap_or(DataType::Utf8));
                let columns = Some(columns.into_iter().map(typed).collect());
                internal::open_partitioned(&files, options, Partitioning { depth, columns })
            }
        };
        py.detach(open).map(Self::of).or_raise()
    }

    #[staticmethod]
    fn beside(tables: Vec<PyRef<Self>>) -> PyResult<Self> {
        Dataset::beside(tables.iter().map(|table| table.dataset.clone())).map(Self::of).or_raise()
    }

    fn version(&self) -> Option<u64> {
        self.dataset.version()
    }

    pub fn version_id(&self) -> Option<String> {
        internal::version_id(&self.dataset)
    }

    /// The newest version of a table that has versions, unless it is this one.
    fn newer(&self, py: Python) -> PyResult<Option<Self>> {
        let newest = py.detach(|| self.dataset.refresh()).or_raise()?;
        Ok((internal::version_id(&newest) != self.version_id()).then(|| Self::of(newest)))
    }

    fn partitioning(&self) -> PartitionColumns {
        let Partitioning { depth, columns } = internal::partitioning(&self.dataset);
        let named = columns.iter().flatten().map(|(key, kind)| (key.clone(), kind.to_string()));
        (*depth, named.collect())
    }

    fn names(&self) -> PyResult<Vec<String>> {
        Ok(self.dataset.schema().or_raise()?.fields().iter().map(|it| it.name().clone()).collect())
    }

    fn files_agree(&self) -> bool {
        internal::files_agree(&self.dataset)
    }

    fn num_rows(&self) -> u64 {
        self.dataset.num_rows()
    }

    fn files(&self) -> &[String] {
        self.dataset.files()
    }

    fn outlines(&self) -> Vec<u8> {
        self.dataset.outlines()
    }

    /// For each file, its version if it is an object.
    fn object_versions(&self) -> Vec<Option<String>> {
        self.dataset.readers().iter().map(vlcc::Reader::version).collect()
    }

    /// The table's rows in each row group that has any.
    fn row_groups(&self) -> Vec<(u64, u64)> {
        let groups = self.dataset.row_groups().into_iter().filter(|rows| !rows.is_empty());
        groups.map(|rows| (rows.start, rows.end)).collect()
    }

    fn locate(&self, row: u64) -> PyResult<(usize, u64)> {
        self.dataset.locate(row).or_raise()
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        export_schema(py, &*self.dataset.schema().or_raise()?)
    }

    fn project(&self, columns: Vec<Bound<PyAny>>) -> PyResult<Self> {
        let projected = if columns.iter().all(|column| column.is_instance_of::<PyString>()) {
            let names = columns.iter().map(|name| name.extract::<String>());
            self.dataset.project(names.collect::<PyResult<Vec<_>>>()?)
        } else {
            let numbers = columns.iter().map(|number| number.extract::<usize>().ok());
            self.dataset.project(numbers.collect::<Option<Vec<_>>>().ok_or_else(|| {
                PyTypeError::new_err("columns must be all names, or all numbers from 0")
            })?)
        };
        projected.map(Self::of).map_err(|error| match error {
            Error::InvalidInput(message) => PyKeyError::new_err(message),
            other => exception(other),
        })
    }

    fn row<'py>(&self, index: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        self.look_up(index.py(), row_numbers::one(index, self.num_rows())?)
    }

    fn rows<'py>(&self, indices: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let (py, rows) = (indices.py(), row_numbers::many(indices, self.num_rows())?);
        if rows.len() <= FEW_ROWS && self.has_lookups {
            return rows.into_iter().map(|row| self.look_up(py, row)).collect();
        }
        let mut found = Vec::with_capacity(rows.len());
        for rows in rows.chunks(ROWS_A_TAKE) {
            py.check_signals()?;
            self.take_dicts(py, rows, &mut found)?;
        }
        Ok(found)
    }

    fn take(&self, indices: &Bound<PyAny>) -> PyResult<Batches> {
        let rows = row_numbers::many(indices, self.num_rows())?;
        indices.py().detach(|| self.dataset.take_widening_keys(&rows)).map(Batches::from).or_raise()
    }

    fn take_arrays<'py>(
        &self,
        indices: &Object<'py>,
        formatter: &Formatter,
    ) -> PyResult<Object<'py>> {
        let (py, rows) = (indices.py(), row_numbers::many(indices, self.num_rows())?);
        let batch = py.detach(|| self.dataset.take_widening_keys(&rows)).or_raise()?;
        formatter.batch(py, batch, |at| rows[at])
    }

    fn rows_of_arrays<'py>(
        &self,
        indices: &Object<'py>,
        formatter: &Formatter,
    ) -> PyResult<Bound<'py, PyList>> {
        let (py, rows) = (indices.py(), row_numbers::many(indices, self.num_rows())?);
        let batch = py.detach(|| self.dataset.take_widening_keys(&rows)).or_raise()?;
        formatter.rows(py, batch, |at| rows[at])
    }

    fn read_arrays<'py>(
        &self,
        py: Python<'py>,
        start: u64,
        stop: u64,
        threads: usize,
        formatter: &Formatter,
    ) -> PyResult<Object<'py>> {
        let Batches { schema, mut batches } = self.read(py, (start, stop), None, threads)?;
        let join = || match batches.len() {
            1 => Ok(batches.swap_remove(0)),
            // Where Arrow cannot join them, a `take` merges their dictionaries or says why not.
            _ => concat_batches(&schema, &batches)
                .or_else(|_| self.dataset.take_widening_keys(&Vec::from_iter(start..stop))),
        };
        formatter.batch(py, py.detach(join).or_raise()?, |at| start + at as u64)
    }

    fn read(
        &self,
        py: Python,
        rows: (u64, u64),
        filter: Option<&str>,
        threads: usize,
    ) -> PyResult<Batches> {
        let options = scan_options(filter)?;
        py.detach(|| {
            let rows = rows.0..rows.1.max(rows.0);
            let batches = parallel::read(&self.dataset, options, rows, threads)?;
            match batches.first() {
                Some(first) => Ok(Batches { schema: first.schema(), batches }),
                // An empty batch, unlike none, carries the categories of an ordered dictionary.
                None => self.dataset.take(&[]).map(Batches::from).or_raise(),
            }
        })
    }

    #[pyo3(signature = (rows, filter, batch_rows, row_numbers=None))]
    fn scan(
        &self,
        py: Python,
        rows: (u64, u64),
        filter: Option<&str>,
        batch_rows: usize,
        row_numbers: Option<&str>,
    ) -> PyResult<Scan> {
        let options = scan_options(filter)?.with_rows(rows.0..rows.1).with_batch_rows(batch_rows);
        let options = row_numbers.into_iter().fold(options, ScanOptions::with_row_numbers);
        let scan = py.detach(|| self.dataset.scan_with(options)).or_raise()?;
        Ok(Scan(Mutex::new(scan)))
    }

    /// All rows as a C stream, which never calls back into Python.
    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let mut scan = py.detach(|| self.dataset.scan(..)).or_raise()?;
        export_stream(py, scan.schema(), std::iter::from_fn(move || scan.next_batch().transpose()))
    }

    fn verify(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.dataset.verify()).or_raise()
    }
}

#[pyclass(frozen, module = "vlcc._native")]
pub struct Scan(Mutex<DatasetScan>);

#[pymethods]
impl Scan {
    fn next_batch(&self, py: Python) -> PyResult<Option<Batches>> {
        py.detach(|| {
            let in_use = |_| PyRuntimeError::new_err("another thread is reading these batches");
            Ok(self.0.try_lock().map_err(in_use)?.next_batch().or_raise()?.map(Batches::from))
        })
    }
}
