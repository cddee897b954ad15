//! From locations to the files that they stand for.

use std::path::Path;
use std::{fs, io};

use super::in_file;
use crate::error::{Error, Result, with_path};
use crate::reader::{ReadOptions, Reader};

const EXTENSION: &str = ".vlcc";

/// Opens every file, and gives it with its name.
pub fn open_all(locations: &[&str], options: &ReadOptions) -> Result<Vec<(String, Reader)>> {
    let mut files = Vec::new();
    for &location in locations {
        for name in local_files(location)? {
            let reader = match Reader::open_with(&name, options.clone()) {
                Err(error) if locations != [&name] => return Err(in_file(error, &name)),
                reader => reader?,
            };
            files.push((name, reader));
        }
    }
    Ok(files)
}

fn is_hidden(name: &str) -> bool {
    name.starts_with(['.', '_'])
}

fn no_files(location: &str) -> Error {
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
        } else if name.ends_with(EXTENSION) {
            names.push(path.into_os_string().into_string().map_err(|path| {
                Error::InvalidInput(format!("the path {path:?} is not valid UTF-8"))
            })?);
        }
    }
    Ok(())
}
