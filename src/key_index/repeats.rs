//! Finds a key that repeats. Equal hashes only suggest one, so the keys are kept to be looked at.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::runs::in_temporary_folder;

pub struct Repeats {
    /// For each row the length of its key, and the key.
    keys: BufWriter<SpooledTempFile>,
    /// The last hash that came, and its rows so far.
    hash: u64,
    rows: Vec<u64>,
}

/// A key, and two rows that hold it.
pub struct Repeat {
    pub key: Vec<u8>,
    pub rows: [u64; 2],
}

/// A length from this on follows in eight bytes.
const LONG: u8 = u8::MAX;

impl Repeats {
    pub fn new(memory: usize) -> Self {
        let keys = BufWriter::with_capacity(32 << 10, SpooledTempFile::new(memory / 2));
        Self { keys, hash: 0, rows: Vec::new() }
    }

    /// Keeps the next row's key, which is empty if there is none.
    #[inline]
    pub fn keep(&mut self, key: &[u8]) -> io::Result<()> {
        let mut write = || {
            self.keys.write_all(&[key.len().min(LONG.into()) as u8])?;
            if key.len() >= LONG.into() {
                self.keys.write_all(&(key.len() as u64).to_ne_bytes())?;
            }
            self.keys.write_all(key)
        };
        write().map_err(in_temporary_folder)
    }

    /// Takes each hash with its row, in their order, once all keys are kept.
    #[inline]
    pub fn check(&mut self, hash: u64, row: u64) -> io::Result<Option<Repeat>> {
        if std::mem::replace(&mut self.hash, hash) != hash {
            self.rows.clear();
        }
        self.rows.push(row);
        if self.rows.len() > 1 { self.compare().map_err(in_temporary_folder) } else { Ok(None) }
    }

    #[cold]
    fn compare(&mut self) -> io::Result<Option<Repeat>> {
        self.keys.rewind()?;
        let (mut input, mut keys) = (BufReader::new(self.keys.get_mut()), Vec::new());
        let (last, mut key) = (self.rows[self.rows.len() - 1], Vec::new());
        for row in 0..=last {
            let mut len = [0; 8];
            input.read_exact(&mut len[..1])?;
            let len = match len[0] {
                LONG => input.read_exact(&mut len).map(|()| u64::from_ne_bytes(len) as usize)?,
                short => short.into(),
            };
            key.resize(len, 0);
            input.read_exact(&mut key)?;
            if row != last && row == self.rows[keys.len()] {
                keys.push(key.clone());
            }
        }
        let first = keys.iter().position(|other| *other == key);
        Ok(first.map(|first| Repeat { key, rows: [self.rows[first], last] }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_only_share_their_hash_do_not_repeat() {
        let long = [7; 300];
        let mut repeats = Repeats::new(100);
        for key in [&b"a"[..], b"", &long, b"b", &long] {
            repeats.keep(key).unwrap();
        }
        for row in [0, 2, 3] {
            assert!(repeats.check(9, row).unwrap().is_none());
        }
        let repeat = repeats.check(9, 4).unwrap().unwrap();
        assert_eq!((&repeat.key[..], repeat.rows), (&long[..], [2, 4]));
    }
}
