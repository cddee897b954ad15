//! Long values: one zstd frame each, with a dictionary that the chunk shares.
//!
//! A codeword is the value's length and its frame, or a zero and the value itself.

use std::cell::RefCell;
use std::io::{self, Cursor};
use std::ops::Range;

use rayon::prelude::*;
use zstd::bulk::Compressor;
use zstd::dict::EncoderDictionary;
use zstd::zstd_safe::{CParameter, DCtx, DDict, get_error_name};

use super::{Strings, raw, reserve};
use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_VALUE_BYTES;
use crate::model::{Tuning, id, sample_positions};
use crate::page::EncodedPage;
use crate::source::Window;

pub type Dictionary = DDict<'static>;

const DICTIONARY_BYTES: usize = 64 << 10;
/// No frame expands further: its densest block makes 128 KiB from 4 bytes.
const MAX_EXPANSION: usize = 1 << 15;

/// The starts of values spread over `strings`, about `bytes` in all.
pub fn sample(strings: &Strings, bytes: usize) -> Strings {
    const LONGEST: usize = 16 << 10;
    let mean = (strings.bytes.len() / strings.len()).clamp(1, LONGEST);
    let start = |value: usize| &strings.get(value)[..strings.get(value).len().min(LONGEST)];
    // By byte, so that a few long values among many short ones are seen.
    let mut values: Vec<usize> = sample_positions(strings.bytes.len(), bytes.div_ceil(mean))
        .map(|byte| strings.ends.partition_point(|&end| end <= byte))
        .collect();
    values.dedup();
    let taken: usize = values.iter().map(|&value| start(value).len()).sum();
    values.into_iter().step_by((taken / bytes).max(1)).map(start).collect()
}

/// A dictionary for these values, where there are enough of them to pay for one.
pub fn train(strings: &Strings, tuning: &Tuning) -> Option<Vec<u8>> {
    let size = (strings.bytes.len() / 64).min(DICTIONARY_BYTES);
    let sample = sample(strings, tuning.training_symbols / 2);
    let lens: Vec<usize> = sample.iter().map(<[u8]>::len).collect();
    // Training fails when the sample is too small to learn from, and then there is no dictionary.
    (size >= 1024).then(|| zstd::dict::from_continuous(&sample.bytes, &lens, size).ok())?
}

pub struct Encoder(EncoderDictionary<'static>, i32);

impl Encoder {
    pub fn new(dictionary: &[u8], level: i32) -> Self {
        Self(EncoderDictionary::copy(dictionary, level), level)
    }

    pub fn codewords(&self, strings: &Strings, range: Range<usize>) -> io::Result<Strings> {
        let mut compressor = Compressor::with_prepared_dictionary(&self.0)?;
        compressor.set_parameter(CParameter::CompressionLevel(self.1))?;
        compressor.set_parameter(CParameter::DictIdFlag(false))?;
        let mut out = Strings::default();
        for value in range.map(|at| strings.get(at)) {
            let frame = compressor.compress(value)?;
            let gains = frame.len() + 4 < value.len() - value.len() / 64;
            out.bytes.put_varint(if gains { value.len() as u64 } else { 0 });
            out.push(if gains { &frame } else { value });
        }
        Ok(out)
    }

    pub fn encode(
        &self,
        strings: &Strings,
        range: Range<usize>,
        tuning: &Tuning,
    ) -> io::Result<EncodedPage> {
        const VALUES_A_TASK: usize = 64;
        let tasks = range.clone().into_par_iter().step_by(VALUES_A_TASK);
        let parts =
            tasks.map(|first| self.codewords(strings, first..range.end.min(first + VALUES_A_TASK)));
        let (mut payload, mut ends) = (Vec::new(), Vec::new());
        for part in parts.collect::<io::Result<Vec<_>>>()? {
            ends.extend(part.ends.iter().map(|end| (payload.len() + end) as u64));
            payload.extend(part.bytes);
        }
        Ok(raw::page_of_bytes(id::ZSTD, payload, ends, tuning))
    }
}

pub fn load_dictionary(bytes: &[u8]) -> Checked<Dictionary> {
    DDict::try_create(bytes).ok_or_else(|| Fault::damaged("zstd rejects the chunk's dictionary"))
}

thread_local! {
    static CONTEXT: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// Appends the value that `codeword` stands for.
pub fn append(
    codeword: &[u8],
    dictionary: Option<&Dictionary>,
    out: &mut Vec<u8>,
    limit: usize,
) -> Checked<()> {
    let mut codeword = ByteReader::new(codeword);
    let len = codeword.bounded(MAX_VALUE_BYTES as u64, "the length of a value")? as usize;
    let frame = codeword.rest();
    if len == 0 {
        return raw::append(frame, out, limit);
    }
    ensure!(len / MAX_EXPANSION <= frame.len(), "a zstd frame is too short for {len} bytes");
    reserve(out, len, limit)?;
    let start = out.len();
    let mut tail = Cursor::new(out);
    tail.set_position(start as u64);
    // The frame may lie in a map, and zstd does not promise to be safe with bytes that change.
    let frame = &*Window::copied(frame)?;
    let written = CONTEXT.with_borrow_mut(|context| match dictionary {
        Some(dictionary) => context.decompress_using_ddict(&mut tail, frame, dictionary),
        None => context.decompress(&mut tail, frame),
    });
    let written =
        written.map_err(|code| Fault::damaged(format!("zstd: {}", get_error_name(code))))?;
    ensure!(written == len, "a zstd frame holds {written} bytes, not {len}");
    Ok(())
}
