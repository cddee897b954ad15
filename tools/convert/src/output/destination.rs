//! Where output goes: a file that appears only when it is complete, or a stream.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use vlcc::internal::{
    Expected, PendingFile, Tables, local_path, output_path, scratch, sync_folder,
};
use vlcc::storage::{Storage, Upload};
use vlcc::{ReadOptions, WriteOptions};

use super::Written;
use crate::console::Console;
use crate::failure::{ClosedPipe, wrong_call};
use crate::format::{Compression, EXTENSIONS, Format};
use crate::input::is_standard_stream;
use crate::location::{as_url, shown};

/// The output that the user asked for, checked before any input is read.
pub struct Target {
    path: PathBuf,
    format: Format,
    compression: Option<Compression>,
    replaced: Expected,
    storage: Storage,
    /// A generous guess at the size of an upload.
    expected_bytes: u64,
}

/// How many times larger than its inputs an output is taken to be at most, with and without compression.
const GROWTH: [u64; 2] = [2, 16];

impl Target {
    pub fn new(
        path: &Path,
        format: Option<Format>,
        replace: bool,
        storage: &Storage,
    ) -> Result<Self> {
        let Some(format) = format.or_else(|| Format::of_path(path)) else {
            if is_standard_stream(path) {
                return Err(wrong_call("standard output needs a format, such as --to csv"));
            }
            return Err(wrong_call(format!(
                "cannot tell which format to write to \"{}\": end the name in {EXTENSIONS}, or pass --to",
                shown(path)
            )));
        };
        let (path, compression) = (&*output_path(path), Compression::of_path(path));
        let target = Self {
            path: path.to_owned(),
            format,
            compression,
            replaced: if replace { Expected::ANYTHING } else { Expected::NOTHING },
            storage: storage.clone(),
            expected_bytes: 0,
        };
        if !format.is_text() && target.compression().is_some() {
            return Err(wrong_call("only CSV, TSV and JSON Lines are written as .gz or .zst"));
        }
        if !format.is_text() && target.is_terminal() {
            return Err(wrong_call("binary output is not written to a terminal; redirect it"));
        }
        if let Some(url) = as_url(path) {
            storage.upload(url).map_err(|error| wrong_call(error.to_string()))?;
            let unknown = "cannot tell whether the output exists; --force does not ask";
            if !replace && storage.size(url).context(unknown)?.is_some() {
                return Err(target.exists());
            }
        } else if !is_standard_stream(path) {
            if path.is_dir() {
                bail!(
                    "{} is a folder; --append adds shards to it, and --split writes them",
                    target.name()
                );
            }
            if path.is_file() && !replace {
                return Err(target.exists());
            }
        }
        if replace && Format::of_path(path) == Some(Format::Vlcc) {
            let read = ReadOptions::default().with_storage(storage.clone());
            Tables::new(&read).refuse_members(&[path.to_string_lossy().into()])?;
        }
        Ok(target)
    }

    /// If it is one of these inputs, which are yet to be read, it is replaced only as it is now.
    pub fn note_inputs(&mut self, inputs: &[&Path]) -> Result<()> {
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let own = real(&self.path);
        if !is_standard_stream(&self.path) && inputs.iter().any(|it| real(&local_path(it)) == own) {
            let options = WriteOptions::default().with_storage(self.storage.clone());
            self.replaced = Expected::as_it_is(&self.path, &options)?;
        }
        Ok(())
    }

    /// A shard that waits at `path`.
    pub(super) fn staged(path: &Path, format: Format, compression: Option<Compression>) -> Self {
        Self {
            path: path.to_owned(),
            format,
            compression,
            replaced: Expected::ANYTHING,
            storage: Storage::default(),
            expected_bytes: 0,
        }
    }

    /// Sizes the parts of an upload for inputs of so many bytes, and warns if it may not be large
    /// enough. It cannot refuse: an output may be smaller than its inputs by any factor.
    pub fn expect(&mut self, input_bytes: u64, console: &Console) -> Result<()> {
        let Some(url) = as_url(&self.path) else { return Ok(()) };
        let is_compressed =
            matches!(self.format, Format::Vlcc | Format::Parquet) || self.compression.is_some();
        self.expected_bytes = input_bytes.saturating_mul(GROWTH[usize::from(!is_compressed)]);
        let largest = self.upload(url)?.largest_size();
        if largest < self.expected_bytes {
            console.warning(format!(
                "{} can have at most {largest} bytes, and the inputs have {input_bytes}; raise the setting part_bytes, or pass --split",
                self.name()
            ));
        }
        Ok(())
    }

    fn upload(&self, url: &str) -> Result<Upload> {
        Ok(self.storage.upload(url)?.with_expected_size(self.expected_bytes))
    }

    fn exists(&self) -> anyhow::Error {
        let message = format!("{} exists; pass --force to replace it", self.name());
        io::Error::new(io::ErrorKind::AlreadyExists, message).into()
    }

    /// For text that is not a table, such as a web page.
    pub fn for_text(path: &Path, replace: bool) -> Result<Self> {
        Self::new(path, Some(Format::Csv), replace, &Storage::default())
    }

    pub fn name(&self) -> String {
        if is_standard_stream(&self.path) { "standard output".into() } else { shown(&self.path) }
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    pub fn is_terminal(&self) -> bool {
        is_standard_stream(&self.path) && io::stdout().is_terminal()
    }
}

pub struct Destination {
    place: Place,
    replaced: Expected,
    name: String,
    written: Arc<AtomicU64>,
}

enum Place {
    StandardOutput,
    /// A named pipe or a device, which renaming would destroy.
    Special(File),
    Object(SharedUpload),
    Pending(PendingFile),
}

/// Empty once it is committed.
#[derive(Clone)]
struct SharedUpload(Arc<Mutex<Option<Upload>>>);

impl SharedUpload {
    fn with<T>(
        &self,
        work: impl FnOnce(&mut Option<Upload>) -> Option<io::Result<T>>,
    ) -> io::Result<T> {
        let done = work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
        done.unwrap_or_else(|| Err(io::Error::other("the upload has ended")))
    }
}

impl Write for SharedUpload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|upload| Some(upload.as_mut()?.write(bytes)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub type Output = Stream<BufWriter<Box<dyn Write + Send>>>;

impl Destination {
    pub fn open(target: &Target) -> Result<Self> {
        if let Some(url) = as_url(&target.path) {
            let upload = SharedUpload(Arc::new(Some(target.upload(url)?).into()));
            return Ok(Self {
                place: Place::Object(upload),
                replaced: target.replaced.clone(),
                name: target.name(),
                written: Arc::default(),
            });
        }
        let place = match fs::metadata(&target.path) {
            _ if is_standard_stream(&target.path) => Place::StandardOutput,
            Ok(old) if !old.is_file() => {
                Place::Special(File::options().write(true).open(&target.path)?)
            }
            _ => {
                let create = || PendingFile::create(&target.path, ".tmp");
                let file = scratch::tracked(create, |file| Some(file.partial().path()))?;
                Place::Pending(file)
            }
        };
        Ok(Self {
            place,
            replaced: target.replaced.clone(),
            name: target.name(),
            written: Arc::default(),
        })
    }

    /// The writer has to be flushed before [`Self::commit`].
    pub fn writer(&self) -> Result<Output> {
        let inner: Box<dyn Write + Send> = match &self.place {
            Place::StandardOutput => Box::new(io::stdout()),
            Place::Special(file) => Box::new(file.try_clone()?),
            Place::Object(upload) => Box::new(upload.clone()),
            Place::Pending(file) => Box::new(file.partial().as_file().try_clone()?),
        };
        Ok(Stream {
            inner: BufWriter::with_capacity(128 << 10, inner),
            written: self.written.clone(),
        })
    }

    pub fn written(&self) -> u64 {
        self.written.load(Ordering::Relaxed)
    }

    /// Syncs the file, and gives it its name.
    pub fn commit(self) -> Result<Written> {
        let (bytes, mut warning) = (self.written(), None);
        match self.place {
            Place::Object(upload) => self.replaced.commit(upload.with(|it| it.take().map(Ok))?)?,
            Place::Pending(file) => warning = sync_folder(&file.rename(&self.replaced)?).err(),
            Place::StandardOutput | Place::Special(_) => {}
        }
        Ok(Written { bytes, files: vec![self.name], version: None, warning })
    }
}

pub fn standard_output() -> Stream<io::StdoutLock<'static>> {
    Stream { inner: io::stdout().lock(), written: Arc::default() }
}

/// Counts bytes, and tells a closed output pipe from a broken connection elsewhere.
pub struct Stream<W> {
    inner: W,
    written: Arc<AtomicU64>,
}

impl<W: Write> Write for Stream<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.inner.write(bytes).map_err(mark_closed_pipe)?;
        self.written.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush().map_err(mark_closed_pipe)
    }
}

fn mark_closed_pipe(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => io::Error::new(error.kind(), ClosedPipe),
        _ => error,
    }
}
