//! Notices that a local file has changed since it was opened.
//!
//! A read runs first, and is checked before its result is handed out. Asking the system for the file's
//! size and time of change would cost more than a warm lookup does, so that is done only when a read
//! raises a *doubt*:
//!
//! - It has read something that checks itself, such as a page's header. Another file's would pass too.
//! - It has failed, has waited for the disk, or is long.
//!
//! Any other read uses bytes whose checksums were known before. Positioned reads check those each time.
//! A map checks them once, so there each read looks at the [`Markers`] and at a [`Sentinel`] for each page.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};

use super::local::Identity;
use super::map::Markers;
use super::{Memory, Source, sigbus};
use crate::bits::cpu::prefetch;
use crate::error::{Checked, Fault, with_path};

/// Bits of a watch's state.
const IN_DOUBT: u64 = 1;
const UNMAPPED: u64 = 2;
/// The bits above those count the doubts, so that an answer settles no later one.
const ONE_DOUBT: u64 = 4;

/// Bytes that cannot change have one too, which always passes. That spares each lookup some branches.
pub struct Watch {
    state: AtomicU64,
    markers: Markers,
    /// It stays set, as what was read in the meantime may have been kept.
    has_changed: AtomicBool,
    file: Option<Box<Identity>>,
}

impl Watch {
    pub fn none() -> Self {
        Self {
            state: UNMAPPED.into(),
            markers: Markers::none(),
            has_changed: false.into(),
            file: None,
        }
    }

    pub fn positioned(file: Identity) -> Self {
        Self { file: Some(file.into()), ..Self::none() }
    }

    /// It starts in doubt, as the markers are not yet set.
    pub fn mapped(file: Identity, markers: Markers) -> Self {
        Self { state: IN_DOUBT.into(), markers, ..Self::positioned(file) }
    }

    pub fn is_mapped(&self) -> bool {
        self.state.load(Relaxed) & UNMAPPED == 0
    }

    /// In doubt the system is asked anyway, and going without them spares a cold lookup a read from disk.
    #[inline(always)]
    fn needs_sentinels(&self) -> bool {
        self.state.load(Relaxed) & (IN_DOUBT | UNMAPPED) == 0
    }

    fn doubt(&self) {
        if self.file.is_some() {
            _ = self
                .state
                .fetch_update(SeqCst, SeqCst, |state| Some((state + ONE_DOUBT) | IN_DOUBT));
        }
    }

    #[cold]
    fn note_change(&self) {
        self.has_changed.store(true, SeqCst);
        self.doubt();
    }

    #[inline(always)]
    fn check(&self) -> Checked<()> {
        // The loads of the read come before those that vouch for it.
        fence(Acquire);
        let is_sure = self.state.load(Relaxed) & IN_DOUBT == 0 && self.markers.are_intact();
        if is_sure { Ok(()) } else { self.ask_system() }
    }

    #[cold]
    fn ask_system(&self) -> Checked<()> {
        let Some(file) = &self.file else { return Ok(()) };
        if self.is_mapped() {
            sigbus::install();
            self.markers.set_once().map_err(|error| with_path(error, &file.path))?;
        }
        let state = self.state.load(SeqCst);
        if self.has_changed.load(SeqCst) || file.has_changed() || !self.markers.are_intact() {
            self.note_change();
            let why =
                "it has changed since it was opened, or its storage has failed; open it again";
            return Err(with_path(io::Error::other(why), &file.path).into());
        }
        _ = self.state.compare_exchange(state, state & !IN_DOUBT, SeqCst, Relaxed);
        Ok(())
    }
}

/// A checksum in a mapped file that covers a page or a key index, directly or through others. A file that
/// is written over this one without truncating it has another there, even if its footer is the same.
///
/// Its owner knows where in the file it ends, and says so in each call.
#[derive(Clone, Copy)]
pub struct Sentinel([u8; 4]);

impl Sentinel {
    /// The checksum that ends some bytes.
    pub fn ending(bytes: &[u8]) -> Self {
        Self(*bytes.last_chunk().expect("they end in a checksum"))
    }

    #[inline(always)]
    pub fn prefetch(file: &Memory, end: usize) {
        if file.watch.needs_sentinels() {
            prefetch(file, end.wrapping_sub(1));
        }
    }

    /// Makes the read under way fail if the checksum is no longer there.
    #[inline(always)]
    pub fn check(self, file: &Memory, end: usize) {
        if file.watch.needs_sentinels()
            && file.get(..end).and_then(<[u8]>::last_chunk) != Some(&self.0)
        {
            file.watch.note_change();
        }
    }
}

impl Source {
    #[inline(always)]
    fn watch(&self) -> Option<&Watch> {
        match self {
            Self::Memory(Memory { watch, .. }) | Self::Ranged { watch, .. } => Some(watch),
            Self::Remote(_) => None,
        }
    }

    /// Makes the next check ask the system whether the file has changed.
    pub fn doubt(&self) {
        self.watch().inspect(|watch| watch.doubt());
    }

    /// Fails if the file is seen to have changed. Only for use inside [`Self::guard`].
    #[inline(always)]
    pub fn check_unchanged(&self) -> Checked<()> {
        self.watch().map_or(Ok(()), Watch::check)
    }

    /// Starts loading what [`Self::check_unchanged`] looks at.
    pub fn prefetch_markers(&self) {
        self.watch().inspect(|watch| watch.markers.prefetch());
    }

    /// Runs a read that only prepares a [guarded](Self::guard) one, such as that of the footer, and
    /// leaves its doubts to that.
    pub fn prepare<R>(&self, read: impl FnOnce() -> Checked<R>) -> Checked<R> {
        sigbus::reading(|| guarded([self], read, || Ok(())))
    }

    /// Runs a read, and fails in place of its outcome if the file has changed. Whatever is handed out
    /// must come through here, or through [`guard_all`].
    #[inline(always)]
    pub fn guard<R>(&self, read: impl FnOnce() -> Checked<R>) -> Checked<R> {
        guard_all([self], read)
    }

    /// [`Self::guard`], for a read of a few nanoseconds that only Rust programs make. It does without
    /// the thread-local that [`sigbus::reading`] keeps for Python's sake.
    #[inline(always)]
    pub fn guard_cell<R>(&self, read: impl FnOnce() -> Checked<R>) -> Checked<R> {
        guarded(
            [self],
            read,
            #[inline(always)]
            || self.check_unchanged(),
        )
    }
}

/// [`Source::guard`], for a read of several.
#[inline(always)]
pub fn guard_all<'a, R>(
    sources: impl IntoIterator<Item = &'a Source> + Clone,
    read: impl FnOnce() -> Checked<R>,
) -> Checked<R> {
    sigbus::reading(
        #[inline(always)]
        || {
            guarded(sources.clone(), read, || {
                sources.into_iter().try_for_each(Source::check_unchanged)
            })
        },
    )
}

#[inline(always)]
fn guarded<'a, R>(
    sources: impl IntoIterator<Item = &'a Source>,
    read: impl FnOnce() -> Checked<R>,
    check: impl FnOnce() -> Checked<()>,
) -> Checked<R> {
    // Decoders check what they use, but may take it that a second look finds the same bytes.
    let read = AssertUnwindSafe(
        #[inline(always)]
        || read().and_then(|found| check().map(|()| found)),
    );
    sigbus::stay_in_front();
    match catch_unwind(read) {
        Ok(Ok(found)) => Ok(found),
        Ok(Err(fault)) if fault.is_io() => Err(fault),
        Ok(Err(fault)) => Err(change_in(sources).unwrap_or(fault)),
        Err(panic) => Err(change_in(sources).unwrap_or_else(|| resume_unwind(panic))),
    }
}

/// The error for the first of some files that has changed, which explains any other failure.
#[cold]
fn change_in<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Option<Fault> {
    sources.into_iter().find_map(|source| source.watch()?.ask_system().err())
}
