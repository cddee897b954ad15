//! Compares a table with what its folder holds.

use std::io;
use std::sync::Arc;

use foldhash::HashSet;

use super::folder::{Contents, Folder};
use super::guard::{self, Writer};
use super::log::Log;
use super::snapshot::Snapshot;
use crate::error::{Error, Result};

/// The pages of a store's listing that opening or writing a table waits for.
pub const MOST_PAGES: usize = 10;

/// The files that no version has, and whose they are.
pub struct Census {
    pub newest: Arc<Snapshot>,
    /// The first version that had not expired before the writers were looked for.
    pub oldest: u64,
    pub contents: Contents,
    pub writers: Vec<Writer>,
    /// Each with the places in `writers` of those that may have written it.
    pub unknown: Vec<(String, Vec<usize>)>,
}

/// Those of some names that are neither guards nor known to a version.
pub fn unknown<'a>(snapshot: &Snapshot, names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let retired = snapshot.retired.iter().map(|file| file.name.as_str());
    let known: HashSet<_> =
        snapshot.files().map(|file| file.name.as_str()).chain(retired).collect();
    names.filter(|name| !known.contains(name) && !guard::is_guard(name)).collect()
}

impl Census {
    /// `seen` are names from an earlier listing. A writer's guard is there from before its files
    /// until they are in a version or gone. So in this order, each of them has one or the other.
    pub fn take(folder: &Folder, seen: &[&str], known: Option<&Arc<Snapshot>>) -> Result<Self> {
        let oldest = Log::of(folder)?.oldest();
        let contents = folder.contents(usize::MAX)?;
        let writers = Writer::all(folder, contents.files.iter().map(String::as_str))?;
        let newest = Log::of(folder)?.load(folder, None, known)?;
        let mut files = Vec::new();
        for name in unknown(&newest, seen.iter().copied()) {
            let Some(fingerprint) = guard::fingerprint_of(folder, name)? else { continue };
            let owners = (0..writers.len()).filter(|&at| writers[at].owns(name, Some(fingerprint)));
            files.push((name.to_owned(), owners.collect()));
        }
        Ok(Self { newest, oldest, contents, writers, unknown: files })
    }

    /// The files that no writer has named.
    pub fn foreign(&self) -> impl Iterator<Item = &str> {
        self.unknown.iter().filter(|(_, owners)| owners.is_empty()).map(|(name, _)| name.as_str())
    }
}

/// Those of some listed files that someone has put there by hand.
pub fn foreign(folder: &Folder, snapshot: &Arc<Snapshot>, names: &[&str]) -> Result<Vec<String>> {
    let mut suspects =
        Vec::from_iter(unknown(snapshot, names.iter().copied()).into_iter().map(String::from));
    // A writer that gives up frees a name, which the next may take between two looks.
    for _ in 0..3 {
        if !suspects.is_empty() {
            let seen = Vec::from_iter(suspects.iter().map(String::as_str));
            suspects =
                Census::take(folder, &seen, Some(snapshot))?.foreign().map(String::from).collect();
        }
    }
    Ok(suspects)
}

/// Fails if the folder has a file whose rows the table would silently lack.
pub fn refuse_foreign(folder: &Folder, snapshot: &Arc<Snapshot>, files: &[String]) -> Result<()> {
    let names = Vec::from_iter(files.iter().map(String::as_str));
    foreign(folder, snapshot, &names)?
        .iter()
        .min()
        .map_or(Ok(()), |it| Err(not_committed(folder, it)))
}

pub fn not_committed(folder: &Folder, name: &str) -> Error {
    let (file, table) = (folder.shown(name), folder.shown(""));
    let why = format!(
        "{file} is in the folder of a table, but no commit has added it; move it out of there, and \
         add its rows with `vlcc convert FILE {table} --append`"
    );
    io::Error::new(io::ErrorKind::InvalidData, why).into()
}
