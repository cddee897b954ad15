//! What a new file may take the place of, so that it undoes no other writer's work.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::WriteOptions;
use crate::error::{Error, Result};
use crate::source::{Stamp, output_path, shown};
#[cfg(feature = "object-store")]
use crate::storage::{Upload, Version};

/// A writer holds a folder's lock for a moment. After so long, the holder is stopped or none of ours.
const PATIENCE: Duration = Duration::from_secs(5);

/// What has to be at a location when a new file gets that name.
#[derive(Clone)]
pub struct Expected(State);

#[derive(Clone)]
enum State {
    Anything,
    Nothing,
    File(Stamp),
    #[cfg(feature = "object-store")]
    Object(Version),
}

impl Expected {
    /// Any file there is replaced.
    pub const ANYTHING: Self = Self(State::Anything);
    /// Any file there is an error.
    pub const NOTHING: Self = Self(State::Nothing);

    /// What is there now. It has to be taken before the file is read.
    #[cfg_attr(not(feature = "object-store"), allow(unused_variables))]
    pub fn as_it_is(location: &Path, options: &WriteOptions) -> Result<Self> {
        let path = output_path(location);
        #[cfg(feature = "object-store")]
        if let Some(url) = path.to_str().filter(|url| crate::source::is_url(url)) {
            return Ok(Self(options.storage.version(url)?.map_or(State::Nothing, State::Object)));
        }
        Ok(Self(Stamp::at(&path).map_or(State::Nothing, State::File)))
    }

    pub(super) fn allows_a_file(&self) -> bool {
        !matches!(self.0, State::Nothing)
    }

    /// Fails if the file that was read has changed. The caller holds the lock of its folder.
    pub(super) fn check_file(&self, path: &Path) -> Result<()> {
        match &self.0 {
            State::File(stamp) if !Stamp::at(path).is_some_and(|now| stamp.matches(&now)) => {
                Err(self.unmet(&path.to_string_lossy()))
            }
            _ => Ok(()),
        }
    }

    /// Makes an object appear, if what it replaces is as expected.
    #[cfg(feature = "object-store")]
    pub fn commit(&self, upload: Upload) -> Result<()> {
        let (url, old) = match &self.0 {
            State::Nothing => (upload.shown(), None),
            State::Object(version) => (upload.shown(), Some(version)),
            State::Anything | State::File(_) => return Ok(upload.commit()?),
        };
        if upload.commit_over(old)? { Ok(()) } else { Err(self.unmet(&url)) }
    }

    pub(super) fn unmet(&self, location: &str) -> Error {
        let name = shown(location);
        if self.allows_a_file() {
            return Error::Conflict(format!(
                "{name} has changed since it was read. Nothing was written; run it again"
            ));
        }
        let why = format!("{name} has appeared meanwhile; pass --force to replace it");
        io::Error::new(io::ErrorKind::AlreadyExists, why).into()
    }
}

/// A writer's turn in a folder, which lasts until it is dropped.
pub struct Turn(File);

impl Turn {
    /// `None` where the folder cannot be locked, or its lock does not come free.
    pub fn wait_for(folder: &Path) -> Option<Self> {
        let (folder, start) = (File::open(folder).ok()?, Instant::now());
        loop {
            match folder.try_lock() {
                Err(TryLockError::WouldBlock) if start.elapsed() < PATIENCE => {
                    std::thread::sleep(Duration::from_millis(1));
                }
                locked => return locked.ok().map(|()| Self(folder)),
            }
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // Closing would leave the lock with any process that was forked meanwhile.
        self.0.unlock().ok();
    }
}
