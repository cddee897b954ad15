//! From a location to the files that it stands for.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::order;
use super::partitions::folder_of;
use super::pattern::Glob;
use super::scope::Scope;
use crate::error::{Error, Result, with_path};
use crate::source::shown;

/// The extensions of compressed, archived and encrypted files, which follow the file's own.
pub const WRAPPERS: [&str; 24] = [
    "7z", "age", "br", "bz", "bz2", "bzip2", "deflate", "enc", "gpg", "gz", "gzip", "lz", "lz4",
    "lzma", "lzo", "rar", "snappy", "sz", "tar", "tgz", "xz", "zip", "zst", "zstd",
];

/// What a location turned out to be.
#[derive(Clone, Copy, PartialEq)]
pub enum Named {
    /// One file, which need not exist.
    File,
    /// A folder or a prefix.
    Folder,
    /// A glob.
    Glob,
}

/// Which files a folder or a glob stands for.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// Tells by a file's name. Where no match of a glob passes, the files that it names count.
    pub name: &'a (dyn Fn(&str) -> bool + Sync),
}

/// The files of one location.
pub struct Listing {
    /// What the location is.
    pub named: Named,
    /// The folder that all the files are beneath.
    pub root: String,
    /// Their paths or URLs, in the order of their rows.
    pub files: Vec<String>,
    /// The objects beneath the root that are hidden or do not match. A disk's are never listed.
    pub unmatched: Vec<String>,
    /// The pattern for what lies beneath the root. Empty, unless the location is a glob.
    pub(super) glob: String,
    /// The folders with manifests that some of the files are in, at or beneath the root.
    pub(super) tables: Vec<String>,
}

/// A file that matches, and whether the glob names it.
type Match = (String, bool);

impl Listing {
    /// The listing of a location that names one file.
    pub fn of_file(name: &str) -> Self {
        let (root, files) = (folder_of(name).into(), vec![name.into()]);
        let (unmatched, glob, tables) = Default::default();
        Self { named: Named::File, root, files, unmatched, glob, tables }
    }

    pub(super) fn of_matches(scope: Scope, mut matches: Vec<Match>, wanted: Wanted) -> Self {
        let any_wanted = matches.iter().any(|(name, _)| (wanted.name)(name));
        matches.retain(|(name, is_named)| if any_wanted { (wanted.name)(name) } else { *is_named });
        let files = matches.into_iter().map(|(name, _)| name).collect();
        let (Scope { named, root, glob }, unmatched, tables) = (scope, Vec::new(), Vec::new());
        let mut listing = Self { named, root, files, unmatched, glob, tables };
        listing.sort();
        listing
    }

    /// Lists a path, which may start with `~` or `file:`. One that exists is not taken for a glob.
    pub fn of_path(location: &str, wanted: Wanted) -> Result<Self> {
        let scope = Scope::of_path(location)?;
        if scope.named == Named::File {
            return Ok(Self::of_file(&scope.root));
        }
        let (root, mut matches) = (Path::new(&scope.root), Vec::new());
        let glob = Glob::new(&scope.glob);
        if or_here(root).is_dir() {
            walk(root, &glob, &glob.start(), wanted, &mut matches)?;
        }
        Ok(Self::of_matches(scope, matches, wanted))
    }

    /// Puts the files in the order of their rows, which may change when some are left out.
    pub fn sort(&mut self) {
        order::sort(&mut self.files);
    }

    /// The error for a listing without a file of a `kind`, such as ".vlcc file".
    pub fn nothing_found(&self, location: &str, kind: &str) -> Error {
        let why = match self.named {
            Named::Glob => format!("no {kind} matches it"),
            _ => format!("it holds no {kind}"),
        };
        io::Error::new(io::ErrorKind::NotFound, format!("{}: {why}", shown(location))).into()
    }
}

pub fn as_text(path: &Path) -> Result<&str> {
    path.to_str()
        .ok_or_else(|| Error::InvalidInput(format!("the path {path:?} is not valid UTF-8")))
}

fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

fn walk(
    folder: &Path,
    glob: &Glob,
    progress: &[usize],
    wanted: Wanted,
    matches: &mut Vec<Match>,
) -> Result<()> {
    for entry in fs::read_dir(or_here(folder)).map_err(|error| with_path(error, folder))? {
        let entry = entry.map_err(|error| with_path(error, folder))?;
        let name = entry.file_name();
        let (path, name): (PathBuf, _) = (folder.join(&name), name.to_string_lossy());
        let inside = glob.step(progress, &name, true);
        if inside.is_empty() {
            continue;
        }
        // A table's writer may have removed a file since, so only links are looked at again.
        let kind = entry.file_type().and_then(|kind| match kind.is_symlink() {
            true => fs::metadata(&path).map(|target| target.file_type()),
            false => Ok(kind),
        });
        // A link that leads nowhere, or in a circle, may have been meant to hold rows.
        if kind.map_err(|error| with_path(error, &path))?.is_dir() {
            walk(&path, glob, &inside, wanted, matches)?;
        } else if let Some(is_named) = glob.names_file(progress, &name)
            && (is_named || (wanted.name)(&name))
        {
            matches.push((as_text(&path)?.to_owned(), is_named));
        }
    }
    Ok(())
}
