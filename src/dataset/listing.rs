//! From locations to the files that they stand for.

use std::path::Path;
use std::{fs, io};

use super::{in_file, threads};
use crate::error::{Error, Result, with_path};
use crate::reader::{ReadOptions, Reader};
use crate::source::{is_url, shown};

const EXTENSION: &str = ".vlcc";

/// Opens every file, and gives it with its name.
pub fn open_all(locations: &[&str], options: &ReadOptions) -> Result<Vec<(String, Reader)>> {
    #[cfg(feature = "object-store")]
    let objects = super::objects::Objects::new(options);
    let open = |&location: &&str| -> Result<Vec<_>> {
        match is_url(location) {
            #[cfg(feature = "object-store")]
            true => objects.open(location, locations.len() == 1),
            #[cfg(not(feature = "object-store"))]
            true => Err(Error::InvalidInput(format!(
                "{}: URLs need the object-store feature of vlcc",
                shown(location)
            ))),
            false => local_files(location)?
                .into_iter()
                .map(|name| match Reader::open_with(&name, options.clone()) {
                    Err(error) if locations != [&name] => Err(in_file(error, &name)),
                    reader => Ok((name, reader?)),
                })
                .collect(),
        }
    };
    let overlap = locations.iter().any(|location| is_url(location));
    let files: Vec<Vec<_>> = threads::map(locations, overlap, open)?;
    Ok(files.into_iter().flatten().collect())
}

pub fn as_text(path: &Path) -> Result<&str> {
    path.to_str()
        .ok_or_else(|| Error::InvalidInput(format!("the path {path:?} is not valid UTF-8")))
}

pub fn has_extension(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(EXTENSION)
}

pub fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}

pub fn no_files(location: &str) -> Error {
    let location = shown(location);
    io::Error::new(io::ErrorKind::NotFound, format!("{location}: it holds no {EXTENSION} file"))
        .into()
}

fn local_files(location: &str) -> Result<Vec<String>> {
    if !Path::new(location).is_dir() {
        return Ok(vec![location.to_owned()]);
    }
    let mut names = Vec::new();
    walk(Path::new(location), &mut names)?;
    names.sort_by_cached_key(|name| name.replace(std::path::MAIN_SEPARATOR, "/"));
    if names.is_empty() { Err(no_files(location)) } else { Ok(names) }
}

fn walk(directory: &Path, names: &mut Vec<String>) -> Result<()> {
    for entry in fs::read_dir(directory).map_err(|error| with_path(error, directory))? {
        let entry = entry.map_err(|error| with_path(error, directory))?;
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        if is_hidden(&name) {
            continue;
        }
        // A link that leads nowhere, or in a circle, may have been meant to hold rows.
        if fs::metadata(&path).map_err(|error| with_path(error, &path))?.is_dir() {
            walk(&path, names)?;
        } else if has_extension(&name) {
            names.push(as_text(&path)?.to_owned());
        }
    }
    Ok(())
}
