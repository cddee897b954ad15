//! What stays of a file for as long as it has a reader. All else can be let go of, and made again.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arc_swap::ArcSwapOption;
use arrow_schema::{Fields, Metadata};
use once_cell::race::OnceBox;

use super::ReadOptions;
use super::open_file::OpenFile;
use super::pool::{Lease, Pool};
use super::tables::TableBudget;
use crate::bits::cpu::prefetch_all;
use crate::error::{Checked, Fault, with_path};
use crate::file::footer::Footer;
use crate::source::{LocalFile, Source, Stamp};

pub struct Handle {
    /// With the headers and decode tables that reads have made so far.
    open: ArcSwapOption<OpenFile>,
    origin: Origin,
    pub memory_limit: u64,
    pub tables: Arc<TableBudget>,
}

enum Origin {
    Held {
        source: Arc<Source>,
        footer: Arc<Footer>,
    },
    /// One of many local files, which is open only while the [`Pool`] has room for it.
    Pooled {
        path: PathBuf,
        memory_map: bool,
        outline: Outline,
        listed: Option<Listed>,
        lease: ArcSwapOption<Lease>,
    },
    /// An object of a table's version, which is opened when it is first read.
    Deferred {
        open: Open,
        outline: Outline,
        listed: Listed,
        source: OnceBox<Arc<Source>>,
    },
}

type Open = Box<dyn Fn() -> crate::Result<Source> + Send + Sync>;

/// What a manifest says of a file besides its outline, whose time of change means nothing.
#[derive(Clone, Copy)]
pub struct Listed {
    /// That of its footer.
    pub checksum: u32,
    /// Whether the outline has other names or metadata than the file.
    pub is_altered: bool,
}

impl Listed {
    /// Fails unless the footer is that of the file which was committed.
    pub fn check(&self, outline: &Outline, footer: &Footer) -> Checked<()> {
        let is_same = (footer.file_size(), footer.checksum())
            == (outline.stamp.size, self.checksum)
            && footer.group_starts == *outline.group_starts
            && footer.columns() == outline.fields.len();
        if is_same { Ok(()) } else { Err(Self::replaced()) }
    }

    fn replaced() -> Fault {
        Fault::damaged("it is not the file that was committed to its table").at(0)
    }

    fn footer(&self, outline: &Outline, source: &Source) -> Checked<Footer> {
        let footer = Footer::read(source)?;
        self.check(outline, &footer)?;
        Ok(match self.is_altered {
            true => footer.renamed(outline.fields.clone(), outline.metadata.clone()),
            false => footer,
        })
    }
}

/// All that a dataset needs to know of a file that it does not read.
#[derive(Clone)]
pub struct Outline {
    pub stamp: Stamp,
    pub group_starts: Box<[u64]>,
    pub fields: Fields,
    pub metadata: Metadata,
}

impl Handle {
    fn new(origin: Origin, options: &ReadOptions, tables: &Arc<TableBudget>) -> Arc<Self> {
        let (open, memory_limit) = (ArcSwapOption::empty(), options.memory_limit);
        Arc::new(Self { open, origin, memory_limit, tables: tables.clone() })
    }

    pub fn held(
        source: Source,
        options: &ReadOptions,
        tables: &Arc<TableBudget>,
    ) -> Checked<Arc<Self>> {
        let footer = Footer::read(&source)?.into();
        Ok(Self::new(Origin::Held { source: source.into(), footer }, options, tables))
    }

    /// Opens one of many files. `share` may swap its fields and metadata for equal ones that are known already.
    pub fn pooled(
        path: &Path,
        share: impl FnOnce(Fields, Metadata) -> (Fields, Metadata),
        options: &ReadOptions,
        tables: &Arc<TableBudget>,
    ) -> Checked<Arc<Self>> {
        let file = LocalFile::open(path)?;
        // Not through a map, whose pages would count as the process's memory.
        let footer = Footer::read(&Source::ranged(file.clone())?)?;
        let (fields, metadata) = share(
            (0..footer.columns()).map(|column| footer.field(column)).collect::<Checked<_>>()?,
            footer.metadata.clone(),
        );
        let outline = Outline {
            stamp: file.stamp,
            group_starts: footer.group_starts.into(),
            fields,
            metadata,
        };
        let handle = Self::outlined(path, outline, options, tables)?;
        if Pool::of(options.memory_map).has_room() {
            handle.lease(file)?;
        }
        Ok(handle)
    }

    /// A file that is opened when it is first read.
    pub fn outlined(
        path: &Path,
        outline: Outline,
        options: &ReadOptions,
        tables: &Arc<TableBudget>,
    ) -> Checked<Arc<Self>> {
        let (path, memory_map) = (std::path::absolute(path)?, options.memory_map);
        let lease = ArcSwapOption::empty();
        Ok(Self::new(
            Origin::Pooled { path, memory_map, outline, listed: None, lease },
            options,
            tables,
        ))
    }

    /// The same, for a file of a table's version at an absolute path.
    pub fn listed(
        path: PathBuf,
        outline: Outline,
        listed: Listed,
        options: &ReadOptions,
        tables: &Arc<TableBudget>,
    ) -> Arc<Self> {
        let (memory_map, listed, lease) =
            (options.memory_map, Some(listed), ArcSwapOption::empty());
        Self::new(Origin::Pooled { path, memory_map, outline, listed, lease }, options, tables)
    }

    /// The same, for an object.
    pub fn deferred(
        open: Open,
        outline: Outline,
        listed: Listed,
        options: &ReadOptions,
        tables: &Arc<TableBudget>,
    ) -> Arc<Self> {
        Self::new(
            Origin::Deferred { open, outline, listed, source: OnceBox::new() },
            options,
            tables,
        )
    }

    /// Opens a local file if the pool has room, so that it can be read even after it is removed.
    pub fn hold(self: &Arc<Self>) -> Checked<()> {
        match &self.origin {
            Origin::Pooled { path, memory_map, outline, .. }
                if !self.is_leased() && Pool::of(*memory_map).has_room() =>
            {
                match LocalFile::open(path)? {
                    file if file.stamp.size == outline.stamp.size => self.lease(file).map(drop),
                    _ => Err(Listed::replaced()),
                }
            }
            _ => Ok(()),
        }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.origin, Origin::Deferred { .. })
            || matches!(self.held_source(), Some(Source::Remote(_)))
    }

    /// The first row of each row group, and then the number of rows.
    #[inline]
    pub fn group_starts(&self) -> &[u64] {
        match &self.origin {
            Origin::Held { footer, .. } => &footer.group_starts,
            Origin::Pooled { outline, .. } | Origin::Deferred { outline, .. } => {
                &outline.group_starts
            }
        }
    }

    pub fn columns(&self) -> usize {
        match &self.origin {
            Origin::Held { footer, .. } => footer.columns(),
            Origin::Pooled { outline, .. } | Origin::Deferred { outline, .. } => {
                outline.fields.len()
            }
        }
    }

    pub fn size(&self) -> u64 {
        match &self.origin {
            Origin::Held { source, .. } => source.size(),
            Origin::Pooled { outline, .. } | Origin::Deferred { outline, .. } => outline.stamp.size,
        }
    }

    pub fn outline(&self) -> Option<&Outline> {
        match &self.origin {
            Origin::Held { .. } => None,
            Origin::Pooled { outline, .. } | Origin::Deferred { outline, .. } => Some(outline),
        }
    }

    /// The source, unless it is a pool's.
    pub fn held_source(&self) -> Option<&Source> {
        if let Origin::Held { source, .. } = &self.origin { Some(source) } else { None }
    }

    /// Whether any number of such files can be in use at once, as they need no descriptor.
    pub fn is_in_memory(&self) -> bool {
        match &self.origin {
            Origin::Held { source, .. } => matches!(**source, Source::Memory(_)),
            Origin::Pooled { memory_map, .. } => *memory_map,
            Origin::Deferred { .. } => false,
        }
    }

    /// Runs `work` on the open file. Unlike [`Self::file`], it writes nothing that threads share.
    #[inline]
    pub fn with_file<R>(
        self: &Arc<Self>,
        work: impl FnOnce(&OpenFile) -> Checked<R>,
    ) -> Checked<R> {
        let result = match &*self.open.load() {
            Some(file) => work(file),
            None => work(&*self.reopen()?),
        };
        self.tables.charge_tally();
        result
    }

    /// Starts loading the open file.
    pub fn prefetch_file(&self) {
        self.open.load().as_deref().inspect(|&file| prefetch_all(std::slice::from_ref(file)));
    }

    pub fn file(self: &Arc<Self>) -> Checked<Arc<OpenFile>> {
        self.open.load_full().map_or_else(|| self.reopen(), Ok)
    }

    #[cold]
    fn reopen(self: &Arc<Self>) -> Checked<Arc<OpenFile>> {
        let (source, footer) = match &self.origin {
            Origin::Held { source, footer } => (source.clone(), footer.clone()),
            Origin::Deferred { open, outline, listed, source } => {
                let source = source.get_or_try_init(|| open().map(|it| Box::new(it.into())))?;
                (source.clone(), listed.footer(outline, source)?.into())
            }
            Origin::Pooled { path, outline, listed: Some(listed), lease, .. } => {
                let source = match lease.load_full() {
                    Some(lease) => lease.source.clone(),
                    None => self.lease(LocalFile::open(path)?)?,
                };
                let footer = listed.footer(outline, &source)?;
                (source, footer.into())
            }
            Origin::Pooled { path, outline, lease, .. } => {
                let changed = || {
                    let why = "it has changed since the table was opened, which could not keep all its files open";
                    Fault::from(with_path(io::Error::other(why), path))
                };
                let source = match lease.load_full() {
                    Some(lease) => lease.source.clone(),
                    None => match LocalFile::open(path)? {
                        file if outline.stamp.matches(&file.stamp) => self.lease(file)?,
                        _ => return Err(changed()),
                    },
                };
                let footer = Footer::read(&source)?;
                if footer.group_starts != *outline.group_starts
                    || footer.columns() != outline.fields.len()
                {
                    return Err(changed());
                }
                (source, footer.into())
            }
        };
        let file = Arc::new(OpenFile::new(source, footer, self.memory_limit));
        self.open.store(Some(file.clone()));
        // Another thread may have ended the lease meanwhile, and the pool would not come back for this.
        if matches!(&self.origin, Origin::Pooled { lease, .. } if lease.load().is_none()) {
            self.drop_tables();
        }
        Ok(file)
    }

    fn lease(self: &Arc<Self>, file: LocalFile) -> Checked<Arc<Source>> {
        let Origin::Pooled { memory_map, lease, .. } = &self.origin else {
            unreachable!("it is held")
        };
        let (pool, source) = (Pool::of(*memory_map), Arc::new(file.into_source(*memory_map)?));
        lease.store(Some(pool.lease(source.clone()).into()));
        pool.enter(self);
        Ok(source)
    }

    pub(super) fn is_leased(&self) -> bool {
        matches!(&self.origin, Origin::Pooled { lease, .. } if lease.load().is_some())
    }

    /// Closes the file, once the reads under way have ended.
    pub(super) fn end_lease(&self) {
        if let Origin::Pooled { lease, .. } = &self.origin {
            lease.store(None);
            self.drop_tables();
        }
    }

    pub fn drop_tables(&self) {
        if self.open.load().is_some()
            && let Some(file) = self.open.swap(None)
        {
            file.is_dropped.store(true, Relaxed);
        }
    }
}
