//! File formats, known by extension or by content.

use std::path::Path;

use clap::ValueEnum;

use crate::location;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Vlcc,
    Parquet,
    #[value(alias = "feather", alias = "ipc")]
    Arrow,
    Arrows,
    Csv,
    #[value(alias = "tab")]
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
}

pub const EXTENSIONS: &str = ".vlcc, .parquet, .arrow, .feather, .arrows, .csv, .tsv or .jsonl";

impl Format {
    /// The format that the path's extension names, beneath any `.gz` or `.zst`.
    pub fn of_path(path: &Path) -> Option<Self> {
        let shown = location::shown(path);
        let path = Path::new(&shown);
        let name = match Compression::of_path(path) {
            Some(_) => Path::new(path.file_stem()?),
            None => path,
        };
        Self::from_str(name.extension()?.to_str()?, true).ok()
    }

    /// The binary format whose magic bytes start the file.
    pub fn of_magic(start: &[u8]) -> Option<Self> {
        let magics: [(&[u8], Self); 4] = [
            (b"VLCC", Self::Vlcc),
            (b"PAR1\x15", Self::Parquet),
            (b"ARROW1\0", Self::Arrow),
            (b"\xff\xff\xff\xff", Self::Arrows),
        ];
        magics.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, format)| format)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Jsonl)
    }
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
