//! From a URL to the objects that it stands for.

use std::io;
use std::path::Path;

use super::listing::{Listing, Named, Wanted};
use super::pattern::Glob;
use super::scope::Scope;
use crate::error::{Error, Result};
use crate::storage::{Prefix, Storage, is_bucket};

impl Listing {
    /// Lists a URL.
    pub fn of_url(storage: &Storage, url: &str, wanted: Wanted) -> Result<Self> {
        let listing = match is_bucket(url) {
            true => Self::beneath_url(
                storage,
                url,
                storage.existing_size(url).as_ref().copied(),
                wanted,
                || storage.list(url),
            )?,
            false => None,
        };
        Ok(listing.unwrap_or_else(|| Self::of_file(url)))
    }

    pub(super) fn of_prefix(prefix: &Prefix, root: &str, wanted: Wanted) -> Result<Self> {
        let urls = prefix.list("")?.into_iter().map(|name| format!("{root}{name}"));
        Ok(Self::of_urls(folder(root), urls.collect(), wanted))
    }

    fn of_urls(scope: Scope, urls: Vec<String>, wanted: Wanted) -> Self {
        let glob = Glob::new(&scope.glob);
        let (mut matches, mut unmatched) = (Vec::new(), Vec::new());
        for url in urls {
            match url.strip_prefix(&scope.root).and_then(|inside| glob.matches(inside)) {
                Some(is_named) => matches.push((url, is_named)),
                None => unmatched.push(url),
            }
        }
        Self { unmatched, ..Self::of_matches(scope, matches, wanted) }
    }

    /// What a URL stands for as a prefix or a glob, given the size of the object of that name.
    /// `None` where it is meant to be that object. `beneath` lists it as a prefix.
    pub(super) fn beneath_url(
        storage: &Storage,
        url: &str,
        size: Result<u64, &Error>,
        wanted: Wanted,
        beneath: impl FnOnce() -> Result<Vec<String>>,
    ) -> Result<Option<Self>> {
        let Some(is_prefix) = is_prefix(url, size) else { return Ok(None) };
        let list =
            |scope: Scope| storage.list(&scope.root).map(|urls| Self::of_urls(scope, urls, wanted));
        match (beneath().map(|urls| Self::of_urls(folder(url), urls, wanted)), Scope::of_url(url)) {
            (Ok(listing), _) if !listing.files.is_empty() => Ok(Some(listing)),
            (_, scope) if scope.named == Named::Glob => list(scope).map(Some),
            (listing, _) if is_prefix => listing.map(Some),
            // Whoever names an object need not have the right to list.
            (Err(error), _) if Path::new(url).extension().is_none() => Err(error),
            _ => Ok(None),
        }
    }
}

/// Whether a URL is surely a prefix, given the size of the object of that name. `None` if it is none.
pub(super) fn is_prefix(url: &str, size: Result<u64, &Error>) -> Option<bool> {
    use io::ErrorKind::{IsADirectory, NotFound};
    match size {
        _ if !is_bucket(url) => None,
        Err(Error::Io(error)) if error.kind() == IsADirectory => Some(true),
        Err(Error::Io(error)) if error.kind() == NotFound => Some(false),
        // Some stores mark a folder with an empty object.
        Ok(0) => Some(false),
        _ => None,
    }
}

fn folder(url: &str) -> Scope {
    Scope { named: Named::Folder, root: url.into(), glob: String::new() }
}
