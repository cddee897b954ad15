//! The releases that differ in what they can read.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::error::{Error, Result};

/// A release of this library, as the oldest that must be able to read a file.
///
/// Each reads the files of all before it. It is written and parsed as its version, such as `0.1.0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Release {
    /// The first.
    V0_1_0,
    /// It adds lists of numbers that are coded a row at a time, and columns that are coded against another.
    V0_1_1,
}

impl Release {
    const NAMED: [(&str, Self); 2] = [("0.1.0", Self::V0_1_0), ("0.1.1", Self::V0_1_1)];
    pub(crate) const THIS: Self = Self::NAMED[Self::NAMED.len() - 1].1;
}

impl FromStr for Release {
    type Err = Error;

    fn from_str(version: &str) -> Result<Self> {
        let found = Self::NAMED.iter().find(|known| known.0 == version);
        found.map(|known| known.1).ok_or_else(|| {
            let known = Self::NAMED.map(|known| known.0).join(" or ");
            Error::InvalidInput(format!("no release is known as {version:?}: use {known}"))
        })
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}

impl Serialize for Release {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn this_version_is_the_newest_release() {
        assert_eq!(env!("CARGO_PKG_VERSION").parse::<Release>().unwrap(), Release::THIS);
    }

    #[test]
    fn an_unknown_version_is_refused_with_the_known_ones() {
        let message = "0.1".parse::<Release>().unwrap_err().to_string();
        assert!(message.contains("\"0.1\"") && message.contains("0.1.0 or 0.1.1"), "{message}");
    }
}
