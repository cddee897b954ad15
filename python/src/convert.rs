//! `vlcc.convert`, and the `vlcc` command.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyNotImplementedError, PyValueError};
use pyo3::prelude::*;
use vlcc_convert::{Error, ErrorKind, Observer, Options};

use crate::error::{ConflictError, DamagedFileError, OrRaise};
use crate::interrupt::take_raised;
use crate::storage::StorageOptions;
use crate::writer::Encoding;

/// Python hears of progress, and is asked about signals, at most this often.
const INTERVAL: Duration = Duration::from_millis(50);

#[pyfunction]
pub fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| vlcc_cli::run(arguments))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    encoding_options: Encoding,
    storage_options: StorageOptions,
    force: bool,
    from: Option<String>,
    to: Option<String>,
    spreadsheet: bool,
    union_by_name: bool,
    partitions: Option<bool>,
    split_bytes: Option<u64>,
    append: bool,
    version: Option<u64>,
    types: Vec<(String, String)>,
    date_formats: Vec<String>,
    encoding: Option<String>,
    delimiter: Option<String>,
    decimal: Option<String>,
    nulls: Vec<String>,
    header: Option<bool>,
    skip_lines: Option<u64>,
    quotes: Option<bool>,
    keep_spaces: bool,
    keep_blank_rows: bool,
}

impl Settings {
    fn options(self) -> PyResult<Options> {
        let mut options = Options::default()
            .with_write_options(self.encoding_options.options()?)
            .with_storage(self.storage_options.storage())
            .with_force(self.force)
            .with_spreadsheet(self.spreadsheet)
            .with_union_by_name(self.union_by_name)
            .with_append(self.append)
            .with_keep_spaces(self.keep_spaces)
            .with_keep_blank_rows(self.keep_blank_rows);
        let budget = self.encoding_options.memory_budget;
        options = budget.into_iter().fold(options, Options::with_memory_budget);
        options = self.partitions.into_iter().fold(options, Options::with_partitions);
        options = self.split_bytes.into_iter().fold(options, Options::with_split_bytes);
        options = self.version.into_iter().fold(options, Options::with_version);
        options = self.header.into_iter().fold(options, Options::with_header);
        options = self.quotes.into_iter().fold(options, Options::with_quotes);
        options = self.skip_lines.into_iter().fold(options, Options::with_skip_lines);
        options = self.nulls.into_iter().fold(options, Options::with_null);

        type Setter = fn(Options, &str) -> Result<Options, Error>;
        let texts: [(Option<String>, Setter); 5] = [
            (self.from, |options, name| Ok(options.with_from(name.parse()?))),
            (self.to, |options, name| Ok(options.with_to(name.parse()?))),
            (self.encoding, Options::with_encoding),
            (self.delimiter, Options::with_delimiter),
            (self.decimal, Options::with_decimal),
        ];
        for (text, set) in texts {
            options = text.as_deref().into_iter().try_fold(options, set).or_raise()?;
        }
        for format in self.date_formats {
            options = options.with_date_format(&format).or_raise()?;
        }
        for (column, name) in self.types {
            options = options.with_type(column, &name).or_raise()?;
        }
        Ok(options)
    }
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match (error.kind(), with_keywords(error.to_string())) {
            (ErrorKind::Io(kind), message) => io::Error::new(kind, message).into(),
            (ErrorKind::Conflict, message) => ConflictError::new_err(message),
            (ErrorKind::Damaged, message) => DamagedFileError::new_err(message),
            (ErrorKind::Unsupported, message) => PyNotImplementedError::new_err(message),
            (_, message) => PyValueError::new_err(message),
        })
    }
}

/// Adds how Python spells the command's flags that a message names.
fn with_keywords(message: String) -> String {
    Python::attach(|py| {
        py.import("vlcc._notes")?.call_method1("with_keywords", (&message,))?.extract()
    })
    .unwrap_or(message)
}

/// Passes notes and progress on to Python, and cancels once that raises an exception.
struct Relay {
    note: Py<PyAny>,
    progress: Option<Py<PyAny>>,
    state: Mutex<State>,
}

struct State {
    raised: Option<PyErr>,
    last_progress: Instant,
    last_signal_check: Instant,
}

fn is_due(last: &mut Instant) -> bool {
    let is_due = last.elapsed() >= INTERVAL;
    if is_due {
        *last = Instant::now();
    }
    is_due
}

impl Relay {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn call(&self, python: impl FnOnce(Python) -> PyResult<()>) {
        if let Err(error) = Python::attach(python) {
            self.state().raised.get_or_insert(error);
        }
    }
}

impl Observer for Relay {
    fn note(&self, text: &str) {
        self.call(|py| self.note.call1(py, (text,)).map(drop));
    }

    fn warning(&self, text: &str) {
        self.note(text);
    }

    fn progress(&self, stage: &str, done: u64, total: Option<u64>) {
        let Some(progress) = &self.progress else { return };
        if done == 0 || Some(done) == total || is_due(&mut self.state().last_progress) {
            self.call(|py| progress.call1(py, (stage, done, total)).map(drop));
        }
    }

    fn is_cancelled(&self) -> bool {
        if is_due(&mut self.state().last_signal_check) {
            self.call(|py| py.check_signals());
        }
        self.state().raised.is_some()
    }
}

/// The fields of `Summary` in `vlcc/_convert.py`.
type Summary = (u64, usize, u64, u64, Vec<String>, Option<u64>);

#[pyfunction]
pub fn convert(
    py: Python,
    sources: Vec<PathBuf>,
    target: PathBuf,
    settings: Settings,
    note: Py<PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Summary> {
    let (options, now) = (settings.options()?, Instant::now());
    let state = State { raised: None, last_progress: now, last_signal_check: now };
    let relay = Arc::new(Relay { note, progress, state: state.into() });
    let outcome = py.detach(|| vlcc_convert::convert(sources, target, &options, relay.clone()));
    if let Some(error) = take_raised().or(relay.state().raised.take()) {
        return Err(error);
    }
    let done = outcome.or_raise()?;
    Ok((done.rows, done.columns, done.bytes_read, done.bytes_written, done.files, done.version))
}
