//! Files on a local file system.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use memmap2::Mmap;

use super::{ByteSource, Disk, Memory, Source};
use crate::error::with_path;

impl Source {
    pub fn open(path: &Path, memory_map: bool) -> io::Result<Self> {
        let open = || {
            let file = File::open(path)?;
            if file.metadata()?.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            if !memory_map {
                let (size, file) = (file.metadata()?.len(), Arc::new(file));
                let disk = Disk::positioned(file.clone(), size);
                let source = Box::new(Positioned { file, path: path.to_owned() });
                return Ok(Self::Ranged { source, size, disk });
            }
            // SAFETY: sound as long as no one changes the file in place, which `Reader::open`
            // documents. Our own writer replaces files by renaming.
            let map = Arc::new(unsafe { Mmap::map(&file)? });
            let disk = Disk::mapped(map.clone());
            Ok(Self::Memory(Memory { bytes: Bytes::from_owner(Shared(map)), disk }))
        };
        open().map_err(|error| with_path(error, path))
    }
}

struct Shared(Arc<Mmap>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

struct Positioned {
    file: Arc<File>,
    path: PathBuf,
}

impl ByteSource for Positioned {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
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

impl Positioned {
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
