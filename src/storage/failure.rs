//! Why an attempt failed, in words that hold no credentials.
//!
//! `object_store` quotes the request's URL, whose query may be a signature, and the response's
//! body, in which S3 repeats the key id and the session token.

use std::error::Error;
use std::io::ErrorKind;
use std::iter::successors;
use std::time::Duration;

use object_store::client::{HttpError, HttpErrorKind};
use reqwest::StatusCode;

use crate::source::shown;

/// Shorter values are not real credentials, and hiding them would garble the text.
const SHORTEST_SECRET: usize = 6;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{text}")]
pub struct Failure {
    pub kind: ErrorKind,
    pub text: String,
    pub again: Again,
    /// Of the answer that refused.
    pub status: Option<u16>,
}

/// Whether another attempt is worth making.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Again {
    Never,
    /// The request may have been carried out.
    IfHarmless,
    After(Duration),
}

impl Failure {
    pub fn new(kind: ErrorKind, text: impl Into<String>) -> Self {
        Self { kind, text: text.into(), again: Again::Never, status: None }
    }

    pub fn other(text: impl Into<String>) -> Self {
        Self::new(ErrorKind::Other, text)
    }

    /// The connection broke or stalled.
    pub fn broken(kind: ErrorKind, text: impl Into<String>) -> Self {
        Self { again: Again::IfHarmless, ..Self::new(kind, text) }
    }

    pub fn replaced() -> Self {
        Self::other("the object was replaced after it was opened; open it again")
    }
}

/// The error codes that botocore retries whatever their status, and the conflicts after which S3's
/// documentation says to try again.
const PASSING_CODES: [&str; 16] = [
    "BadDigest",
    "BandwidthLimitExceeded",
    "ConditionalRequestConflict",
    "IDPCommunicationError",
    "LimitExceededException",
    "OperationAborted",
    "PriorRequestNotComplete",
    "RequestLimitExceeded",
    "RequestThrottled",
    "RequestThrottledException",
    "RequestTimeout",
    "RequestTimeoutException",
    "SlowDown",
    "ThrottledException",
    "Throttling",
    "ThrottlingException",
];

/// Whether an answer says that the server is busy or unwell for the moment.
pub fn is_passing(status: StatusCode, body: &[u8]) -> bool {
    let body = String::from_utf8_lossy(body);
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=599)
        || element(&body, "Code").is_some_and(|code| PASSING_CODES.contains(&code))
}

impl From<object_store::Error> for Failure {
    fn from(error: object_store::Error) -> Self {
        use object_store::Error::*;
        if let Some(ours) = causes(&error).find_map(|cause| cause.downcast_ref::<Self>()) {
            return ours.clone();
        }
        let text = describe(&error);
        let transport = causes(&error).find_map(|cause| cause.downcast_ref::<HttpError>());
        let again = match transport.map(HttpError::kind) {
            Some(HttpErrorKind::Timeout) => return Self::broken(ErrorKind::TimedOut, text),
            Some(HttpErrorKind::Connect) => Again::After(Duration::ZERO),
            Some(_) => Again::IfHarmless,
            // S3 may find that it cannot finish an upload or a copy after it has sent a 200.
            None if error.to_string().contains("returned error response") => Again::IfHarmless,
            None => Again::Never,
        };
        let of_cause = |cause: &(dyn Error + 'static)| match cause.downcast_ref()? {
            NotFound { .. } => Some(ErrorKind::NotFound),
            PermissionDenied { .. } | Unauthenticated { .. } => Some(ErrorKind::PermissionDenied),
            AlreadyExists { .. } | Precondition { .. } => Some(ErrorKind::AlreadyExists),
            NotSupported { .. } | NotImplemented { .. } => Some(ErrorKind::Unsupported),
            _ => None,
        };
        let kind = causes(&error).find_map(of_cause).unwrap_or(ErrorKind::Other);
        Self { again, ..Self::new(kind, text) }
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    successors(Some(error), |&cause| cause.source())
}

fn joined_causes(error: &(dyn Error + 'static)) -> String {
    let mut text = error.to_string();
    for cause in causes(error).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

/// An error and its causes, without a response's body or a URL's query.
pub fn describe(error: &(dyn Error + 'static)) -> String {
    let words = without_body(&joined_causes(error));
    let without_query = |word: &str| {
        let url = word.find("http").unwrap_or(word.len());
        format!("{}{}", &word[..url], shown(&word[url..]))
    };
    words.split_whitespace().map(without_query).collect::<Vec<_>>().join(" ")
}

fn without_body(text: &str) -> String {
    let Some((request, response)) = text.split_once("Server returned ") else { return text.into() };
    let response = response.strip_prefix("non-2xx status code: ").unwrap_or(response);
    let (status, body) = response.split_once(':').unwrap_or((response, ""));
    // A failure to get credentials is worth telling from one to get the object.
    let request = request.find("Error performing").map_or(request, |start| &request[start..]);
    format!("{status}{} ({})", details(body), request.trim_end_matches([' ', '-']))
}

/// The code and the message of an XML error, each after a colon.
pub fn details(body: &str) -> String {
    let part = |text: &str| format!(": {}", Vec::from_iter(text.split(' ').map(shown)).join(" "));
    ["Code", "Message"].into_iter().filter_map(|name| element(body, name)).map(part).collect()
}

fn element<'a>(body: &'a str, name: &str) -> Option<&'a str> {
    let content = body.split_once(&format!("<{name}>"))?.1;
    content.split(|c: char| c == '<' || c.is_control()).next()
}

pub fn hide<'a>(text: String, secrets: impl Iterator<Item = &'a str>) -> String {
    let secrets = secrets.filter(|secret| secret.len() >= SHORTEST_SECRET);
    secrets.fold(text, |text, secret| text.replace(secret, "[hidden]"))
}
