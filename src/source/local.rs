//! Files on a local file system.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use bytes::Bytes;

use super::map::{self, MappedBytes};
use super::{ByteSource, Disk, Memory, Source, Watch};
use crate::error::with_path;

/// What tells a file from another that has taken its name.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub size: u64,
    /// In nanoseconds since 1970.
    pub modified: u64,
    /// `None` where the system has none, or the file may be a copy on another machine.
    pub inode: Option<u64>,
}

impl Stamp {
    fn of(status: &Metadata) -> Self {
        let modified = status.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let modified = modified.map_or(0, |since| since.as_nanos() as u64);
        Self { size: status.len(), modified, inode: device_and_inode(status).map(|it| it.1) }
    }

    /// That of the file at a path, if there is one.
    pub fn at(path: &Path) -> Option<Self> {
        fs::metadata(path).ok().as_ref().map(Self::of)
    }

    pub fn matches(&self, found: &Self) -> bool {
        (self.size, self.modified) == (found.size, found.modified)
            && self.inode.is_none_or(|inode| Some(inode) == found.inode)
    }
}

#[cfg(unix)]
fn device_and_inode(status: &Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    Some((status.dev(), status.ino()))
}

#[cfg(not(unix))]
fn device_and_inode(_: &Metadata) -> Option<(u64, u64)> {
    None
}

/// An open file as it was when it was opened, and the way to ask how it is now.
pub struct Identity {
    pub path: PathBuf,
    stamp: Stamp,
    asked: Asked,
}

enum Asked {
    Descriptor(Arc<File>),
    /// A map keeps no descriptor, of which a process has few. Its absolute path may lead to another
    /// file by now, which the device and the inode tell.
    Path(Option<(u64, u64)>),
}

impl Identity {
    /// Whether it is known to have been written to. Renaming, replacing or removing it is no change.
    pub fn has_changed(&self) -> bool {
        let status = match &self.asked {
            Asked::Descriptor(file) => file.metadata().ok(),
            Asked::Path(own) => own
                .and_then(|_| fs::metadata(&self.path).ok())
                .filter(|it| device_and_inode(it) == *own),
        };
        status.is_some_and(|status| !self.stamp.matches(&Stamp::of(&status)))
    }
}

#[derive(Clone)]
pub struct LocalFile {
    file: Arc<File>,
    path: PathBuf,
    pub stamp: Stamp,
    device_and_inode: Option<(u64, u64)>,
}

impl LocalFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let open = || {
            let file = File::open(path)?;
            let status = file.metadata()?;
            if status.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            let (stamp, device_and_inode) = (Stamp::of(&status), device_and_inode(&status));
            Ok(Self { file: file.into(), path: path.to_owned(), stamp, device_and_inode })
        };
        open().map_err(|error| with_path(error, path))
    }

    pub fn into_source(self, memory_map: bool) -> io::Result<Source> {
        let Stamp { size, .. } = self.stamp;
        if !memory_map || size == 0 {
            let (path, asked) = (self.path.clone(), Asked::Descriptor(self.file.clone()));
            let watch = Watch::positioned(Identity { path, stamp: self.stamp, asked });
            let disk = Disk::positioned(self.file.clone(), size);
            return Ok(Source::Ranged { source: Box::new(self), size, disk, watch });
        }
        let (map, markers) =
            map::map(&self.file, size).map_err(|error| with_path(error, &self.path))?;
        let path =
            if self.path.is_absolute() { self.path } else { std::path::absolute(self.path)? };
        let file = Identity { path, stamp: self.stamp, asked: Asked::Path(self.device_and_inode) };
        let (disk, watch) = (Disk::mapped(map.clone()), Watch::mapped(file, markers));
        Ok(Source::Memory(Memory { bytes: Bytes::from_owner(MappedBytes(map)), disk, watch }))
    }

    #[cfg(unix)]
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(&*self.file, buffer, offset)
    }

    #[cfg(windows)]
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            let at = offset + done as u64;
            match std::os::windows::fs::FileExt::seek_read(&*self.file, &mut buffer[done..], at)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => done += read,
            }
        }
        Ok(())
    }
}

impl Source {
    pub fn open(path: &Path, memory_map: bool) -> io::Result<Self> {
        LocalFile::open(path)?.into_source(memory_map)
    }
}

impl ByteSource for LocalFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.stamp.size)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.fill(offset, buffer).map_err(|mut error| {
            if error.kind() == io::ErrorKind::UnexpectedEof {
                error = io::Error::new(error.kind(), "the file is shorter than when it was opened");
            }
            with_path(error, &self.path)
        })
    }
}
