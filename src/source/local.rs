//! Files on a local file system.

use std::fs::File;
use std::io;
use std::path::Path;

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
                return Self::ranged(Positioned(file));
            }
            // SAFETY: sound as long as no one changes the file in place, which `Reader::open`
            // documents. Our own writer replaces files by renaming.
            let map = unsafe { memmap2::Mmap::map(&file)? };
            Ok(Self::Memory(Bytes::from_owner(map)))
        };
        open().map_err(|error| with_path(error, path))
    }
}

struct Positioned(File);

impl ByteSource for Positioned {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    #[cfg(unix)]
    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(&self.0, buffer, offset)
    }

    #[cfg(windows)]
    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            let at = offset + done as u64;
            match std::os::windows::fs::FileExt::seek_read(&self.0, &mut buffer[done..], at)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => done += read,
            }
        }
        Ok(())
    }
}
