//! From a URL to a bucket and a key.

use std::fmt::Display;
use std::io;
use std::sync::Arc;

use object_store::path::{Path, PathPart};
use url::Url;

use super::web::Link;
use crate::error::{Error, Result};
use crate::source::shown;

#[derive(Clone, Copy, PartialEq)]
pub enum Service {
    S3,
    Google,
    Azure,
    Web,
}

/// What one client serves.
#[derive(Clone, PartialEq)]
pub struct Root {
    pub service: Service,
    /// The bucket or container; on the web, the scheme, host and port.
    pub name: String,
}

impl Root {
    pub fn is_bucket(&self) -> bool {
        self.service != Service::Web
    }
}

pub struct Address {
    pub root: Root,
    pub key: Path,
    /// On the web, in place of a key.
    pub link: Option<Link>,
    /// Whether it ends in a slash, which `key` drops.
    has_slash: bool,
    /// The scheme and the bucket, as they were written.
    pub prefix: String,
    /// The URL without credentials.
    pub shown: String,
}

impl Address {
    /// Keys are taken as they stand, as the stores' own tools do: `%20` is not a space.
    pub fn parse(url: &str) -> Result<Arc<Self>> {
        let shown = shown(url);
        let wrong = |why: &str| Error::InvalidInput(format!("{shown}: {why}"));
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let service = match scheme.to_ascii_lowercase().as_str() {
            "s3" | "s3a" => Service::S3,
            "gs" => Service::Google,
            "az" => Service::Azure,
            "http" | "https" => Service::Web,
            _ => return Err(wrong("a URL must start with s3://, gs://, az:// or https://")),
        };
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        if bucket.contains('@') {
            return Err(wrong("a user or password in the URL is not supported"));
        }
        let (name, key, link) = if service == Service::Web {
            let mut url = Url::parse(url).map_err(|error| wrong(&error.to_string()))?;
            url.set_fragment(None);
            (url.origin().ascii_serialization(), Path::default(), Some(Link::new(url)))
        } else {
            let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_$".contains(&byte);
            if bucket.is_empty() || !bucket.bytes().all(allowed) {
                return Err(wrong("it does not start with the name of a bucket"));
            }
            let why =
                "a key cannot start with a slash, or hold control characters or the parts . and ..";
            (bucket.to_owned(), parse_key(key).ok_or_else(|| wrong(why))?, None)
        };
        Ok(Arc::new(Self {
            root: Root { service, name },
            key,
            link,
            has_slash: url.ends_with('/'),
            prefix: format!("{scheme}://{bucket}"),
            shown,
        }))
    }

    pub fn error(&self, kind: io::ErrorKind, why: impl Display) -> io::Error {
        io::Error::new(kind, format!("{}: {why}", self.shown))
    }

    /// Fails if this can only be a prefix.
    pub fn check_is_object(&self) -> io::Result<()> {
        if self.root.is_bucket() && (self.key.as_ref().is_empty() || self.has_slash) {
            return Err(self.error(io::ErrorKind::IsADirectory, "it names a prefix, not an object"));
        }
        Ok(())
    }

    pub fn check_is_writable(&self) -> Result<()> {
        let key = self.key.as_ref();
        let why = match self.root.is_bucket() {
            false => "only s3://, gs:// and az:// can be written",
            // Many tools cannot read such a key, and it is seldom meant.
            true if key.contains("//") || key.ends_with('/') => {
                "a key with parts that are empty can only be read"
            }
            true => return Ok(()),
        };
        Err(Error::InvalidInput(format!("{}: {why}", self.shown)))
    }
}

/// Unlike `Path::parse`, this keeps the empty part of `a//b`, which other writers do leave.
fn parse_key(key: &str) -> Option<Path> {
    let mut parts = key.strip_suffix('/').unwrap_or(key).split('/');
    let join = |path: Path, part| Some(path.join(PathPart::parse(part).ok()?));
    parts.try_fold(Path::default(), join).filter(|_| !key.starts_with('/'))
}
