//! Hashes of the keys in a table's small files, which spare a writer from opening them all.
//!
//! An entry describes a file that never changes, so the cache cannot go stale. It may lack any file,
//! and any writer may replace or remove it.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::keys::scan_keys;
use super::log;
use super::manifest::put_fingerprint;
use super::snapshot::Snapshot;
use super::transaction::{Transaction, number_of};
use crate::bits::{ByteReader, PutBytes, strip_checksum};
use crate::dataset::stack::Stack;
use crate::dataset::{Dataset, threads};
use crate::error::{Checked, Result};

pub const NAME_START: &str = "keys-";
/// A larger file's index answers sooner than its hashes can be read.
const MOST_ROWS: u64 = 1 << 14;
/// So many small files are asked one by one before the cache is written again with them.
const MOST_UNCACHED: usize = 16;
/// The bits of the filter in front of the set of hashes that are sought.
const FILTER_BITS: usize = 1 << 18;

pub struct KeyCache<'a> {
    transaction: &'a Transaction,
    snapshot: &'a Snapshot,
    /// It shows the key's columns, and has a file for each fragment.
    stack: &'a Stack,
    name: String,
}

impl<'a> KeyCache<'a> {
    pub fn new(
        transaction: &'a Transaction,
        snapshot: &'a Snapshot,
        stack: &'a Stack,
    ) -> Result<Self> {
        // A key's bytes depend on the table's types.
        let schema = stack.schema()?;
        let key = Vec::from_iter(
            schema.fields().iter().map(|it| (it.name(), it.data_type().to_string())),
        );
        let name = format!(
            "{}/{NAME_START}{:08x}",
            log::FOLDER,
            crc32fast::hash(format!("{key:?}").as_bytes())
        );
        Ok(Self { transaction, snapshot, stack, name })
    }

    /// Those of some fragments that may have any of the keys.
    pub fn candidates(&self, fragments: Range<usize>, keys: &[&[u8]]) -> Result<Vec<usize>> {
        let is_small = |&at: &usize| {
            let fragment = &self.snapshot.fragments[at];
            fragment.files[0].rows() <= MOST_ROWS && number_of(fragment.name()).is_none()
        };
        let (small, mut candidates): (Vec<_>, Vec<_>) = fragments.clone().partition(is_small);
        if small.len() <= MOST_UNCACHED || self.transaction.log.is_none() {
            return Ok(fragments.collect());
        }
        let Transaction { folder, staging, .. } = self.transaction;
        let stored = folder.read(&self.name)?.unwrap_or_default();
        let mut entries = entries(&stored).unwrap_or_default();
        let ids = Vec::from_iter(small.iter().map(|&at| (at, self.id(at))));
        let uncached = Vec::from_iter(ids.iter().filter(|(_, id)| !entries.contains_key(&id[..])));
        let mut added = Vec::new();
        if uncached.len() > MOST_UNCACHED {
            added = threads::map(&uncached, folder.path().is_none(), |(at, _)| self.hashes(*at))?;
        }
        entries.extend(uncached.iter().zip(&added).map(|((_, id), hashes)| (&id[..], &hashes[..])));
        if !added.is_empty() {
            let mut out = Vec::new();
            ids.iter()
                .flat_map(|(_, id)| [&id[..], entries[&id[..]]])
                .for_each(|it| out.put_blob(it));
            out.put_checksum();
            folder.replace(&self.name, &out, staging.path())?;
        }

        let sought: HashSet<_> = keys.iter().map(|key| crc32fast::hash(key)).collect();
        let mut filter = vec![false; FILTER_BITS];
        sought.iter().for_each(|&hash| filter[hash as usize % FILTER_BITS] = true);
        let is_sought = |hash: u32| filter[hash as usize % FILTER_BITS] && sought.contains(&hash);
        let may_hold = |hashes: &&[u8]| {
            hashes.as_chunks().0.iter().any(|it| is_sought(u32::from_le_bytes(*it)))
        };
        candidates.extend(
            ids.iter().filter(|(_, id)| entries.get(&id[..]).is_none_or(may_hold)).map(|it| it.0),
        );
        candidates.sort_unstable();
        Ok(candidates)
    }

    /// What says which stored values a fragment's keys are.
    fn id(&self, at: usize) -> Vec<u8> {
        let mut id = Vec::new();
        for file in &self.snapshot.fragments[at].files {
            id.put_blob(file.name.as_bytes());
            put_fingerprint(&file.fingerprint, &mut id);
        }
        id.put_varint(self.stack.readers[at].handle.size());
        self.stack.readers[at].column_numbers().iter().for_each(|&it| id.put_varint(it as u64));
        id
    }

    /// Those of deleted rows too, which a restore may bring back.
    fn hashes(&self, at: usize) -> Result<Vec<u8>> {
        let (mut hashes, key) = (Vec::new(), Dataset::of(self.stack.only(at).with_deleted_rows()));
        scan_keys(&key, |_, key| hashes.extend(crc32fast::hash(key).to_le_bytes()))?;
        Ok(hashes)
    }
}

fn entries(stored: &[u8]) -> Checked<HashMap<&[u8], &[u8]>> {
    let (mut bytes, mut entries) =
        (ByteReader::new(strip_checksum(stored, "it")?), HashMap::default());
    while !bytes.rest().is_empty() {
        entries.insert(bytes.blob()?, bytes.blob()?);
    }
    Ok(entries)
}
