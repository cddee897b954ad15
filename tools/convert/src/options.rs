//! How to convert.

use std::fmt::{self, Display};

use vlcc::storage::Storage;
use vlcc::{ReadOptions, WriteOptions};

use crate::import::options::{parse_delimiter, parse_encoding, parse_mark, parse_type};
use crate::{Error, Format, import};

/// The options of [`convert`](crate::convert). Each is named after its flag in `vlcc convert`.
#[derive(Clone, Default)]
pub struct Options {
    pub(crate) force: bool,
    pub(crate) from: Option<Format>,
    pub(crate) to: Option<Format>,
    write: WriteOptions,
    pub(crate) storage: Storage,
    pub(crate) memory: Option<usize>,
    pub(crate) spreadsheet: bool,
    pub(crate) partitions: Option<bool>,
    pub(crate) split_bytes: Option<u64>,
    pub(crate) append: bool,
    pub(crate) version: Option<u64>,
    pub(crate) import: import::Options,
}

impl Options {
    /// Whether an existing output is replaced.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// The inputs' format, whatever their extensions say.
    pub fn with_from(self, format: Format) -> Self {
        Self { from: Some(format), ..self }
    }

    /// The output's format, whatever its extension says.
    pub fn with_to(self, format: Format) -> Self {
        Self { to: Some(format), ..self }
    }

    /// How a `.vlcc` output is written.
    pub fn with_write_options(self, write: WriteOptions) -> Self {
        Self { write, ..self }
    }

    /// The settings and headers for all URLs, in place of any that the write options have.
    pub fn with_storage(self, storage: Storage) -> Self {
        Self { storage, ..self }
    }

    /// The memory for rows that wait to be written, in a `.vlcc` or a Parquet output.
    pub fn with_memory_budget(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Whether CSV and TSV output gets `'` before text that a spreadsheet would run as a formula.
    pub fn with_spreadsheet(self, spreadsheet: bool) -> Self {
        Self { spreadsheet, ..self }
    }

    /// Whether inputs may lack some of the columns, which are null there.
    pub fn with_union_by_name(mut self, union_by_name: bool) -> Self {
        self.import.union_by_name = union_by_name;
        self
    }

    /// Whether `key=value` folders become columns, as by default. They do for a file that is named
    /// alone too, which a shell's glob may have matched.
    pub fn with_partitions(self, partitions: bool) -> Self {
        Self { partitions: Some(partitions), ..self }
    }

    /// Makes the output a folder of numbered shards, as [`vlcc::FolderWriter`] writes them. `.vlcc`
    /// shards have at most this size, and those of other formats about this size.
    pub fn with_split_bytes(self, bytes: u64) -> Self {
        Self { split_bytes: Some(bytes), ..self }
    }

    /// Whether the output is a folder whose `.vlcc` files stay, and get new shards after them.
    pub fn with_append(self, append: bool) -> Self {
        Self { append, ..self }
    }

    /// The version to read of the only input, which is a table's folder; by default the newest.
    pub fn with_version(self, version: u64) -> Self {
        Self { version: Some(version), ..self }
    }

    pub(crate) fn for_reading(&self) -> ReadOptions {
        let read = ReadOptions::default().with_storage(self.storage.clone());
        let read = self.partitions.into_iter().fold(read, ReadOptions::with_partitions);
        self.version.into_iter().fold(read, ReadOptions::with_version)
    }

    pub(crate) fn for_vlcc(&self) -> WriteOptions {
        let write = self.write.clone().with_storage(self.storage.clone());
        self.memory.into_iter().fold(write, WriteOptions::with_memory_budget)
    }
}

/// These override the guesses about CSV, TSV and JSON Lines.
impl Options {
    /// A column's type: `text`, `bool`, `int`, `int8` to `int64`, `uint8` to `uint64`, `float`,
    /// `float32`, `decimal(P,S)`, `date`, `time`, `timestamp`, `timestamptz`, `json`, `struct`,
    /// `list` or `list(TYPE)`. The column `*` stands for all the others.
    pub fn with_type(mut self, column: impl Into<String>, name: &str) -> Result<Self, Error> {
        self.import.types.insert(column.into(), parsed("--type", name, parse_type)?);
        Ok(self)
    }

    /// Adds a way in which dates are written: `dmy`, `mdy` or a pattern such as `%d/%m/%Y`.
    pub fn with_date_format(mut self, format: &str) -> Result<Self, Error> {
        self.import.date_formats.push(parsed("--date-format", format, str::parse)?);
        Ok(self)
    }

    /// The text encoding, such as `utf-8`, `utf-16le`, `windows-1252` or `shift_jis`. By default it
    /// is UTF-8, or what a byte-order mark says.
    pub fn with_encoding(mut self, label: &str) -> Result<Self, Error> {
        self.import.encoding = Some(parsed("--encoding", label, parse_encoding)?);
        Ok(self)
    }

    /// The ASCII character between cells, or `tab`.
    pub fn with_delimiter(mut self, delimiter: &str) -> Result<Self, Error> {
        self.import.delimiter = Some(parsed("--delimiter", delimiter, parse_delimiter)?);
        Ok(self)
    }

    /// The decimal mark in numbers: `point` or `.`, `comma` or `,`.
    pub fn with_decimal(mut self, mark: &str) -> Result<Self, Error> {
        self.import.decimal = Some(parsed("--decimal", mark, parse_mark)?);
        Ok(self)
    }

    /// Adds a word that means a missing value in any column, in place of `NA`, `NULL` and the like.
    pub fn with_null(mut self, word: impl Into<String>) -> Self {
        self.import.nulls.push(word.into());
        self
    }

    /// Whether the first row names the columns. By default it does, and one that could be data is
    /// an error.
    pub fn with_header(mut self, header: bool) -> Self {
        self.import.header = Some(header);
        self
    }

    /// How many lines stand above the table.
    pub fn with_skip_lines(mut self, lines: u64) -> Self {
        self.import.skip_lines = Some(lines);
        self
    }

    /// Whether quotation marks enclose cells, or are ordinary characters. By default they enclose
    /// cells, and a file with tabs or bars that reads well both ways is an error.
    pub fn with_quotes(mut self, quotes: bool) -> Self {
        self.import.quotes = Some(quotes);
        self
    }

    /// Whether the spaces around unquoted text are kept.
    pub fn with_keep_spaces(mut self, keep: bool) -> Self {
        self.import.keep_spaces = keep;
        self
    }

    /// Whether rows of empty cells are kept, as nulls, also at the end of a file.
    pub fn with_keep_blank_rows(mut self, keep: bool) -> Self {
        self.import.keep_blank_rows = keep;
        self
    }
}

fn parsed<T, E: Display>(
    flag: &str,
    text: &str,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, Error> {
    parse(text)
        .map_err(|why| Error::wrong_call(format!("invalid value {text:?} for {flag}: {why}")))
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Options");
        shown.field("from", &self.from).field("to", &self.to).finish_non_exhaustive()
    }
}
