//! From a location to the files that it stands for.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::{fs, io};

use super::pattern::{Glob, is_glob};
use crate::error::{Error, Result, with_path};
use crate::source::{local_path, shown};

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
    /// Whether `key=value` folders will be columns.
    pub partitions: bool,
}

/// The files of one location.
pub struct Listing {
    /// What the location is.
    pub named: Named,
    /// The folder that all the files are beneath.
    pub root: String,
    /// Their paths or URLs, in byte order.
    pub files: Vec<String>,
}

/// A file that matches, and whether the glob names it.
type Match = (String, bool);

impl Listing {
    /// The listing of a location that names one file.
    pub fn of_file(name: &str) -> Self {
        let root = name.rfind(['/', MAIN_SEPARATOR]).map_or("", |end| &name[..end]);
        Self { named: Named::File, root: root.into(), files: vec![name.into()] }
    }

    pub(super) fn of_matches(
        named: Named,
        root: &str,
        mut matches: Vec<Match>,
        wanted: Wanted,
    ) -> Self {
        let any_wanted = matches.iter().any(|(name, _)| (wanted.name)(name));
        matches.retain(|(name, is_named)| if any_wanted { (wanted.name)(name) } else { *is_named });
        let mut files: Vec<_> = matches.into_iter().map(|(name, _)| name).collect();
        files.sort_by_cached_key(|name| name.replace(MAIN_SEPARATOR, "/"));
        Self { named, root: root.into(), files }
    }

    /// Lists a path, which may start with `~` or `file:`. One that exists is not taken for a glob.
    pub fn of_path(location: &str, wanted: Wanted) -> Result<Self> {
        let path = local_path(Path::new(location));
        let exists = |path: &Path| path.symlink_metadata().is_ok();
        let (named, root, glob) = if path.is_dir() {
            (Named::Folder, path.to_path_buf(), String::new())
        } else if exists(&path) || !is_glob(location) {
            return Ok(Self::of_file(as_text(&path)?));
        } else {
            let is_plain = |part: &Path| part.to_str().is_some_and(|text| !is_glob(text));
            let mut above = path.ancestors().skip(1);
            let root = above.find(|root| is_plain(root) || exists(root)).unwrap_or(Path::new(""));
            let mut glob = as_text(path.strip_prefix(root).unwrap_or(&path))?.to_owned();
            glob.extend(location.ends_with('/').then_some('/'));
            (Named::Glob, root.to_owned(), glob.replace(MAIN_SEPARATOR, "/"))
        };
        let (glob, mut matches) = (Glob::new(&glob, wanted.partitions), Vec::new());
        if or_here(&root).is_dir() {
            walk(&root, &glob, &glob.start(), wanted, &mut matches)?;
        }
        Ok(Self::of_matches(named, as_text(&root)?, matches, wanted))
    }

    /// The `key=value` folders above one of the files.
    ///
    /// A folder that is the table's only location has just those beneath it. Otherwise those that the
    /// root ends in count too, as they may tell this location from another.
    pub fn partition(&self, file: &str, is_alone: bool) -> Vec<(String, String)> {
        let pair = |name: &str| {
            let (key, value) = name.split_once('=').filter(|(key, _)| !key.is_empty())?;
            Some((key.to_owned(), value.to_owned()))
        };
        let names = |path| str::split(path, ['/', MAIN_SEPARATOR]).filter(|name| !name.is_empty());
        let mut pairs = Vec::new();
        if !(is_alone && self.named == Named::Folder) {
            pairs.extend(names(&self.root).rev().map_while(pair));
            pairs.reverse();
        }
        let mut beneath = names(file.strip_prefix(&self.root).unwrap_or(file));
        beneath.next_back();
        pairs.extend(beneath.filter_map(pair));
        pairs
    }

    /// A warning, if the files' numbers suggest another order than that of their bytes.
    pub fn order_warning(&self) -> Option<String> {
        let pair = self.files.windows(2).find(|pair| has_greater_number(&pair[0], &pair[1]))?;
        Some(format!(
            "{} comes before {}: files are read in the byte order of their paths, not in numeric \
             order; pad the numbers with zeros, or list the files in the order you want",
            shown(&pair[0]),
            shown(&pair[1])
        ))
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
        let name = entry.map_err(|error| with_path(error, folder))?.file_name();
        let (path, name): (PathBuf, _) = (folder.join(&name), name.to_string_lossy());
        let inside = glob.step(progress, &name, true);
        if inside.is_empty() {
            continue;
        }
        // A link that leads nowhere, or in a circle, may have been meant to hold rows.
        if fs::metadata(&path).map_err(|error| with_path(error, &path))?.is_dir() {
            walk(&path, glob, &inside, wanted, matches)?;
        } else if let Some(is_named) = glob.names_file(progress, &name)
            && (is_named || (wanted.name)(&name))
        {
            matches.push((as_text(&path)?.to_owned(), is_named));
        }
    }
    Ok(())
}

/// Whether two names first differ in a number, and that of `first` is the greater.
fn has_greater_number(first: &str, second: &str) -> bool {
    let (first, second) = (first.as_bytes(), second.as_bytes());
    let run = |name: &[u8], at: usize, is_part: fn(&u8) -> bool| {
        let before = name[..at].iter().rev().take_while(|byte| is_part(byte)).count();
        at - before..at + name[at..].iter().take_while(|byte| is_part(byte)).count()
    };
    let at = first.iter().zip(second).take_while(|(a, b)| a == b).count();
    let number = |name: &[u8]| {
        // The digits in a hash or a UUID count nothing.
        let word = &name[run(name, at, u8::is_ascii_alphanumeric)];
        let is_hash = word.len() >= 8
            && word.iter().all(u8::is_ascii_hexdigit)
            && !word.iter().all(u8::is_ascii_digit);
        let digits = str::from_utf8(&name[run(name, at, u8::is_ascii_digit)]).ok()?;
        digits.parse::<u128>().ok().filter(|_| !is_hash)
    };
    number(first).zip(number(second)).is_some_and(|(first, second)| first > second)
}
