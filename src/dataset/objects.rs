//! From URLs to the objects that they stand for.

use std::io::ErrorKind;

use super::listing::{has_extension, is_hidden, no_files};
use super::{in_file, threads};
use crate::error::{Error, Result};
use crate::reader::{ReadOptions, Reader};
use crate::source::Source;
use crate::store::Stores;

/// Opens URLs, which then share connections and a cache.
pub struct Objects<'a> {
    stores: Stores,
    options: &'a ReadOptions,
}

impl<'a> Objects<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { stores: options.stores(), options }
    }

    /// The object that has this URL, or else those beneath it.
    pub fn open(&self, url: &str, is_alone: bool) -> Result<Vec<(String, Reader)>> {
        let object = self.stores.open(url);
        let is_prefix = matches!(&object, Err(Error::Io(e)) if e.kind() == ErrorKind::IsADirectory);
        let may_be_prefix = match &object {
            Err(Error::Io(error)) => is_prefix || error.kind() == ErrorKind::NotFound,
            // Some stores mark a directory with an empty object.
            object => object.as_ref().is_ok_and(|source| source.size() == 0),
        };
        let names = match may_be_prefix.then(|| self.names_beneath(url)) {
            Some(Ok(names)) if names.is_empty() && is_prefix => return Err(no_files(url)),
            Some(Ok(names)) if !names.is_empty() => names,
            Some(Err(error)) if is_prefix || !has_extension(url) => return Err(error),
            _ => return Ok(vec![self.read(url, object?, is_alone)?]),
        };
        threads::map(&names, true, |name| self.read(name, self.stores.open(name)?, false))
    }

    fn read(&self, url: &str, source: Source, is_alone: bool) -> Result<(String, Reader)> {
        let reader = Reader::new(source, self.options.clone());
        let reader = reader.map_err(|error| if is_alone { error } else { in_file(error, url) })?;
        Ok((url.to_owned(), reader))
    }

    fn names_beneath(&self, url: &str) -> Result<Vec<String>> {
        let mut names = self.stores.list(url)?.unwrap_or_default();
        names.retain(|name| {
            let beneath = name.strip_prefix(url).unwrap_or_default();
            has_extension(beneath) && !beneath.split('/').any(is_hidden)
        });
        names.sort_unstable();
        Ok(names)
    }
}
