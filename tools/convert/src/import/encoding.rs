//! Finds out how a file's text is encoded.

use std::collections::BTreeSet;
use std::io::{self, BufRead, Read};

use anyhow::{Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Options;
use super::lines::LineCounter;
use crate::console::{Console, counted, excerpt};
use crate::input::Source;

const CHUNK_BYTES: u64 = 128 << 10;
/// The detector is slow, and gains little from more text than this.
const SAMPLE_BYTES: usize = 256 << 10;

#[derive(Clone, Copy)]
pub enum Charset {
    Exactly(&'static Encoding),
    /// UTF-8 into which some Windows-1252 was pasted.
    MostlyUtf8,
}

pub fn detect(source: &Source, options: &Options, console: &Console) -> Result<Charset> {
    if let Some(encoding) = options.encoding {
        return Ok(Charset::Exactly(encoding));
    }
    let name = source.name();
    let mut bytes = source.decompressed("checking", console)?;
    let mut chunk = Vec::new();
    read_chunk(&mut bytes, &mut chunk)?;
    if chunk.starts_with(b"\xff\xfe\0\0") || chunk.starts_with(b"\0\0\xfe\xff") {
        bail!("it is in UTF-32; save it as UTF-8");
    }
    let marked = Encoding::for_bom(&chunk).map(|(encoding, _)| encoding);
    if let Some(encoding) =
        marked.or_else(|| unmarked_utf16(&chunk)).filter(|&found| found != UTF_8)
    {
        console.note(format_args!("{name}: read as {} (--encoding overrides)", encoding.name()));
        return Ok(Charset::Exactly(encoding));
    }

    let mut sample = Vec::new();
    let (mut sound, mut stray) = (0, 0);
    let mut lines = LineCounter::default();
    while !chunk.is_empty() {
        let stray_before = stray;
        for piece in chunk.utf8_chunks() {
            sound += piece.valid().bytes().filter(|&byte| byte >= 0xc0).count() as u64;
            if stray == 0 {
                lines.pass(piece.valid());
            }
            stray += piece.invalid().len() as u64;
        }
        if stray > stray_before && sample.len() < SAMPLE_BYTES {
            // Whole lines only: half a character would rule out its encoding.
            bytes.by_ref().take(CHUNK_BYTES).read_until(b'\n', &mut chunk)?;
            let lines = chunk.split_inclusive(|&byte| byte == b'\n');
            sample.extend(lines.filter(|line| !line.is_ascii()).flatten());
        }
        read_chunk(&mut bytes, &mut chunk)?;
    }
    if stray == 0 {
        return Ok(Charset::Exactly(UTF_8));
    }
    let line = lines.line();
    if sound > stray || marked.is_some() {
        let stray = counted(stray, "byte");
        console.note(format_args!(
            "{name}: read as UTF-8, but {stray} as windows-1252, the first on line {line} (--encoding overrides)"
        ));
        return Ok(Charset::MostlyUtf8);
    }
    let encoding = guess_code_page(&sample);
    let text = encoding.decode_without_bom_handling(&sample).0;
    let mut cells = text.split(['\n', '\r', '\t', ',', ';', '"']);
    let example = excerpt(cells.find(|cell| !cell.is_ascii()).unwrap_or(""));
    console.note(format_args!(
        "{name}: line {line} is not UTF-8; read as {}, which gives {example} (--encoding overrides)",
        encoding.name()
    ));
    Ok(Charset::Exactly(encoding))
}

fn guess_code_page(sample: &[u8]) -> &'static Encoding {
    // A few lone characters, such as £ or ø, are too little for the detector, which then favours
    // rarer code pages.
    let kinds: BTreeSet<_> = sample.iter().filter(|byte| !byte.is_ascii()).collect();
    if kinds.len() <= 3 && sample.windows(2).all(|pair| pair.iter().any(u8::is_ascii)) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Tables are mostly ASCII, which in UTF-16 makes every other byte zero.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let units = start.len() / 2;
    let zeros = |side: usize| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd * 3 > units && even * 8 < odd => Some(UTF_16LE),
        (even, odd) if even * 3 > units && odd * 8 < even => Some(UTF_16BE),
        _ => None,
    }
}

/// Replaces `chunk` with the next bytes, without cutting a UTF-8 character in two.
pub fn read_chunk(bytes: &mut impl BufRead, chunk: &mut Vec<u8>) -> io::Result<()> {
    chunk.clear();
    bytes.take(CHUNK_BYTES).read_to_end(chunk)?;
    for _ in 0..3 {
        let Some(&continuation @ 0x80..=0xbf) = bytes.fill_buf()?.first() else { break };
        chunk.push(continuation);
        bytes.consume(1);
    }
    Ok(())
}
