//! What the user can set, and what it means for the models.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::index::IndexKind;
use crate::key_index::Request;
use crate::limits::{MAX_CODE_BITS, MAX_GROUP_ROWS, MAX_PAGE_SHIFT};
use crate::model::{Code, Tuning};
use crate::release::Release;

/// Trades lookup time and write time against size. Every profile reads any row directly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Short blocks, little training, and no column coded against another.
    Fast,
    /// The default.
    #[default]
    Balanced,
    /// Long blocks and thorough training.
    Small,
}

impl Profile {
    const NAMED: [(&str, Self); 3] =
        [("fast", Self::Fast), ("balanced", Self::Balanced), ("small", Self::Small)];

    fn tuning(self, compat: Release) -> Tuning {
        let (bits_per_ns, sample_values, training_symbols, full_training_rounds, zstd_level) =
            match self {
                Self::Fast => (0.04, 512, 1 << 19, 0, 3),
                Self::Balanced => (0.01, 2048, 4 << 20, 1, 7),
                Self::Small => (0.0007, 16384, 24 << 20, 3, 15),
            };
        Tuning {
            bits_per_ns,
            sample_values,
            training_symbols,
            full_training_rounds,
            zstd_level,
            page_shift: 16,
            fixed_page_shift: 18,
            index: IndexKind::Fenwick { group_shift: 4 },
            forced_block_shift: None,
            forced_code: None,
            compat,
            may_depend: self != Self::Fast,
        }
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMED.iter().find(|known| known.0.eq_ignore_ascii_case(name));
        let unknown = || {
            Error::InvalidInput(format!(
                "no profile is called {name:?}: use fast, balanced or small"
            ))
        };
        found.map(|known| known.1).ok_or_else(unknown)
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}

/// Forces how a column's pages are coded and indexed. What is not set, the writer chooses.
///
/// The systems of Ryabko's paper are these settings, where a page's length is its N:
///
/// | System | `code` | `block_len` (M of Σ̂) | index |
/// |---|---|---|---|
/// | fixed code | `Fixed` | | none |
/// | Huffman, read in sequence | `LengthLimited` | the page's length | none |
/// | Σᵗʳ_H | `Trimmed` | 1 | `with_length_list` |
/// | Σᵇⁱᵗ | `Trimmed` or `LengthLimited` | 1 | `group_len` of the page's length |
/// | Σ^⟨N,m⟩ | the same | 1 | `group_len` of N/m |
/// | Σ̂^⟨N,m⟩ | any, or unset for letters of several values | N/m | `group_len` of the page's length |
/// | their combination | the same | above 1 | a shorter `group_len` |
///
/// Lengths are powers of two up to 2²⁰; a file may have any number of rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct PageSettings {
    code: Option<Code>,
    page_len: Option<usize>,
    block_len: Option<usize>,
    group_len: Option<usize>,
    length_list: bool,
}

impl PageSettings {
    /// Codes each value as one letter under `code`. Text is coded as its rank in a dictionary.
    pub fn with_code(self, code: Code) -> Self {
        Self { code: Some(code), ..self }
    }

    /// The most values in a page. By default that is 65,536, or four times as many where the
    /// values of a whole chunk gain nothing by any code.
    pub fn with_page_len(self, values: usize) -> Self {
        Self { page_len: Some(values), ..self }
    }

    /// The values that share one index entry. Raw and zstd strings always have one each.
    pub fn with_block_len(self, values: usize) -> Self {
        Self { block_len: Some(values), ..self }
    }

    /// The blocks that share one start address and one Fenwick tree; 16 by default.
    pub fn with_group_len(self, blocks: usize) -> Self {
        Self { group_len: Some(blocks), length_list: false, ..self }
    }

    /// Stores a plain list of lengths in place of the trees. A lookup then adds up all before it.
    pub fn with_length_list(self) -> Self {
        Self { length_list: true, ..self }
    }

    fn apply(&self, tuning: &mut Tuning) -> Result<()> {
        let shift = |name: &str, len: Option<usize>| match len {
            Some(len) if !len.is_power_of_two() || len.ilog2() > MAX_PAGE_SHIFT => {
                let most = 1 << MAX_PAGE_SHIFT;
                Err(Error::InvalidInput(format!(
                    "{name} is {len}, but must be a power of two up to {most}"
                )))
            }
            _ => Ok(len.map(usize::ilog2)),
        };
        if let Some(Code::LengthLimited(bits)) = self.code
            && !(1..=MAX_CODE_BITS).contains(&bits.into())
        {
            return Err(Error::InvalidInput(format!(
                "a code's length limit is {bits}, but must be 1 to {MAX_CODE_BITS}"
            )));
        }
        tuning.forced_code = self.code.or(tuning.forced_code);
        if let Some(shift) = shift("page_len", self.page_len)? {
            (tuning.page_shift, tuning.fixed_page_shift) = (shift, shift);
        }
        tuning.forced_block_shift =
            shift("block_len", self.block_len)?.or(tuning.forced_block_shift);
        if let Some(group_shift) = shift("group_len", self.group_len)? {
            tuning.index = IndexKind::Fenwick { group_shift };
        }
        if self.length_list {
            tuning.index = IndexKind::LengthList;
        }
        Ok(())
    }
}

/// How a [`Writer`](crate::Writer) works. The same data and options give the same bytes, with
/// any number of threads.
#[derive(Clone, Debug)]
pub struct WriteOptions {
    profile: Profile,
    compat: Release,
    /// Whether a release was named, which then knows nothing of a folder's manifests.
    pub(crate) is_compat: bool,
    pub(crate) retention: Option<Duration>,
    pub(super) threads: usize,
    pub(crate) memory_budget: usize,
    pub(super) row_group_rows: u64,
    pages: PageSettings,
    columns: Vec<(String, PageSettings)>,
    pub(crate) indexes: Vec<Request>,
    pub(super) force: bool,
    relations: bool,
    independent: Vec<String>,
    #[cfg(feature = "object-store")]
    pub(super) storage: crate::storage::Storage,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            profile: Profile::default(),
            compat: Release::THIS,
            is_compat: false,
            retention: None,
            threads: 0,
            memory_budget: 320 << 20,
            row_group_rows: 1 << 21,
            pages: PageSettings::default(),
            columns: Vec::new(),
            indexes: Vec::new(),
            force: false,
            relations: true,
            independent: Vec::new(),
            #[cfg(feature = "object-store")]
            storage: Default::default(),
        }
    }
}

impl WriteOptions {
    /// Trades lookup time and write time against size.
    pub fn with_profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    /// Writes a file that `release` can read, by leaving out the models that came after it. By
    /// default a file may need this release.
    pub fn with_compat(self, release: Release) -> Self {
        Self { compat: release, is_compat: true, ..self }
    }

    /// How long a folder keeps the files that have left its table, before a later commit removes them
    /// and their versions expire; a day by default. The table remembers it, in whole seconds.
    pub fn with_retention(self, retention: Duration) -> Self {
        Self { retention: Some(retention), ..self }
    }

    /// Whether [`Writer::create`](crate::Writer::create) may replace a file that is not a `.vlcc` file.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// A setting for [`Writer::create_url`](crate::Writer::create_url), as in
    /// [`ReadOptions::with_store_setting`](crate::ReadOptions::with_store_setting).
    #[cfg(feature = "object-store")]
    pub fn with_store_setting(mut self, name: impl AsRef<str>, value: impl Into<String>) -> Self {
        self.storage = self.storage.with_setting(name, value);
        self
    }

    /// The settings for URLs, in place of all that were given before.
    #[cfg(feature = "object-store")]
    pub fn with_storage(self, storage: crate::storage::Storage) -> Self {
        Self { storage, ..self }
    }

    /// The threads that encode. Zero, the default, means one for each processor. No more start
    /// than there are processors, or 64 if that is more.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: crate::source::usable_threads(threads), ..self }
    }

    /// The bytes that the writer may hold; 320 MiB by default. A third of it buffers a row group,
    /// and the rest is room to encode that and to sort keys. Each thread takes up to 2 MiB more, and a single row
    /// that is larger is still written.
    pub fn with_memory_budget(self, bytes: usize) -> Self {
        Self { memory_budget: bytes, ..self }
    }

    /// The most rows in a row group, up to 2²⁴; 2²¹ by default.
    pub fn with_row_group_rows(self, rows: u64) -> Self {
        Self { row_group_rows: rows, ..self }
    }

    /// Settings for the pages of every column.
    pub fn with_pages(self, settings: PageSettings) -> Self {
        Self { pages: settings, ..self }
    }

    /// Settings for the top-level columns of this name, on top of those for every column.
    pub fn with_column(mut self, name: impl Into<String>, settings: PageSettings) -> Self {
        self.columns.push((name.into(), settings));
        self
    }

    /// Adds an index on these top-level columns, so that [`Reader::by`](crate::Reader::by) finds rows
    /// by their values, and so do filters that give each of them a value or a list of values.
    ///
    /// Keys are integers, text, binary, UUIDs, dates, timestamps and decimals. A row has no key if any
    /// of the columns is null. The index takes up to log₂ rows + 4 bits a key, and half a bit where the
    /// keys rise with the rows. Writing it takes 16 bytes a key, in the temporary folder where they do
    /// not fit the memory budget.
    pub fn with_index(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.indexing(columns.into_iter().map(Into::into).collect(), false)
    }

    /// [`with_index`](Self::with_index), but a key that repeats fails the writer's `close`, which names
    /// it and two of its rows. For that, the keys themselves are kept in the temporary folder too.
    pub fn with_unique_index(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.indexing(columns.into_iter().map(Into::into).collect(), true)
    }

    /// An index that is asked for twice is made once, and is unique if either says so.
    pub(crate) fn indexing(mut self, names: Vec<String>, is_unique: bool) -> Self {
        match self.indexes.iter_mut().find(|request| request.names == names) {
            Some(request) => request.is_unique |= is_unique,
            None => self.indexes.push(Request { names, is_unique, checks_repeats: true }),
        }
        self
    }

    /// Whether any index is asked for.
    pub fn has_index(&self) -> bool {
        !self.indexes.is_empty()
    }

    /// The memory of each index while the rows are written.
    pub(super) fn index_bytes(&self) -> usize {
        self.memory_budget / 16 / self.indexes.len().max(1)
    }

    /// Whether a column may be coded against another, its *parent*, where that makes it clearly smaller.
    /// It may by default, but never under [`Profile::Fast`]. Reading such a column also reads the parent's values in the same rows.
    pub fn with_relations(self, relations: bool) -> Self {
        Self { relations, ..self }
    }

    /// Gives the top-level columns of this name no parent. They may still be the parent of others.
    pub fn with_independent_column(mut self, name: impl Into<String>) -> Self {
        self.independent.push(name.into());
        self
    }

    pub(super) fn row_group_bytes(&self) -> u64 {
        self.memory_budget as u64 / 3
    }

    /// The tuning for each of the named columns.
    pub(super) fn tunings(&self, names: &[&str]) -> Result<Vec<Tuning>> {
        if !(1..=MAX_GROUP_ROWS).contains(&self.row_group_rows) {
            let rows = self.row_group_rows;
            return Err(Error::InvalidInput(format!(
                "row_group_rows is {rows}, but must be 1 to {MAX_GROUP_ROWS}"
            )));
        }
        let mut common = self.profile.tuning(self.compat);
        common.may_depend &= self.relations;
        self.pages.apply(&mut common)?;
        let mut tunings = vec![common; names.len()];
        for (name, settings) in &self.columns {
            if !names.contains(&&**name) {
                return Err(Error::unknown_column(name, names.iter().copied()));
            }
            for (tuning, _) in tunings.iter_mut().zip(names).filter(|(_, other)| *other == name) {
                settings.apply(tuning)?;
            }
        }
        // A lookup by key reads the key's columns to check each row, so those stay quick.
        let keys = self.indexes.iter().flat_map(|request| &request.names);
        for name in self.independent.iter().chain(keys) {
            if !names.contains(&&**name) {
                return Err(Error::unknown_column(name, names.iter().copied()));
            }
            for (tuning, other) in tunings.iter_mut().zip(names) {
                tuning.may_depend &= other != name;
            }
        }
        Ok(tunings)
    }
}
