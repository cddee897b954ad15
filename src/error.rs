//! The one error type, and the boxed form in which it travels inside the crate.

use std::fmt;
use std::io;
use std::ops::Range;

use arrow_schema::ArrowError;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system or the store failed.
    #[error(transparent)]
    Io(#[from] io::Error),

    /// The bytes are not a whole, valid `.vlcc` file.
    #[error("damaged file{}: {reason}", Place { column, rows, offset: *offset })]
    #[non_exhaustive]
    Damaged {
        /// The top-level column that holds the damage, if one does.
        column: Option<String>,
        /// The rows that may be affected, if known.
        rows: Option<Range<u64>>,
        /// Where the damaged structure starts, in bytes from the start of the file.
        offset: u64,
        /// What is wrong.
        reason: String,
    },

    /// The file needs a newer release. The text names what is missing.
    #[error("this file needs a newer vlcc: it uses {0}")]
    Unsupported(String),

    /// The call is wrong: an unknown column, a row past the end, data past a format limit.
    #[error("{0}")]
    InvalidInput(String),

    /// Another writer has changed the table in a way that this write cannot follow. Nothing was
    /// written, and it may succeed if it is run again.
    #[error("{0}")]
    Conflict(String),

    /// The result does not fit one Arrow array or the memory limit. Ask for fewer rows.
    #[error("the result is too large: {0}")]
    TooLarge(String),

    /// One row was asked for by a key that several rows hold.
    /// [`KeyIndex::with_repeats`](crate::KeyIndex::with_repeats) chooses among them.
    #[error(
        "rows {} and {} both have {key}: choose one with --repeats first or last, or take them all \
         with --all (in Python, by(..., repeats=\"first\") or all; in Rust, with_repeats or all)",
        rows[0], rows[1]
    )]
    #[non_exhaustive]
    RepeatedKey {
        /// The key's columns with their values, such as `user_id = "u4"`.
        key: String,
        /// The first two rows that hold it.
        rows: [u64; 2],
    },
}

impl Error {
    /// Says that no column has this name, and offers the nearest one that does exist.
    pub(crate) fn unknown_column(name: &str, known: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let wanted = name.to_lowercase();
        let likeness = |other: &str| strsim::jaro_winkler(&wanted, &other.to_lowercase());
        let nearest =
            known.map(|other| (likeness(other.as_ref()), other)).max_by(|a, b| a.0.total_cmp(&b.0));
        let hint = nearest
            .filter(|near| near.0 > 0.7)
            .map(|near| format!("; did you mean {:?}?", near.1.as_ref()));
        Self::InvalidInput(format!("there is no column {name:?}{}", hint.unwrap_or_default()))
    }
}

struct Place<'a> {
    column: &'a Option<String>,
    rows: &'a Option<Range<u64>>,
    offset: u64,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(" (")?;
        if let Some(column) = self.column {
            write!(f, "column {column:?}, ")?;
        }
        if let Some(rows) = self.rows {
            write!(f, "rows {rows:?}, ")?;
        }
        write!(f, "offset {})", self.offset)
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        Self::ExternalError(Box::new(error))
    }
}

/// The error of a stream of batches, which may be one of ours.
pub(crate) fn from_arrow(error: ArrowError) -> Error {
    match error {
        ArrowError::ExternalError(inner) => match inner.downcast() {
            Ok(own) => *own,
            Err(other) => io::Error::other(other).into(),
        },
        ArrowError::IoError(_, error) => error.into(),
        other => Error::InvalidInput(other.to_string()),
    }
}

/// An [`Error`] one word wide, so that results on the lookup path stay in registers.
///
/// The layer that finds damage says what is wrong; the layers above it add where.
#[derive(Debug)]
pub(crate) struct Fault(Box<Error>);

pub(crate) type Checked<T> = Result<T, Fault>;

const UNPLACED: u64 = u64::MAX;

/// The outcome of a shortcut: `None` after a fault that the plain way will meet again if it must. A
/// failure of the storage has had its retries, and stands.
pub fn shortcut<T>(outcome: Checked<T>) -> Checked<Option<T>> {
    match outcome {
        Err(fault) if fault.is_io() => Err(fault),
        outcome => Ok(outcome.ok()),
    }
}

impl Fault {
    #[cold]
    pub fn damaged(reason: impl Into<String>) -> Self {
        Error::Damaged { column: None, rows: None, offset: UNPLACED, reason: reason.into() }.into()
    }

    #[cold]
    pub fn unsupported(what: String) -> Self {
        Error::Unsupported(what).into()
    }

    #[cold]
    pub fn invalid(message: String) -> Self {
        Error::InvalidInput(message).into()
    }

    #[cold]
    pub fn too_large(message: impl Into<String>) -> Self {
        Error::TooLarge(message.into()).into()
    }

    pub fn is_too_large(&self) -> bool {
        matches!(*self.0, Error::TooLarge(_))
    }

    pub fn is_io(&self) -> bool {
        matches!(*self.0, Error::Io(_))
    }

    /// Whether it is damage whose offset is known.
    pub fn is_placed(&self) -> bool {
        matches!(*self.0, Error::Damaged { offset, .. } if offset != UNPLACED)
    }

    /// Sets the offset, unless a lower layer knew it better.
    #[cold]
    pub fn at(mut self, place: u64) -> Self {
        if let Error::Damaged { offset: offset @ UNPLACED, .. } = &mut *self.0 {
            *offset = place;
        }
        self
    }

    /// Sets the affected rows, replacing what a lower layer said.
    #[cold]
    pub fn in_rows(self, affected: Range<u64>) -> Self {
        self.map_rows(|_| affected)
    }

    /// Translates the affected rows from a lower layer's numbering.
    #[cold]
    pub fn map_rows(mut self, map: impl FnOnce(Option<Range<u64>>) -> Range<u64>) -> Self {
        if let Error::Damaged { rows, .. } = &mut *self.0 {
            *rows = Some(map(rows.take()));
        }
        self
    }

    /// Forgets rows that were numbered in something other than the table, such as a dictionary.
    #[cold]
    pub fn without_rows(mut self) -> Self {
        if let Error::Damaged { rows, .. } = &mut *self.0 {
            *rows = None;
        }
        self
    }

    #[cold]
    pub fn in_column(mut self, name: &str) -> Self {
        match &mut *self.0 {
            Error::Damaged { column, .. } => *column = Some(name.to_owned()),
            Error::TooLarge(text) | Error::InvalidInput(text) | Error::Unsupported(text) => {
                *text = format!("{text}, in column {name:?}");
            }
            Error::Io(_) | Error::RepeatedKey { .. } | Error::Conflict(_) => {}
        }
        self
    }
}

impl From<Error> for Fault {
    #[cold]
    fn from(error: Error) -> Self {
        Self(Box::new(error))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Error::Io(error).into()
    }
}

impl From<std::collections::TryReserveError> for Fault {
    fn from(_: std::collections::TryReserveError) -> Self {
        Self::too_large("there is not enough memory for it")
    }
}

impl From<Fault> for Error {
    #[cold]
    fn from(fault: Fault) -> Self {
        *fault.0
    }
}

/// Fails with a damaged-file error unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($reason:tt)+) => {
        if !$condition {
            return Err($crate::error::Fault::damaged(format!($($reason)+)));
        }
    };
}
pub(crate) use ensure;

/// Adds the path, which the operating system leaves out of its errors.
pub(crate) fn with_path(error: io::Error, path: &std::path::Path) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
