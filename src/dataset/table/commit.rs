//! The one way in which a table changes: the new files get their names, and then the next manifest
//! is made, unless another writer has made it. That one's changes are then followed, or refused.

use std::fs;
use std::io;
use std::sync::Arc;

use foldhash::HashSet;

use super::folder::MOST_BYTES_AT_ONCE;
use super::indexes::Copies;
use super::log::{self, CHECKPOINT_INTERVAL, Log};
use super::manifest::{Header, Manifest, Operation, Renames};
use super::snapshot::{Snapshot, folder_of};
use super::transaction::{SHARDS, Transaction, number_of};
use super::{guard, now};
use crate::dataset::staging::seal;
use crate::error::{Error, Result};
use crate::source::scratch;
use crate::writer::Turn;

/// A commit that another writer has made since this one began.
pub struct Step {
    /// [`Operation::Other`] also stands for several commits whose manifests have expired.
    pub operation: Operation,
    pub renames: Renames,
    pub before: Arc<Snapshot>,
    pub after: Arc<Snapshot>,
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "version {} ({})", self.after.version, self.operation)
    }
}

pub struct Committed {
    pub version: u64,
    /// The paths or URLs of the files that the commit has added.
    pub files: Vec<String>,
}

/// Fails once the program's user has asked for the call to end.
pub(super) fn check_interrupt() -> Result<()> {
    #[cfg(feature = "object-store")]
    if crate::source::is_interrupted() {
        return Err(io::Error::other("the call was interrupted").into());
    }
    Ok(())
}

impl Transaction {
    /// `plan` turns a copy of the newest version into the next. It gets the commits that came after
    /// the base, and runs again whenever there are more.
    pub(super) fn commit(
        mut self,
        operation: Operation,
        renames: Renames,
        plan: impl Fn(&Self, &[Step], &mut Snapshot) -> Result<()>,
    ) -> Result<Committed> {
        let lock = self.lock()?;
        let (mut steps, mut copies) = (Vec::<Step>::new(), Copies::default());
        let (next, header) = loop {
            check_interrupt()?;
            self.catch_up(&mut steps)?;
            let newest = steps.last().map_or(&self.base, |step| &step.after).clone();
            let mut next = Snapshot::clone(&newest);
            plan(&self, &steps, &mut next)?;
            next.settings.retention = self.write.retention.unwrap_or(next.settings.retention);
            self.use_names(&mut next);
            self.complete_indexes(operation, &newest, &mut next, &mut copies)?;
            self.check_keys(operation, &newest, &next)?;
            if self.log.is_none() && !self.store_base()? {
                continue;
            }
            self.publish(&newest, &mut next)?;
            if self.write.is_compat && !next.is_plain() {
                return Err(Error::InvalidInput(format!(
                    "the release that --compat names could not read {} after this {operation}",
                    self.folder.shown("")
                )));
            }
            // What cannot be removed now is still known to the next writer.
            let forgotten = self.remove_expired(&newest).unwrap_or(0);
            let (version, rows) = (newest.version + 1, next.rows());
            let header = Header {
                version,
                id: self.id,
                time: now(),
                operation,
                rows,
                renames: renames.clone(),
            };
            let manifest = Manifest::between(&newest, &next, header.clone(), forgotten);
            let bytes = manifest.to_bytes();
            // As readers will see it.
            let next = Manifest::from_bytes(&bytes)?.apply(&newest)?;
            if scratch::decisive(|| self.create_manifest(version, &bytes))? {
                break (Arc::new(next), header);
            }
        };
        drop(lock);
        self.finish(&next, header)
    }

    /// On a disk, writers take turns. That only saves work, and keeps shards in order.
    fn lock(&self) -> Result<Option<Turn>> {
        let Some(path) = self.folder.path().map(|root| root.join(log::FOLDER)) else {
            return Ok(None);
        };
        fs::create_dir_all(&path).map_err(|error| crate::error::with_path(error, &path))?;
        Ok(Turn::wait_for(&path))
    }

    /// Adds the commits up to the newest.
    fn catch_up(&mut self, steps: &mut Vec<Step>) -> Result<()> {
        let (folder, mut known) =
            (&*self.folder, steps.last().map_or(&self.base, |it| &it.after).clone());
        let mut log = match Log::list(folder)? {
            Some(log) if log.newest >= known.version => log,
            None if self.log.is_none() => return Ok(()),
            _ => return Err(self.conflict("its manifests were removed")),
        };
        let mut is_traceable = true;
        if self.log.is_none() {
            // Another writer has made version 0, most likely of the same files.
            let first = log::read(folder, 0)?.map(|it| it.apply(&Snapshot::empty(String::new())));
            match first.transpose()?.filter(|first| first.files().eq(known.files())) {
                Some(first) => (self.base, known) = (first.clone().into(), first.into()),
                None => is_traceable = false,
            }
        }
        while !is_traceable || known.version < log.newest {
            let manifest =
                is_traceable.then(|| log::read(folder, known.version + 1)).transpose()?;
            let (operation, renames, after) = match manifest.flatten() {
                Some(manifest) => {
                    let Header { operation, renames, .. } = manifest.header.clone();
                    (operation, renames, Arc::new(manifest.apply(&known)?))
                }
                None => (Operation::Other, Vec::new(), log.load(folder, None, None)?),
            };
            let before = std::mem::replace(&mut known, after.clone());
            steps.push(Step { operation, renames, before, after });
            is_traceable = true;
        }
        self.log = Some(log);
        Ok(())
    }

    /// Makes version 0 of what the folder holds. False if another writer has.
    pub(super) fn store_base(&mut self) -> Result<bool> {
        let (version, rows, renames) = (0, self.base.rows(), Vec::new());
        let header = Header {
            version,
            id: self.id,
            time: now(),
            operation: Operation::Adopt,
            rows,
            renames,
        };
        let bytes = Manifest::checkpoint(&self.base, header).to_bytes();
        if !self.folder.create(&log::manifest_name(0), &bytes, self.staging.path())? {
            return Ok(false);
        }
        self.log = Some(Log { newest: 0, checkpoints: Vec::new(), bases: Vec::new() });
        // It has to outlast any file that is named after it, and so has the folder if it is new.
        [log::FOLDER, "", ".."].iter().try_for_each(|folder| self.folder.sync(folder))?;
        Ok(true)
    }

    /// Puts in the names that files have got in an earlier round.
    fn use_names(&self, next: &mut Snapshot) {
        if self.staged.iter().all(|it| it.path.is_some()) {
            return;
        }
        let is_waiting = |it: &&mut Arc<super::snapshot::Fragment>| {
            it.files.iter().any(|it| number_of(&it.name).is_some())
        };
        for fragment in next.fragments.iter_mut().filter(is_waiting) {
            for file in &mut Arc::make_mut(fragment).files {
                number_of(&file.name).inspect(|&at| file.name.clone_from(&self.staged[at].name));
            }
        }
    }

    /// Makes a guard that lists the files which no guard of ours does yet.
    pub(super) fn guard(&mut self, restores: bool) -> Result<()> {
        let mut id = self.id;
        id[0] = id[0].wrapping_add(self.guards.len() as u8);
        let files = Vec::from_iter(self.staged[self.guarded..].iter().map(|it| it.fingerprint));
        let (name, staging) = (guard::name(&guard::hex(&id), restores), self.staging.path());
        self.guards.push(name.clone());
        self.folder.replace(&name, &guard::to_bytes(Some(staging), &files), staging)?;
        self.guarded = self.staged.len();
        self.folder.sync("")
    }

    /// Gives a name in the folder to each file of `next` that lacks one.
    fn publish(&mut self, newest: &Snapshot, next: &mut Snapshot) -> Result<()> {
        if self.guards.is_empty() || self.guarded < self.staged.len() {
            self.guard(false)?;
        }
        let waiting = match self.staged.is_empty() {
            true => Vec::new(),
            false => Vec::from_iter(next.files().filter_map(|file| number_of(&file.name))),
        };
        let replaced = if self.staged.is_empty() { Vec::new() } else { self.models(newest, next) };
        if let Some(root) = self.folder.path().filter(|_| self.reserved_name.is_some()) {
            for staged in self.staged.iter().filter(|it| it.path.is_none()) {
                // A job's tasks may run as another user, and some shared file systems have no modes.
                seal(&root.join(&staged.name), &replaced).ok();
            }
        }
        let mut folders = HashSet::default();
        let mut last: Option<String> = None;
        for at in waiting {
            let (folder, size) =
                (folder_of(&self.staged[at].name).to_owned(), self.staged[at].fingerprint.size);
            let path = self.staged[at].path.as_deref().expect("it has no name yet");
            if self.folder.path().is_some() {
                seal(path, &replaced)?;
            }
            let mut name = match last.as_deref().and_then(|last| last.strip_prefix(&folder)) {
                _ if folder.is_empty() => next.settings.next_name.clone(),
                Some(last) if !last.contains('/') => SHARDS.after(last),
                _ => first_name_in(newest, &folder),
            };
            let location = loop {
                let own = match self.folder.path().is_none() && size > MOST_BYTES_AT_ONCE {
                    true => name.replace(".vlcc", &format!("-{}.vlcc", guard::hex(&self.id))),
                    false => name.clone(),
                };
                // After an error the file may be there, so its guard has to stay.
                let location = [folder.as_str(), &own].concat();
                match self.folder.publish(path, &location).inspect_err(|_| self.guards.clear())? {
                    true => break location,
                    false => name = SHARDS.after(&name),
                }
            };
            if folder.is_empty() {
                next.settings.next_name = SHARDS.after(&name);
            }
            last = Some([folder.as_str(), &name].concat());
            (self.staged[at].path, self.staged[at].name) = (None, location);
            folders.extend(folder.match_indices('/').map(|(at, _)| folder[..at].to_owned()));
            folders.insert(String::new());
        }
        self.use_names(next);
        self.check_names(newest, next)?;
        folders.iter().try_for_each(|folder| self.folder.sync(folder))
    }

    /// Keeps the next name after those from an earlier round, and makes sure that no version has them.
    fn check_names(&mut self, newest: &Snapshot, next: &mut Snapshot) -> Result<()> {
        let named = self.staged.iter().filter(|it| it.path.is_none()).map(|it| it.name.as_str());
        let named: HashSet<_> = named.collect();
        let last = named.iter().filter(|name| SHARDS.numbered(name).is_some()).max();
        for name in last.map(|last| SHARDS.after(last)).iter().chain(&self.reserved_name) {
            next.settings.next_name = name.max(&next.settings.next_name).clone();
        }
        // Two writers of the same bytes, whose answers were lost, may both take one object for theirs.
        let Some(file) = newest.files().find(|file| named.contains(file.name.as_str())) else {
            return Ok(());
        };
        self.staged.retain(|staged| newest.files().all(|file| file.name != staged.name));
        Err(self.conflict(format_args!("it has got the file {}", file.name)))
    }

    /// The files whose owner and permissions the new ones get: those that leave, or else the last.
    fn models(&self, newest: &Snapshot, next: &Snapshot) -> Vec<fs::Metadata> {
        let Some(root) = self.folder.path() else { return Vec::new() };
        let is_longer =
            newest.fragments.iter().zip(&next.fragments).all(|(a, b)| a.name() == b.name());
        let staying: HashSet<_> = next.files().filter(|_| !is_longer).map(|it| &it.name).collect();
        let models = match is_longer {
            true => Vec::from_iter(newest.files().last()),
            false => newest.files().filter(|file| !staying.contains(&file.name)).collect(),
        };
        models.iter().filter_map(|file| fs::metadata(root.join(&file.name)).ok()).collect()
    }

    /// False if another writer has made this version.
    fn create_manifest(&mut self, version: u64, bytes: &[u8]) -> Result<bool> {
        let name = log::manifest_name(version);
        let error = match self.folder.create(&name, bytes, self.staging.path()) {
            Err(error) => error,
            created => return created,
        };
        // It may have been made all the same. A store may even make it after we have looked.
        let why = match self.folder.read(&name) {
            Ok(Some(found)) if !found.is_empty() => return Ok(found == bytes),
            Ok(None) if self.folder.path().is_some() => return Err(error),
            _ => format!(
                "{error}; version {version} of {} may have been made, or not at all: see its history \
                 before you write this again",
                self.folder.shown("")
            ),
        };
        self.staged.clear();
        self.guards.clear();
        Err(io::Error::other(why).into())
    }

    /// What follows a commit. A fault here undoes nothing, and a later writer makes up for it.
    fn finish(mut self, next: &Arc<Snapshot>, header: Header) -> Result<Committed> {
        let staged: HashSet<_> = self.staged.iter().map(|it| &it.name).collect();
        let names = next.files().map(|file| &file.name).filter(|name| staged.contains(name));
        let names: HashSet<_> = names.collect();
        let added = Vec::from_iter(self.staged.extract_if(.., |it| names.contains(&it.name)));
        let files = added.iter().map(|staged| self.folder.location(&staged.name)).collect();
        // Until the manifest is sure to last and the folder has the guard that it needs, ours stays.
        let guards = std::mem::take(&mut self.guards);
        let made = format!("version {} of {} has been made", next.version, self.folder.shown(""));
        let but = |what: &str, error| io::Error::other(format!("{made}, but {what}: {error}"));
        self.folder.sync(log::FOLDER).map_err(|it| but("may not outlast a power cut", it))?;
        if self.keep_standing_guard(next).is_ok() {
            self.guards = guards;
        }
        if next.version.is_multiple_of(CHECKPOINT_INTERVAL) {
            self.write_checkpoint(next, header).ok();
        }
        let tidied = self.tidy_after_commit(next).map_err(|it| but("old files are left", it));
        // The release that is to read the folder cannot while old files are there.
        tidied.or_else(|error| if self.write.is_compat { Err(error) } else { Ok(()) })?;
        Ok(Committed { version: next.version, files })
    }

    pub(super) fn keep_standing_guard(&self, snapshot: &Snapshot) -> Result<()> {
        if !(snapshot.retired.is_empty() && snapshot.is_plain())
            && self.folder.read(guard::STANDING)?.is_none()
        {
            self.folder.replace(
                guard::STANDING,
                &guard::to_bytes(None, &[]),
                self.staging.path(),
            )?;
            self.folder.sync("")?;
        }
        Ok(())
    }

    /// Only the newest is kept, or their sizes would add up to the square of the number of commits.
    fn write_checkpoint(&self, snapshot: &Snapshot, header: Header) -> Result<()> {
        let bytes = Manifest::checkpoint(snapshot, header).to_bytes();
        self.folder.replace(
            &log::checkpoint_name(snapshot.version),
            &bytes,
            self.staging.path(),
        )?;
        let older = self.log.iter().flat_map(|log| &log.checkpoints);
        older.copied().try_for_each(|version| self.folder.delete(&log::checkpoint_name(version)))
    }
}

/// The name for a shard in a folder beneath the table's.
fn first_name_in(snapshot: &Snapshot, folder: &str) -> String {
    let retired = snapshot.retired.iter().map(|file| file.name.as_str());
    let names = retired.chain(snapshot.files().map(|file| file.name.as_str()));
    SHARDS.after_all(&Vec::from_iter(names.filter_map(|name| name.strip_prefix(folder))))
}
