//! Files on a local file system.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::{ByteSource, Source};
use crate::error::with_path;

impl Source {
    pub fn open(path: &Path, memory_map: bool) -> io::Result<Self> {
        let open = || {
            let file = File::open(path)?;
            if file.metadata()?.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            if !memory_map {
                return Self::ranged(Positioned { file, path: path.to_owned() });
            }
            // SAFETY: sound as long as no one changes the file in place, which `Reader::open`
            // documents. Our own writer replaces files by renaming.
            let map = unsafe { memmap2::Mmap::map(&file)? };
            Ok(Self::Memory(Bytes::from_owner(map)))
        };
        open().map_err(|error| with_path(error, path))
    }
}

struct Positioned {
    file: File,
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
        std::os::unix::fs::FileExt::read_exact_at(&self.file, buffer, offset)
    }

    #[cfg(windows)]
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            let at = offset + done as u64;
            match std::os::windows::fs::FileExt::seek_read(&self.file, &mut buffer[done..], at)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => done += read,
            }
        }
        Ok(())
    }
}
