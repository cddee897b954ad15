//! The few things that a table asks of a disk or a store. Names are relative to its folder.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::dataset::listing::as_text;
use crate::error::{Error, Result, with_path};
use crate::reader::ReadOptions;
use crate::source::{Source, is_url, shown};
#[cfg(feature = "object-store")]
use crate::storage::{Prefix, Stores};
use crate::writer::sync_folder;

/// Only a write in one request can be told not to overwrite, and it has to end in time.
pub const MOST_BYTES_AT_ONCE: u64 = 1 << 30;

pub struct Folder {
    /// As the user named it, with a slash at its end.
    pub root: String,
    place: Place,
}

enum Place {
    /// Without links, so that switching one meanwhile mixes no two folders.
    Disk(PathBuf),
    #[cfg(feature = "object-store")]
    Store(Box<Prefix>, std::sync::Arc<Stores>),
}

/// What a folder has, at any depth.
#[derive(Default)]
pub struct Contents {
    /// The `.vlcc` files that are not hidden.
    pub files: Vec<String>,
    /// The hidden folders in which writers' files wait.
    pub stagings: Vec<PathBuf>,
}

/// A folder such as `_key=value` is not hidden, as it gives a partition column.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// Whether a folder stands for the file of this name beneath it.
pub fn is_data(name: &str) -> bool {
    let is_ours = name.rsplit_once('.').is_some_and(|(_, end)| end.eq_ignore_ascii_case("vlcc"));
    let mut parts = name.rsplit('/');
    is_ours
        && parts.next().is_some_and(|file| !file.starts_with(['.', '_']))
        && !parts.any(is_hidden)
}

impl Folder {
    /// A path has to be one that exists.
    #[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
    pub fn at(location: &str, options: &ReadOptions) -> Result<Self> {
        let location = if location.is_empty() { "." } else { location };
        let root = format!("{}/", location.trim_end_matches('/'));
        let place = match is_url(location) {
            #[cfg(feature = "object-store")]
            true => {
                let stores = options.stores();
                Place::Store(stores.storage.prefix_to_read(location)?.into(), stores.into())
            }
            #[cfg(not(feature = "object-store"))]
            true => return Err(crate::dataset::opening::needs_object_store(location)),
            false => {
                let path = Path::new(location);
                Place::Disk(path.canonicalize().map_err(|error| with_path(error, path))?)
            }
        };
        Ok(Self { root, place })
    }

    /// Its path, if it is on a disk.
    pub fn path(&self) -> Option<&Path> {
        match &self.place {
            Place::Disk(path) => Some(path),
            #[cfg(feature = "object-store")]
            Place::Store(..) => None,
        }
    }

    /// What opens its objects, if it is on a store.
    #[cfg(feature = "object-store")]
    pub fn stores(&self) -> Option<&std::sync::Arc<Stores>> {
        if let Place::Store(_, stores) = &self.place { Some(stores) } else { None }
    }

    /// The path or URL of a file, as the user would name it.
    pub fn location(&self, name: &str) -> String {
        [&self.root, name].concat()
    }

    /// The folder or one of its files, for a message.
    pub fn shown(&self, name: &str) -> String {
        shown(&self.location(name))
    }

    /// Runs one call to the disk or the store, and names the file in its error.
    #[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
    fn call<T>(
        &self,
        name: &str,
        on_disk: impl FnOnce(&Path) -> io::Result<T>,
        on_store: impl FnOnce(&Store) -> Result<T>,
    ) -> Result<T> {
        let call = || match &self.place {
            Place::Disk(root) => on_disk(&root.join(name))
                .map_err(|error| with_path(error, self.location(name).as_ref()).into()),
            #[cfg(feature = "object-store")]
            Place::Store(prefix, _) => on_store(prefix),
        };
        #[cfg(test)]
        return super::faults::around(call);
        #[cfg(not(test))]
        call()
    }

    /// A store is asked for at most so many pages of a thousand names.
    pub fn contents(&self, most_pages: usize) -> Result<Contents> {
        let on_disk = |root: &Path| {
            let mut contents = Contents::default();
            walk(root, "", &mut contents).map(|()| contents)
        };
        self.call("", on_disk, |store| {
            let mut files = store.list_pages("", most_pages)?.0;
            files.retain(|name| is_data(name));
            Ok(Contents { files, stagings: Vec::new() })
        })
    }

    /// The names in a folder beneath this one. Of a store, the first thousand.
    pub fn names_in(&self, folder: &str) -> Result<Vec<String>> {
        let on_disk = |path: &Path| match fs::read_dir(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?.map(|it| Ok(it?.file_name().to_string_lossy().into())).collect(),
        };
        self.call(folder, on_disk, |store| {
            let names = store.list_pages(folder, 1)?.0.into_iter();
            Ok(names.filter_map(|name| Some(name.get(folder.len() + 1..)?.to_owned())).collect())
        })
    }

    /// `None` if there is no such file.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        unless_absent(self.call(name, |path| fs::read(path), |store| store.read(name)))
    }

    /// A `.vlcc` file, to be read by ranges.
    pub fn source(&self, name: &str) -> Result<Source> {
        match &self.place {
            Place::Disk(root) => Ok(Source::open(&root.join(name), false)?),
            #[cfg(feature = "object-store")]
            Place::Store(_, stores) => stores.open(&self.location(name)),
        }
    }

    /// Makes a small file, which appears whole. False if the name is taken. On a disk it is first
    /// written in `scratch`.
    pub fn create(&self, name: &str, bytes: &[u8], scratch: &Path) -> Result<bool> {
        let on_disk = |path: &Path| Ok(whole(bytes, scratch)?.persist_noclobber(path)?);
        unless_taken(self.call(name, on_disk, |store| store.create(name, bytes.to_vec())))
    }

    /// The same, in place of any file of that name.
    pub fn replace(&self, name: &str, bytes: &[u8], scratch: &Path) -> Result<()> {
        let on_disk = |path: &Path| Ok(whole(bytes, scratch)?.persist(path)?);
        self.call(name, on_disk, |store| store.replace(name, &mut &*bytes))
    }

    /// Gives a finished local file its name. False if that is taken, and the file then stays. A store
    /// cannot check that for a file of over [`MOST_BYTES_AT_ONCE`], whose name has to be unique.
    pub fn publish(&self, file: &Path, name: &str) -> Result<bool> {
        let on_disk = |path: &Path| {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let moved = tempfile::TempPath::try_from_path(file)?.persist_noclobber(path);
            moved.map_err(|mut failure| {
                failure.path.disable_cleanup(true);
                failure.error
            })
        };
        unless_taken(self.call(name, on_disk, |store| match file.metadata()?.len() {
            ..=MOST_BYTES_AT_ONCE => store.create(name, fs::read(file)?),
            _ => store.replace(name, &mut fs::File::open(file)?),
        }))
    }

    /// It is no error if there is no such file. As on a store, a folder goes with its last file.
    pub fn delete(&self, name: &str) -> Result<()> {
        let on_disk = |path: &Path| {
            fs::remove_file(path)?;
            let mut folders = path.ancestors().skip(1).take(name.matches('/').count());
            folders.all(|folder| fs::remove_dir(folder).is_ok());
            Ok(())
        };
        unless_absent(self.call(name, on_disk, |store| store.delete(name))).map(drop)
    }

    /// Makes the names in a folder beneath this one outlast a power cut.
    pub fn sync(&self, folder: &str) -> Result<()> {
        self.call(folder, sync_folder, |_| Ok(()))
    }

    /// Whether two are the same folder.
    pub fn is(&self, other: &Self) -> bool {
        self.path().map_or(self.root == other.root, |path| Some(path) == other.path())
    }
}

#[cfg(feature = "object-store")]
type Store = Prefix;

/// Stands in for a store, of which there is none without the feature.
#[cfg(not(feature = "object-store"))]
enum Store {}

#[cfg(not(feature = "object-store"))]
impl Store {
    fn list_pages(&self, _: &str, _: usize) -> Result<(Vec<String>, bool)> {
        match *self {}
    }

    fn read(&self, _: &str) -> Result<Vec<u8>> {
        match *self {}
    }

    fn create(&self, _: &str, _: Vec<u8>) -> Result<()> {
        match *self {}
    }

    fn replace(&self, _: &str, _: &mut dyn io::Read) -> Result<()> {
        match *self {}
    }

    fn delete(&self, _: &str) -> Result<()> {
        match *self {}
    }
}

pub fn unless_absent<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Io(error)) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn unless_taken(outcome: Result<()>) -> Result<bool> {
    match outcome {
        Err(Error::Io(error)) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// A temporary file with these bytes on the disk, and the usual permissions.
fn whole(bytes: &[u8], scratch: &Path) -> io::Result<tempfile::TempPath> {
    let mut builder = tempfile::Builder::new();
    let builder = builder.prefix(".vlcc-").suffix(".partial");
    let mut file = builder.make_in(scratch, |path| fs::File::create_new(path))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file.into_temp_path())
}

/// Asks for no file's status, which would take longer than all else in opening a table.
fn walk(folder: &Path, beneath: &str, contents: &mut Contents) -> io::Result<()> {
    let entries = match fs::read_dir(folder) {
        // A vacuum has just removed it with its last file.
        Err(error) if error.kind() == ErrorKind::NotFound && !beneath.is_empty() => return Ok(()),
        entries => entries?,
    };
    for entry in entries {
        let entry = entry?;
        let (name, kind) = (entry.file_name(), entry.file_type()?);
        let Ok(name) = as_text(name.as_ref()) else { continue };
        if is_hidden(name) {
            let is_staging = kind.is_dir() && name.starts_with(".vlcc-");
            contents.stagings.extend(is_staging.then(|| entry.path()));
        } else if kind.is_dir() || (kind.is_symlink() && entry.path().is_dir()) {
            walk(&entry.path(), &format!("{beneath}{name}/"), contents)?;
        } else if is_data(name) {
            contents.files.push([beneath, name].concat());
        }
    }
    Ok(())
}
