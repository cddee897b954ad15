//! Which files a folder or a glob stands for, told without listing any.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use super::listing::{Named, as_text};
use super::pattern::{Glob, is_glob};
use crate::error::Result;
use crate::source::{is_url, local_path, output_path};

/// A location as a folder, and a pattern for what lies beneath that.
pub struct Scope {
    pub named: Named,
    /// For one file, that file.
    pub root: String,
    /// Empty, unless the location is a glob.
    pub glob: String,
}

impl Scope {
    /// A path may start with `~` or `file:`. One that exists is not taken for a glob.
    pub fn of_path(location: &str) -> Result<Self> {
        let path = local_path(Path::new(location));
        let exists = |path: &Path| path.symlink_metadata().is_ok();
        let (named, root, glob) = if path.is_dir() {
            (Named::Folder, &*path, String::new())
        } else if exists(&path) || !is_glob(location) {
            (Named::File, &*path, String::new())
        } else {
            let is_plain = |part: &Path| part.to_str().is_some_and(|text| !is_glob(text));
            let mut above = path.ancestors().skip(1);
            let root = above.find(|root| is_plain(root) || exists(root)).unwrap_or(Path::new(""));
            let mut glob = as_text(path.strip_prefix(root).unwrap_or(&path))?.to_owned();
            glob.extend(location.ends_with('/').then_some('/'));
            (Named::Glob, root, glob.replace(MAIN_SEPARATOR, "/"))
        };
        Ok(Self { named, root: as_text(root)?.into(), glob })
    }

    /// A URL as a glob if it can be one, and else as a prefix.
    pub fn of_url(url: &str) -> Self {
        match url.find(['*', '?', '[']).and_then(|sign| url[..sign].rfind('/')) {
            Some(slash) => {
                let (root, glob) = url.split_at(slash + 1);
                Self { named: Named::Glob, root: root.into(), glob: glob.into() }
            }
            None => Self { named: Named::Folder, root: url.into(), glob: String::new() },
        }
    }
}

/// Whether writing `output` would add a file to those that `location` stands for, and so give it
/// its own rows again. `shard` is the name of the first shard, if the output is a folder of them.
/// Shards that `replace` those of the very folder add nothing.
pub fn would_join(location: &str, output: &Path, shard: Option<&str>, replace: bool) -> bool {
    let scope = match is_url(&local_path(location.as_ref()).to_string_lossy()) {
        true => Ok(Scope::of_url(location)),
        false => Scope::of_path(location),
    };
    let Some(scope) = scope.ok().filter(|scope| scope.named != Named::File) else { return false };
    let (root, output) = (Path::new(&scope.root).join("."), output_path(output));
    // A link may lead the output into the folder, or lead from the folder to where the output is.
    let as_written = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    [real as fn(&Path) -> PathBuf, as_written].into_iter().any(|resolve| {
        let output = resolve(&output);
        let Ok(inside) = output.strip_prefix(resolve(&root)) else { return false };
        let is_in_place = replace && inside == Path::new("");
        let file = shard.map_or(inside.to_owned(), |shard| inside.join(shard));
        let file = file.to_string_lossy().replace(MAIN_SEPARATOR, "/");
        !is_in_place && Glob::new(&scope.glob).matches(&file).is_some()
    })
}

/// Without links, as far as the path exists.
fn real(path: &Path) -> PathBuf {
    let resolved = path.ancestors().find_map(|above| {
        let found = above.canonicalize().ok().filter(|_| above != Path::new(""))?;
        Some(found.join(path.strip_prefix(above).ok()?))
    });
    resolved.or_else(|| std::path::absolute(path).ok()).unwrap_or_else(|| path.to_owned())
}
