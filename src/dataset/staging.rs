//! A hidden folder in which a writer's files wait. A lock on it tells others that the writer runs.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempDir, TempPath};

use crate::error::{Result, with_path};
use crate::source::scratch;
use crate::writer::inherit_owner;

const LOCK: &str = "lock";

pub struct Staging {
    /// Dropped before the lock is, so that it is never seen without one.
    folder: TempDir,
    _lock: File,
    /// Whether its files are only to be uploaded.
    is_private: bool,
    /// The folder for the shards, if we made it.
    _made: Option<MadeFolder>,
}

struct MadeFolder(PathBuf);

impl Drop for MadeFolder {
    fn drop(&mut self) {
        // This fails unless it is empty.
        fs::remove_dir(&self.0).ok();
    }
}

impl Staging {
    /// Inside `target`, which is made if need be, or for a store in the temporary folder. Only its
    /// owner may enter it.
    pub fn new(target: Option<&Path>) -> Result<Self> {
        let parent = target.map_or_else(std::env::temp_dir, Path::to_owned);
        let named = |error| with_path(error, &parent);
        if parent.as_os_str().is_empty() || (parent.exists() && !parent.is_dir()) {
            let why = format!("{}: shards go into a folder, and this is not one", parent.display());
            return Err(io::Error::new(io::ErrorKind::NotADirectory, why).into());
        }
        let made = (!parent.exists()).then(|| MadeFolder(parent.clone()));
        let mut builder = Builder::new();
        builder.prefix(".vlcc-").suffix(".tmp");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let make = || {
            fs::create_dir_all(&parent).and_then(|()| builder.tempdir_in(parent.canonicalize()?))
        };
        let folder = scratch::tracked(make, |folder| Some(folder.path())).map_err(named)?;
        // It gets its name only once it is held. Where nothing can be locked, it gets none.
        let lock = tempfile::NamedTempFile::new_in(&folder).map_err(named)?;
        let _lock = match lock.as_file().try_lock() {
            Ok(()) => lock.persist(folder.path().join(LOCK)).map_err(|it| named(it.error))?,
            Err(_) => lock.into_file(),
        };
        Ok(Self { folder, _lock, is_private: target.is_none(), _made: made })
    }

    /// Without links.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The most bytes that one shard may have.
    pub fn most_bytes(&self) -> u64 {
        if self.is_private { super::table::MOST_BYTES_AT_ONCE } else { u64::MAX }
    }

    /// An empty file, which is removed when its path is dropped.
    pub fn start(&self) -> Result<(File, TempPath)> {
        let made = match self.is_private {
            true => Builder::new().tempfile_in(self.path()),
            // A file that will join a folder needs the usual permissions.
            false => Builder::new().make_in(self.path(), |path| File::create_new(path)),
        };
        Ok(made.map_err(|error| with_path(error, self.path()))?.into_parts())
    }
}

/// Puts a finished file on the disk. It gets the owner of the first of the files that it takes the
/// place of, and only the permissions that all of those have.
pub fn seal(path: &Path, replaced: &[fs::Metadata]) -> Result<()> {
    let seal = || {
        let file = File::options().write(true).open(path)?;
        if let Some(first) = replaced.first() {
            let permissions = first.permissions();
            #[cfg(unix)]
            let permissions = {
                use std::os::unix::fs::PermissionsExt;
                let modes = replaced.iter().map(|other| other.permissions().mode());
                fs::Permissions::from_mode(modes.fold(permissions.mode(), |a, b| a & b))
            };
            inherit_owner(&file, first);
            file.set_permissions(permissions)?;
        }
        file.sync_all()
    };
    Ok(seal().map_err(|error| with_path(error, path))?)
}

#[derive(PartialEq)]
pub enum Liveness {
    Running,
    Ended,
    /// This machine has no such folder, or may not look into it.
    Unknown,
}

/// Whether the writer that made a staging folder still runs.
pub fn liveness(staging: &Path) -> Liveness {
    // Some file systems lock only files that are open for writing.
    let lock = File::options().write(true).open(staging.join(LOCK));
    match lock.as_ref().map(File::try_lock) {
        Ok(Ok(())) => Liveness::Ended,
        Ok(Err(TryLockError::WouldBlock)) => Liveness::Running,
        _ => Liveness::Unknown,
    }
}
