//! Opens the `.vlcc` files of some locations.

use std::path::Path;
use std::sync::Arc;

use arrow_schema::{Fields, Metadata};

use super::listing::{Listing, Named, WRAPPERS, Wanted};
use super::merge::are_identical;
use super::stack::in_file;
use super::{outlines, threads};
use crate::error::{Checked, Error, Result};
use crate::reader::{Handle, Outline, ReadOptions, Reader, TableBudget};
use crate::source::{Source, is_url, local_path, shown};

/// A file's fields are compared with those of so many of the last files that differed.
const RECENT_SCHEMAS: usize = 8;

fn has_extension(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| end.eq_ignore_ascii_case("vlcc"))
}

/// The name of the `.vlcc` file that a name such as `a.vlcc.gz` holds.
fn unwrapped(name: &str) -> Option<&str> {
    let (inner, end) = name.rsplit_once('.').filter(|(inner, _)| has_extension(inner))?;
    WRAPPERS.contains(&&*end.to_ascii_lowercase()).then_some(inner)
}

/// Leaves out compressed copies of the files. One that is no copy holds rows that we would miss.
fn without_wrapped(mut listing: Listing) -> Result<Listing> {
    if listing.named == Named::File || listing.files.iter().all(|it| unwrapped(it).is_none()) {
        return Ok(listing);
    }
    let all: foldhash::HashSet<_> = listing.files.iter().map(String::as_str).collect();
    if let Some(file) =
        listing.files.iter().find(|it| unwrapped(it).is_some_and(|it| !all.contains(it)))
    {
        return Err(Error::InvalidInput(format!(
            "{} cannot be read as it is, and its rows would be missing; unpack it, or choose files \
             with a glob such as *.vlcc",
            shown(file)
        )));
    }
    listing.files.retain(|file| unwrapped(file).is_none());
    listing.sort();
    Ok(listing)
}

/// Each location's files, and a reader for each file of them all.
pub fn open_all(locations: &[&str], options: &ReadOptions) -> Result<(Vec<Listing>, Vec<Reader>)> {
    // One for all URLs, which then share connections and a cache.
    #[cfg(feature = "object-store")]
    let stores = options.stores();
    let tables = TableBudget::new(options);
    let is_ours = |name: &str| has_extension(name) || unwrapped(name).is_some();
    let wanted = Wanted { name: &is_ours };
    let is_remote = |location: &str| is_url(&local_path(location.as_ref()).to_string_lossy());
    let named = |handle: Checked<Arc<Handle>>, name: &str| match handle {
        Err(fault) if locations != [name] => Err(in_file(fault.into(), name)),
        handle => Ok(handle?),
    };
    // Objects are opened as they are listed, several at once, and local files afterwards.
    let list = |&location: &&str| {
        let (listing, objects): (_, Vec<Arc<Handle>>) = match is_remote(location) {
            #[cfg(feature = "object-store")]
            true => {
                let read = |source, url: &str| named(Handle::held(source, options, &tables), url);
                let object = stores.open(location);
                let size = object.as_ref().map(|source| source.size());
                let Some(listing) = Listing::beneath_url(&stores.storage, location, size, wanted)?
                else {
                    return Ok((Listing::of_file(location), vec![read(object?, location)?]));
                };
                let listing = without_wrapped(listing)?;
                let objects =
                    threads::map(&listing.files, true, |url| read(stores.open(url)?, url));
                (listing, objects?)
            }
            #[cfg(not(feature = "object-store"))]
            true => return Err(needs_object_store(location)),
            false => (without_wrapped(Listing::of_path(location, wanted)?)?, Vec::new()),
        };
        match listing.files.is_empty() {
            true => Err(listing.nothing_found(location, ".vlcc file")),
            false => Ok((listing, objects)),
        }
    };
    let listed =
        threads::map(locations, locations.iter().any(|location| is_remote(location)), list)?;

    let count: usize = listed.iter().map(|(listing, _)| listing.files.len()).sum();
    let known = outlines::read(&options.outlines)?;
    let mut files =
        LocalFiles { options, tables: &tables, known, handles: Vec::new(), schemas: Vec::new() };
    for (listing, objects) in &listed {
        files.handles.extend_from_slice(objects);
        for name in &listing.files[objects.len()..] {
            let handle = named(files.open(name, count == 1), name)?;
            files.handles.push(handle);
        }
    }
    tables.share(files.handles.iter());
    let readers = Reader::of_all(files.handles);
    Ok((listed.into_iter().map(|(listing, _)| listing).collect(), readers))
}

struct LocalFiles<'a> {
    options: &'a ReadOptions,
    tables: &'a Arc<TableBudget>,
    known: Vec<(u32, outlines::Known)>,
    /// Those of all files so far.
    handles: Vec<Arc<Handle>>,
    schemas: Vec<Fields>,
}

impl LocalFiles<'_> {
    /// The next file.
    fn open(&mut self, name: &str, is_alone: bool) -> Checked<Arc<Handle>> {
        let (path, Self { options, tables, .. }) = (Path::new(name), &*self);
        if is_alone {
            return Handle::held(Source::open(path, options.memory_map)?, options, tables);
        }
        if let Some(outline) = self.outline(name) {
            return Handle::outlined(path, outline, options, tables);
        }
        let share = |fields: Fields, metadata: Metadata| {
            let mut recent = self.schemas.iter().rev().take(RECENT_SCHEMAS);
            let fields =
                recent.find(|known| are_identical(known, &fields)).cloned().unwrap_or_else(|| {
                    self.schemas.push(fields.clone());
                    fields
                });
            let recent = self.handles.iter().rev().take(RECENT_SCHEMAS);
            let mut recent = recent.filter_map(|handle| Some(&handle.outline()?.metadata));
            (fields, recent.find(|known| **known == metadata).cloned().unwrap_or(metadata))
        };
        Handle::pooled(path, share, self.options, self.tables)
    }

    /// The outline of the next file, if it is known and like a file before it that has not changed.
    fn outline(&self, name: &str) -> Option<Outline> {
        let (checksum, known) = self.known.get(self.handles.len())?;
        let like = self.handles.get(known.like)?.outline()?;
        let is_unchanged = self.known[known.like].1.stamp.matches(&like.stamp);
        let (stamp, group_starts, fields) =
            (known.stamp, known.group_starts.clone(), like.fields.clone());
        (is_unchanged && *checksum == crc32fast::hash(name.as_bytes())).then_some(Outline {
            stamp,
            group_starts,
            fields,
            metadata: like.metadata.clone(),
        })
    }
}

#[cfg(not(feature = "object-store"))]
pub fn needs_object_store(url: &str) -> Error {
    Error::InvalidInput(format!("{}: URLs need the object-store feature of vlcc", shown(url)))
}
