//! A file or object that appears under its name only once it is whole.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::{Expected, Turn, WriteOptions};
use crate::ReadOptions;
use crate::error::{Result, with_path};
use crate::source::output_path;
#[cfg(feature = "object-store")]
use crate::storage::{Storage, Upload};

/// Where [`Writer::create`](crate::Writer::create) writes. Dropped before the writer closes, it
/// leaves nothing behind.
pub struct Destination(Place);

enum Place {
    File(PendingFile),
    #[cfg(feature = "object-store")]
    Object(Box<Upload>),
}

/// A hidden file that takes the place of another once it is whole.
pub struct PendingFile {
    partial: NamedTempFile,
    path: PathBuf,
}

/// More than any system follows.
const MOST_LINKS: usize = 64;

impl Destination {
    pub(super) fn beside(path: &Path) -> io::Result<Self> {
        let file = PendingFile::create(path, ".partial").map_err(|error| with_path(error, path))?;
        Ok(Self(Place::File(file)))
    }

    #[cfg(feature = "object-store")]
    pub(super) fn upload(url: &str, storage: &Storage) -> crate::Result<Self> {
        let path = output_path(url.as_ref());
        if path != Path::new(url) {
            return Ok(Self::beside(&path)?);
        }
        Ok(Self(Place::Object(storage.upload(url)?.into())))
    }

    /// For a path, or with the `object-store` feature, a URL.
    #[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
    pub(crate) fn at(location: &str, options: &WriteOptions) -> crate::Result<Self> {
        #[cfg(feature = "object-store")]
        if crate::source::is_url(location) {
            return Self::upload(location, &options.storage);
        }
        Ok(Self::beside(location.as_ref())?)
    }

    /// The hidden file, if this is no upload.
    pub(crate) fn partial_path(&self) -> Option<&Path> {
        match &self.0 {
            Place::File(file) => Some(file.partial.path()),
            #[cfg(feature = "object-store")]
            Place::Object(_) => None,
        }
    }

    pub(crate) fn commit(self, expected: &Expected) -> Result<()> {
        match self.0 {
            Place::File(file) => Ok(sync_folder(&file.rename(expected)?)?),
            #[cfg(feature = "object-store")]
            Place::Object(upload) => expected.commit(*upload),
        }
    }
}

impl PendingFile {
    /// Starts a file whose name ends in `suffix`. It gets the owner, the group and the permissions
    /// of any file at `path`, as far as we may give them.
    pub fn create(path: &Path, suffix: &str) -> io::Result<Self> {
        let path = end_of_links(&output_path(path))?;
        let replaced = fs::metadata(&path).ok();
        if replaced.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        let open = |partial: &Path| fs::File::create_new(partial);
        let partial = tempfile::Builder::new()
            .prefix(".vlcc-")
            .suffix(suffix)
            .make_in(folder(&path), open)?;
        if let Some(old) = replaced {
            inherit_owner(partial.as_file(), &old);
            partial.as_file().set_permissions(old.permissions())?;
        }
        Ok(Self { partial, path })
    }

    /// The hidden file.
    pub fn partial(&self) -> &NamedTempFile {
        &self.partial
    }

    /// Syncs the file and gives it its name. Returns the folder, which is left to sync.
    pub fn rename(self, expected: &Expected) -> Result<PathBuf> {
        let Self { partial, path } = self;
        partial.as_file().sync_all().map_err(|error| with_path(error, &path))?;
        // Every writer waits for its turn, so none comes between another's check and its renaming.
        let _turn = Turn::wait_for(folder(&path));
        expected.check_file(&path)?;
        let renamed = match expected.allows_a_file() {
            true => partial.persist(&path),
            false => partial.persist_noclobber(&path),
        };
        renamed.map_err(|failure| match failure.error.kind() {
            io::ErrorKind::AlreadyExists => expected.unmet(&path.to_string_lossy()),
            _ => with_path(failure.error, &path).into(),
        })?;
        Ok(folder(&path).to_owned())
    }
}

/// Gives a file the owner and the group of one that it replaces, as far as we may.
#[cfg_attr(not(unix), allow(unused_variables))]
pub fn inherit_owner(file: &fs::File, old: &fs::Metadata) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let give = |owner| fchown(file, owner, Some(old.gid()));
        give(Some(old.uid())).or_else(|_| give(None)).ok();
    }
}

/// Makes the new names in a folder last, where it can be read and its file system can do that.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match fs::File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if !matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            let message = format!(
                "the new file is in place, but a power cut may undo that: cannot sync the folder {}: {error}",
                folder.display()
            );
            Err(io::Error::new(error.kind(), message))
        }
        _ => Ok(()),
    }
}

/// A symbolic link stays, and leads to the new file even if it led nowhere.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = folder(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links lead in a circle"))
}

impl WriteOptions {
    /// For reading where these options write.
    pub(crate) fn read_options(&self) -> ReadOptions {
        let options = ReadOptions::default();
        #[cfg(feature = "object-store")]
        let options = options.with_storage(self.storage.clone());
        options
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// An output that knows how far into its file it is.
pub struct Counting<'a> {
    pub out: &'a mut dyn Write,
    pub bytes: u64,
}

impl Write for Counting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.bytes += len as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.0 {
            Place::File(PendingFile { partial, path }) => {
                partial.as_file_mut().write(bytes).map_err(|error| with_path(error, path))
            }
            #[cfg(feature = "object-store")]
            Place::Object(upload) => upload.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
