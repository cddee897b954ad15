//! What a dataset knows of its files, as bytes that spare another process from opening them all.

use std::sync::Arc;

use foldhash::HashMap;

use crate::bits::{ByteReader, PutBytes, strip_checksum};
use crate::error::{Checked, Error, Result, ensure};
use crate::limits::MAX_ROWS;
use crate::reader::Reader;
use crate::source::Stamp;

/// The bytes mean nothing to another release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// A file's outline, with its fields and its metadata named by the first file that has the same.
pub struct Known {
    pub stamp: Stamp,
    pub group_starts: Box<[u64]>,
    pub like: usize,
}

/// Empty unless all files have an outline.
pub fn write(names: &[String], readers: &[Reader]) -> Vec<u8> {
    let (mut out, mut firsts) = (Vec::new(), HashMap::default());
    out.put_blob(RELEASE.as_bytes());
    for (number, (name, reader)) in names.iter().zip(readers).enumerate() {
        let Some(outline) = reader.handle.outline() else { return Vec::new() };
        let schema = (outline.fields.as_ptr(), outline.metadata.as_arc().map(Arc::as_ptr));
        let like = *firsts.entry(schema).or_insert(number);
        let facts =
            [crc32fast::hash(name.as_bytes()).into(), outline.stamp.size, outline.stamp.modified];
        let counts = [like, outline.group_starts.len()].map(|count| count as u64);
        facts.iter().chain(&counts).chain(&outline.group_starts).for_each(|&n| out.put_varint(n));
    }
    out.put_checksum();
    out
}

/// What the bytes say of each file, by the checksum of its name, in their order.
pub fn read(bytes: &[u8]) -> Result<Vec<(u32, Known)>> {
    let parse = || -> Checked<_> {
        let (mut bytes, mut files) = (ByteReader::new(strip_checksum(bytes, "them")?), Vec::new());
        if bytes.blob()? != RELEASE.as_bytes() {
            return Ok(files);
        }
        while !bytes.rest().is_empty() {
            let name = bytes.varint()? as u32;
            let stamp = Stamp { size: bytes.varint()?, modified: bytes.varint()?, inode: None };
            let like = bytes.bounded(files.len() as u64, "a file")? as usize;
            let starts = (0..bytes.count()?).map(|_| bytes.bounded(MAX_ROWS, "a row"));
            let group_starts: Box<[u64]> = starts.collect::<Checked<_>>()?;
            ensure!(
                group_starts.first() == Some(&0) && group_starts.is_sorted(),
                "the rows are out of order"
            );
            files.push((name, Known { stamp, group_starts, like }));
        }
        Ok(files)
    };
    match bytes {
        [] => Ok(Vec::new()),
        _ => parse()
            .map_err(|_| Error::InvalidInput("the outlines are not those of a dataset".into())),
    }
}
