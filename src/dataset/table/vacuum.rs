//! Lets old versions expire, and removes the files that no version and no running writer needs.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;

use super::census::Census;
use super::guard::{self, Writer};
use super::log::{self, Log};
use super::manifest::Manifest;
use super::snapshot::{DEFAULT_RETENTION, Snapshot};
use super::transaction::Transaction;
use super::{key_cache, now, reading};
use crate::dataset::staging::{Liveness, liveness};
use crate::error::{Result, with_path};
use crate::source::shown;
use crate::writer::WriteOptions;

/// What [`vacuum`] removed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct VacuumSummary {
    /// The number of versions that expired.
    pub versions: u64,
    /// The paths or URLs of the data files that were removed.
    pub files: Vec<String>,
}

/// Lets the versions of a folder's table expire that a later one replaced at least `older_than` ago,
/// by default the table's [retention](WriteOptions::with_retention). It removes the files that only
/// those had, and what writers that crashed have left. It makes no new version.
///
/// A reader of an expired version keeps the files that it has open, and fails on others.
pub fn vacuum(
    folder: impl AsRef<Path>,
    older_than: Option<Duration>,
    options: &WriteOptions,
) -> Result<VacuumSummary> {
    let mut transaction = Transaction::begin(folder.as_ref(), options, None)?;
    let (mut summary, base) = (VacuumSummary::default(), transaction.base.clone());
    transaction.check_is_whole_table(folder.as_ref())?;
    let Some(log) = transaction.log.clone() else {
        let has_stagings = transaction.remove_stagings()?;
        let is_empty = base.fragments.is_empty() && !has_stagings;
        return if is_empty {
            Err(reading::no_files(&shown(&transaction.location())))
        } else {
            Ok(summary)
        };
    };
    let older_than = older_than.or(options.retention).unwrap_or(base.settings.retention);
    let is_old = |time: Duration| now().saturating_sub(time) >= older_than;
    let headers = log.headers(&transaction.folder)?;
    let oldest =
        headers.iter().take_while(|header| is_old(header.time)).last().map_or(0, |it| it.version);
    summary.versions = oldest.saturating_sub(log.oldest());
    transaction.expire(log, oldest)?;
    summary.files = transaction.tidy(older_than)?;
    // The hashes of deleted keys go too.
    let names = transaction.folder.names_in(log::FOLDER)?;
    for name in names.iter().filter(|name| name.starts_with(key_cache::NAME_START)) {
        transaction.folder.delete(&format!("{}/{name}", log::FOLDER))?;
    }
    Ok(summary)
}

impl Transaction {
    /// Removes the files that left the table before its retention, and what crashed writers left.
    pub(super) fn tidy_after_commit(&mut self, snapshot: &Arc<Snapshot>) -> Result<()> {
        let retention =
            if self.write.is_compat { Duration::ZERO } else { snapshot.settings.retention };
        let due =
            snapshot.retired.iter().filter(|file| now().saturating_sub(file.time) >= retention);
        let oldest = due.map(|file| file.version).max();
        if let Some(oldest) = oldest {
            self.expire(Log::of(&self.folder)?, oldest)?;
        }
        if oldest.is_some() || self.is_untidy {
            self.tidy(retention)?;
        }
        Ok(())
    }

    /// Makes `oldest` the first version that can be opened.
    fn expire(&self, mut log: Log, oldest: u64) -> Result<()> {
        let (folder, scratch, before) = (&self.folder, self.staging.path(), log.oldest());
        if oldest <= before {
            return Ok(());
        }
        // Another writer may have let even more expire meanwhile.
        let Some(manifest) = log::read(folder, oldest)? else { return Ok(()) };
        let snapshot = match log.load(folder, Some(oldest), None) {
            Err(_) if log.oldest() >= oldest => return Ok(()),
            snapshot => snapshot?,
        };
        let base = Manifest::checkpoint(&snapshot, manifest.header).to_bytes();
        folder.replace(&log::base_name(oldest), &base, scratch)?;
        folder.sync(log::FOLDER)?;
        // Their names stay taken, or a slow writer could make one of these versions a second time.
        (before..oldest)
            .try_for_each(|version| folder.replace(&log::manifest_name(version), &[], scratch))?;
        let checkpoints =
            log.checkpoints.iter().filter(|&&it| it <= oldest).map(|&it| log::checkpoint_name(it));
        let bases = log.bases.iter().filter(|&&it| it < oldest).map(|&it| log::base_name(it));
        checkpoints.chain(bases).try_for_each(|name| folder.delete(&name))
    }

    /// Removes the files that only expired versions had, if `newest` has some. Gives the version
    /// before which all that left the table is gone.
    pub(super) fn remove_expired(&self, newest: &Arc<Snapshot>) -> Result<u64> {
        let oldest = self.log.as_ref().map_or(0, Log::oldest);
        if newest.retired.iter().all(|file| file.version > oldest) {
            return Ok(0);
        }
        let census = Census::take(&self.folder, &[], Some(newest))?;
        let is_swept = self.remove_retired(&census, &mut Vec::new())?;
        Ok(if is_swept { oldest.min(census.oldest) + 1 } else { 0 })
    }

    /// False if they have to stay for now, as a version that is being restored may have them.
    fn remove_retired(&self, census: &Census, removed: &mut Vec<String>) -> Result<bool> {
        if census.writers.iter().any(|it| it.restores() && !self.guards.contains(&it.guard)) {
            return Ok(false);
        }
        let present: HashSet<_> = census.contents.files.iter().collect();
        let expired = census.newest.retired.iter().filter(|file| file.version <= census.oldest);
        for file in expired.filter(|file| present.contains(&file.name)) {
            self.folder.delete(&file.name)?;
            removed.push(self.folder.location(&file.name));
        }
        Ok(true)
    }

    /// Removes all that nobody needs, and gives the data files among that. A writer that no lock
    /// tells of counts as crashed once it has been silent for `patience`, and for a day.
    pub(super) fn tidy(&mut self, patience: Duration) -> Result<Vec<String>> {
        let (folder, mut removed) = (self.folder.clone(), Vec::new());
        // Only a writer that had ended before the listing is sure to have all its files in it.
        let mut files = folder.contents(usize::MAX)?.files;
        let mut ended = Writer::all(&folder, files.iter().map(String::as_str))?;
        ended.retain(|writer| writer.has_ended(&folder, patience.max(DEFAULT_RETENTION)));
        if !ended.is_empty() {
            files = folder.contents(usize::MAX)?.files;
        }
        let mut census =
            Census::take(&folder, &Vec::from_iter(files.iter().map(String::as_str)), None)?;
        let has_ended = |writer: &Writer| ended.iter().any(|it| it.guard == writer.guard);
        for (name, owners) in &census.unknown {
            if !owners.is_empty() && owners.iter().all(|&at| has_ended(&census.writers[at])) {
                folder.delete(name)?;
                removed.push(folder.location(name));
            }
        }
        if !ended.is_empty() {
            // One of them may have ended between its commit and this.
            self.keep_standing_guard(&census.newest)?;
            folder.sync("")?;
        }
        // A file that a running writer claims too stays, and so does the guard that explains it.
        let is_needed = |writer: &Writer| {
            let mut files = census
                .unknown
                .iter()
                .map(|(_, owners)| owners.iter().map(|&at| &census.writers[at]));
            files.any(|owners| {
                owners.clone().any(|it| it.guard == writer.guard) && !owners.clone().all(has_ended)
            })
        };
        ended.iter().filter(|it| !is_needed(it)).try_for_each(|it| folder.delete(&it.guard))?;
        census.writers.retain(|writer| !has_ended(writer));
        let is_swept = self.remove_retired(&census, &mut removed)?;
        self.remove_stagings()?;
        let Census { newest, oldest, .. } = census;
        if is_swept && newest.is_plain() && newest.retired.iter().all(|it| it.version <= oldest) {
            self.remove_standing_guard(&newest)?;
        }
        Ok(removed)
    }

    /// A writer makes the guard after its commit. So one that we remove too late shows in the log.
    fn remove_standing_guard(&mut self, plain: &Arc<Snapshot>) -> Result<()> {
        if self.folder.read(guard::STANDING)?.is_none() {
            return Ok(());
        }
        if self.guards.is_empty() {
            self.guard(false)?;
        }
        let guards = std::mem::take(&mut self.guards);
        self.folder.delete(guard::STANDING)?;
        let newest = Log::of(&self.folder)?.load(&self.folder, None, Some(plain))?;
        if newest.version > plain.version {
            self.keep_standing_guard(&newest)?;
        }
        self.guards = guards;
        Ok(())
    }

    /// Removes the hidden folders of writers that have crashed, and says whether there were any.
    fn remove_stagings(&self) -> Result<bool> {
        let all = self
            .folder
            .path()
            .map(|_| self.folder.contents(1))
            .transpose()?
            .unwrap_or_default()
            .stagings;
        // A writer that was killed before it had its lock has left none to ask, and no file of rows.
        let is_abandoned = |staging: &Path| {
            let age = fs::metadata(staging).and_then(|it| it.modified()).map(|it| it.elapsed());
            let is_empty = |file: fs::DirEntry| file.metadata().is_ok_and(|it| it.len() == 0);
            matches!(age, Ok(Ok(age)) if age > DEFAULT_RETENTION)
                && fs::read_dir(staging)
                    .is_ok_and(|mut files| files.all(|it| it.is_ok_and(is_empty)))
        };
        let ended = Vec::from_iter(all.into_iter().filter(|staging| match liveness(staging) {
            Liveness::Unknown => is_abandoned(staging),
            known => known == Liveness::Ended,
        }));
        for staging in &ended {
            super::folder::unless_absent(
                fs::remove_dir_all(staging).map_err(|it| with_path(it, staging).into()),
            )?;
        }
        Ok(!ended.is_empty())
    }
}
