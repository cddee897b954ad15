//! A store's errors in words that hold no credentials.
//!
//! `object_store` quotes the request's URL, whose query may be a signature, and the response's
//! body, in which S3 repeats the key id and the session token.

use std::error::Error;
use std::io::ErrorKind;
use std::iter::successors;

use object_store::client::{HttpError, HttpErrorKind};

use crate::source::shown;

/// Shorter values are not real credentials, and hiding them would garble the text.
const SHORTEST_SECRET: usize = 6;

fn causes<'a>(error: &'a object_store::Error) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    successors(Some(error as &dyn Error), |&cause| cause.source())
}

/// Whether the store refused because the object is no longer the one that we named.
pub fn is_replaced(error: &object_store::Error) -> bool {
    let mut errors = causes(error).filter_map(|cause| cause.downcast_ref());
    errors.any(|error| matches!(error, object_store::Error::Precondition { .. }))
}

pub fn kind(error: &object_store::Error) -> ErrorKind {
    use object_store::Error::*;
    let of_cause = |cause: &(dyn Error + 'static)| match cause.downcast_ref() {
        Some(NotFound { .. }) => Some(ErrorKind::NotFound),
        Some(PermissionDenied { .. } | Unauthenticated { .. }) => Some(ErrorKind::PermissionDenied),
        Some(AlreadyExists { .. }) => Some(ErrorKind::AlreadyExists),
        Some(NotSupported { .. }) => Some(ErrorKind::Unsupported),
        _ => (cause.downcast_ref::<HttpError>()?.kind() == HttpErrorKind::Timeout)
            .then_some(ErrorKind::TimedOut),
    };
    causes(error).find_map(of_cause).unwrap_or(ErrorKind::Other)
}

pub fn describe(error: &object_store::Error) -> String {
    let mut text = error.to_string();
    for cause in causes(error).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    let words = without_body(&text);
    let without_query = |word: &str| {
        let url = word.find("http").unwrap_or(word.len());
        format!("{}{}", &word[..url], shown(&word[url..]))
    };
    words.split_whitespace().map(without_query).collect::<Vec<_>>().join(" ")
}

/// Keeps of a response only its status, and the code and message of an XML error.
fn without_body(text: &str) -> String {
    let Some((request, response)) = text.split_once("Server returned ") else { return text.into() };
    let response = response.strip_prefix("non-2xx status code: ").unwrap_or(response);
    let (status, body) = response.split_once(':').unwrap_or((response, ""));
    let element = |name: &str| {
        let content = body.split_once(&format!("<{name}>"))?.1.split(['<', '\n']).next()?;
        Some(format!(": {content}"))
    };
    let details: String = ["Code", "Message"].into_iter().filter_map(element).collect();
    // A failure to get credentials is worth telling from one to get the object.
    let request = request.find("Error performing").map_or(request, |start| &request[start..]);
    format!("{status}{details} ({})", request.trim_end_matches([' ', '-']))
}

pub fn hide<'a>(text: String, secrets: impl Iterator<Item = &'a str>) -> String {
    let secrets = secrets.filter(|secret| secret.len() >= SHORTEST_SECRET);
    secrets.fold(text, |text, secret| text.replace(secret, "[hidden]"))
}
