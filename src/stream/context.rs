//! The state of one `take` or one scan.

use std::any::Any;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::FixedState;

use super::kept::{ENTRIES_A_LOOKUP, FEW_LOOKUPS};
use super::{Part, Sequence};
use crate::error::Checked;
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::strings::over_limit;
use crate::source::Source;

/// What decoding one number or one string is charged, beside the string's bytes.
pub const BYTES_A_VALUE: u64 = 9;

/// The keys are addresses, which no file can choose, and so need no random seed.
type Map<K, V> = HashMap<K, V, FixedState>;

pub struct Context {
    /// The bytes that the present batch may still decode to.
    pub budget: u64,
    /// The most that any one result, or dictionary, may decode to.
    pub hard_limit: u64,
    /// How many rows a scan covers; zero in a `take`.
    pub scan_rows: u64,
    /// Whether a result that is too large will be tried again with fewer rows.
    pub can_cut: bool,
    /// For each stream, the dictionary of the chunk that it was last in.
    dictionaries: Map<(usize, usize), Dictionary>,
    /// While several columns are read together: the streams that others depend on.
    parents: HashSet<usize, FixedState>,
    /// For a chunk of those, the values that were last read and their leads.
    leads: Map<u64, (Vec<Range<u64>>, Arc<Numbers>)>,
}

#[derive(Default)]
struct Dictionary {
    chunk: u64,
    lookups: u64,
    decoded: Option<Arc<dyn Any + Send + Sync>>,
}

/// Names a chunk, and the stream that it belongs to, by their addresses.
#[derive(Clone, Copy)]
pub struct ChunkKey((usize, usize), u64);

impl ChunkKey {
    pub fn new<C>(stream: usize, chunk: &C) -> Self {
        Self((stream, 0), std::ptr::from_ref(chunk).addr() as u64)
    }

    pub fn numbered<S>(owner: &S, number: u64) -> Self {
        // With its size, as an owner and a stream inside it may start at the same address.
        Self((std::ptr::from_ref(owner).addr(), size_of::<S>()), number)
    }
}

impl Context {
    #[inline]
    pub fn new(hard_limit: u64, scan_rows: u64) -> Self {
        Self {
            budget: hard_limit,
            hard_limit,
            scan_rows,
            can_cut: false,
            dictionaries: HashMap::default(),
            parents: HashSet::default(),
            leads: HashMap::default(),
        }
    }

    /// Runs a read of several columns, in which the leads of these streams are decoded only once.
    pub fn sharing<R>(
        &mut self,
        parents: impl Iterator<Item = usize>,
        read: impl FnOnce(&mut Self) -> R,
    ) -> R {
        self.parents.extend(parents);
        let result = read(self);
        self.parents.clear();
        self.leads.clear();
        result
    }

    /// The `part` of a chunk's leads, which lie in `pages`.
    pub fn shared_leads(
        &mut self,
        source: &Source,
        ChunkKey((stream, _), chunk): ChunkKey,
        pages: &Sequence<NumberPage>,
        part: Part,
    ) -> Checked<Arc<Numbers>> {
        if !self.parents.contains(&stream) {
            return pages.read_part(source, part).map(Arc::new);
        }
        let values: Vec<_> = part.ranges().collect();
        if let Some((_, leads)) = self.leads.get(&chunk).filter(|known| known.0 == values) {
            return Ok(leads.clone());
        }
        let leads = Arc::new(pages.read_part(source, part)?);
        self.leads.insert(chunk, (values, leads.clone()));
        Ok(leads)
    }

    /// Appends the same.
    #[inline]
    pub fn read_leads(
        &mut self,
        source: &Source,
        key: ChunkKey,
        pages: &Sequence<NumberPage>,
        part: Part,
        out: &mut Numbers,
    ) -> Checked<()> {
        if self.parents.contains(&key.0.0) {
            return self.shared_leads(source, key, pages, part).map(|leads| out.extend(&leads));
        }
        let is_same = |known: &(Vec<_>, _)| part.ranges().eq(known.0.iter().cloned());
        match self.leads.remove(&key.1).filter(is_same) {
            Some((_, leads)) => out.append(Arc::unwrap_or_clone(leads)),
            None => pages.read(source, part, out)?,
        }
        Ok(())
    }

    /// Says that only parents are left to read, which may then have their leads without a copy.
    pub fn stop_sharing(&mut self) {
        self.parents.clear();
    }

    /// A context for decoding a dictionary, which outlives the batch and is not charged to it.
    pub fn for_dictionary(&self) -> Self {
        Self::new(self.hard_limit, self.scan_rows)
    }

    pub fn charge(&mut self, bytes: u64) -> Checked<()> {
        self.budget = self.budget.checked_sub(bytes).ok_or_else(over_limit)?;
        Ok(())
    }

    /// Charges for `count` values, and returns the count as a size.
    pub fn charge_values(&mut self, count: u64) -> Checked<usize> {
        self.charge(count.saturating_mul(BYTES_A_VALUE))?;
        usize::try_from(count).map_err(|_| over_limit())
    }

    pub fn byte_limit(&self) -> usize {
        usize::try_from(self.budget).unwrap_or(usize::MAX)
    }

    fn entry(&mut self, ChunkKey(stream, chunk): ChunkKey) -> &mut Dictionary {
        let entry = self.dictionaries.entry(stream).or_default();
        if entry.chunk != chunk {
            *entry = Dictionary { chunk, ..Dictionary::default() };
        }
        entry
    }

    /// What `decode` gives for this chunk, which is kept until its stream moves on to another.
    pub fn kept<T: Any + Send + Sync>(
        &mut self,
        key: ChunkKey,
        decode: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<Arc<T>> {
        if let Some(kept) = self.entry(key).decoded.clone().and_then(|kept| kept.downcast().ok()) {
            return Ok(kept);
        }
        let decoded = Arc::new(decode(&mut self.for_dictionary())?);
        self.entry(key).decoded = Some(decoded.clone());
        Ok(decoded)
    }

    /// How many lookups so many stand for. A scan is likely to go on, and then to need every entry.
    pub fn expected(&self, lookups: usize) -> u64 {
        (lookups as u64).saturating_mul(if self.scan_rows > 0 { 8 } else { 1 })
    }

    /// How many of these lookups count towards keeping a dictionary for good. A scan does not return.
    pub fn lasting(&self, lookups: usize) -> usize {
        if self.scan_rows > 0 { 0 } else { lookups }
    }

    /// Whether a chunk's dictionary is best used whole for these lookups, after those before them.
    pub fn pays_to_decode(&mut self, key: ChunkKey, entries: u64, lookups: usize) -> bool {
        if lookups < FEW_LOOKUPS {
            return false;
        }
        let expected = self.expected(lookups);
        let entry = self.entry(key);
        entry.decoded.is_some()
            || entry.lookups.saturating_add(expected) >= entries.div_ceil(ENTRIES_A_LOOKUP)
    }

    /// The whole dictionary of a chunk, once enough lookups into it have come up to pay for that.
    pub fn dictionary<T: Any + Send + Sync>(
        &mut self,
        key: ChunkKey,
        entries: u64,
        lookups: usize,
        decode: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<Option<Arc<T>>> {
        if !self.pays_to_decode(key, entries, lookups) {
            if lookups >= FEW_LOOKUPS {
                self.entry(key).lookups += self.expected(lookups);
            }
            return Ok(None);
        }
        match self.kept(key, decode) {
            Err(fault) if fault.is_too_large() => {
                self.entry(key).lookups = 0;
                Ok(None)
            }
            kept => kept.map(Some),
        }
    }
}
