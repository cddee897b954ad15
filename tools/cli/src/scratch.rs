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
        // This fails where a signal is ignored, as under nohup, and then it has to stay ignored.
        ctrlc::try_set_handler(|| {
            let paths = created();
            for path in paths.iter() {
                fs::remove_file(path).ok();
            }
            std::process::exit(130);
        })
        .ok();
    });
    let mut paths = created();
    let file = make(Builder::new().prefix(".vlcc-").suffix(".tmp"))?;
    paths.push(file.path().to_owned());
    Ok(file)
}
