//! The first and last bytes of a file: magic, version, and where the footer is.

use std::ops::Range;

use super::foreign;
use crate::bits::{PutBytes, strip_checksum};
use crate::error::{Checked, Fault, ensure};
use crate::source::Source;

pub const MAGIC: [u8; 4] = *b"VLCC";
/// The format version that this release writes, and the newest that it reads.
pub const VERSION: u32 = 1;
pub const HEAD_BYTES: u64 = 8;
pub const TAIL_BYTES: u64 = 20;

pub fn head() -> Vec<u8> {
    [MAGIC, VERSION.to_le_bytes()].concat()
}

pub fn tail(footer_len: usize) -> Vec<u8> {
    let mut tail = (footer_len as u64).to_le_bytes().to_vec();
    tail.extend(VERSION.to_le_bytes());
    tail.put_checksum();
    tail.extend(MAGIC);
    tail
}

/// Where the footer lies.
pub fn read_tail(source: &Source) -> Checked<Range<u64>> {
    let start = source.size().saturating_sub(TAIL_BYTES);
    footer_before(source, start).map_err(|fault| fault.at(start))
}

fn footer_before(source: &Source, tail_start: u64) -> Checked<Range<u64>> {
    let tail = source.read(tail_start..source.size())?;
    let Some(checked) = tail.strip_suffix(&MAGIC).filter(|_| tail_start >= HEAD_BYTES) else {
        let start = source.read(0..source.size().min(foreign::START_BYTES))?;
        return Err(match start.starts_with(&MAGIC) {
            true => Fault::damaged("it does not end as a .vlcc file does, and may be cut short"),
            false => Fault::damaged(foreign::describe(&start, &tail)).at(0),
        });
    };
    let fields = strip_checksum(checked, "the file's tail")?;
    let number =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let (footer_len, version) = (number(&fields[..8]), number(&fields[8..]));
    if version != u64::from(VERSION) {
        return Err(Fault::unsupported(format!("format version {version}")));
    }
    ensure!(footer_len <= tail_start - HEAD_BYTES, "the footer is longer than the file");
    Ok(tail_start - footer_len..tail_start)
}

/// Checks the head, which repeats what the tail says. Reading rows does not need it.
pub fn check_head(source: &Source) -> Checked<()> {
    match *source.read(0..HEAD_BYTES)? == head() {
        true => Ok(()),
        false => Err(Fault::damaged("the file's head does not match its tail").at(0)),
    }
}
