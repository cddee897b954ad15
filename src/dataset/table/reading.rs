//! From a version of a table to a dataset.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::SchemaRef;
use foldhash::{HashMap, HashSet};

#[cfg(feature = "object-store")]
use super::census::MOST_PAGES;
use super::census::refuse_foreign;
use super::folder::Folder;
use super::log::{self, Log};
use super::membership::Tables;
use super::snapshot::{File, Fingerprint, Fragment, Layout, Snapshot};
use crate::dataset::partitions::Partitioning;
use crate::dataset::refresh::TableFile;
use crate::dataset::stack::{Stack, in_file};
use crate::dataset::{Dataset, beside};
use crate::error::{Error, Result};
use crate::file::footer::Footer;
use crate::reader::{Handle, Listed, Outline, ReadOptions, Reader, TableBudget};
use crate::source::{Source, Stamp, local_path};

/// So many files on a disk are opened at once, and then outlast a vacuum. Others wait for a read.
const MOST_OPENED_AT_ONCE: usize = 1024;

/// The version that a dataset shows.
pub struct OpenTable {
    folder: Arc<Folder>,
    snapshot: Arc<Snapshot>,
    /// One for each of the snapshot's files.
    handles: Vec<Arc<Handle>>,
    /// On a disk, the paths of this version's manifest and of the next one's, and how this one looked.
    watched: Option<([PathBuf; 2], Stamp)>,
}

pub fn no_files(what: &str) -> Error {
    io::Error::new(io::ErrorKind::NotFound, format!("{what}: it holds no .vlcc file")).into()
}

/// The table in a folder on a disk, if that has manifests and is no part of another.
pub fn open_on_disk(
    location: &str,
    options: &ReadOptions,
    known: Option<&OpenTable>,
) -> Result<Option<(Dataset, OpenTable)>> {
    let path = local_path(location.as_ref());
    let Some(root) = path.to_str().filter(|_| path.join(log::manifest_name(0)).exists()) else {
        return Ok(None);
    };
    if Tables::new(options).around(root)?.is_some() {
        return Ok(None);
    }
    let folder = Arc::new(Folder::at(root, options)?);
    let Some(log) = Log::list(&folder)? else { return Ok(None) };
    let known = known.filter(|known| known.folder.is(&folder));
    let files = folder.contents(usize::MAX)?.files;
    open(folder, log, |_| Ok(files), options, known).map(Some)
}

/// What the first look at a prefix has shown.
#[cfg(feature = "object-store")]
pub enum Probed {
    Table(Box<(Dataset, OpenTable)>),
    /// The URLs of all its objects, unless they cannot be listed.
    Objects(Result<Vec<String>>),
}

/// The table beneath a prefix, or else its objects. A small prefix takes one request to tell.
#[cfg(feature = "object-store")]
pub fn probe_store(url: &str, options: &ReadOptions, known: Option<&OpenTable>) -> Result<Probed> {
    let known = known.filter(|known| known.folder.path().is_none());
    let folder =
        known.map_or_else(|| Folder::at(url, options).map(Arc::new), |it| Ok(it.folder.clone()))?;
    let storage = &folder.stores().expect("it is a URL").storage;
    let (urls, is_whole) = match storage.list_pages(url, 1) {
        Ok(listed) => listed,
        Err(error) => return Ok(Probed::Objects(Err(error))),
    };
    let names = Vec::from_iter(urls.iter().filter_map(|url| url.strip_prefix(&folder.root)));
    let log = match is_whole {
        true => Log::of_names(
            names.iter().filter_map(|it| it.strip_prefix(log::FOLDER)?.strip_prefix('/')),
        ),
        false => Log::list(&folder)?,
    };
    let log = match log {
        Some(log) if Tables::new(options).around(url)?.is_none() => log,
        _ => return Ok(Probed::Objects(if is_whole { Ok(urls) } else { storage.list(url) })),
    };
    let files = |snapshot: &Snapshot| match snapshot.fragments.len() as u64 + snapshot.version {
        names if !is_whole && names < 1000 * MOST_PAGES as u64 => {
            Ok(folder.contents(MOST_PAGES)?.files)
        }
        _ => {
            Ok(names.iter().filter(|it| super::folder::is_data(it)).map(|&it| it.into()).collect())
        }
    };
    Ok(Probed::Table(open(folder.clone(), log, files, options, known)?.into()))
}

/// `files` gives those of the folder's that are to be checked for one that was put there by hand.
fn open(
    folder: Arc<Folder>,
    mut log: Log,
    files: impl FnOnce(&Snapshot) -> Result<Vec<String>>,
    options: &ReadOptions,
    known: Option<&OpenTable>,
) -> Result<(Dataset, OpenTable)> {
    let load = |log: &mut Log| log.load(&folder, options.version, known.map(|it| &it.snapshot));
    let mut snapshot = load(&mut log)?;
    // An earlier version is what it was, whatever has been put beside its files since.
    if options.version.is_none() {
        refuse_foreign(&folder, &snapshot, &files(&snapshot)?)?;
    }
    let options = &options.clone().with_union_by_name(true);
    let handles = Handles { folder: &folder, options, waiting: &|_| None, known };
    loop {
        if snapshot.fragments.is_empty() {
            return Err(no_files(&folder.shown("")));
        }
        match handles.opened(&snapshot) {
            Ok((dataset, handles)) => {
                let names = [0, 1]
                    .map(|next| folder.location(&log::manifest_name(snapshot.version + next)));
                let watched = folder.path().and_then(|root| {
                    let [this, next] = names.map(std::path::absolute);
                    let stamp = Stamp::at(&root.join(log::manifest_name(snapshot.version)))?;
                    Some(([this.ok()?, next.ok()?], stamp))
                });
                return Ok((
                    dataset,
                    OpenTable { folder: folder.clone(), snapshot, handles, watched },
                ));
            }
            Err(error) => {
                // A vacuum may have removed a file just now, and then this version has expired.
                log = Log::of(&folder)?;
                if log.oldest() <= snapshot.version {
                    return Err(error);
                }
                snapshot = load(&mut log)?;
            }
        }
    }
}

impl OpenTable {
    pub fn version(&self) -> u64 {
        self.snapshot.version
    }

    /// What tells it from a version of the same number, of a table that was made anew.
    pub fn id(&self) -> String {
        super::guard::hex(&self.snapshot.id)
    }

    /// Whether a commit has made sure that no key of these columns repeats.
    pub fn is_unique(&self, names: &[String]) -> bool {
        let mut indexes = self.snapshot.settings.indexes.iter();
        self.version() > 0 && indexes.any(|index| index.is_unique && index.names == names)
    }

    /// The columns of each of the table's indexes, and whether it is unique.
    pub fn indexes(&self) -> Vec<(Vec<String>, bool)> {
        self.snapshot.settings.indexes.iter().map(|it| (it.names.clone(), it.is_unique)).collect()
    }

    pub fn files(&self) -> Vec<TableFile> {
        let files = self.snapshot.fragments.iter().flat_map(|fragment| {
            fragment.files.iter().enumerate().map(|(at, file)| TableFile {
                name: file.name.clone(),
                bytes: file.fingerprint.size,
                rows: fragment.live_rows(),
                deleted_rows: file.group_starts.last().unwrap_or(&0) - fragment.live_rows(),
                adds_columns: at > 0,
            })
        });
        files.collect()
    }

    /// Whether two looks at the disk show that its folder has no later version.
    pub fn is_surely_newest(&self) -> bool {
        self.watched.as_ref().is_some_and(|([this, next], stamp)| {
            next.try_exists().is_ok_and(|exists| !exists)
                && Stamp::at(this).is_some_and(|it| stamp.matches(&it))
        })
    }

    /// Checks what reading the files does not: every manifest that is kept, the checkpoints against
    /// them, the layouts against the files, and that the folder has no file of its own.
    pub fn verify(&self, options: &ReadOptions) -> Result<()> {
        let folder = &self.folder;
        let mut log = Log::of(folder)?;
        let newest = log.load(folder, None, None)?;
        let checkpoints = std::mem::take(&mut log.checkpoints);
        // Without checkpoints, every manifest is read.
        let replayed = log.load(folder, Some(newest.version), None)?;
        let alike = |(a, b): (&Arc<Fragment>, &Arc<Fragment>)| {
            a.files == b.files && a.live_rows() == b.live_rows()
        };
        if replayed.fragments.len() != newest.fragments.len()
            || !replayed.fragments.iter().zip(&newest.fragments).all(alike)
        {
            let name = log::checkpoint_name(checkpoints.into_iter().max().unwrap_or(0));
            return Err(log::damaged(
                crate::error::Fault::damaged("it differs from the manifests"),
                folder,
                &name,
            ));
        }
        refuse_foreign(folder, &newest, &folder.contents(usize::MAX)?.files)?;
        for file in self.snapshot.files() {
            let check =
                |source: Source| self.snapshot.layouts[file.layout].check(&Footer::read(&source)?);
            check(folder.source(&file.name)?).map_err(|it| log::damaged(it, folder, &file.name))?;
        }
        let options = &options.clone().with_union_by_name(true);
        let handles = Handles { folder, options, waiting: &|_| None, known: Some(self) };
        let table = handles.dataset(&self.snapshot, &self.snapshot.fragments)?.0;
        for index in self.snapshot.settings.indexes.iter().filter(|it| self.is_unique(&it.names)) {
            let request = crate::key_index::Request {
                names: index.names.clone(),
                is_unique: true,
                checks_repeats: true,
            };
            crate::dataset::by_key::check_unique(&table, &request, 256 << 20)?;
        }
        Ok(())
    }
}

/// Makes the handles of a version's files, without opening any.
pub struct Handles<'a> {
    pub folder: &'a Arc<Folder>,
    pub options: &'a ReadOptions,
    /// The path of a file that has no name in the folder yet.
    pub waiting: &'a dyn Fn(&str) -> Option<&'a Path>,
    /// An earlier version, whose files stay open and warm.
    pub known: Option<&'a OpenTable>,
}

impl Handles<'_> {
    /// The whole version, with its files open if they are few and on a disk.
    fn opened(&self, snapshot: &Snapshot) -> Result<(Dataset, Vec<Arc<Handle>>)> {
        let (dataset, handles) = self.dataset(snapshot, &snapshot.fragments)?;
        if handles.len() <= MOST_OPENED_AT_ONCE {
            for (handle, file) in handles.iter().zip(snapshot.files()) {
                handle
                    .hold()
                    .map_err(|fault| in_file(fault.into(), &self.folder.location(&file.name)))?;
            }
        }
        Ok((dataset, handles))
    }

    /// Some fragments of a version as one table, and the handle of each of their files.
    pub fn dataset(
        &self,
        snapshot: &Snapshot,
        fragments: &[Arc<Fragment>],
    ) -> Result<(Dataset, Vec<Arc<Handle>>)> {
        let files = || fragments.iter().flat_map(|fragment| &fragment.files);
        let (budget, is_alone) = (TableBudget::new(self.options), files().nth(1).is_none());
        let known = self.known.iter().flat_map(|known| {
            let own = known.snapshot.files().zip(&known.handles);
            own.map(|(file, handle)| {
                (file.name.as_str(), (file, &known.snapshot.layouts[file.layout], handle))
            })
        });
        let known: HashMap<_, _> = known.collect();
        let handle = |file: &File| {
            let layout = &snapshot.layouts[file.layout];
            match known.get(file.name.as_str()) {
                Some(&(old, its, handle))
                    if old.fingerprint == file.fingerprint
                        && (Arc::ptr_eq(its, layout) || its.is_same(layout)) =>
                {
                    Ok(handle.clone())
                }
                _ => self.handle(file, layout, is_alone, &budget),
            }
        };
        let handles = files().map(handle).collect::<Result<Vec<_>>>()?;
        budget.share(handles.iter());

        // Columns that were added together are a table beside the first. A fragment that came later,
        // or was compacted since, has them in its first file.
        let mut families: Vec<HashSet<&str>> = Vec::new();
        let mut seen = HashSet::default();
        for file in
            fragments.iter().flat_map(|it| &it.files[1..]).filter(|it| seen.insert(it.layout))
        {
            let names = snapshot.layouts[file.layout].shown().map(|it| it.1);
            let new: HashSet<_> =
                names.filter(|name| !families.iter().any(|it| it.contains(name))).collect();
            families.extend((!new.is_empty()).then_some(new));
        }
        let in_first = |name: &str| !families.iter().any(|family| family.contains(name));
        let mut tables = vec![self.stack(snapshot, fragments, &handles, &in_first, true)?];
        for family in &families {
            tables.push(self.stack(
                snapshot,
                fragments,
                &handles,
                &|name| family.contains(name),
                false,
            )?);
        }
        Ok((beside::beside(tables)?, handles))
    }

    fn handle(
        &self,
        file: &File,
        layout: &Layout,
        is_alone: bool,
        budget: &Arc<TableBudget>,
    ) -> Result<Arc<Handle>> {
        let Fingerprint { size, checksum } = file.fingerprint;
        let outline = Outline {
            stamp: Stamp { size, modified: 0, inode: None },
            group_starts: file.group_starts.clone(),
            fields: layout.schema.fields().clone(),
            metadata: layout.schema.metadata().clone(),
        };
        let listed = Listed { checksum, is_altered: layout.is_altered };
        let path = (self.waiting)(&file.name).map(Path::to_owned);
        let handle = match path.or_else(|| Some(self.folder.path()?.join(&file.name))) {
            // As quick as a file that is opened by its name.
            Some(path) if is_alone && !layout.is_altered => {
                Source::open(&path, self.options.memory_map)
                    .map_err(Into::into)
                    .and_then(|source| Handle::held(source, self.options, budget))
                    .and_then(|handle| {
                        listed.check(&outline, &handle.file()?.footer).map(|()| handle)
                    })
            }
            Some(path) => Ok(Handle::listed(path, outline, listed, self.options, budget)),
            None => {
                let (folder, name) = (self.folder.clone(), file.name.clone());
                let open = Box::new(move || folder.source(&name));
                Ok(Handle::deferred(open, outline, listed, self.options, budget))
            }
        };
        handle.map_err(|fault| in_file(fault.into(), &self.folder.location(&file.name)))
    }

    /// The columns that `is_wanted` names, from the file of each fragment that has them.
    fn stack(
        &self,
        snapshot: &Snapshot,
        fragments: &[Arc<Fragment>],
        mut handles: &[Arc<Handle>],
        is_wanted: &dyn Fn(&str) -> bool,
        is_first: bool,
    ) -> Result<Dataset> {
        let mut shown: Vec<Option<(Arc<[usize]>, SchemaRef)>> = vec![None; snapshot.layouts.len()];
        let mut shown = |file: &File| {
            let make = || {
                let layout = &snapshot.layouts[file.layout];
                let columns: Arc<[_]> =
                    layout.shown().filter(|it| is_wanted(it.1)).map(|it| it.0).collect();
                (columns.clone(), layout.schema.project(&columns).expect("its own columns").into())
            };
            shown[file.layout].get_or_insert_with(make).clone()
        };
        let (mut names, mut readers, mut schemas) = (Vec::new(), Vec::new(), Vec::new());
        for Fragment { files, .. } in fragments.iter().map(AsRef::as_ref) {
            let at = (1..files.len()).find(|&at| !shown(&files[at]).0.is_empty()).unwrap_or(0);
            let (columns, schema) = shown(&files[at]);
            names.push(self.folder.location(&files[at].name));
            readers.push(Reader::showing(columns, handles[at].clone()));
            schemas.push(schema);
            handles = &handles[files.len()..];
        }
        let deleted = Vec::from_iter(fragments.iter().map(|fragment| fragment.deleted.clone()));
        let is_partitioned = is_first && self.options.partitions != Some(false);
        let partitioning = is_partitioned.then(|| Partitioning::beneath(&self.folder.root));
        let files = crate::dataset::stack::Parts {
            names,
            readers,
            schemas: Some(schemas),
            deleted,
            is_obvious: false,
        };
        Stack::new(files, partitioning, self.options).map(Dataset::of)
    }
}
