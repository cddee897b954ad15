//! Files of a table that are reached in another way than by its folder: by a glob, a list, a folder
//! above it or one within it. They give the table's rows, or an error.

use std::io;
use std::path::{MAIN_SEPARATOR, Path};
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::{HashMap, HashSet};

use super::census::{self, Census};
use super::folder::{Folder, is_hidden};
use super::guard;
use super::log::{self, Log};
use super::snapshot::Snapshot;
use super::transaction::SHARDS;
use crate::dataset::listing::{Listing, Named};
use crate::dataset::partitions::folder_of;
use crate::dataset::pattern::Glob;
use crate::error::{Error, Result};
use crate::reader::ReadOptions;
use crate::source::{is_url, output_path};
use crate::writer::WriteOptions;

/// The tables that some locations touch. Each is read once, so that all see one version of it.
pub struct Tables<'a> {
    options: &'a ReadOptions,
    is_table: Mutex<HashMap<String, bool>>,
    loaded: Mutex<HashMap<String, Arc<Loaded>>>,
}

struct Loaded {
    folder: Folder,
    snapshot: Arc<Snapshot>,
    /// For each of its files, whether that alone gives just what the table has of it.
    is_as_stored: HashMap<String, bool>,
}

/// A folder's last part, and the folder above it.
fn split(folder: &str) -> Option<(&str, &str)> {
    let (above, name) = folder.rsplit_once(['/', MAIN_SEPARATOR]).unwrap_or((".", folder));
    let is_top = name.is_empty() || is_hidden(name) || (is_url(folder) && above.ends_with('/'));
    (!is_top).then_some((above, name))
}

/// The part of a path that lies beneath a folder, with `/` between its parts.
fn beneath(path: &str, folder: &str) -> Option<String> {
    let path = path.replace(MAIN_SEPARATOR, "/");
    match folder.replace(MAIN_SEPARATOR, "/").trim_end_matches('/') {
        "" | "." => Some(path.strip_prefix("./").unwrap_or(&path).trim_start_matches('/').into()),
        folder => {
            Some(path.strip_prefix(folder)?.strip_prefix('/')?.trim_start_matches('/').into())
        }
    }
}

impl<'a> Tables<'a> {
    /// `options` has a store's settings.
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { options, is_table: Mutex::default(), loaded: Mutex::default() }
    }

    /// The table that a `key=value` folder is a part of, and the way from there to it.
    pub fn around(&self, folder: &str) -> Result<Option<(String, String)>> {
        let folder = folder.trim_end_matches('/');
        let Some((above, _)) = split(folder).filter(|(_, name)| name.contains('=')) else {
            return Ok(None);
        };
        let root = self.root_of(above, None, false)?;
        Ok(root.and_then(|root| Some((root.to_owned(), beneath(folder, root)? + "/"))))
    }

    /// Whether a listing is that of a table's own folder, which is then to be opened as a dataset.
    pub fn is_whole(&self, listing: &Listing) -> Result<bool> {
        Ok(listing.named == Named::Folder
            && self.is_table(listing.root.trim_end_matches('/'), Some(listing))?
            && self.around(&listing.root)?.is_none())
    }

    /// The nearest table that a folder is in, or the outermost that this is a partition of. Folders
    /// that are neither partitions nor beneath the listing's root are passed only if it `goes_far`.
    fn root_of<'f>(
        &self,
        mut folder: &'f str,
        listing: Option<&Listing>,
        goes_far: bool,
    ) -> Result<Option<&'f str>> {
        let mut root = None;
        loop {
            let listed = listing.filter(|it| beneath(&format!("{folder}/"), &it.root).is_some());
            root = self.is_table(folder, listed)?.then_some(folder).or(root);
            let is_inside =
                listed.is_some_and(|it| folder.len() > it.root.trim_end_matches('/').len());
            match split(folder) {
                Some((above, name))
                    if name.contains('=') || (root.is_none() && (goes_far || is_inside)) =>
                {
                    folder = above
                }
                _ => return Ok(root),
            }
        }
    }

    /// `listing` is one that covers the folder.
    #[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
    fn is_table(&self, folder: &str, listing: Option<&Listing>) -> Result<bool> {
        let known = || self.is_table.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&is_table) = known().get(folder) {
            return Ok(is_table);
        }
        // The first manifest's name is never freed.
        let first = format!("{folder}/{}", log::manifest_name(0));
        let is_table = match listing {
            _ if !is_url(folder) => Path::new(&first).exists(),
            Some(listing) => listing.unmatched.contains(&first),
            #[cfg(feature = "object-store")]
            None if crate::storage::is_bucket(folder) => {
                match self.options.stores().storage.size(&first) {
                    // That is how a store says that an object is absent to whoever may not list.
                    Err(Error::Io(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
                        false
                    }
                    size => size?.is_some(),
                }
            }
            None => false,
        };
        known().insert(folder.into(), is_table);
        Ok(is_table)
    }

    fn load(&self, root: &str) -> Result<Arc<Loaded>> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if !loaded.contains_key(root) {
            let folder = Folder::at(root, self.options)?;
            let snapshot = Log::of(&folder)?.load(&folder, None, None)?;
            let files = snapshot.fragments.iter().flat_map(|fragment| {
                fragment
                    .files
                    .iter()
                    .map(|file| (file.name.clone(), snapshot.is_as_stored(fragment)))
            });
            let is_as_stored = files.collect();
            loaded.insert(root.into(), Arc::new(Loaded { folder, snapshot, is_as_stored }));
        }
        Ok(loaded[root].clone())
    }

    /// Fails if one of some files that are to be replaced is in a table, whose files never change.
    pub fn refuse_members(&self, files: &[String]) -> Result<()> {
        // It is the file at the end of any links that would be replaced.
        let real = |file: &String| Path::new(file).canonicalize().ok()?.to_str().map(String::from);
        let linked = Vec::from_iter(files.iter().filter_map(real));
        for file in files.iter().chain(&linked) {
            let folder = Some(folder_of(file)).filter(|it| !it.is_empty()).unwrap_or(".");
            let Some(root) = self.root_of(folder, None, !is_url(file))? else { continue };
            let (table, name) = (self.load(root)?, beneath(file, root).unwrap_or_default());
            if table.is_as_stored.contains_key(&name) {
                let (file, table) = (table.folder.shown(&name), table.folder.shown(""));
                return Err(Error::InvalidInput(format!(
                    "{file} belongs to the table {table}, whose files never change; name that folder"
                )));
            }
        }
        Ok(())
    }

    /// Makes a listing have the files of each table's newest version, in their order. `is_alone` says
    /// that no other location was named.
    pub fn reconcile(&self, listing: &mut Listing, is_alone: bool) -> Result<()> {
        let is_file = listing.named == Named::File;
        let Some(first) = listing.files.first() else { return Ok(()) };
        // One object costs one request to open, unless it looks like a shard.
        if is_file
            && is_alone
            && is_url(first)
            && !first[folder_of(first).len()..].starts_with("/part-")
        {
            return Ok(());
        }
        let goes_far = !(is_url(first) || (is_file && is_alone));
        let mut roots: Vec<Option<&str>> = Vec::with_capacity(listing.files.len());
        for files in listing.files.chunk_by(|a, b| folder_of(a) == folder_of(b)) {
            let folder =
                Some(folder_of(&files[0])).filter(|it| !it.is_empty() || files[0].starts_with('/'));
            let root =
                self.root_of(folder.unwrap_or("."), (!is_file).then_some(listing), goes_far)?;
            roots.extend(files.iter().map(|_| root));
        }
        if roots.iter().all(Option::is_none) {
            return Ok(());
        }
        if let (true, Some(root)) = (is_file, roots[0]) {
            return self.load(root)?.check_named(&beneath(first, root).unwrap_or_default());
        }
        let (mut files, mut tables, mut seen) = (Vec::new(), Vec::new(), HashSet::default());
        for (file, root) in listing.files.iter().zip(&roots) {
            match *root {
                None => files.push(file.clone()),
                Some(root) if seen.insert(root) => {
                    let own = listing.files.iter().zip(&roots).filter(|it| *it.1 == Some(root));
                    let own = Vec::from_iter(own.filter_map(|(file, _)| beneath(file, root)));
                    let start = file.strip_suffix(&own[0]).unwrap_or_default();
                    files.extend(self.load(root)?.matching(listing, start, &own)?);
                    tables.extend(beneath(root, &listing.root).map(|_| root.to_owned()));
                }
                Some(_) => {}
            }
        }
        (listing.files, listing.tables) = (files, tables);
        Ok(())
    }
}

/// Fails if writing a file here would replace one of a table's. A store is asked only about the
/// names of shards, as that costs a request.
pub fn refuse_member(location: &Path, options: &WriteOptions) -> Result<()> {
    let path = output_path(location);
    let may_be_one = |name: &&str| match name.rsplit_once('/').filter(|_| is_url(name)) {
        Some((_, file)) => SHARDS.numbered(file).is_some(),
        None => path.exists(),
    };
    let Some(name) = path.to_str().filter(may_be_one) else { return Ok(()) };
    Tables::new(&options.read_options()).refuse_members(&[name.into()])
}

impl Loaded {
    fn check_named(&self, name: &str) -> Result<()> {
        let why = match self.is_as_stored.get(name) {
            Some(true) => return Ok(()),
            Some(false) => "has rows or columns that the table has changed",
            None if guard::is_guard(name) => "holds no rows",
            None if census::unknown(&self.snapshot, [name].into_iter()).is_empty() => {
                "has left the table"
            }
            None => {
                let census = Census::take(&self.folder, &[name], Some(&self.snapshot))?;
                match census.unknown.first() {
                    Some((_, owners)) if !owners.is_empty() => "is in no version yet",
                    // It was put there by hand, or has been committed since.
                    _ => return Ok(()),
                }
            }
        };
        Err(self.not_alone(name, why))
    }

    fn not_alone(&self, name: &str, why: &str) -> Error {
        let (file, table) = (self.folder.shown(name), self.folder.shown(""));
        let why =
            format!("{file} belongs to the table {table}, and {why}; open that folder itself");
        io::Error::new(io::ErrorKind::InvalidData, why).into()
    }

    /// The paths of its files that a listing stands for. `listed` are the names that it has found,
    /// and `start` is what stands before those in its paths.
    fn matching(&self, listing: &Listing, start: &str, listed: &[String]) -> Result<Vec<String>> {
        let (glob, mut files) = (Glob::new(&listing.glob), Vec::new());
        for file in self.snapshot.files() {
            let path = [start, &file.name].concat();
            if beneath(&path, &listing.root).is_some_and(|inside| glob.matches(&inside).is_some()) {
                self.check_named(&file.name)?;
                files.push(path);
            }
        }
        let listed = Vec::from_iter(listed.iter().map(String::as_str));
        let foreign = census::foreign(&self.folder, &self.snapshot, &listed)?;
        match foreign.first() {
            // Nothing of the table is meant.
            _ if foreign.len() == listed.len() && files.is_empty() => {
                Ok(listed.iter().map(|name| [start, name].concat()).collect())
            }
            Some(name) => Err(census::not_committed(&self.folder, name)),
            None => Ok(files),
        }
    }
}
