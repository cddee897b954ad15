//! The number of the line that a reader of text has come to.

/// Counts `\n`, `\r\n` and `\r` as one line end each.
#[derive(Clone, Default)]
pub struct LineCounter {
    ends: u64,
    after_return: bool,
}

impl LineCounter {
    pub fn pass(&mut self, text: &str) {
        let bytes = text.as_bytes();
        for at in memchr::memchr2_iter(b'\n', b'\r', bytes) {
            let after_return =
                at.checked_sub(1).map_or(self.after_return, |before| bytes[before] == b'\r');
            self.ends += u64::from(bytes[at] == b'\r' || !after_return);
        }
        self.after_return = bytes.last().map_or(self.after_return, |&last| last == b'\r');
    }

    pub fn line(&self) -> u64 {
        self.ends + 1
    }
}
