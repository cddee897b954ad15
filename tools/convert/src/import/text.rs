//! A moving window on a file's decoded text, with its line number.

use std::io::BufRead;

use anyhow::{Result, bail};
use encoding_rs::{Decoder, DecoderResult, UTF_8};

use super::Options;
use super::lines::LineCounter;
use crate::console::Console;
use crate::input::Source;

/// Bounds memory where an unclosed quote or bracket would swallow the rest of the file.
pub const MAX_RECORD_BYTES: usize = 64 << 20;

pub struct Text {
    bytes: Box<dyn BufRead>,
    decoder: Decoder,
    window: String,
    position: usize,
    lines: LineCounter,
    ended: bool,
}

impl Text {
    /// Starts a pass over the source, shown as `activity` on the progress bar.
    pub fn open(
        source: &Source,
        activity: &str,
        options: &Options,
        console: &Console,
    ) -> Result<Self> {
        let mut text = Self {
            bytes: source.decompressed(activity, console)?,
            // This decoder lets a byte-order mark have the last word.
            decoder: options.encoding.unwrap_or(UTF_8).new_decoder(),
            window: String::new(),
            position: 0,
            lines: LineCounter::default(),
            ended: false,
        };
        let loaded = text.load_more();
        // NUL is valid UTF-8, and later cells may hold one. Among the names it means a binary file.
        if options.encoding.is_none() && text.first_line().contains('\0') {
            bail!(
                "it is not text: line 1 has NUL bytes. Unpack it if it is an archive, or name its \
                 encoding, such as utf-16le, with --encoding"
            );
        }
        loaded.map(|()| text)
    }

    /// As much of the next line as is loaded.
    pub fn first_line(&self) -> &str {
        let rest = self.rest();
        &rest[..memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len())]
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

    /// Consumes a line. False at the end of the file.
    pub fn skip_line(&mut self) -> Result<bool> {
        loop {
            let (rest, end) = (self.rest(), self.first_line().len());
            if self.ended || end + 1 < rest.len() {
                let length = end + line_end_len(&rest[end..]);
                self.consume(length);
                return Ok(length > 0);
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
            let bytes = self.bytes.fill_buf()?;
            let is_last = bytes.is_empty();
            // The decoder needs room for a whole character, and says how far it came.
            self.window.reserve(bytes.len() + 16);
            let (result, read) =
                self.decoder.decode_to_string_without_replacement(bytes, &mut self.window, is_last);
            self.bytes.consume(read);
            if let DecoderResult::Malformed(..) = result {
                let (line, name) =
                    (self.line_at(self.rest().len()), self.decoder.encoding().name());
                bail!(
                    "line {line} is not text in {name}; if it is in another encoding, such as \
                     windows-1252, name that with --encoding"
                );
            }
            self.ended = is_last;
        }
        Ok(())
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
