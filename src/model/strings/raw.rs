//! Values as they are. The Fenwick tree takes the place of Arrow's offsets.

use std::ops::Range;

use super::{Strings, reserve};
use crate::error::Checked;
use crate::model::{Tuning, id};
use crate::page::{Draft, EncodedPage, Page};
use crate::source::Source;

pub fn encode(strings: &Strings, range: Range<usize>, tuning: &Tuning) -> EncodedPage {
    let start = strings.start(range.start);
    let payload = strings.bytes[start..strings.ends[range.end - 1]].to_vec();
    let ends = strings.ends[range].iter().map(|end| (end - start) as u64).collect();
    page_of_bytes(id::RAW, payload, ends, tuning)
}

/// A page with no code table, in which each value's codeword is whole bytes.
pub fn page_of_bytes(model: u8, payload: Vec<u8>, ends: Vec<u64>, tuning: &Tuning) -> EncodedPage {
    Draft {
        model,
        block_shift: 0,
        unit_shift: 3,
        index: tuning.index,
        table: vec![],
        payload,
        ends,
    }
    .seal()
}

#[inline(always)]
pub fn append(value: &[u8], out: &mut Vec<u8>, limit: usize) -> Checked<()> {
    reserve(out, value.len(), limit)?;
    out.extend_from_slice(value);
    Ok(())
}

pub fn decode(
    source: &Source,
    page: &Page,
    range: Range<usize>,
    out: &mut Strings,
    limit: usize,
) -> Checked<()> {
    page.for_each_strip(source, range, |_, bytes, bounds| {
        let start = out.bytes.len();
        append(&bytes[..bounds[bounds.len() - 1] / 8], &mut out.bytes, limit)?;
        out.ends.extend(bounds[1..].iter().map(|end| start + end / 8));
        Ok(())
    })
}
