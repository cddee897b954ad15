//! Opens the `.vlcc` files of some locations.

use super::listing::{Listing, Wanted};
use super::stack::in_file;
use super::threads;
use crate::error::Result;
use crate::reader::{ReadOptions, Reader};
use crate::source::{is_url, local_path};

pub fn has_extension(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".vlcc")
}

/// Each location's files, and a reader for each of those.
pub fn open_all(locations: &[&str], options: &ReadOptions) -> Result<Vec<(Listing, Vec<Reader>)>> {
    // One for all URLs, which then share connections and a cache.
    #[cfg(feature = "object-store")]
    let stores = options.stores();
    let wanted = Wanted { name: &has_extension, partitions: options.partitions };
    let is_remote = |location: &str| is_url(&local_path(location.as_ref()).to_string_lossy());
    let named = |reader: Result<Reader>, name: &str| match reader {
        Err(error) if locations != [name] => Err(in_file(error, name)),
        reader => reader,
    };
    let open = |&location: &&str| {
        let (listing, readers) = match is_remote(location) {
            #[cfg(feature = "object-store")]
            true => {
                let read = |source, url: &str| named(Reader::new(source, options.clone()), url);
                let object = stores.open(location);
                let size = object.as_ref().map(|source| source.size());
                let Some(listing) = Listing::beneath_url(&stores, location, size, wanted)? else {
                    return Ok((Listing::of_file(location), vec![read(object?, location)?]));
                };
                let readers =
                    threads::map(&listing.files, true, |url| read(stores.open(url)?, url));
                (listing, readers?)
            }
            #[cfg(not(feature = "object-store"))]
            true => return Err(needs_object_store(location)),
            false => {
                let listing = Listing::of_path(location, wanted)?;
                let open = |name: &String| named(Reader::open_with(name, options.clone()), name);
                let readers = listing.files.iter().map(open).collect::<Result<Vec<_>>>()?;
                (listing, readers)
            }
        };
        match readers.is_empty() {
            true => Err(listing.nothing_found(location, ".vlcc file")),
            false => Ok((listing, readers)),
        }
    };
    threads::map(locations, locations.iter().any(|location| is_remote(location)), open)
}

#[cfg(not(feature = "object-store"))]
pub fn needs_object_store(url: &str) -> crate::Error {
    let url = crate::source::shown(url);
    crate::Error::InvalidInput(format!("{url}: URLs need the object-store feature of vlcc"))
}
