//! The numbered manifests in a table's `_vlcc` folder, and the checkpoints that spare reading them all.

use std::io;
use std::sync::Arc;

use super::folder::Folder;
use super::manifest::{Header, Manifest};
use super::snapshot::Snapshot;
use crate::dataset::stack::in_file;
use crate::dataset::threads;
use crate::error::{Checked, Error, Fault, Result};

pub const FOLDER: &str = "_vlcc";
/// So many manifests can be fetched in one round.
pub const CHECKPOINT_INTERVAL: u64 = 16;
const LAST_VERSION: u64 = 999_999_999_999;
/// A listing goes stale only when a writer removes what it names, so a few tries are plenty.
pub const ATTEMPTS: usize = 20;

/// The numbers count down, so that a store lists the newest first.
pub fn manifest_name(version: u64) -> String {
    format!("{FOLDER}/version-{:012}", LAST_VERSION - version)
}

pub fn checkpoint_name(version: u64) -> String {
    format!("{FOLDER}/checkpoint-{version:012}")
}

/// A checkpoint that also says that all versions before it have expired.
pub fn base_name(version: u64) -> String {
    format!("{FOLDER}/base-{version:012}")
}

/// What a listing of the log shows.
#[derive(Clone)]
pub struct Log {
    pub newest: u64,
    pub checkpoints: Vec<u64>,
    pub bases: Vec<u64>,
}

impl Log {
    /// `None` if the folder has no manifest.
    pub fn list(folder: &Folder) -> Result<Option<Self>> {
        Ok(Self::of_names(folder.names_in(FOLDER)?.iter().map(String::as_str)))
    }

    /// The same, for a folder that is known to have had manifests.
    pub fn of(folder: &Folder) -> Result<Self> {
        Self::list(folder)?.ok_or_else(|| no_log(folder))
    }

    pub fn of_names<'a>(names: impl Iterator<Item = &'a str>) -> Option<Self> {
        let (mut newest, mut checkpoints, mut bases) = (None, Vec::new(), Vec::new());
        for (kind, digits) in names.filter_map(|name| name.split_once('-')) {
            match (kind, digits.parse::<u64>().ok().filter(|_| digits.len() == 12)) {
                ("version", Some(number)) => newest = newest.max(Some(LAST_VERSION - number)),
                ("checkpoint", Some(version)) => checkpoints.push(version),
                ("base", Some(version)) => bases.push(version),
                _ => {}
            }
        }
        // A listing may miss a manifest that was made while it ran, and yet show its checkpoint.
        let newest = checkpoints.iter().chain(&bases).copied().fold(newest?, u64::max);
        Some(Self { newest, checkpoints, bases })
    }

    /// The first version that has not expired.
    pub fn oldest(&self) -> u64 {
        self.bases.iter().copied().max().unwrap_or(0)
    }

    /// A version, by default the newest. `known` is an earlier one that may spare reading a checkpoint.
    pub fn load(
        &mut self,
        folder: &Folder,
        version: Option<u64>,
        known: Option<&Arc<Snapshot>>,
    ) -> Result<Arc<Snapshot>> {
        let mut missing = String::new();
        for _ in 0..ATTEMPTS {
            let wanted = version.unwrap_or(self.newest);
            self.check_has(folder, wanted)?;
            match self.replay(folder, wanted, known)? {
                Ok(snapshot) => return Ok(snapshot),
                Err(name) => missing = name,
            }
            *self = Self::of(folder)?;
        }
        Err(damaged(Fault::damaged("it is missing or empty"), folder, &missing))
    }

    pub fn check_has(&self, folder: &Folder, version: u64) -> Result<()> {
        let (table, oldest, newest) = (folder.shown(""), self.oldest(), self.newest);
        Err(Error::InvalidInput(match version {
            _ if version > newest => {
                format!("{table} has no version {version}: its newest is {newest}")
            }
            _ if version < oldest => {
                format!(
                    "version {version} of {table} has expired: the oldest that is kept is {oldest}"
                )
            }
            _ => return Ok(()),
        }))
    }

    /// The inner error is the name of a file that has gone since the log was listed.
    fn replay(
        &self,
        folder: &Folder,
        wanted: u64,
        known: Option<&Arc<Snapshot>>,
    ) -> Result<Result<Arc<Snapshot>, String>> {
        let oldest = self.oldest();
        let usable = self.checkpoints.iter().filter(|&&it| oldest < it && it <= wanted).max();
        let (start, first) = match usable {
            Some(&version) => (version, checkpoint_name(version)),
            None if self.bases.is_empty() => (0, manifest_name(0)),
            None => (oldest, base_name(oldest)),
        };
        let is_near = |it: &&Arc<Snapshot>| {
            (oldest..=wanted).contains(&it.version) && it.version + CHECKPOINT_INTERVAL >= start
        };
        // The known version's manifest is read again, as the folder may have been made anew.
        let (start, first, known) = match known.filter(is_near) {
            Some(known) => (known.version, manifest_name(known.version), Some(known)),
            None => (start, first, None),
        };
        let later = (start + 1..=wanted).map(|version| (version, manifest_name(version)));
        let names = Vec::from_iter([(start, first)].into_iter().chain(later));
        let read = |(version, name): &(u64, String)| read_file(folder, name, *version);
        let manifests = threads::map(&names, folder.path().is_none(), read)?;
        let mut snapshot = Arc::new(Snapshot::empty(String::new()));
        for ((version, name), manifest) in names.into_iter().zip(manifests) {
            let Some(manifest) = manifest else { return Ok(Err(name)) };
            snapshot = match known.filter(|_| version == start) {
                Some(known) if known.id == manifest.header.id => known.clone(),
                Some(_) => return self.replay(folder, wanted, None),
                None => {
                    let next = manifest.apply_to(Arc::unwrap_or_clone(snapshot));
                    next.map_err(|it| damaged(it, folder, &name))?.into()
                }
            };
        }
        Ok(Ok(snapshot))
    }

    /// The headers of the versions that have not expired, in order.
    pub fn headers(&self, folder: &Folder) -> Result<Vec<Header>> {
        let versions = Vec::from_iter(self.oldest()..=self.newest);
        let header = |&version: &u64| Ok(read(folder, version)?.map(|it| it.header));
        Ok(threads::map(&versions, folder.path().is_none(), header)?
            .into_iter()
            .flatten()
            .collect())
    }
}

/// `None` if it does not exist, or has been emptied since its version expired.
pub fn read(folder: &Folder, version: u64) -> Result<Option<Manifest>> {
    read_file(folder, &manifest_name(version), version)
}

pub fn read_file(folder: &Folder, name: &str, version: u64) -> Result<Option<Manifest>> {
    let parse = |bytes: Vec<u8>| -> Checked<_> {
        let manifest = Manifest::from_bytes(&bytes)?;
        crate::error::ensure!(manifest.header.version == version, "it is of another version");
        Ok(manifest)
    };
    let bytes = folder.read(name)?.filter(|bytes| !bytes.is_empty());
    bytes.map(parse).transpose().map_err(|fault| damaged(fault, folder, name))
}

pub fn damaged(fault: Fault, folder: &Folder, name: &str) -> Error {
    in_file(fault.into(), &folder.location(name))
}

pub fn no_log(folder: &Folder) -> Error {
    let why = format!("{}: its manifests are gone", folder.shown(""));
    io::Error::new(io::ErrorKind::NotFound, why).into()
}
