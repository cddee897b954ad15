//! Files that make a reader refuse a folder, if it knows nothing of manifests and would show wrong rows.
//!
//! Each is a `.vlcc` file with a required feature. A writer has one while its files have their names
//! but are in no version yet. It tells those files from others, and whether the writer still runs.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::folder::{Folder, unless_absent};
use super::manifest::{all, fingerprint, put_all, put_fingerprint};
use super::snapshot::{Fingerprint, Id};
use super::{log, now};
use crate::bits::{ByteReader, PutBytes, strip_checksum};
use crate::dataset::staging::{Liveness, liveness};
use crate::error::{Checked, Result, ensure};
use crate::file::envelope;
use crate::file::footer::{Footer, TABLE_FEATURE};
use crate::source::Source;

/// The guard that stays for as long as the folder's files alone do not give the table.
pub const STANDING: &str = "part-table.vlcc";
/// These start as shards do, so that most globs meet them too.
const PENDING: &str = "part-pending-";
const RESTORING: &str = "part-restoring-";

pub fn hex(id: &Id) -> String {
    format!("{:032x}", u128::from_be_bytes(*id))
}

/// The name of a writer's guard. While one that restores a version is there, no file is removed.
pub fn name(id: &str, restores: bool) -> String {
    format!("{}{id}.vlcc", if restores { RESTORING } else { PENDING })
}

/// The id of the writer, if this is the name of a writer's guard.
fn id_in(name: &str) -> Option<&str> {
    let id = name.strip_prefix(PENDING).or_else(|| name.strip_prefix(RESTORING))?;
    id.strip_suffix(".vlcc").filter(|id| id.len() == 2 * size_of::<Id>())
}

pub fn is_guard(name: &str) -> bool {
    name == STANDING || id_in(name).is_some()
}

/// `staging` is the writer's locked folder, if it has one.
pub fn to_bytes(staging: Option<&Path>, files: &[Fingerprint]) -> Vec<u8> {
    let mut footer = vec![1];
    footer.put_blob(TABLE_FEATURE.as_bytes());
    // No row groups, metadata, columns or attachments.
    footer.extend([0; 4]);
    footer.put_varint(now().as_micros() as u64);
    footer.put_blob(staging.map_or("".into(), Path::to_string_lossy).as_bytes());
    put_all(files, &mut footer, put_fingerprint);
    footer.put_checksum();
    [envelope::head(), footer.clone(), envelope::tail(footer.len())].concat()
}

/// A writer that has not removed its guard.
pub struct Writer {
    pub guard: String,
    time: Duration,
    staging: String,
    files: Vec<Fingerprint>,
}

impl Writer {
    /// Those whose guards are among `names`, and are still there.
    pub fn all<'a>(folder: &Folder, names: impl Iterator<Item = &'a str>) -> Result<Vec<Self>> {
        let mut writers = Vec::new();
        for name in names.filter(|name| id_in(name).is_some()) {
            let parse =
                |bytes| Self::parse(name, bytes).map_err(|it| log::damaged(it, folder, name));
            writers.extend(folder.read(name)?.map(parse).transpose()?);
        }
        Ok(writers)
    }

    fn parse(name: &str, bytes: Vec<u8>) -> Checked<Self> {
        let source = Source::in_memory(bytes.into());
        let footer = source.read_owned(envelope::read_tail(&source)?)?;
        let bytes = &mut ByteReader::new(strip_checksum(&footer, "the footer")?);
        let is_guard =
            bytes.byte()? == 1 && bytes.text()? == TABLE_FEATURE && bytes.take(4)? == [0; 4];
        ensure!(is_guard, "it has the name of a writer's guard, but is none");
        let (time, staging) = (Duration::from_micros(bytes.varint()?), bytes.text()?.into());
        Ok(Self { guard: name.into(), time, staging, files: all(bytes, fingerprint)? })
    }

    pub fn restores(&self) -> bool {
        self.guard.starts_with(RESTORING)
    }

    /// Whether a file is one that it has named, or is about to.
    pub fn owns(&self, name: &str, fingerprint: Option<Fingerprint>) -> bool {
        id_in(&self.guard).is_some_and(|id| name.contains(id))
            || fingerprint.is_some_and(|it| self.files.contains(&it))
    }

    /// Where no lock tells, as on another machine, a writer has ended once it has taken `patience`.
    pub fn has_ended(&self, folder: &Folder, patience: Duration) -> bool {
        let staging = Path::new(&self.staging);
        // Other machines may have the folder at another path.
        let inside = folder.path().zip(staging.file_name()).map(|(root, name)| root.join(name));
        match liveness(inside.as_deref().unwrap_or(staging)) {
            _ if self.staging.is_empty() => now().saturating_sub(self.time) > patience,
            Liveness::Running => false,
            Liveness::Ended => true,
            Liveness::Unknown if inside.is_some_and(|it| fs::exists(it).is_ok_and(|it| !it)) => {
                true
            }
            Liveness::Unknown => now().saturating_sub(self.time) > patience,
        }
    }
}

/// `None` if the file has gone. One that cannot be read as ours has a fingerprint that none has.
pub fn fingerprint_of(folder: &Folder, name: &str) -> Result<Option<Fingerprint>> {
    let Some(source) = unless_absent(folder.source(name))? else { return Ok(None) };
    match Footer::read(&source) {
        Err(fault) if fault.is_io() => Err(fault.into()),
        footer => {
            Ok(Some(footer.map_or(Fingerprint { size: 0, checksum: 0 }, |it| Fingerprint::of(&it))))
        }
    }
}
