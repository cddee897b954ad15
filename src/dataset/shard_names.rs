//! The names `part-00000.vlcc`, `part-00001.vlcc` and so on, and those that follow other files.

use std::path::MAIN_SEPARATOR;

use super::order::{DIGITS, by_bytes};

/// Names shards that end in an extension, with its dot.
#[derive(Clone, Copy)]
pub struct ShardNames<'a>(pub &'a str);

impl ShardNames<'_> {
    /// What stands before the number of a name such as we give, and that number.
    pub fn numbered<'a>(&self, name: &'a str) -> Option<(&'a str, u32)> {
        let stem = name.strip_suffix(self.0).filter(|stem| !stem.contains(['/', '\\']))?;
        let (start, digits) = stem.split_at_checked(stem.len().checked_sub(DIGITS)?)?;
        let is_ours = (start == "part-" || start.ends_with('_'))
            && digits.bytes().all(|byte| byte.is_ascii_digit());
        Some((start, digits.parse().ok().filter(|_| is_ours)?))
    }

    /// A name that comes after these in their order, and in that of their bytes.
    pub fn after_all(&self, names: &[&str]) -> String {
        let last = names.iter().max_by(|a, b| by_bytes(a, b));
        self.following(last.unwrap_or(&""), last == names.last())
    }

    /// The name that follows one of ours.
    pub fn after(&self, last: &str) -> String {
        self.following(last, true)
    }

    /// The first of our names that comes after `last` in byte order. The next number will do only
    /// if `last` holds the last rows too.
    fn following(&self, last: &str, holds_last_rows: bool) -> String {
        let name = |start: &str, number: u32| format!("{start}{number:0DIGITS$}{}", self.0);
        let has_next = |number: u32| holds_last_rows && number + 1 < 10u32.pow(DIGITS as u32);
        let next = self.numbered(last).filter(|&(_, number)| has_next(number));
        // `_` comes after both the dot and the slash.
        let stem = match last.split_once(['/', MAIN_SEPARATOR]) {
            Some((folder, _)) => folder,
            None => &last[..last.len().saturating_sub(self.0.len())],
        };
        let first = Some(name("part-", 0)).filter(|first| first.as_str() > last);
        let next = next.map(|(start, number)| name(start, number + 1));
        next.or(first).unwrap_or_else(|| name(&format!("{stem}_"), 0))
    }
}
