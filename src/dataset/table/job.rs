//! A write by many tasks, any of which may run more than once, and on any machine.
//!
//! Tasks write their files under their final names, so that no commit depends on a copy. Each name
//! has the job's id in it, by which the job's guard claims the file until a version has it.

use std::path::Path;

use super::appending::{Existing, commit_rows, partition_of};
use super::census::Census;
use super::folder::Folder;
use super::snapshot::{Id, Snapshot};
use super::transaction::{NewFile, SHARDS, Staged, Transaction};
use super::{guard, log};
use crate::dataset::stack::in_file;
use crate::dataset::{order, threads};
use crate::error::{Error, Result};
use crate::file::footer::Footer;
use crate::writer::WriteOptions;

/// All that the driver and the tasks share. It can be sent to them field by field.
#[derive(Clone, Debug)]
pub struct Job {
    /// The table's folder, with a slash at its end.
    pub root: String,
    /// The `key=value` folders that were named in its place, or nothing.
    pub prefix: String,
    /// In hexadecimal.
    pub id: String,
    /// What the names of its files start with, so that they follow the table's others.
    pub stem: String,
    /// The version from which it began.
    pub version: u64,
    /// The columns of each of the table's indexes, and whether it is unique.
    pub indexes: Vec<(Vec<String>, bool)>,
}

impl Job {
    /// For the driver. The folder gets its first manifest here, if it has none.
    pub fn begin(folder: &Path, existing: Existing, options: &WriteOptions) -> Result<Self> {
        let mut transaction = Transaction::begin(folder, options, None)?;
        // A job replaces the files of its table, whatever they are called.
        transaction.expect(if existing == Existing::Refuse {
            existing
        } else {
            Existing::Append
        })?;
        if transaction.log.is_none() {
            transaction
                .folder
                .path()
                .map(|it| std::fs::create_dir_all(it.join(log::FOLDER)))
                .transpose()?;
            if !transaction.store_base()? {
                return Self::begin(folder, existing, options);
            }
        }
        let Transaction { folder, prefix, base, id, .. } = &transaction;
        let indexes =
            base.settings.indexes.iter().map(|it| (it.names.clone(), it.is_unique)).collect();
        let stem = base.settings.next_name.trim_end_matches(".vlcc").into();
        let (root, prefix, id) = (folder.root.clone(), prefix.clone(), guard::hex(id));
        Ok(Self { root, prefix, id, stem, version: base.version, indexes })
    }

    /// For a task: the name, beneath [`root`](Self::root), for a file in the `key=value` folders
    /// `partition`. `label` has to be its own, and should sort as the files' rows do.
    pub fn start_file(
        &self,
        partition: &str,
        label: &str,
        options: &WriteOptions,
    ) -> Result<String> {
        let inside = [&self.prefix, partition].concat();
        self.renew(options)?
            .path()
            .map(|root| std::fs::create_dir_all(root.join(&inside)))
            .transpose()?;
        let stem = if inside.is_empty() { &self.stem } else { "part" };
        Ok(format!("{inside}{stem}-{}-{label}.vlcc", self.id))
    }

    /// For a task, when a file is whole. One that ends after the commit is then claimed again, and
    /// removed in time.
    pub fn end_file(&self, options: &WriteOptions) -> Result<()> {
        self.renew(options).map(drop)
    }

    /// Writes the guard anew, whose time shows that the job still runs.
    fn renew(&self, options: &WriteOptions) -> Result<Folder> {
        let folder = Folder::at(&self.root, &options.read_options())?;
        let scratch = folder.path().unwrap_or(Path::new(""));
        folder.replace(&guard::name(&self.id, false), &guard::to_bytes(None, &[]), scratch)?;
        folder.sync("")?;
        Ok(folder)
    }

    /// For the driver: commits these files, in this order within each folder, and removes the job's
    /// others. It gives the new version, or after an earlier call that succeeded, the newest.
    pub fn commit(
        &self,
        names: &[String],
        existing: Existing,
        options: &WriteOptions,
    ) -> Result<u64> {
        let (mut transaction, census) = self.resume(options)?;
        let retired = census.newest.retired.iter().map(|file| &file.name);
        if census
            .newest
            .files()
            .map(|file| &file.name)
            .chain(retired)
            .any(|it| it.contains(&self.id))
        {
            return self.abort(options).map(|()| census.newest.version);
        }
        let folder = transaction.folder.clone();
        let wanted: foldhash::HashSet<_> = names.iter().collect();
        let is_left = |name: &&String| !wanted.contains(name);
        census
            .unknown
            .iter()
            .map(|it| &it.0)
            .filter(is_left)
            .try_for_each(|it| folder.delete(it))?;
        let mut names = names.to_vec();
        let mut folders =
            Vec::from_iter(names.iter().map(|it| super::snapshot::folder_of(it).to_owned()));
        order::sort(&mut folders);
        folders.dedup();
        let places: foldhash::HashMap<_, _> = folders.iter().map(String::as_str).zip(0..).collect();
        names.sort_by_key(|name| places[super::snapshot::folder_of(name)]);
        let open = |name: &String| {
            let footer = Footer::read(&folder.source(name)?)
                .map_err(|it| in_file(it.into(), &folder.location(name)))?;
            NewFile::of(name.clone(), &footer)
        };
        let files = threads::map(&names, folder.path().is_none(), open)?;
        let staged = |it: &NewFile| Staged {
            path: None,
            name: it.file.name.clone(),
            fingerprint: it.file.fingerprint,
        };
        transaction.staged.extend(files.iter().map(staged));
        transaction.guarded = files.len();
        transaction.guards.push(guard::name(&self.id, false));
        if !files.is_empty() {
            // Tasks may have inferred their types, each by itself.
            let mut alone = Snapshot::empty(String::new());
            files.iter().for_each(|file| file.append_to(&mut alone));
            transaction.open_some(&alone, &alone.fragments, &options.read_options())?.schema()?;
        }
        transaction.reserved_name = Some(SHARDS.after(&format!("{}.vlcc", self.stem)));
        Ok(commit_rows(transaction, &files, existing, (false, false))?.version)
    }

    /// For the driver: the `key=value` folders beneath the named one that had files when the job
    /// began. A file in none of them gives the empty text.
    pub fn partitions(&self, options: &WriteOptions) -> Result<Vec<String>> {
        let transaction = Transaction::begin(self.root.as_ref(), options, Some(self.version))?;
        let names = transaction.base.files().filter_map(|it| it.name.strip_prefix(&self.prefix));
        Ok(std::collections::BTreeSet::from_iter(names.map(partition_of)).into_iter().collect())
    }

    /// For the driver: removes the files of a job that no version has, and then its guard.
    pub fn abort(&self, options: &WriteOptions) -> Result<()> {
        let (transaction, census) = self.resume(options)?;
        let mut own = census.unknown.iter().map(|it| &it.0).filter(|name| name.contains(&self.id));
        own.try_for_each(|name| transaction.folder.delete(name))?;
        transaction.keep_standing_guard(&census.newest)?;
        transaction.folder.delete(&guard::name(&self.id, false))
    }

    fn resume(&self, options: &WriteOptions) -> Result<(Transaction, Census)> {
        let location = [self.root.as_str(), &self.prefix].concat();
        let mut transaction = Transaction::begin(location.as_ref(), options, Some(self.version))?;
        let id = u128::from_str_radix(&self.id, 16)
            .ok()
            .filter(|_| self.id.len() == 2 * size_of::<Id>());
        transaction.id =
            id.ok_or_else(|| Error::InvalidInput("that is no job's id".into()))?.to_be_bytes();
        let files = self.renew(options)?.contents(usize::MAX)?.files;
        let own =
            Vec::from_iter(files.iter().map(String::as_str).filter(|it| it.contains(&self.id)));
        let census = Census::take(&transaction.folder, &own, Some(&transaction.base))?;
        Ok((transaction, census))
    }
}
