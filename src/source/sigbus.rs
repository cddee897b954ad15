//! Keeps the process alive when a file shrinks under its memory map, or its disk fails.
//!
//! The kernel reports both with SIGBUS. For an address in one of our maps, the handler maps zeros over
//! that map and lets the read go on, whose result the [`Watch`](super::watch::Watch) then refuses.
//! Any other SIGBUS goes to the handler that was there before. Nothing here takes a lock, which a
//! signal or a fork could find held.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize, compiler_fence};
use std::{io, mem, ptr};

use libc::{SIG_DFL, SIG_IGN, SIGBUS, siginfo_t};
use once_cell::race::OnceBox;

const SHELF_SLOTS: usize = 1024;
/// The maps of the process, on shelves that are made as they are needed.
static SHELVES: [OnceBox<[Slot; SHELF_SLOTS]>; 1024] = [const { OnceBox::new() }; _];
/// Where the search for a free slot starts.
static FIRST_FREE: AtomicUsize = AtomicUsize::new(0);

#[derive(Default)]
struct Slot {
    /// Zero while the slot is free.
    start: AtomicUsize,
    len: AtomicUsize,
    /// So many bytes at its end must stay writable.
    writable: AtomicUsize,
}

/// Has the handler serve a map for as long as this lives, which must be no longer than the map.
pub struct Registration {
    slot: &'static Slot,
    number: usize,
}

impl Registration {
    pub fn new(start: *const u8, len: usize, writable: usize) -> io::Result<Self> {
        let (first, slots) = (FIRST_FREE.load(Relaxed), SHELVES.len() * SHELF_SLOTS);
        let take = |number: usize| {
            let empty = || Box::new(std::array::from_fn(|_| Slot::default()));
            let slot = &SHELVES[number / SHELF_SLOTS].get_or_init(empty)[number % SHELF_SLOTS];
            slot.start.compare_exchange(0, start.addr(), SeqCst, Relaxed).ok()?;
            Some(Self { slot, number })
        };
        let taken = (first..slots).chain(0..first).find_map(take);
        let taken = taken.ok_or_else(|| io::Error::other("too many files are mapped"))?;
        _ = FIRST_FREE.compare_exchange(first, taken.number + 1, Relaxed, Relaxed);
        taken.slot.writable.store(writable, SeqCst);
        taken.slot.len.store(len, SeqCst);
        expect_other_handlers();
        Ok(taken)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.slot.len.store(0, SeqCst);
        self.slot.start.store(0, SeqCst);
        FIRST_FREE.fetch_min(self.number, Relaxed);
    }
}

/// Maps zeros over the map that holds an address, and tells whether there was one.
fn zero_map_at(address: usize) -> bool {
    SHELVES.iter().filter_map(OnceBox::get).flatten().any(|slot| {
        let (start, len) = (slot.start.load(SeqCst), slot.len.load(SeqCst));
        // The second look at the start rules out a slot that has changed hands between the loads.
        if start == 0 || address.wrapping_sub(start) >= len || slot.start.load(SeqCst) != start {
            return false;
        }
        let zero = |from: usize, to: usize, access| {
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
            // SAFETY: the range is in a map of ours, which the thread that faulted in it keeps alive.
            from == to
                || unsafe { libc::mmap(from as _, to - from, access, flags, -1, 0) }
                    != libc::MAP_FAILED
        };
        // The end comes first, so that another thread that sees zeros also finds the markers gone.
        let (end, split) = (start + len, start + len - slot.writable.load(SeqCst));
        zero(split, end, libc::PROT_READ | libc::PROT_WRITE) && zero(start, split, libc::PROT_READ)
    })
}

type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

/// Other libraries put their handlers in front of ours, and ours then goes in front again. Each
/// time it is another of these, with its own predecessor: a library that passes the signal on to the
/// one that it replaced would otherwise get it back for ever.
const HANDLERS: [Handler; 8] = [
    handle::<0>,
    handle::<1>,
    handle::<2>,
    handle::<3>,
    handle::<4>,
    handle::<5>,
    handle::<6>,
    handle::<7>,
];
static PREDECESSORS: [Predecessor; HANDLERS.len()] =
    [const { Predecessor { action: AtomicUsize::new(UNUSED), flags: AtomicI32::new(0) } }; _];
const UNUSED: usize = usize::MAX;

struct Predecessor {
    action: AtomicUsize,
    flags: AtomicI32,
}

/// After a file is mapped and after a fork, so many reads first make sure that our handler is in
/// front. A PyTorch worker sets its own between those and its first rows, and passes nothing on.
const WARY_READS: u32 = 32;
static WARY_READS_LEFT: AtomicU32 = AtomicU32::new(0);

thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
}

fn expect_other_handlers() {
    extern "C" fn be_wary() {
        WARY_READS_LEFT.store(WARY_READS, Relaxed);
    }
    static KNOWS_OF_FORKS: AtomicBool = AtomicBool::new(false);
    if !KNOWS_OF_FORKS.swap(true, Relaxed) {
        // SAFETY: the function only stores a number.
        unsafe { libc::pthread_atfork(None, None, Some(be_wary)) };
    }
    be_wary();
}

/// Puts our handler in front, unless it is there. This takes a system call.
#[cold]
pub fn install() {
    // SAFETY: the structure is plain numbers, and the call only fills it in.
    let mut action = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(SIGBUS, ptr::null(), &raw mut action);
        action
    };
    let present = action.sa_sigaction;
    if HANDLERS.iter().any(|&ours| ours as usize == present) {
        return;
    }
    let fits = |it: &Predecessor| match it.action.compare_exchange(UNUSED, present, SeqCst, SeqCst)
    {
        Ok(_) => true,
        Err(known) => known == present,
    };
    let Some(number) = PREDECESSORS.iter().position(fits) else { return };
    PREDECESSORS[number].flags.store(action.sa_flags, SeqCst);
    // The predecessor runs inside our handler, so its mask and its other flags stay.
    action.sa_flags = action.sa_flags & !libc::SA_RESETHAND | libc::SA_SIGINFO | libc::SA_ONSTACK;
    action.sa_sigaction = HANDLERS[number] as usize;
    // SAFETY: the handler makes only calls that are safe in one.
    unsafe { libc::sigaction(SIGBUS, &raw const action, ptr::null_mut()) };
}

/// To be called before each read. It mostly costs one load.
#[inline(always)]
pub fn stay_in_front() {
    #[cold]
    fn be_sure() {
        install();
        _ = WARY_READS_LEFT.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
    }
    if WARY_READS_LEFT.load(Relaxed) > 0 {
        be_sure();
    }
}

/// Runs a read that also survives a handler which was set later, and which raises the signal anew.
#[inline(always)]
pub fn reading<R>(read: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        #[inline(always)]
        fn drop(&mut self) {
            compiler_fence(SeqCst);
            IS_READING.set(self.0);
        }
    }
    let _restore = Restore(IS_READING.replace(true));
    compiler_fence(SeqCst);
    read()
}

extern "C" fn handle<const NUMBER: usize>(
    signal: c_int,
    info: *mut siginfo_t,
    context: *mut c_void,
) {
    // SAFETY: the kernel passes it, or a later handler passes that on or has none to give.
    let cause = unsafe { info.as_ref() }.map_or(Cause::Sent, Cause::of);
    let is_ours = match cause {
        Cause::Fault(address) => zero_map_at(address),
        // Python's faulthandler puts ours back and raises the signal anew, which loses the address.
        // Once both have returned, the read faults again, and this time the address comes here.
        Cause::Raised => IS_READING.get(),
        Cause::Sent => false,
    };
    if is_ours {
        return;
    }
    let Predecessor { action, flags } = &PREDECESSORS[NUMBER];
    let (action, flags, is_fault) =
        (action.load(SeqCst), flags.load(SeqCst), matches!(cause, Cause::Fault(_)));
    // SAFETY: the action is what `sigaction` gave, and its flags say which kind of function it is.
    unsafe {
        match action {
            SIG_IGN if !is_fault => {}
            SIG_DFL | SIG_IGN => {
                libc::signal(signal, SIG_DFL);
                // A fault comes again by itself, with its address for the core dump. Other systems
                // may give a signal that was sent the code of a fault.
                if !is_fault || cfg!(not(target_os = "linux")) {
                    libc::raise(signal);
                }
            }
            _ => {
                if flags & libc::SA_RESETHAND != 0 {
                    libc::signal(signal, SIG_DFL);
                }
                match flags & libc::SA_SIGINFO {
                    0 => mem::transmute::<usize, extern "C" fn(c_int)>(action)(signal),
                    _ => mem::transmute::<usize, Handler>(action)(signal, info, context),
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Cause {
    /// An access of this address.
    Fault(usize),
    /// A call of `raise`.
    Raised,
    Sent,
}

impl Cause {
    fn of(info: &siginfo_t) -> Self {
        // SAFETY: the code says which of the fields is set.
        unsafe {
            match info.si_code {
                libc::BUS_ADRALN | libc::BUS_ADRERR | libc::BUS_OBJERR => {
                    Self::Fault(info.si_addr().addr())
                }
                #[cfg(target_os = "linux")]
                libc::SI_TKILL if info.si_pid() == libc::getpid() => Self::Raised,
                #[cfg(not(target_os = "linux"))]
                _ if info.si_pid() == libc::getpid() => Self::Raised,
                _ => Self::Sent,
            }
        }
    }
}
