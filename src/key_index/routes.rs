//! A hashed index in memory, which names files in place of rows.

use std::io;

use super::body::Body;
use super::hashed::{Hashed, HashedWriter, hash};
use super::runs::Runs;
use crate::error::Checked;
use crate::source::Source;

const MEMORY_BYTES: usize = 64 << 20;

pub struct Routes {
    source: Source,
    body: Body,
    layout: Hashed,
}

pub struct RoutesBuilder {
    hashes: Runs,
    keys: u64,
}

impl Default for RoutesBuilder {
    fn default() -> Self {
        Self { hashes: Runs::new(MEMORY_BYTES), keys: 0 }
    }
}

impl RoutesBuilder {
    pub fn push(&mut self, key: &[u8], file: usize) -> io::Result<()> {
        self.keys += 1;
        self.hashes.push(hash(key), file as u64)
    }

    pub fn finish(self, files: usize) -> Checked<Routes> {
        let (mut bytes, mut last) = (Vec::new(), None);
        let mut writer = HashedWriter::new(Hashed::exact(self.keys, files as u64), &mut bytes);
        self.hashes.drain(|hash, file| match last.replace((hash, file)) == Some((hash, file)) {
            true => Ok(()),
            false => Ok(writer.push(hash, file)?),
        })?;
        let layout = writer.finish()?;
        bytes.shrink_to_fit();
        let body = Body::new(&(0..bytes.len() as u64), layout.body_bits())?;
        Ok(Routes { source: Source::in_memory(bytes.into()), body, layout })
    }
}

impl Routes {
    /// About the memory for so many keys in so many files.
    pub fn bytes(keys: u64, files: usize) -> u128 {
        Hashed::exact(keys, files as u64).body_bits() / 8
    }

    /// Fills an empty list with the files that may hold a key, rising.
    pub fn files(&self, key: &[u8], out: &mut Vec<usize>) -> Checked<()> {
        let candidates = self.layout.candidates(&self.source, &self.body, hash(key))?;
        for at in 0..candidates.len() {
            out.push(candidates.row(at)? as usize);
        }
        out.sort_unstable();
        out.dedup();
        Ok(())
    }
}
