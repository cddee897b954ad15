//! The process's limits, and what Linux tells and is told about its cache of files.

pub use system::*;

/// So many threads may be asked for on any machine, as they may spend their time waiting.
const THREADS_ALWAYS_ALLOWED: usize = 64;

/// How many threads to start where so many are asked for. More would only take turns, and thousands
/// take minutes to start, if the system allows them at all.
pub fn usable_threads(asked: usize) -> usize {
    if asked <= THREADS_ALWAYS_ALLOWED {
        return asked;
    }
    let processors = std::thread::available_parallelism().map_or(1, usize::from);
    asked.min(processors.max(THREADS_ALWAYS_ALLOWED))
}

/// The unit in which files are mapped.
#[cfg(all(unix, not(miri)))]
pub fn page_bytes() -> u64 {
    // SAFETY: it only returns a number.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) }.max(1) as u64
}

#[cfg(not(all(unix, not(miri))))]
pub fn page_bytes() -> u64 {
    64 << 10
}

/// How many files the process may have open.
pub fn descriptor_limit() -> usize {
    #[cfg(all(unix, not(miri)))]
    {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call fills in no more than the structure.
        if unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) } == 0 {
            return usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX);
        }
    }
    usize::MAX
}

#[cfg(all(target_os = "linux", not(miri)))]
mod system {
    use std::fs::{File, read_to_string};
    use std::ops::Range;
    use std::os::fd::AsRawFd;
    use std::path::Path;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use memmap2::{Advice, MmapRaw};

    use super::page_bytes;

    pub const TAKES_ADVICE: bool = true;
    /// The kernel cuts one piece of advice short at the device's read-ahead, which is seldom less.
    const MOST_ADVISED_BYTES: u64 = 128 << 10;

    fn for_each_portion(range: Range<u64>, advise: impl Fn(u64, u64)) {
        for start in range.clone().step_by(MOST_ADVISED_BYTES as usize) {
            advise(start, MOST_ADVISED_BYTES.min(range.end - start));
        }
    }

    // Advice that fails only leaves the read to do the work.

    pub fn will_need_mapped(map: &MmapRaw, range: Range<u64>) {
        for_each_portion(range, |start, len| {
            let _ = map.advise_range(Advice::WillNeed, start as usize, len as usize);
        });
    }

    pub fn will_need(file: &File, range: Range<u64>) {
        for_each_portion(range, |start, len| {
            // SAFETY: the descriptor is open, and the call touches no memory of ours.
            unsafe {
                libc::posix_fadvise(
                    file.as_raw_fd(),
                    start as _,
                    len as _,
                    libc::POSIX_FADV_WILLNEED,
                )
            };
        });
    }

    /// For a file that this user neither owns nor may write, the kernel always says yes.
    pub fn is_resident(map: &MmapRaw, offset: u64) -> bool {
        let page = map.as_mut_ptr().wrapping_add((offset - offset % page_bytes()) as usize);
        let mut flags = 1;
        // SAFETY: the page is mapped, and one byte of it yields one byte of flags.
        unsafe { libc::mincore(page.cast(), 1, &raw mut flags) };
        flags & 1 == 1
    }

    /// A count that grows whenever this thread reads from storage.
    pub fn misses() -> u64 {
        // SAFETY: the structure is plain numbers, and the call fills in no more than it.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_THREAD, &raw mut usage);
            usage
        };
        usage.ru_majflt as u64 + usage.ru_inblock as u64
    }

    /// The memory that the process can use: the machine's, or what its control groups allow.
    pub fn memory() -> u64 {
        static KNOWN: AtomicU64 = AtomicU64::new(0);
        if KNOWN.load(Relaxed) == 0 {
            // SAFETY: it only returns a number.
            let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }.max(1) as u64;
            let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
            let limit = least_limit(Path::new("/sys/fs/cgroup"), &groups);
            KNOWN.store(limit.min(pages.saturating_mul(page_bytes())), Relaxed);
        }
        KNOWN.load(Relaxed)
    }

    /// The least limit of the listed groups and those above them, in either version of the interface.
    fn least_limit(root: &Path, groups: &str) -> u64 {
        let paths =
            groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(':')? {
                ("", group) => Some((root.to_owned(), group, "memory.max")),
                ("memory", group) => Some((root.join("memory"), group, "memory.limit_in_bytes")),
                _ => None,
            });
        let files = paths.flat_map(|(root, group, name)| {
            let groups = Path::new(group.trim_start_matches('/')).ancestors();
            groups.map(move |group| root.join(group).join(name))
        });
        let limits = files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok());
        limits.min().unwrap_or(u64::MAX)
    }

    #[test]
    fn the_least_limit_of_a_group_and_its_parents_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("a/memory.max", "700\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "90\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(least_limit(root.path(), "0::/a/b\n"), 700);
        assert_eq!(least_limit(root.path(), "3:cpu:/a\n2:memory:/docker/1\n"), 90);
        assert_eq!(least_limit(root.path(), "0::/\n"), u64::MAX);
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
mod system {
    use std::fs::File;
    use std::ops::Range;

    use memmap2::MmapRaw;

    pub const TAKES_ADVICE: bool = false;

    pub fn will_need_mapped(_: &MmapRaw, _: Range<u64>) {}

    pub fn will_need(_: &File, _: Range<u64>) {}

    pub fn is_resident(_: &MmapRaw, _: u64) -> bool {
        true
    }

    pub fn misses() -> u64 {
        0
    }

    pub fn memory() -> u64 {
        u64::MAX
    }
}
