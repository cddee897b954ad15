//! One version of a table: its files, their deleted rows, and what belongs to the table as a whole.

use std::sync::Arc;
use std::time::Duration;

use arrow_schema::{Schema, SchemaRef};

use crate::dataset::deleted::Deleted;
use crate::dataset::merge::are_identical;
use crate::dataset::order;
use crate::error::{Checked, ensure};
use crate::file::footer::Footer;

/// How long files that have left a table are kept, unless a writer has set another time.
pub const DEFAULT_RETENTION: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Clone)]
pub struct Snapshot {
    pub version: u64,
    /// That of the commit which made it.
    pub id: Id,
    /// In the order of their rows.
    pub fragments: Vec<Arc<Fragment>>,
    /// Files name theirs by its place here. Those that no file names mean nothing.
    pub layouts: Vec<Arc<Layout>>,
    pub settings: Settings,
    /// Files that have left the table, and may still be in its folder.
    pub retired: Vec<Retired>,
}

pub type Id = [u8; 16];

/// What each manifest repeats in full.
#[derive(Clone)]
pub struct Settings {
    pub indexes: Vec<Index>,
    pub retention: Duration,
    /// The name of the next shard, so that none is given twice.
    pub next_name: String,
}

#[derive(Clone, PartialEq)]
pub struct Index {
    pub names: Vec<String>,
    pub is_unique: bool,
}

/// Rows that were written together. Columns that were added later are in files of their own.
#[derive(Clone)]
pub struct Fragment {
    /// Never empty, and all with the same number of rows.
    pub files: Vec<File>,
    pub deleted: Option<Arc<Deleted>>,
}

#[derive(Clone, PartialEq)]
pub struct File {
    /// From the table's folder, with `/` between its parts.
    pub name: String,
    pub fingerprint: Fingerprint,
    /// The first row of each row group, and then the number of rows.
    pub group_starts: Box<[u64]>,
    pub layout: usize,
}

/// What tells a file from another that has taken its name, also in a copy of the folder.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fingerprint {
    pub size: u64,
    /// That of its footer.
    pub checksum: u32,
}

/// The columns of some files, as the table shows them.
#[derive(Clone)]
pub struct Layout {
    /// All that the files store, in their order, under the table's names and with its metadata.
    pub schema: SchemaRef,
    /// The columns that the table has dropped, rising.
    pub dropped: Vec<usize>,
    /// Whether the files themselves have other names or metadata, or columns that were dropped.
    pub is_altered: bool,
    /// The columns of each key index that the files have.
    pub indexes: Vec<Vec<usize>>,
}

#[derive(Clone)]
pub struct Retired {
    pub name: String,
    /// The first version without it, and when that was made.
    pub version: u64,
    pub time: Duration,
}

impl Snapshot {
    pub fn empty(next_name: String) -> Self {
        let settings = Settings { indexes: Vec::new(), retention: DEFAULT_RETENTION, next_name };
        let (fragments, layouts, retired) = Default::default();
        Self { version: 0, id: Id::default(), fragments, layouts, settings, retired }
    }

    pub fn files(&self) -> impl Iterator<Item = &File> + Clone {
        self.fragments.iter().flat_map(|fragment| &fragment.files)
    }

    pub fn rows(&self) -> u64 {
        self.fragments.iter().fold(0, |rows, fragment| rows.saturating_add(fragment.live_rows()))
    }

    /// For each layout, whether a file has it.
    pub fn layouts_in_use(&self) -> Vec<bool> {
        let mut used = vec![false; self.layouts.len()];
        self.files().for_each(|file| used[file.layout] = true);
        used
    }

    /// The place of a layout for a new file. Only the last files are asked whether they have it, as
    /// a folder may have one for each file.
    pub fn place_of(&mut self, layout: &Layout) -> usize {
        let recent = self.fragments.iter().rev().take(8).flat_map(|fragment| &fragment.files);
        let mut known = recent.map(|file| file.layout).chain(self.layouts.len().checked_sub(1));
        known.find(|&place| self.layouts[place].is_same(layout)).unwrap_or_else(|| {
            self.layouts.push(layout.clone().into());
            self.layouts.len() - 1
        })
    }

    /// Whether a fragment's first file, read alone, gives just what the table has of it.
    pub fn is_as_stored(&self, fragment: &Fragment) -> bool {
        matches!(&fragment.files[..], [only] if !self.layouts[only.layout].is_altered)
            && fragment.deleted.is_none()
    }

    /// Whether its files give its rows to a reader that knows nothing of manifests.
    pub fn is_plain(&self) -> bool {
        self.fragments.iter().all(|fragment| self.is_as_stored(fragment)) && {
            let mut names = Vec::from_iter(self.files().map(|file| file.name.clone()));
            order::sort(&mut names);
            names.iter().eq(self.files().map(|file| &file.name))
        }
    }
}

impl Fragment {
    pub fn of(file: File) -> Arc<Self> {
        Arc::new(Self { files: vec![file], deleted: None })
    }

    pub fn name(&self) -> &str {
        &self.files[0].name
    }

    /// The folder of its first file, with its last slash. It may give values of partition columns.
    pub fn folder(&self) -> &str {
        folder_of(self.name())
    }

    pub fn live_rows(&self) -> u64 {
        self.files[0].rows() - self.deleted.as_ref().map_or(0, |deleted| deleted.count())
    }
}

pub fn folder_of(name: &str) -> &str {
    name.rfind('/').map_or("", |slash| &name[..=slash])
}

impl File {
    pub fn rows(&self) -> u64 {
        self.group_starts[self.group_starts.len() - 1]
    }
}

impl Fingerprint {
    pub fn of(footer: &Footer) -> Self {
        Self { size: footer.file_size(), checksum: footer.checksum() }
    }
}

impl Layout {
    /// That of a file as it is stored.
    pub fn of(footer: &Footer) -> Checked<Self> {
        let fields = (0..footer.columns()).map(|column| footer.field(column));
        let fields = fields.collect::<Checked<Vec<_>>>()?;
        let schema = Schema::new_with_metadata(fields, footer.metadata.clone()).into();
        let indexes = footer.indexes()?.iter().map(|it| it.description.columns.clone()).collect();
        Ok(Self { schema, dropped: Vec::new(), is_altered: false, indexes })
    }

    /// Fails unless a file stores the types and has the indexes that this says.
    pub fn check(&self, footer: &Footer) -> Checked<()> {
        let stored = Self::of(footer)?;
        let types =
            |it: &Self| Vec::from_iter(it.schema.fields().iter().map(|it| it.data_type().clone()));
        let is_same = types(self) == types(&stored) && self.indexes == stored.indexes;
        ensure!(is_same, "its table's manifest gives it other types or indexes");
        Ok(())
    }

    /// What a checkpoint has in place of one that no file uses.
    pub fn unused() -> Self {
        let (dropped, indexes) = Default::default();
        Self { schema: Schema::empty().into(), dropped, is_altered: false, indexes }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (self.is_altered, &self.dropped, &self.indexes)
            == (other.is_altered, &other.dropped, &other.indexes)
            && self.schema.metadata() == other.schema.metadata()
            && are_identical(self.schema.fields(), other.schema.fields())
    }

    /// The columns that the table shows, with their names.
    pub fn shown(&self) -> impl Iterator<Item = (usize, &str)> {
        let all = self.schema.fields().iter().map(|field| field.name().as_str()).enumerate();
        all.filter(|(column, _)| self.dropped.binary_search(column).is_err())
    }

    /// The numbers of these columns, if it shows them all.
    pub fn find(&self, names: &[String]) -> Option<Vec<usize>> {
        let find = |name: &String| Some(self.shown().find(|it| it.1 == name)?.0);
        names.iter().map(find).collect()
    }
}
