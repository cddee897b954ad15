//! The byte-aligned fields of headers and the footer.

use super::{unzigzag, zigzag};
use crate::error::{Checked, Fault, ensure};

pub trait PutBytes {
    /// Appends an unsigned LEB128 number.
    fn put_varint(&mut self, value: u64);
    fn put_signed(&mut self, value: i64);
    /// Appends a length, then that many bytes.
    fn put_blob(&mut self, bytes: &[u8]);
    /// Appends the CRC-32 of everything so far.
    fn put_checksum(&mut self);
}

impl PutBytes for Vec<u8> {
    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn put_signed(&mut self, value: i64) {
        self.put_varint(zigzag(value));
    }

    fn put_blob(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.extend_from_slice(bytes);
    }

    fn put_checksum(&mut self) {
        self.extend_from_slice(&crc32fast::hash(self).to_le_bytes());
    }
}

/// Under cargo-fuzz every checksum passes, so that mutated bytes reach the decoders behind it.
#[inline]
pub fn has_checksum(bytes: &[u8], checksum: u32) -> bool {
    cfg!(fuzzing) || crc32fast::hash(bytes) == checksum
}

/// The content of a structure that ends in its own CRC-32, once that is checked.
pub fn strip_checksum<'a>(bytes: &'a [u8], what: &str) -> Checked<&'a [u8]> {
    match bytes.split_last_chunk() {
        Some((content, stored)) if has_checksum(content, u32::from_le_bytes(*stored)) => {
            Ok(content)
        }
        _ => Err(Fault::damaged(format!("the checksum of {what} does not match"))),
    }
}

#[derive(Clone)]
pub struct ByteReader<'a> {
    rest: &'a [u8],
}

impl<'a> ByteReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Checked<&'a [u8]> {
        ensure!(len <= self.rest.len(), "a field runs past the end of its structure");
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        Ok(taken)
    }

    #[inline]
    pub fn byte(&mut self) -> Checked<u8> {
        Ok(self.take(1)?[0])
    }

    #[inline]
    pub fn varint(&mut self) -> Checked<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && (shift < 63 || byte < 2) {
                return Ok(value);
            }
        }
        Err(Fault::damaged("a number is wider than 64 bits"))
    }

    pub fn signed(&mut self) -> Checked<i64> {
        self.varint().map(unzigzag)
    }

    /// A number that may not exceed `limit`.
    #[inline]
    pub fn bounded(&mut self, limit: u64, what: &str) -> Checked<u64> {
        let value = self.varint()?;
        ensure!(value <= limit, "{what} is {value}, above the limit of {limit}");
        Ok(value)
    }

    /// A number of items that each take a byte or more, so it is safe to allocate for.
    #[inline]
    pub fn count(&mut self) -> Checked<usize> {
        let count = self.varint()?;
        ensure!(count <= self.rest.len() as u64, "a count of {count} runs past its structure");
        Ok(count as usize)
    }

    #[inline]
    pub fn blob(&mut self) -> Checked<&'a [u8]> {
        let len = self.count()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Checked<&'a str> {
        std::str::from_utf8(self.blob()?).map_err(|_| Fault::damaged("a name is not UTF-8"))
    }
}
