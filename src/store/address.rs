//! From a URL to a bucket and a key.

use object_store::path::Path;
use url::Url;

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
    /// The bucket or container; on the web, the whole URL, whose query may be its signature.
    pub name: String,
}

impl Root {
    pub fn is_bucket(&self) -> bool {
        self.service != Service::Web
    }
}

#[derive(Clone)]
pub struct Address {
    pub root: Root,
    pub key: Path,
    /// Whether it ends in a slash, which `key` drops.
    has_slash: bool,
    /// The scheme and the bucket, as they were written.
    pub prefix: String,
    /// The URL without credentials.
    pub shown: String,
}

impl Address {
    /// Keys are taken as they stand, as the stores' own tools do: `%20` is not a space.
    pub fn parse(url: &str) -> Result<Self> {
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
        let (name, key) = if service == Service::Web {
            let mut url = Url::parse(url).map_err(|error| wrong(&error.to_string()))?;
            url.set_fragment(None);
            (url.into(), Path::default())
        } else {
            let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_$".contains(&byte);
            if bucket.is_empty() || !bucket.bytes().all(allowed) {
                return Err(wrong("it does not start with the name of a bucket"));
            }
            let key = Path::parse(key).ok().filter(|_| !key.starts_with('/'));
            let why = "a key cannot hold control characters, or parts that are empty, . or ..";
            (bucket.to_owned(), key.ok_or_else(|| wrong(why))?)
        };
        Ok(Self {
            root: Root { service, name },
            key,
            has_slash: url.ends_with('/'),
            prefix: format!("{scheme}://{bucket}"),
            shown,
        })
    }

    /// Fails if this can only be a prefix.
    pub fn check_is_object(&self) -> std::io::Result<()> {
        if self.root.is_bucket() && (self.key.as_ref().is_empty() || self.has_slash) {
            let message = format!("{}: it names a prefix, not an object", self.shown);
            return Err(std::io::Error::new(std::io::ErrorKind::IsADirectory, message));
        }
        Ok(())
    }
}
