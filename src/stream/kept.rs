//! Tables that are decoded whole, and kept, once lookups in their pages have cost about as much.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use once_cell::race::OnceBox;

use crate::bits::cpu::prefetch_all;
use crate::error::{Checked, shortcut};
use crate::tally::{self, Counted};

/// About this many dictionary entries decode in bulk in the time of one lookup.
pub const ENTRIES_A_LOOKUP: u64 = 6;
/// Fewer lookups than this never pay for decoding a dictionary.
pub const FEW_LOOKUPS: usize = 16;
/// What one dictionary may take, and what all small tables of the process may. Past the processor's
/// caches they would gain little.
pub const DICTIONARY_BYTES: u64 = 2 << 20;
const ALL_BYTES: u64 = 48 << 20;

static KEPT_BYTES: AtomicU64 = AtomicU64::new(0);

pub struct Kept<T> {
    table: OnceBox<T>,
    /// Those that went without it.
    lookups: AtomicU64,
}

impl<T> Default for Kept<T> {
    fn default() -> Self {
        Self { table: OnceBox::new(), lookups: 0.into() }
    }
}

impl<T> Kept<T> {
    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        self.table.get()
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        if let Some(table) = self.get() {
            prefetch_all(std::slice::from_ref(table));
        }
    }

    /// Whether so many more lookups would make `enough`.
    pub fn pays(&self, lookups: u64, enough: u64) -> bool {
        self.lookups.load(Relaxed).saturating_add(lookups) >= enough
    }

    /// Counts lookups that have no table, and makes it if they are now `enough`.
    pub fn count(
        &self,
        lookups: u64,
        enough: u64,
        make: impl FnOnce() -> Checked<T>,
    ) -> Checked<Option<&T>> {
        if !self.pays(lookups, enough) {
            self.lookups.fetch_add(lookups, Relaxed);
            return Ok(None);
        }
        self.table.get_or_try_init(|| make().map(Box::new)).map(Some)
    }
}

/// A table that is kept only while the process has room for it.
pub struct KeptSmall<T>(Kept<Option<(T, Counted)>>);

impl<T> Default for KeptSmall<T> {
    fn default() -> Self {
        Self(Kept::default())
    }
}

impl<T> KeptSmall<T> {
    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        self.0.get()?.as_ref().map(|kept| &kept.0)
    }

    pub fn prefetch(&self) {
        self.0.prefetch();
    }

    /// For so many lookups in a dictionary of `entries` that serves `rows`. `decode` gives it with
    /// its size.
    #[inline(always)]
    pub fn as_dictionary(
        &self,
        lookups: usize,
        [entries, rows]: [u64; 2],
        decode: impl FnOnce() -> Checked<(T, usize)>,
    ) -> Checked<Option<&T>> {
        let least = entries.saturating_mul(8);
        let make = || {
            let fits = entries <= rows / 2 && least <= DICTIONARY_BYTES;
            let decoded = fits.then(decode).transpose()?;
            Ok(decoded.inspect(|&(_, bytes)| tally::add(bytes as u64)))
        };
        self.for_lookups(lookups, entries.div_ceil(ENTRIES_A_LOOKUP), least, make)
    }

    /// For so many more lookups, of which `enough` pay for the table. `make` gives that with its size,
    /// which is about `bytes`, or declines.
    #[inline(always)]
    pub fn for_lookups(
        &self,
        lookups: usize,
        enough: u64,
        bytes: u64,
        make: impl FnOnce() -> Checked<Option<(T, usize)>>,
    ) -> Checked<Option<&T>> {
        match self.0.get() {
            Some(kept) => Ok(kept.as_ref().map(|kept| &kept.0)),
            None => self.count([lookups as u64, enough, bytes], make),
        }
    }

    #[cold]
    fn count(
        &self,
        [lookups, enough, bytes]: [u64; 3],
        make: impl FnOnce() -> Checked<Option<(T, usize)>>,
    ) -> Checked<Option<&T>> {
        self.0.count(lookups, enough.max(FEW_LOOKUPS as u64), || {
            let fits = KEPT_BYTES.load(Relaxed).saturating_add(bytes) <= ALL_BYTES;
            let made = if fits { shortcut(make())?.flatten() } else { None };
            Ok(made.and_then(|(table, bytes)| {
                Some((table, Counted::within(ALL_BYTES, &KEPT_BYTES, bytes as u64)?))
            }))
        })?;
        Ok(self.get())
    }
}
