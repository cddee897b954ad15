//! Opens the `.vlcc` files of some locations.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{Fields, Metadata};

use super::listing::{Listing, Named, WRAPPERS, Wanted};
use super::merge::are_identical;
use super::scope::Scope;
use super::stack::in_file;
use super::table::{OpenTable, Tables, open_on_disk};
use super::{Dataset, outlines, threads};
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

/// What some locations turn out to be.
pub enum Found {
    /// The only one is a folder with manifests.
    Table(Box<(Dataset, OpenTable)>),
    /// Each one's files, and a reader for each file of them all.
    Files(Vec<Listing>, Vec<Reader>),
}

/// What one location has.
enum Listed {
    /// With the handles of its objects. A folder that was listed without its links comes with its name.
    Files(Listing, Vec<Arc<Handle>>, Option<String>),
    Table(Box<(Dataset, OpenTable)>),
}

/// `known` is a version that the only location had before.
pub fn open(locations: &[&str], options: &ReadOptions, known: Option<&OpenTable>) -> Result<Found> {
    let found = open_with(locations, options, (locations.len() == 1).then_some(known))?;
    match (&found, options.version) {
        (Found::Files(..), Some(version)) => Err(Error::InvalidInput(format!(
            "{} has no version {version}: only a folder that has had a commit has versions",
            shown(locations[0])
        ))),
        _ => Ok(found),
    }
}

/// The same, but even a table's folder is taken as files.
pub fn open_files(
    locations: &[&str],
    options: &ReadOptions,
) -> Result<(Vec<Listing>, Vec<Reader>)> {
    match open_with(locations, options, None)? {
        Found::Files(listings, readers) => Ok((listings, readers)),
        Found::Table(_) => unreachable!("none was looked for"),
    }
}

/// Lists a path. A folder is listed without links, so that switching one mixes no two folders.
fn list_path(location: &str, wanted: Wanted) -> Result<(Listing, Option<String>)> {
    let scope = Scope::of_path(location)?;
    let real = (scope.named == Named::Folder).then(|| Path::new(&scope.root).canonicalize().ok());
    let is_linked = |real: &PathBuf| std::path::absolute(&scope.root).is_ok_and(|it| it != *real);
    let real =
        real.flatten().filter(is_linked).and_then(|it| it.into_os_string().into_string().ok());
    Ok((Listing::of_path(real.as_deref().unwrap_or(location), wanted)?, real.map(|_| scope.root)))
}

/// `as_table` is there if a folder with manifests is to be opened by those.
fn open_with(
    locations: &[&str],
    options: &ReadOptions,
    as_table: Option<Option<&OpenTable>>,
) -> Result<Found> {
    // One for all URLs, which then share connections and a cache.
    #[cfg(feature = "object-store")]
    let stores = options.stores();
    let (tables, versioned) = (TableBudget::new(options), Tables::new(options));
    let is_ours = |name: &str| has_extension(name) || unwrapped(name).is_some();
    let wanted = Wanted { name: &is_ours };
    let is_remote = |location: &str| is_url(&local_path(location.as_ref()).to_string_lossy());
    let named = |handle: Checked<Arc<Handle>>, name: &str| match handle {
        Err(fault) if locations != [name] => Err(in_file(fault.into(), name)),
        handle => Ok(handle?),
    };
    let settled = |listing: Listing, location: &str| {
        let mut listing = without_wrapped(listing)?;
        versioned.reconcile(&mut listing, locations.len() == 1)?;
        match listing.files.is_empty() {
            true => Err(listing.nothing_found(location, ".vlcc file")),
            false => Ok(listing),
        }
    };
    let on_disk = |location: &str| {
        let as_table = || as_table.map_or(Ok(None), |known| open_on_disk(location, options, known));
        if let Some(table) = as_table()? {
            return Ok(Listed::Table(table.into()));
        }
        let listed = list_path(location, wanted);
        // Its first commit may have begun while it was listed.
        if listed.as_ref().ok().is_none_or(|it| it.0.named == Named::Folder)
            && let Some(table) = as_table()?
        {
            return Ok(Listed::Table(table.into()));
        }
        let (listing, named_root) = listed?;
        Ok(Listed::Files(settled(listing, location)?, Vec::new(), named_root))
    };
    // Objects are opened as they are listed, several at once, and local files afterwards.
    #[cfg(feature = "object-store")]
    let on_store = |location: &str| {
        use super::table::{Probed, probe_store};
        let read = |source, url: &str| named(Handle::held(source, options, &tables), url);
        let object = stores.open(location);
        let size = object.as_ref().map(|source| source.size());
        let probed = as_table.filter(|_| super::objects::is_prefix(location, size).is_some());
        let urls = match probed.map(|known| probe_store(location, options, known)).transpose()? {
            Some(Probed::Table(table)) => return Ok(Listed::Table(table)),
            Some(Probed::Objects(urls)) => Some(urls),
            None => None,
        };
        let beneath = || urls.unwrap_or_else(|| stores.storage.list(location));
        let Some(listing) = Listing::beneath_url(&stores.storage, location, size, wanted, beneath)?
        else {
            let (object, listing) = (object?, settled(Listing::of_file(location), location)?);
            return Ok(Listed::Files(listing, vec![read(object, location)?], None));
        };
        let listing = settled(listing, location)?;
        let objects = threads::map(&listing.files, true, |url| read(stores.open(url)?, url))?;
        Ok(Listed::Files(listing, objects, None))
    };
    #[cfg(not(feature = "object-store"))]
    let on_store = |location: &str| Err(needs_object_store(location));
    let list =
        |&location: &&str| if is_remote(location) { on_store(location) } else { on_disk(location) };
    let mut listed = Vec::new();
    for found in threads::map(locations, locations.iter().any(|it| is_remote(it)), list)? {
        match found {
            Listed::Files(listing, objects, named_root) => {
                listed.push((listing, objects, named_root))
            }
            Listed::Table(table) => return Ok(Found::Table(table)),
        }
    }

    let count: usize = listed.iter().map(|(listing, ..)| listing.files.len()).sum();
    let known = outlines::read(&options.outlines)?;
    let mut files =
        LocalFiles { options, tables: &tables, known, handles: Vec::new(), schemas: Vec::new() };
    for (listing, objects, named_root) in &mut listed {
        files.handles.extend_from_slice(objects);
        let real = std::mem::take(&mut listing.root);
        // The files keep the names by which the user knows them.
        let as_named = |path: &str| match (&named_root, Path::new(path).strip_prefix(&real)) {
            (Some(root), Ok(inside)) => Path::new(root).join(inside).to_string_lossy().into(),
            _ => path.to_owned(),
        };
        for file in &mut listing.files[objects.len()..] {
            let name = as_named(file);
            let handle = named(files.open(file.as_ref(), &name, count == 1), &name)?;
            files.handles.push(handle);
            *file = name;
        }
        listing.tables = listing.tables.iter().map(|table| as_named(table)).collect();
        listing.root = named_root.take().unwrap_or(real);
    }
    tables.share(files.handles.iter());
    let readers = Reader::of_all(files.handles);
    Ok(Found::Files(listed.into_iter().map(|(listing, ..)| listing).collect(), readers))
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
    fn open(&mut self, path: &Path, name: &str, is_alone: bool) -> Checked<Arc<Handle>> {
        let Self { options, tables, .. } = &*self;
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
