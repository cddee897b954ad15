//! A moving window on a file's decoded text, with its line number.

use std::io::BufRead;

use anyhow::{Result, bail};
use encoding_rs::{Decoder, DecoderResult, WINDOWS_1252};

use super::encoding::{Charset, read_chunk};
use super::lines::LineCounter;

/// Bounds memory where an unclosed quote or bracket would swallow the rest of the file.
pub const MAX_RECORD_BYTES: usize = 64 << 20;

pub struct Text {
    bytes: Box<dyn BufRead>,
    /// `None` for [`Charset::MostlyUtf8`].
    decoder: Option<Decoder>,
    chunk: Vec<u8>,
    window: String,
    position: usize,
    lines: LineCounter,
    ended: bool,
}

impl Text {
    pub fn new(bytes: Box<dyn BufRead>, charset: Charset) -> Self {
        let decoder = match charset {
            // This decoder lets a byte-order mark have the last word.
            Charset::Exactly(encoding) => Some(encoding.new_decoder()),
            Charset::MostlyUtf8 => None,
        };
        let lines = LineCounter::default();
        Self {
            bytes,
            decoder,
            chunk: Vec::new(),
            window: String::new(),
            position: 0,
            lines,
            ended: false,
        }
    }

    /// The text that is loaded and not yet consumed.
    pub fn rest(&self) -> &str {
        &self.window[self.position..]
    }

    /// Whether [`Self::rest`] reaches the end of the file.
    pub fn is_complete(&self) -> bool {
        self.ended
    }

    pub fn line(&self) -> u64 {
        self.lines.line()
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        let mut lines = self.lines.clone();
        lines.pass(&self.rest()[..offset]);
        lines.line()
    }

    pub fn consume(&mut self, bytes: usize) {
        self.lines.pass(&self.window[self.position..][..bytes]);
        self.position += bytes;
    }

    /// Consumes a line, and gives it without its end. `None` at the end of the file.
    pub fn next_line(&mut self) -> Result<Option<String>> {
        loop {
            let rest = self.rest();
            let end = rest.find(['\n', '\r']).unwrap_or(rest.len());
            if self.ended || end + 1 < rest.len() {
                let line = (!rest.is_empty()).then(|| rest[..end].to_owned());
                self.consume(end + line_end_len(&rest[end..]));
                return Ok(line);
            }
            if rest.len() > MAX_RECORD_BYTES {
                bail!("line {} is longer than {} MiB", self.line(), MAX_RECORD_BYTES >> 20);
            }
            self.load_more()?;
        }
    }

    /// At least doubles the rest, so that parsing a long record again from its start stays linear.
    pub fn load_more(&mut self) -> Result<()> {
        self.window.drain(..self.position);
        self.position = 0;
        let wanted = (self.window.len() * 2).min(MAX_RECORD_BYTES).max(self.window.len());
        while !self.ended && self.window.len() <= wanted {
            read_chunk(&mut self.bytes, &mut self.chunk)?;
            self.ended = self.chunk.is_empty();
            self.decode_chunk()?;
        }
        Ok(())
    }

    fn decode_chunk(&mut self) -> Result<()> {
        let Some(decoder) = &mut self.decoder else {
            for piece in self.chunk.utf8_chunks() {
                self.window.push_str(piece.valid());
                self.window.push_str(&WINDOWS_1252.decode_without_bom_handling(piece.invalid()).0);
            }
            return Ok(());
        };
        let mut unread = &self.chunk[..];
        loop {
            self.window.reserve(unread.len() + 16);
            let (result, read) =
                decoder.decode_to_string_without_replacement(unread, &mut self.window, self.ended);
            unread = &unread[read..];
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => {
                    let encoding = decoder.encoding().name();
                    let line = self.line_at(self.rest().len());
                    bail!(
                        "line {line} is not valid {encoding}; name the right encoding with --encoding"
                    );
                }
            }
        }
    }
}

/// The length of the line end that starts the text, if one does.
pub fn line_end_len(text: &str) -> usize {
    match text.as_bytes() {
        [b'\r', b'\n', ..] => 2,
        [b'\r' | b'\n', ..] => 1,
        _ => 0,
    }
}
