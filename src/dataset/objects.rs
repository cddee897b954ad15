//! From a URL to the objects that it stands for.

use std::io;
use std::path::Path;

use super::listing::{Listing, Named, Wanted};
use super::pattern::Glob;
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
            )?,
            false => None,
        };
        Ok(listing.unwrap_or_else(|| Self::of_file(url)))
    }

    pub(super) fn of_prefix(prefix: &Prefix, root: &str, wanted: Wanted) -> Result<Self> {
        let urls = prefix.list("")?.into_iter().map(|name| format!("{root}{name}"));
        Ok(Self::of_urls(Named::Folder, root, "", urls.collect(), wanted))
    }

    fn of_urls(named: Named, root: &str, glob: &str, urls: Vec<String>, wanted: Wanted) -> Self {
        let glob = Glob::new(glob, wanted.partitions);
        let check = |url: String| {
            let mut folders = url.strip_prefix(root)?.split('/').filter(|name| !name.is_empty());
            let file = folders.next_back()?;
            let progress = folders.fold(glob.start(), |at, folder| glob.step(&at, folder, true));
            let is_named = glob.names_file(&progress, file)?;
            Some((url, is_named))
        };
        Self::of_matches(named, root, urls.into_iter().filter_map(check).collect(), wanted)
    }

    /// What a URL stands for as a prefix or a glob, given the size of the object of that name.
    /// `None` where it is meant to be that object.
    pub(super) fn beneath_url(
        storage: &Storage,
        url: &str,
        size: Result<u64, &Error>,
        wanted: Wanted,
    ) -> Result<Option<Self>> {
        use io::ErrorKind::{IsADirectory, NotFound};
        let is_prefix = match size {
            Err(Error::Io(error)) if error.kind() == IsADirectory => true,
            Err(Error::Io(error)) if error.kind() == NotFound => false,
            // Some stores mark a folder with an empty object.
            Ok(0) => false,
            _ => return Ok(None),
        };
        if !is_bucket(url) {
            return Ok(None);
        }
        let list = |named, root: &str, glob: &str| {
            storage.list(root).map(|urls| Self::of_urls(named, root, glob, urls, wanted))
        };
        let glob_start = url.find(['*', '?', '[']).and_then(|sign| url[..sign].rfind('/'));
        match (list(Named::Folder, url, ""), glob_start) {
            (Ok(listing), _) if !listing.files.is_empty() => Ok(Some(listing)),
            (_, Some(slash)) => list(Named::Glob, &url[..=slash], &url[slash + 1..]).map(Some),
            (listing, _) if is_prefix => listing.map(Some),
            // Whoever names an object need not have the right to list.
            (Err(error), _) if Path::new(url).extension().is_none() => Err(error),
            _ => Ok(None),
        }
    }
}
