//! The bytes of one input, which can be read any number of times.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use flate2::bufread::MultiGzDecoder;
use tempfile::TempPath;
use vlcc::internal::{local_path, scratch, table_files};
use vlcc::storage::Storage;
use vlcc::{Dataset, Reader};

use crate::Options;
use crate::console::Console;
use crate::format::{Compression, Format};
use crate::location::{as_url, shown};
use crate::vlcc_file::{self, Access};

const READ_BUFFER_BYTES: usize = 128 << 10;

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

#[derive(Clone)]
pub struct Source {
    name: String,
    format: Format,
    content: Content,
    storage: Storage,
}

#[derive(Clone)]
enum Content {
    File(PathBuf),
    /// A `.vlcc` object, which is read by ranges.
    Url(String),
    /// A copy of what came through a pipe, or of an object in another format.
    Spooled(Arc<TempPath>),
    Memory(Arc<[u8]>),
    /// One version of a folder with manifests.
    Table(Dataset),
}

impl Content {
    fn download(storage: &Storage, url: &str, console: &Console) -> Result<Self> {
        let mut copy = scratch::private().context("cannot make a temporary file")?;
        console.stage(format_args!("fetching {}", vlcc::storage::shown(url)), None);
        storage.download(url, &mut console.track(&mut copy))?;
        Ok(Self::Spooled(Arc::new(copy.into_temp_path())))
    }

    fn at(path: &Path) -> Result<Self> {
        if let Some(url) = as_url(path) {
            return Ok(Self::Url(url.to_owned()));
        }
        let path = &*local_path(path);
        let spool = |pipe: &mut dyn Read| -> io::Result<Self> {
            let mut copy = scratch::private()?;
            io::copy(pipe, &mut copy)?;
            Ok(Self::Spooled(Arc::new(copy.into_temp_path())))
        };
        let spooled = match fs::metadata(path) {
            _ if is_standard_stream(path) => spool(&mut io::stdin().lock()),
            Ok(metadata) if metadata.is_dir() => bail!("it is a folder"),
            Ok(metadata) if !metadata.is_file() => spool(&mut File::open(path)?),
            _ => return Ok(Self::File(path.to_owned())),
        };
        spooled.context("cannot copy it to a temporary file")
    }
}

impl Source {
    pub fn new(path: &Path, options: &Options, console: &Console) -> Result<Self> {
        let (mut source, format) = (Self::unidentified(path, &options.storage)?, options.from);
        if let Content::Url(url) = &source.content
            && (format.or_else(|| Format::of_path(path)) != Some(Format::Vlcc)
                || source.lacks_ranges(url)?)
        {
            source.content = Content::download(&options.storage, url, console)
                .with_context(|| format!("cannot read {}", source.name))?;
        }
        source.format = match format {
            Some(format) => format,
            None => {
                source.identify(path).with_context(|| format!("cannot read {}", source.name))?
            }
        };
        Ok(source)
    }

    /// Whether it is on a web server from which it can only be fetched whole.
    fn lacks_ranges(&self, url: &str) -> Result<bool> {
        let is_on_web = url.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("http"));
        let Some(Err(error)) = is_on_web.then(|| self.reader(Access::Scan)) else {
            return Ok(false);
        };
        match error.downcast_ref() {
            Some(vlcc::Error::Io(cause)) if cause.kind() == io::ErrorKind::Unsupported => Ok(true),
            _ => Err(error),
        }
    }

    pub fn in_memory(bytes: &[u8], format: Format) -> Self {
        let content = Content::Memory(bytes.into());
        Self { name: "input".into(), format, content, storage: Storage::default() }
    }

    /// The table in a folder with manifests.
    pub fn of_table(folder: &Path, options: &Options) -> Result<Self> {
        let table = vlcc_file::open_dataset(folder, Access::Scan, options.for_reading())?;
        let (name, storage) = (shown(folder), options.storage.clone());
        Ok(Self { name, format: Format::Vlcc, content: Content::Table(table), storage })
    }

    pub fn table(&self) -> Option<&Dataset> {
        if let Content::Table(table) = &self.content { Some(table) } else { None }
    }

    /// Reads a file beneath `folder` from `real` instead, even if a link on the way is switched.
    pub fn pin(&mut self, folder: &Path, real: &Path) {
        if let Content::File(path) = &mut self.content
            && let Ok(inside) = path.strip_prefix(folder)
        {
            *path = real.join(inside);
        }
    }

    /// Opens a `.vlcc` file, or one that comes through a pipe.
    pub fn open_vlcc(path: &Path, access: Access) -> Result<Reader> {
        Self::unidentified(path, &Storage::default())?.as_vlcc(path, access)
    }

    pub fn reader(&self, access: Access) -> Result<Reader> {
        vlcc_file::open(self.path(), &self.name, access, &self.storage)
    }

    /// Opens what was named `path` as a `.vlcc` file.
    pub fn as_vlcc(&self, path: &Path, access: Access) -> Result<Reader> {
        self.reader(access).map_err(|error| match Format::of_path(path) {
            Some(format) if format != Format::Vlcc && path.exists() => error.context(format!(
                "only .vlcc files can be read here; run `vlcc convert {} OUT.vlcc` first",
                self.name
            )),
            _ => error,
        })
    }

    pub fn unidentified(path: &Path, storage: &Storage) -> Result<Self> {
        let name = if is_standard_stream(path) { "standard input".into() } else { shown(path) };
        let content = Content::at(path).with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, format: Format::Vlcc, content, storage: storage.clone() })
    }

    /// A binary extension is believed. Anything else is checked against the first bytes.
    fn identify(&self, path: &Path) -> Result<Format> {
        let named = Format::of_path(path);
        if let Some(format) = named.filter(|format| !format.is_text())
            && Compression::of_path(path).is_none()
        {
            return Ok(format);
        }
        let mut start = Vec::new();
        self.decompressed("reading", &Console::silent())?.take(4096).read_to_end(&mut start)?;
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
            bail!("it is a workbook or a zip archive; save the sheet as CSV, or unpack it");
        }
        // A header may start with a format's name, but has no control bytes.
        let is_binary = start.iter().any(|&byte| byte < b'\t');
        if let Some(format) = Format::of_magic(&start).filter(|_| is_binary) {
            if Compression::of_magic(self.raw(&Console::silent())?.fill_buf()?).is_some() {
                bail!("only CSV, TSV and JSON Lines are read compressed; decompress it first");
            }
            return Ok(format);
        }
        // Passing over NULs and byte-order marks finds the first letters in any encoding.
        let mut letters = start.iter().filter(|byte| byte.is_ascii_graphic());
        Ok(named.unwrap_or(match (letters.next(), letters.next()) {
            (Some(b'{'), _) | (Some(b'['), Some(b'{' | b']')) => Format::Jsonl,
            _ => Format::Csv,
        }))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn path(&self) -> &Path {
        match &self.content {
            Content::File(path) => path,
            Content::Url(url) => Path::new(url),
            Content::Spooled(path) => path,
            Content::Memory(_) | Content::Table(_) => Path::new(""),
        }
    }

    /// The stored size, or 0 where it cannot be told.
    pub fn size(&self) -> u64 {
        match &self.content {
            Content::Memory(bytes) => bytes.len() as u64,
            Content::Table(table) => table_files(table).iter().map(|file| file.bytes).sum(),
            Content::Url(url) => self.storage.size(url).ok().flatten().unwrap_or(0),
            _ => fs::metadata(self.path()).map_or(0, |metadata| metadata.len()),
        }
    }

    /// Whether it has no bytes, once it is decompressed.
    pub fn is_empty(&self) -> bool {
        let start = self.decompressed("reading", &Console::silent());
        start.is_ok_and(|mut start| start.fill_buf().is_ok_and(<[u8]>::is_empty))
    }

    /// Starts a pass over the content, shown as `activity` on the progress bar.
    pub fn decompressed(&self, activity: &str, console: &Console) -> Result<Box<dyn BufRead>> {
        console.stage(format_args!("{activity} {}", self.name), Some(self.size()));
        let mut raw = self.raw(console)?;
        let plain: Box<dyn Read> = match Compression::of_magic(raw.fill_buf()?) {
            None => return Ok(Box::new(raw)),
            Some(Compression::Gzip) => Box::new(MultiGzDecoder::new(raw)),
            Some(Compression::Zstd) => Box::new(zstd::Decoder::with_buffer(raw)?),
        };
        Ok(Box::new(BufReader::with_capacity(READ_BUFFER_BYTES, plain)))
    }

    fn raw(&self, console: &Console) -> io::Result<impl BufRead + use<>> {
        let bytes: Box<dyn Read> = match &self.content {
            Content::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            _ => Box::new(File::open(self.path())?),
        };
        Ok(BufReader::with_capacity(READ_BUFFER_BYTES, console.track(bytes)))
    }
}
