//! Temporary files that go away on every exit that a process can see, Ctrl-C included.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use tempfile::{Builder, NamedTempFile};

static CREATED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn created() -> MutexGuard<'static, Vec<PathBuf>> {
    CREATED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file of our own in the temporary folder.
pub fn private() -> io::Result<NamedTempFile> {
    create(|builder| builder.tempfile())
}

/// A hidden file in `folder`, with the permissions of an ordinary new file.
pub fn within(folder: &Path) -> io::Result<NamedTempFile> {
    create(|builder| builder.make_in(folder, |path| File::create_new(path)))
}

fn create(make: impl FnOnce(&Builder) -> io::Result<NamedTempFile>) -> io::Result<NamedTempFile> {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        keeping_ignored_signals(|| {
            // Without a handler a signal leaves the files behind, which is no reason to stop.
            ctrlc::set_handler(remove_all_and_exit).ok();
        });
    });
    let mut paths = created();
    let file = make(Builder::new().prefix(".vlcc-").suffix(".tmp"))?;
    paths.push(file.path().to_owned());
    Ok(file)
}

fn remove_all_and_exit() {
    // Held to the end, so that no other file is made.
    let paths = created();
    for path in paths.iter() {
        fs::remove_file(path).ok();
    }
    std::process::exit(130);
}

/// `nohup` ignores one signal and a shell's background job another. Those have to stay ignored,
/// and the others still have to be handled.
#[cfg(unix)]
fn keeping_ignored_signals(set_handlers: impl FnOnce()) {
    // SAFETY: ignoring a signal installs no code.
    let ignore = |signal| unsafe { libc::signal(signal, libc::SIG_IGN) };
    let before = [libc::SIGINT, libc::SIGHUP].map(|signal| (signal, ignore(signal)));
    set_handlers();
    for (signal, action) in before {
        if action == libc::SIG_IGN {
            ignore(signal);
        }
    }
}

#[cfg(not(unix))]
fn keeping_ignored_signals(set_handlers: impl FnOnce()) {
    set_handlers();
}
