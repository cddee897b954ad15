//! File formats, known by extension or by content.

use std::path::Path;
use std::str::FromStr;

use crate::{Error, location};

/// A file format. Its name and its usual extensions parse into it, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `.vlcc`
    Vlcc,
    /// `.parquet`
    Parquet,
    /// The Arrow IPC file: `.arrow` or `.feather`
    Arrow,
    /// The Arrow IPC stream: `.arrows`
    Arrows,
    /// `.csv`
    Csv,
    /// `.tsv`
    Tsv,
    /// JSON Lines: `.jsonl` or `.ndjson`
    Jsonl,
}

/// Each format's name, and then its other names.
pub const NAMES: [(Format, &[&str]); 7] = [
    (Format::Vlcc, &["vlcc"]),
    (Format::Parquet, &["parquet"]),
    (Format::Arrow, &["arrow", "feather", "ipc"]),
    (Format::Arrows, &["arrows"]),
    (Format::Csv, &["csv"]),
    (Format::Tsv, &["tsv", "tab"]),
    (Format::Jsonl, &["jsonl", "ndjson"]),
];

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_it = |name: &&str| name.eq_ignore_ascii_case(text);
        let found = NAMES.iter().find(|(_, names)| names.iter().any(is_it));
        found.map(|&(format, _)| format).ok_or_else(|| {
            let names = NAMES.map(|(_, names)| names[0]).join(", ");
            Error::wrong_call(format!("there is no format {text:?}; the formats are {names}"))
        })
    }
}

pub const EXTENSIONS: &str = ".vlcc, .parquet, .arrow, .feather, .arrows, .csv, .tsv or .jsonl";

impl Format {
    /// The format that the path's extension names, beneath any `.gz` or `.zst`.
    pub(crate) fn of_path(path: &Path) -> Option<Self> {
        let shown = location::shown(path);
        let path = Path::new(&shown);
        let name = match Compression::of_path(path) {
            Some(_) => Path::new(path.file_stem()?),
            None => path,
        };
        name.extension()?.to_str()?.parse().ok()
    }

    /// The binary format whose magic bytes start the file.
    pub(crate) fn of_magic(start: &[u8]) -> Option<Self> {
        let magics: [(&[u8], Self); 4] = [
            (b"VLCC", Self::Vlcc),
            (b"PAR1\x15", Self::Parquet),
            (b"ARROW1\0", Self::Arrow),
            (b"\xff\xff\xff\xff", Self::Arrows),
        ];
        magics.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, format)| format)
    }

    /// Formats that are told apart by their content are one family.
    pub(crate) fn family(self) -> Self {
        match self {
            Self::Arrows => Self::Arrow,
            Self::Tsv => Self::Csv,
            other => other,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        NAMES.iter().find(|(format, _)| *format == self).map_or("", |(_, names)| names[0])
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Jsonl)
    }
}

/// Whether a path has the extension of one of the formats.
pub fn names_a_table(path: &Path) -> bool {
    Format::of_path(path).is_some()
}

/// Compression around a whole text file.
#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "gz" | "gzip" => Some(Self::Gzip),
            "zst" | "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn of_magic(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}
