//! Numbered files in another format than ours, for the converter. They have no manifest.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use tempfile::TempPath;

use super::listing::{Listing, Wanted, as_text};
use super::shard_names::ShardNames;
use super::staging::{Staging, seal};
use super::table::Folder;
use crate::error::{Result, with_path};
use crate::source::{is_url, output_path};
use crate::writer::WriteOptions;

/// The new files of a folder or a prefix. Dropped before they are published, they leave nothing.
pub struct Shards {
    finished: Vec<TempPath>,
    staging: Staging,
    folder: Folder,
    /// With its dot.
    extension: String,
    /// Whether the files that are there are removed, once the new ones are. Else they are an error.
    replace: bool,
}

impl Shards {
    /// Makes the folder if there is none. `options` has a store's settings.
    pub fn new(
        location: &Path,
        extension: &str,
        replace: bool,
        options: &WriteOptions,
    ) -> Result<Self> {
        let location = output_path(location);
        let text = as_text(&location)?;
        let staging = Staging::new((!is_url(text)).then_some(&location))?;
        let (folder, extension) =
            (Folder::at(text, &options.read_options())?, format!(".{extension}"));
        let shards = Self { finished: Vec::new(), staging, folder, extension, replace };
        shards.present().map(|_| shards)
    }

    /// The most bytes that one file may have here.
    pub fn most_bytes(&self) -> u64 {
        self.staging.most_bytes()
    }

    /// The names of the files that are there now, in order. Fails if they may not be.
    fn present(&self) -> Result<Vec<String>> {
        let has_extension = |name: &str| name.to_ascii_lowercase().ends_with(&self.extension);
        let (wanted, root) = (Wanted { name: &has_extension }, &self.folder.root);
        let listing = match self.folder.path() {
            #[cfg(feature = "object-store")]
            None => Listing::of_prefix(
                &self.folder.stores().expect("it is no path").storage.prefix(root)?,
                root,
                wanted,
            )?,
            _ => Listing::of_path(root, wanted)?,
        };
        let names = Vec::from_iter(
            listing.files.iter().map(|it| it.strip_prefix(root).unwrap_or(it).to_owned()),
        );
        let is_foreign = |name: &&String| ShardNames(&self.extension).numbered(name).is_none();
        let why = match (self.replace, names.first(), names.iter().find(is_foreign)) {
            (false, Some(name), _) => format!(
                "{} exists; pass --force to replace the shards (in Python, force=True)",
                self.folder.shown(name)
            ),
            (true, _, Some(name)) => format!(
                "{} is not a numbered shard, so it is not replaced; remove it first",
                self.folder.shown(name)
            ),
            _ => return Ok(names),
        };
        Err(io::Error::new(ErrorKind::AlreadyExists, why).into())
    }

    /// An empty file, which is removed when its path is dropped.
    pub fn start(&self) -> Result<(File, TempPath)> {
        self.staging.start()
    }

    /// Adds a whole file to those that wait.
    pub fn keep(&mut self, path: TempPath) {
        self.finished.push(path);
    }

    /// Gives the files their names, and returns their paths or URLs. After an error none is there.
    /// The old ones go only then, so that a crash may leave rows twice but loses none.
    pub fn publish(self) -> Result<Vec<String>> {
        let (old, names, folder) = (self.present()?, ShardNames(&self.extension), &self.folder);
        let on_disk = old.iter().filter_map(|name| fs::metadata(folder.path()?.join(name)).ok());
        let (replaced, mut added) = (Vec::from_iter(on_disk), Vec::new());
        let mut name = names.after_all(&Vec::from_iter(old.iter().map(String::as_str)));
        let outcome = self.finished.iter().try_for_each(|path| -> Result<()> {
            seal(path, &replaced)?;
            if !folder.publish(path, &name)? {
                let why = format!("{}: another writer has made it meanwhile", folder.shown(&name));
                return Err(io::Error::new(ErrorKind::AlreadyExists, why).into());
            }
            let next = names.after(&name);
            added.push(std::mem::replace(&mut name, next));
            Ok(())
        });
        outcome.inspect_err(|_| added.iter().for_each(|name| drop(folder.delete(name))))?;
        old.iter().try_for_each(|name| folder.delete(name))?;
        // On a disk the numbers can start again.
        if let Some(root) = folder.path().filter(|_| !old.is_empty()) {
            let mut name = names.after_all(&[]);
            for file in &mut added {
                let path = root.join(&file);
                fs::rename(&path, root.join(&name)).map_err(|error| with_path(error, &path))?;
                (*file, name) = (name.clone(), names.after(&name));
            }
        }
        ["", ".."].iter().try_for_each(|name| folder.sync(name))?;
        Ok(added.iter().map(|name| folder.location(name)).collect())
    }
}
