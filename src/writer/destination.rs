//! A file or object that appears under its name only once it is whole.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::with_path;
#[cfg(feature = "object-store")]
use crate::store::{Settings, Upload};

/// Where [`Writer::create`](crate::Writer::create) writes. Dropped before the writer closes, it
/// leaves nothing behind.
pub struct Destination(Place);

enum Place {
    File(PendingFile),
    #[cfg(feature = "object-store")]
    Object(Box<Upload>),
}

struct PendingFile {
    partial: NamedTempFile,
    path: PathBuf,
}

impl Destination {
    pub(super) fn beside(path: &Path) -> io::Result<Self> {
        let file = PendingFile::create(path).map_err(|error| with_path(error, path))?;
        Ok(Self(Place::File(file)))
    }

    #[cfg(feature = "object-store")]
    pub(super) fn upload(url: &str, settings: &Settings) -> crate::Result<Self> {
        Ok(Self(Place::Object(Upload::with_settings(url, settings)?.into())))
    }

    pub(super) fn commit(self) -> io::Result<()> {
        match self.0 {
            Place::File(file) => file.commit(),
            #[cfg(feature = "object-store")]
            Place::Object(upload) => upload.commit(),
        }
    }
}

impl PendingFile {
    fn create(path: &Path) -> io::Result<Self> {
        // Through a symbolic link, the file that it points to is replaced.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let replaced = fs::metadata(&path).ok();
        if replaced.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        let open = |partial: &Path| fs::File::create_new(partial);
        let partial = tempfile::Builder::new()
            .prefix(".vlcc-")
            .suffix(".partial")
            .make_in(folder(&path), open)?;
        if let Some(old) = replaced {
            partial.as_file().set_permissions(old.permissions())?;
        }
        Ok(Self { partial, path })
    }

    fn commit(self) -> io::Result<()> {
        let Self { partial, path } = self;
        let commit = || {
            partial.as_file().sync_all()?;
            partial.persist(&path)?;
            // Only Unix can sync a folder, which is what makes the new name last.
            if cfg!(unix) { fs::File::open(folder(&path))?.sync_all() } else { Ok(()) }
        };
        commit().map_err(|error| with_path(error, &path))
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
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
