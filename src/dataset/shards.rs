//! Numbered files that wait out of sight, and then join a folder together.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::{TempDir, TempPath};

use super::Dataset;
use super::listing::{Listing, Wanted, as_text};
use super::order::{DIGITS, by_bytes};
use super::partitions::Partitioning;
use crate::error::{Error, Result, with_path};
use crate::reader::ReadOptions;
use crate::source::{is_url, output_path, shown};
#[cfg(feature = "object-store")]
use crate::storage::Prefix;
use crate::writer::{WriteOptions, inherit_owner, sync_folder};

/// What becomes of the files that a folder holds already.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    /// They are an error.
    Refuse,
    /// The new ones go after them.
    Append,
    /// They are removed, once the new ones are there.
    Replace,
}

/// The new files of a folder or a prefix. Dropped before they are published, they leave nothing.
pub struct Shards {
    finished: Vec<TempPath>,
    staging: TempDir,
    place: Place,
    /// The folder, with a slash at its end.
    root: String,
    /// With its dot.
    extension: String,
    existing: Existing,
    read: ReadOptions,
}

enum Place {
    /// Whether we made it.
    Folder(PathBuf, bool),
    #[cfg(feature = "object-store")]
    Prefix(Box<Prefix>),
}

impl Shards {
    /// Makes the folder if there is none. `options` has a store's settings.
    pub fn new(
        location: &Path,
        extension: &str,
        existing: Existing,
        options: &WriteOptions,
    ) -> Result<Self> {
        let location = output_path(location);
        let text = as_text(&location)?;
        let staging = |folder: &Path| {
            let mut builder = tempfile::Builder::new();
            #[cfg(unix)]
            builder.permissions(fs::Permissions::from_mode(0o700));
            let made = builder.prefix(".vlcc-").suffix(".tmp").tempdir_in(folder);
            made.map_err(|error| with_path(error, folder))
        };
        let (place, staging) = if is_url(text) {
            (Place::prefix(text, options)?, staging(&std::env::temp_dir())?)
        } else if text.is_empty() || (location.exists() && !location.is_dir()) {
            let why = format!("{text}: shards go into a folder, and this is not one");
            return Err(io::Error::new(ErrorKind::NotADirectory, why).into());
        } else {
            let is_new = !location.exists();
            fs::create_dir_all(&location).map_err(|error| with_path(error, &location))?;
            (Place::Folder(location.to_path_buf(), is_new), staging(&location)?)
        };
        let root = format!("{}/", text.trim_end_matches('/'));
        let extension = format!(".{extension}");
        let shards = Self {
            finished: Vec::new(),
            staging,
            place,
            root,
            extension,
            existing,
            read: options.read_options(),
        };
        shards.present().map(|_| shards)
    }

    pub(super) fn root(&self) -> &str {
        &self.root
    }

    /// For the files that are there.
    pub(super) fn read_options(&self) -> ReadOptions {
        self.read.clone()
    }

    pub(super) fn partitioning(&self) -> Partitioning {
        Partitioning::beneath(&self.root)
    }

    /// The table that the files which are there form, if there are any.
    pub fn table(&self, union_by_name: bool) -> Result<Option<Dataset>> {
        let (files, read) =
            (self.present()?, self.read_options().with_union_by_name(union_by_name));
        let open = || super::internal::open_partitioned(&files, read, self.partitioning());
        (!files.is_empty()).then(open).transpose()
    }

    /// The most bytes that one file may have here.
    pub fn most_bytes(&self) -> u64 {
        // Only a write in one request can be told not to overwrite, and it has to end in time.
        if matches!(self.place, Place::Folder(..)) { u64::MAX } else { 1 << 30 }
    }

    /// The hidden folder in which the files wait. Only its owner may enter it.
    pub fn staging(&self) -> &Path {
        self.staging.path()
    }

    /// The paths or URLs of the files that are there now, in order. Fails if they may not be.
    pub(super) fn present(&self) -> Result<Vec<String>> {
        let has_extension = |name: &str| name.to_ascii_lowercase().ends_with(&self.extension);
        let wanted = Wanted { name: &has_extension };
        let files = match &self.place {
            Place::Folder(..) => Listing::of_path(&self.root, wanted)?.files,
            #[cfg(feature = "object-store")]
            Place::Prefix(prefix) => Listing::of_prefix(prefix, &self.root, wanted)?.files,
        };
        let is_foreign = |file: &&String| self.numbered(self.relative(file)).is_none();
        let why = match (self.existing, files.first(), files.iter().find(is_foreign)) {
            (Existing::Refuse, Some(file), _) => format!(
                "{} exists; pass --append to add shards, or --force to replace them (in Python, \
                 append=True or force=True)",
                shown(file)
            ),
            (Existing::Replace, _, Some(file)) => {
                format!(
                    "{} is not a numbered shard, so it is not replaced; remove it first",
                    shown(file)
                )
            }
            _ => return Ok(files),
        };
        Err(io::Error::new(ErrorKind::AlreadyExists, why).into())
    }

    /// An empty file, which is removed when its path is dropped.
    pub fn start(&self) -> Result<(File, TempPath)> {
        // A file that will join a folder needs the usual permissions. One for a store stays private.
        let (builder, folder) = (tempfile::Builder::new(), self.staging());
        let made = match self.place {
            Place::Folder(..) => builder.make_in(folder, |path| File::create_new(path)),
            #[cfg(feature = "object-store")]
            Place::Prefix(_) => builder.tempfile_in(folder),
        };
        Ok(made.map_err(|error| with_path(error, self.staging()))?.into_parts())
    }

    /// Adds a whole file to those that wait.
    pub fn keep(&mut self, path: TempPath) -> Result<()> {
        let sync = || File::options().write(true).open(&path)?.sync_all();
        sync().map_err(|error| with_path(error, &path))?;
        self.finished.push(path);
        Ok(())
    }

    /// The files that wait.
    pub fn finished(&self) -> &[TempPath] {
        &self.finished
    }

    /// Gives the files names that come after all that are there, and returns those. `check` may
    /// refuse the files that are there, each time before some are added.
    ///
    /// Each name follows from the last one in the folder, so writers that race want the same. One
    /// of them gets it, and the other looks again.
    pub fn publish(mut self, check: impl Fn(&[String]) -> Result<()>) -> Result<Vec<String>> {
        // Where a folder can be locked, that keeps each writer's shards together too.
        let _lock = match &self.place {
            Place::Folder(folder, _) => lock_briefly(folder),
            #[cfg(feature = "object-store")]
            Place::Prefix(_) => None,
        };
        let old = self.present()?;
        if self.existing == Existing::Replace && matches!(self.place, Place::Folder(..)) {
            self.inherit_access(&old)?;
        }
        let mut added = Vec::new();
        self.add_all(old.clone(), &check, &mut added).map_err(|error| match added.len() {
            0 => error,
            count => {
                io::Error::other(format!("{error}; {count} of the new shards are in place")).into()
            }
        })?;
        if self.existing == Existing::Replace {
            self.replace(&old, &mut added)?;
        }
        #[cfg_attr(not(feature = "object-store"), allow(irrefutable_let_patterns))]
        if let Place::Folder(folder, is_new) = &self.place {
            sync_folder(folder)?;
            if *is_new {
                sync_folder(&folder.join(".."))?;
            }
        }
        Ok(added)
    }

    /// Gives the new files the owner of the first old one, and only the permissions that all have.
    fn inherit_access(&self, old: &[String]) -> io::Result<()> {
        let mut all = old.iter().filter_map(|file| fs::metadata(file).ok());
        let Some(first) = all.next() else { return Ok(()) };
        let permissions = first.permissions();
        #[cfg(unix)]
        let permissions = fs::Permissions::from_mode(
            all.fold(permissions.mode(), |shared, other| shared & other.permissions().mode()),
        );
        self.finished.iter().try_for_each(|path| {
            let file = File::options().write(true).open(path)?;
            inherit_owner(&file, &first);
            file.set_permissions(permissions.clone())
        })
    }

    fn add_all(
        &mut self,
        mut present: Vec<String>,
        check: &impl Fn(&[String]) -> Result<()>,
        added: &mut Vec<String>,
    ) -> Result<()> {
        check(&present)?;
        self.finished.reverse();
        let mut name = self.name_after_all(&present);
        while let Some(file) = self.finished.pop() {
            let location = format!("{}{name}", self.root);
            let Some(file) = self.place.add(file, &name)? else {
                added.push(location);
                name = self.name_after(&name, true);
                continue;
            };
            self.finished.push(file);
            present = self.present()?;
            if !present.contains(&location) {
                let why = format!("{}: something that is no shard has this name", shown(&location));
                return Err(io::Error::new(ErrorKind::AlreadyExists, why).into());
            }
            check(&present)?;
            name = self.name_after_all(&present);
        }
        Ok(())
    }

    /// In this order, a crash may leave rows twice but loses none.
    fn replace(&self, old: &[String], added: &mut [String]) -> Result<()> {
        match &self.place {
            Place::Folder(..) => {
                let named = |error, file: &str| with_path(error, Path::new(file));
                old.iter()
                    .try_for_each(|file| fs::remove_file(file).map_err(|e| named(e, file)))?;
                let mut name = self.name_after_all(&[]);
                for file in added {
                    let location = format!("{}{name}", self.root);
                    fs::rename(&file, &location).map_err(|error| named(error, file))?;
                    (*file, name) = (location, self.name_after(&name, true));
                }
                Ok(())
            }
            #[cfg(feature = "object-store")]
            Place::Prefix(prefix) => {
                old.iter().try_for_each(|url| prefix.delete(self.relative(url)))
            }
        }
    }

    fn relative<'a>(&self, file: &'a str) -> &'a str {
        file.strip_prefix(&self.root).unwrap_or(file)
    }

    /// What stands before the number of a name such as we give, and that number.
    fn numbered<'a>(&self, name: &'a str) -> Option<(&'a str, u32)> {
        let stem = name.strip_suffix(&self.extension).filter(|stem| !stem.contains(['/', '\\']))?;
        let (start, digits) = stem.split_at_checked(stem.len().checked_sub(DIGITS)?)?;
        let is_ours = (start == "part-" || start.ends_with('_'))
            && digits.bytes().all(|byte| byte.is_ascii_digit());
        Some((start, digits.parse().ok().filter(|_| is_ours)?))
    }

    /// A name that comes after these files in their order, and in that of their bytes.
    fn name_after_all(&self, files: &[String]) -> String {
        let last = files.iter().max_by(|a, b| by_bytes(a, b));
        self.name_after(last.map_or("", |last| self.relative(last)), last == files.last())
    }

    /// The first of our names that comes after `last` in byte order. The next number will do only
    /// if `last` holds the last rows too.
    fn name_after(&self, last: &str, holds_last_rows: bool) -> String {
        let name = |start: &str, number: u32| format!("{start}{number:0DIGITS$}{}", self.extension);
        let has_next = |number: u32| holds_last_rows && number + 1 < 10u32.pow(DIGITS as u32);
        let next = self.numbered(last).filter(|&(_, number)| has_next(number));
        // `_` comes after both the dot and the slash.
        let stem = match last.split_once(['/', std::path::MAIN_SEPARATOR]) {
            Some((folder, _)) => folder,
            None => &last[..last.len().saturating_sub(self.extension.len())],
        };
        let first = Some(name("part-", 0)).filter(|first| first.as_str() > last);
        let next = next.map(|(start, number)| name(start, number + 1));
        next.or(first).unwrap_or_else(|| name(&format!("{stem}_"), 0))
    }
}

/// Gives up after a second, since the holder may be the script that runs us.
fn lock_briefly(folder: &Path) -> Option<File> {
    let folder = File::open(folder).ok()?;
    for _ in 0..100 {
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            locked => return locked.ok().map(|()| folder),
        }
    }
    None
}

impl Place {
    #[cfg(feature = "object-store")]
    fn prefix(url: &str, options: &WriteOptions) -> Result<Self> {
        Ok(Self::Prefix(options.storage().prefix(url)?.into()))
    }

    #[cfg(not(feature = "object-store"))]
    fn prefix(url: &str, _: &WriteOptions) -> Result<Self> {
        Err(super::opening::needs_object_store(url))
    }

    /// Gives the file back if the name is taken.
    fn add(&self, file: TempPath, name: &str) -> Result<Option<TempPath>> {
        let (error, file) = match self {
            Self::Folder(folder, _) => match file.persist_noclobber(folder.join(name)) {
                Ok(()) => return Ok(None),
                Err(failure) => (with_path(failure.error, &folder.join(name)), failure.path),
            },
            #[cfg(feature = "object-store")]
            Self::Prefix(prefix) => match prefix.create(name, fs::read(&file)?) {
                Ok(()) => return Ok(None),
                Err(error) => (error, file),
            },
        };
        if error.kind() == ErrorKind::AlreadyExists {
            Ok(Some(file))
        } else {
            Err(Error::Io(error))
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        if let Self::Folder(folder, true) = self {
            // This fails unless it is empty.
            fs::remove_dir(folder).ok();
        }
    }
}
