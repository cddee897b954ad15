//! The error that callers see.

use std::io;

use crate::failure::{WrongCall, is_closed_pipe};

/// Why a conversion failed. Its text names the cause and the place, and options by their flags in
/// `vlcc convert`.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    is_closed_pipe: bool,
}

/// What kind of failure an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A mistake in the call rather than in a file.
    WrongCall,
    /// The operating system or the store failed, or the output exists.
    Io(io::ErrorKind),
    /// A `.vlcc` input is damaged.
    Damaged,
    /// A `.vlcc` input needs a newer release.
    Unsupported,
    /// An input is malformed, does not match the others, or has a value that the output cannot hold.
    Refused,
    /// Another writer has changed the output meanwhile. Nothing was written.
    Conflict,
    /// The [`Observer`](crate::Observer) asked to stop.
    Cancelled,
}

impl Error {
    /// What kind of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message, is_closed_pipe: false }
    }

    pub(crate) fn wrong_call(message: String) -> Self {
        Self::new(ErrorKind::WrongCall, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the conversion was cancelled".into())
    }
}

/// The error that callers see for one from within.
pub fn public_error(error: anyhow::Error) -> Error {
    error.downcast().unwrap_or_else(|error: anyhow::Error| {
        let mut message = error.to_string();
        for cause in error.chain().skip(1).map(ToString::to_string) {
            // Many errors repeat their source in their own text.
            if !message.contains(&cause) {
                message = format!("{message}: {cause}");
            }
        }
        let kind = error.chain().find_map(kind_of).unwrap_or(ErrorKind::Refused);
        Error { kind, message, is_closed_pipe: error.chain().any(is_closed_pipe) }
    })
}

/// Whether all that went wrong is that nobody reads the output any more.
pub fn is_unheard(error: &Error) -> bool {
    error.is_closed_pipe
}

fn kind_of(cause: &(dyn std::error::Error + 'static)) -> Option<ErrorKind> {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    let error = match cause.downcast_ref() {
        _ if cause.is::<WrongCall>() => return Some(ErrorKind::WrongCall),
        Some(vlcc::Error::Damaged { .. }) => return Some(ErrorKind::Damaged),
        Some(vlcc::Error::Unsupported(_)) => return Some(ErrorKind::Unsupported),
        Some(vlcc::Error::Conflict(_)) => return Some(ErrorKind::Conflict),
        Some(vlcc::Error::Io(error)) => error,
        _ => cause.downcast_ref::<io::Error>()?,
    };
    // Decoders report malformed and cut data as I/O errors.
    let is_about_data = matches!(error.kind(), InvalidData | InvalidInput | UnexpectedEof);
    (!is_about_data).then(|| ErrorKind::Io(error.kind()))
}
