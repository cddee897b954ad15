//! Temporary files. They go away when dropped, and the command removes them on Ctrl-C too.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tempfile::{Builder, NamedTempFile};

static PREPARE: OnceLock<fn()> = OnceLock::new();
static CREATED: OnceLock<Mutex<Vec<PathBuf>>> = OnceLock::new();
/// Whether a commit is being made, or has been.
static IS_DECIDED: AtomicBool = AtomicBool::new(false);

/// How long a signal waits for a command that has committed to end by itself.
const GRACE: Duration = Duration::from_secs(10);

fn created() -> Option<MutexGuard<'static, Vec<PathBuf>>> {
    let prepare = PREPARE.get()?;
    let created = CREATED.get_or_init(|| {
        prepare();
        Mutex::default()
    });
    Some(created.lock().unwrap_or_else(PoisonError::into_inner))
}

/// From now on, remembers temporary files for [`remove_all_and_exit`]. `prepare` is called before
/// the first is made.
pub fn keep_track(prepare: fn()) {
    PREPARE.get_or_init(|| prepare);
}

/// A file of our own in the temporary folder.
pub fn private() -> io::Result<NamedTempFile> {
    let make = || Builder::new().prefix(".vlcc-").suffix(".tmp").tempfile();
    tracked(make, |file| Some(file.path()))
}

/// Makes something that has a temporary file or folder at `path`.
pub fn tracked<T, E>(
    make: impl FnOnce() -> Result<T, E>,
    path: impl FnOnce(&T) -> Option<&Path>,
) -> Result<T, E> {
    let paths = created();
    let made = make()?;
    if let Some(mut paths) = paths {
        paths.extend(path(&made).map(Path::to_owned));
    }
    Ok(made)
}

/// Runs the step that makes a commit if it gives true. A signal then lets the command end as usual,
/// since whoever is told that it was interrupted would write the same rows again.
pub fn decisive<E>(commit: impl FnOnce() -> Result<bool, E>) -> Result<bool, E> {
    // A handler that has begun to remove files holds this lock to the end.
    let paths = created();
    IS_DECIDED.store(true, SeqCst);
    drop(paths);
    let outcome = commit();
    IS_DECIDED.store(matches!(outcome, Ok(true)), SeqCst);
    outcome
}

/// For a signal handler.
pub fn remove_all_and_exit(status: i32) -> ! {
    // Held to the end, so that no other file is made.
    let (mut paths, start) = (created(), Instant::now());
    while IS_DECIDED.load(SeqCst) && start.elapsed() < GRACE {
        drop(paths);
        std::thread::sleep(Duration::from_millis(10));
        paths = created();
    }
    for path in paths.iter().flat_map(|paths| paths.iter()) {
        fs::remove_file(path).or_else(|_| fs::remove_dir_all(path)).ok();
    }
    std::process::exit(status);
}
