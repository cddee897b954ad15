//! The least value, greatest value and null count of each page.

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, ensure};
use crate::limits::MAX_PAGE_SHIFT;
use crate::model::numbers::Numbers;
use crate::model::strings::Strings;

/// String bounds keep only this many bytes.
pub const BOUND_BYTES: usize = 32;

/// What is known of a stretch of values, which is usually one page.
pub struct Zone<B> {
    pub nulls: u64,
    /// The least and the greatest value; `None` if all are null.
    pub bounds: Option<[B; 2]>,
}

/// The zones of a chunk, or none if its writer left them out. Each but the last has `1 << shift` values.
pub struct Statistics<B> {
    pub shift: u32,
    pub zones: Vec<Zone<B>>,
}

impl<B: Ord> Statistics<B> {
    fn read<'a>(
        bytes: &'a [u8],
        len: u64,
        bound: impl Fn(&mut ByteReader<'a>) -> Checked<B>,
    ) -> Checked<Self> {
        if bytes.is_empty() {
            return Ok(Self { shift: 0, zones: Vec::new() });
        }
        let mut bytes = ByteReader::new(bytes);
        let shift = bytes.bounded(MAX_PAGE_SHIFT.into(), "the shift of the statistics")? as u32;
        let mut zones = Vec::new();
        for zone in 0..len.div_ceil(1 << shift) {
            let values = (len - (zone << shift)).min(1 << shift);
            let nulls = bytes.bounded(values, "a count of nulls")?;
            let bounds =
                if nulls < values { Some([bound(&mut bytes)?, bound(&mut bytes)?]) } else { None };
            ensure!(
                bounds.as_ref().is_none_or(|[least, greatest]| least <= greatest),
                "a least value lies above the greatest"
            );
            zones.push(Zone { nulls, bounds });
        }
        Ok(Self { shift, zones })
    }
}

impl Statistics<i64> {
    pub fn of_numbers(bytes: &[u8], len: u64) -> Checked<Self> {
        Self::read(bytes, len, ByteReader::signed)
    }
}

impl<'a> Statistics<&'a [u8]> {
    pub fn of_strings(bytes: &'a [u8], len: u64) -> Checked<Self> {
        Self::read(bytes, len, ByteReader::blob)
    }
}

fn write(
    len: usize,
    shift: u32,
    nulls: &[bool],
    bounds: impl Fn(std::ops::Range<usize>, &mut Vec<u8>),
) -> Vec<u8> {
    let mut out = vec![shift as u8];
    for first in (0..len).step_by(1 << shift) {
        let zone = first..len.min(first + (1 << shift));
        let null_count =
            nulls.get(zone.clone()).map_or(0, |nulls| nulls.iter().filter(|&&n| n).count());
        out.put_varint(null_count as u64);
        if null_count < zone.len() {
            bounds(zone, &mut out);
        }
    }
    out
}

pub fn of_numbers(numbers: &Numbers, shift: u32) -> Vec<u8> {
    write(numbers.len(), shift, &numbers.nulls, |zone, out| {
        let (least, greatest) = numbers.slice(zone).bounds();
        out.put_signed(least);
        out.put_signed(greatest);
    })
}

fn put_bounds(bounds: [&[u8]; 2], out: &mut Vec<u8>) {
    bounds.iter().for_each(|bound| out.put_blob(&bound[..bound.len().min(BOUND_BYTES)]));
}

pub fn of_strings(strings: &Strings, nulls: &[bool], shift: u32) -> Vec<u8> {
    write(strings.len(), shift, nulls, |zone, out| {
        let mut valid = zone.filter(|&at| nulls.get(at) != Some(&true)).map(|at| strings.get(at));
        let first = valid.next().unwrap_or_default();
        // Most values lie strictly between the bounds by their first byte alone.
        let widen = |[least, greatest]: [_; 2], value| {
            let starts = [least, value, greatest].map(<[u8]>::first);
            match starts[0] < starts[1] && starts[1] < starts[2] {
                true => [least, greatest],
                false => [std::cmp::min(least, value), std::cmp::max(greatest, value)],
            }
        };
        put_bounds(valid.fold([first; 2], widen), out);
    })
}

pub fn of_ranks(ranks: &Numbers, dictionary: &Strings, shift: u32) -> Vec<u8> {
    write(ranks.len(), shift, &ranks.nulls, |zone, out| {
        let (least, greatest) = ranks.slice(zone).bounds();
        put_bounds([least, greatest].map(|rank| dictionary.get(rank as usize)), out);
    })
}
