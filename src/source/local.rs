//! Files on a local file system.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use bytes::Bytes;
use memmap2::Mmap;

use super::{ByteSource, Disk, Memory, Source};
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
    pub fn matches(&self, found: &Self) -> bool {
        (self.size, self.modified) == (found.size, found.modified)
            && self.inode.is_none_or(|inode| Some(inode) == found.inode)
    }
}

#[derive(Clone)]
pub struct LocalFile {
    file: Arc<File>,
    path: PathBuf,
    pub stamp: Stamp,
}

impl LocalFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let open = || {
            let file = File::open(path)?;
            let status = file.metadata()?;
            if status.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            let modified =
                status.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
            #[cfg(unix)]
            let inode = Some(std::os::unix::fs::MetadataExt::ino(&status));
            #[cfg(not(unix))]
            let inode = None;
            let modified = modified.map_or(0, |since| since.as_nanos() as u64);
            let stamp = Stamp { size: status.len(), modified, inode };
            Ok(Self { file: file.into(), path: path.to_owned(), stamp })
        };
        open().map_err(|error| with_path(error, path))
    }

    pub fn into_source(self, memory_map: bool) -> io::Result<Source> {
        if !memory_map {
            let (size, disk) =
                (self.stamp.size, Disk::positioned(self.file.clone(), self.stamp.size));
            return Ok(Source::Ranged { source: Box::new(self), size, disk });
        }
        // SAFETY: sound as long as no one changes the file in place, which `Reader::open`
        // documents. Our own writer replaces files by renaming.
        let map =
            unsafe { Mmap::map(&*self.file) }.map_err(|error| with_path(error, &self.path))?;
        let map = Arc::new(map);
        let disk = Disk::mapped(map.clone());
        Ok(Source::Memory(Memory { bytes: Bytes::from_owner(Shared(map)), disk }))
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

struct Shared(Arc<Mmap>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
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
