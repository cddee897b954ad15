//! A change to a table while it is prepared: the version that it starts from, and its new files.

use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use tempfile::TempPath;

use super::census::{MOST_PAGES, refuse_foreign};
use super::folder::{Folder, is_data};
use super::log::Log;
use super::membership::Tables;
use super::snapshot::{File, Fingerprint, Fragment, Id, Index, Layout, Retired, Snapshot};
use super::{guard, now, reading};
use crate::dataset::listing::as_text;
use crate::dataset::shard_names::ShardNames;
use crate::dataset::splitter::Splitter;
use crate::dataset::staging::Staging;
use crate::dataset::{Dataset, opening};
use crate::error::{Error, Result};
use crate::file::footer::Footer;
use crate::key_index::Request;
use crate::reader::ReadOptions;
use crate::source::{Source, is_url, output_path, shown};
use crate::writer::WriteOptions;

pub const SHARDS: ShardNames = ShardNames(".vlcc");
/// Stands in the name of a file that waits for its own.
const UNNAMED: char = '\0';

/// A write to a folder. Dropped before it is committed, it leaves nothing.
pub struct Transaction {
    pub(super) folder: Arc<Folder>,
    /// The `key=value` folders of the table that were named in its place, or nothing.
    pub(super) prefix: String,
    pub(super) base: Arc<Snapshot>,
    /// `None` while the folder has no manifest, and `base` says what it holds.
    pub(super) log: Option<Log>,
    pub(super) write: WriteOptions,
    pub(super) id: Id,
    pub(super) staged: Vec<Staged>,
    /// Those that we have made or taken over.
    pub(super) guards: Vec<String>,
    /// How many of the staged files they list.
    pub(super) guarded: usize,
    /// Whether the folder was seen to have what another writer may have left.
    pub(super) is_untidy: bool,
    /// What the next shard is called at least, where files were named apart from the commit.
    pub(super) reserved_name: Option<String>,
    /// Whether the version that was asked for as the base has expired, so that `base` is a later one.
    pub(super) has_lost_base: bool,
    /// The columns in which the operation itself makes sure that no new row repeats a key.
    pub(super) checked_key: Vec<String>,
    pub(super) staging: Arc<Staging>,
}

/// A new file. It has a path until it has a name in the folder.
pub(super) struct Staged {
    pub path: Option<TempPath>,
    pub name: String,
    pub fingerprint: Fingerprint,
}

/// A file that is in no version yet.
#[derive(Clone)]
pub struct NewFile {
    pub(super) file: File,
    pub(super) layout: Layout,
}

impl NewFile {
    pub(super) fn of(name: String, footer: &Footer) -> Result<Self> {
        let (fingerprint, group_starts) = (Fingerprint::of(footer), footer.group_starts[..].into());
        let file = File { name, fingerprint, group_starts, layout: 0 };
        Ok(Self { file, layout: Layout::of(footer)? })
    }

    /// The file as one of this version.
    pub(super) fn within(&self, snapshot: &mut Snapshot) -> File {
        File { layout: snapshot.place_of(&self.layout), ..self.file.clone() }
    }

    pub(super) fn append_to(&self, snapshot: &mut Snapshot) {
        let file = self.within(snapshot);
        snapshot.fragments.push(Fragment::of(file));
    }
}

impl Transaction {
    /// Starts from the folder's newest version, or from `version`. It makes the folder if need be.
    pub fn begin(location: &Path, write: &WriteOptions, version: Option<u64>) -> Result<Self> {
        let location = output_path(location);
        let (text, read) = (as_text(&location)?, write.read_options());
        let (root, prefix) =
            Tables::new(&read).around(text)?.unwrap_or((text.into(), String::new()));
        let staging = Arc::new(Staging::new((!is_url(text)).then_some(root.as_ref()))?);
        let folder = Arc::new(Folder::at(&root, &read)?);
        let mut log = Log::list(&folder)?;
        let adopted = log.is_none().then(|| adopt(&folder, &read));
        if adopted.is_some() {
            // Files that were listed may be those of a writer who has made the first manifest since.
            log = Log::list(&folder)?;
        }
        let has_lost_base = log.as_ref().zip(version).is_some_and(|(log, it)| it < log.oldest());
        let base = match (&mut log, adopted) {
            (Some(log), _) => log.load(&folder, version.filter(|_| !has_lost_base), None)?,
            (None, adopted) => adopted.expect("there is no log")?.into(),
        };
        let random = |_| RandomState::new().hash_one((now(), std::process::id()));
        let id = (u128::from(random(0)) << 64 | u128::from(random(1))).to_be_bytes();
        let (write, staged, guards) = (write.clone(), Vec::new(), Vec::new());
        Ok(Self {
            folder,
            prefix,
            base,
            log,
            write,
            id,
            staged,
            guards,
            guarded: 0,
            is_untidy: false,
            reserved_name: None,
            has_lost_base,
            checked_key: Vec::new(),
            staging,
        })
    }

    /// The same, for an operation on all of a table that exists.
    pub(super) fn on_table(location: &Path, write: &WriteOptions) -> Result<Self> {
        let transaction = Self::begin(location, write, None)?;
        transaction.check_is_whole_table(location)?;
        match transaction.base.fragments.is_empty() {
            true => Err(reading::no_files(&shown(&location.to_string_lossy()))),
            false => Ok(transaction),
        }
    }

    pub(super) fn check_is_whole_table(&self, location: &Path) -> Result<()> {
        let (named, table) = (shown(&location.to_string_lossy()), self.folder.shown(""));
        match self.prefix.is_empty() {
            true => Ok(()),
            false => Err(Error::InvalidInput(format!(
                "{named} is a part of the table {table}; name that"
            ))),
        }
    }

    /// Refuses a folder into which a file was put by hand.
    pub(super) fn check_files(&mut self) -> Result<()> {
        let contents = self.folder.contents(MOST_PAGES)?;
        let is_writer = |name: &String| guard::is_guard(name) && name != guard::STANDING;
        self.is_untidy = contents.stagings.len() > 1 || contents.files.iter().any(is_writer);
        match self.log {
            Some(_) => refuse_foreign(&self.folder, &self.base, &contents.files),
            None => Ok(()),
        }
    }

    /// The folder that was named, with a slash at its end.
    pub fn location(&self) -> String {
        self.folder.location(&self.prefix)
    }

    /// The rows that the named folder has at the start, if it has a file.
    pub fn table(&self, union_by_name: bool) -> Result<Option<Dataset>> {
        self.named_part(&self.base, union_by_name)
    }

    pub(super) fn named_part(
        &self,
        snapshot: &Snapshot,
        union_by_name: bool,
    ) -> Result<Option<Dataset>> {
        let fragments = snapshot.fragments.iter().filter(|it| it.name().starts_with(&self.prefix));
        let fragments = Vec::from_iter(fragments.cloned());
        // Until it has a manifest, a folder opens only as it did before.
        let read = self.read_options().with_union_by_name(union_by_name || self.log.is_some());
        (!fragments.is_empty()).then(|| self.open_some(snapshot, &fragments, &read)).transpose()
    }

    pub(super) fn read_options(&self) -> ReadOptions {
        self.write.read_options().with_union_by_name(true)
    }

    /// A version, whose new files may still be waiting.
    pub(super) fn open(&self, snapshot: &Snapshot) -> Result<Dataset> {
        self.open_some(snapshot, &snapshot.fragments, &self.read_options())
    }

    pub(super) fn open_some(
        &self,
        snapshot: &Snapshot,
        fragments: &[Arc<Fragment>],
        options: &ReadOptions,
    ) -> Result<Dataset> {
        let waiting = |name: &str| self.staged[number_of(name)?].path.as_deref();
        let handles =
            reading::Handles { folder: &self.folder, options, waiting: &waiting, known: None };
        Ok(handles.dataset(snapshot, fragments)?.0)
    }

    /// The options for new files of this schema, which get the table's indexes. The commit looks for
    /// repeated keys, in all files together.
    pub(in crate::dataset) fn write_options(&self, schema: &Schema) -> WriteOptions {
        let has_columns =
            |index: &&Index| index.names.iter().all(|it| schema.fields().find(it).is_some());
        let indexes = self.base.settings.indexes.iter().filter(has_columns);
        let add = |write: WriteOptions, it: &Index| write.indexing(it.names.clone(), it.is_unique);
        let mut write = indexes.fold(self.write.clone(), add);
        write.indexes.iter_mut().for_each(|request: &mut Request| request.checks_repeats = false);
        write
    }

    /// Cuts rows of this schema into files of at most a size.
    pub(in crate::dataset) fn splitter(
        &self,
        schema: SchemaRef,
        bytes: Option<u64>,
    ) -> Result<Splitter> {
        let write = self.write_options(&schema);
        Splitter::new(self.staging.clone(), schema, write, bytes.unwrap_or(u64::MAX))
    }

    /// Takes over a finished file that is to go into `folder`, which is beneath the table's.
    pub(super) fn stage(&mut self, path: TempPath, folder: &str) -> Result<NewFile> {
        let footer = Footer::read(&Source::open(&path, false)?)?;
        let new = NewFile::of(format!("{folder}{UNNAMED}{}", self.staged.len()), &footer)?;
        let (name, fingerprint) = (new.file.name.clone(), new.file.fingerprint);
        self.staged.push(Staged { path: Some(path), name, fingerprint });
        Ok(new)
    }

    /// The same, for files that go into the folder that was named.
    pub(in crate::dataset) fn stage_all(&mut self, paths: Vec<TempPath>) -> Result<Vec<NewFile>> {
        let folder = self.prefix.clone();
        paths.into_iter().map(|path| self.stage(path, &folder)).collect()
    }

    /// The error for a commit by another writer that this change cannot follow.
    pub(super) fn conflict(&self, why: impl std::fmt::Display) -> Error {
        Error::Conflict(format!(
            "{} has changed since version {}, from which this write began: {why}. Nothing was \
             written; run it again",
            self.folder.shown(""),
            self.base.version
        ))
    }
}

/// The place among the staged files of one that a version names before it has a name.
pub(super) fn number_of(name: &str) -> Option<usize> {
    name.split_once(UNNAMED)?.1.parse().ok()
}

/// Takes back the files that no version has got, and then the guards, unless a file had to stay.
impl Drop for Transaction {
    fn drop(&mut self) {
        let named = self.staged.iter().filter(|staged| staged.path.is_none());
        if named.filter(|staged| self.folder.delete(&staged.name).is_err()).count() == 0 {
            self.guards.iter().for_each(|guard| drop(self.folder.delete(guard)));
        }
        if let Some(root) = self.folder.path().filter(|_| self.log.is_none()) {
            // It was made to be locked. This fails unless it is empty.
            std::fs::remove_dir(root.join(super::log::FOLDER)).ok();
        }
    }
}

/// Version 0 of a folder without a manifest: its files, and the indexes of the last.
fn adopt(folder: &Folder, read: &ReadOptions) -> Result<Snapshot> {
    let mut snapshot = Snapshot::empty(SHARDS.after_all(&[]));
    // A map's pages would count as the process's memory.
    let opened = opening::open_files(&[&folder.root], &read.clone().with_memory_map(false));
    let (listing, readers) = match opened {
        Err(Error::Io(error))
            if error.kind() == ErrorKind::NotFound && folder.contents(1)?.files.is_empty() =>
        {
            return Ok(snapshot);
        }
        opened => opened.map(|(mut listings, readers)| (listings.swap_remove(0), readers))?,
    };
    let relative = |location: &str| {
        let name = location.strip_prefix(folder.root.trim_end_matches('/')).unwrap_or(location);
        name.replace(std::path::MAIN_SEPARATOR, "/").trim_start_matches('/').to_owned()
    };
    // The manifests of a partition give way to those of the whole. Any other table has its own writers.
    let is_partition = |table: &&String| relative(table).split('/').all(|part| part.contains('='));
    if let Some(table) = listing.tables.iter().find(|table| !is_partition(table)) {
        return Err(Error::InvalidInput(format!(
            "{} holds the table {}, so it cannot become a table itself; write to that one, or to \
             another folder",
            folder.shown(""),
            shown(table)
        )));
    }
    for (location, reader) in listing.files.iter().zip(readers) {
        let footer = reader.handle.file()?.footer.clone();
        reader.handle.drop_tables();
        NewFile::of(relative(location), &footer)?.append_to(&mut snapshot);
        let index = |it| Index { names: footer.key_names(it), is_unique: it.description.is_unique };
        snapshot.settings.indexes = footer.indexes()?.iter().map(index).collect();
    }
    let names = Vec::from_iter(snapshot.files().map(|file| file.name.as_str()));
    if let Some(name) = names.iter().find(|name| !is_data(name) || name.contains("//")) {
        return Err(Error::InvalidInput(format!(
            "{} cannot be a table's file",
            folder.shown(name)
        )));
    }
    snapshot.settings.next_name = SHARDS.after_all(&names);
    if !listing.tables.is_empty() {
        let files = folder.contents(usize::MAX)?.files;
        let left = super::census::unknown(&snapshot, files.iter().map(String::as_str));
        let retired = |name: &str| Retired { name: name.into(), version: 0, time: now() };
        snapshot.retired = left.into_iter().map(retired).collect();
    }
    Ok(snapshot)
}
