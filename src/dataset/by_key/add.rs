//! Adds indexes to files that exist.

use std::io::{self, BufWriter, Write};
use std::path::{MAIN_SEPARATOR, Path};

use super::files::check_stored;
use crate::dataset::Dataset;
use crate::dataset::table::{Tables, index_folder};
use crate::error::{Checked, Error, Result};
use crate::file::attachment::Attachment;
use crate::file::envelope;
use crate::key_index::{Builder, Request};
use crate::reader::Reader;
use crate::source::{local_path, scratch, shown};
use crate::writer::{Counting, Destination, Expected, WriteOptions};

/// Adds the [indexes](WriteOptions::with_index) of `options` to a file, a folder's table or each file
/// of a glob, in place of any on the same columns. Their memory budget and their storage count too.
///
/// The columns are copied as they are. A folder gets the copies in one commit. Any other file is
/// replaced whole or not at all, unless it has changed meanwhile, and a reader that has it open keeps
/// the old one. A unique index is checked over all files before any is changed.
pub fn add_index(location: impl AsRef<Path>, options: &WriteOptions) -> Result<()> {
    if options.indexes.is_empty() {
        return Err(Error::InvalidInput("the options ask for no index".into()));
    }
    // A map's pages would count as the process's memory.
    let read = options.read_options().with_memory_map(false).with_union_by_name(true);
    let location = location.as_ref();
    let table = Dataset::open_with(location, read.clone())?;
    let fields = table.schema()?.fields().clone();
    options.indexes.iter().try_for_each(|it| Builder::new(it, &fields, 0).map(drop))?;
    let keys = options.indexes.iter().filter_map(|it| table.stacks[0].project(&it.names).ok());
    keys.into_iter().try_for_each(|key| check_stored(&key))?;
    let folder = format!("{}/", local_path(location).to_string_lossy().trim_end_matches('/'));
    if table.files()[0]
        .replace(MAIN_SEPARATOR, "/")
        .starts_with(&folder.replace(MAIN_SEPARATOR, "/"))
    {
        return index_folder(location, options).map(drop);
    }
    Tables::new(&read).refuse_members(table.files())?;
    // What is replaced has to be what was read, so the files are opened again once it is noted.
    let note = |name: &String| Expected::as_it_is(name.as_ref(), options);
    let expected = table.files().iter().map(note).collect::<Result<Vec<_>>>()?;
    let names = table.files();
    let table = Dataset::open_with(location, read)?;
    if table.files() != names {
        let name = shown(&location.to_string_lossy());
        return Err(Error::Conflict(format!("the files of {name} have changed; run it again")));
    }
    let mut options = options.clone();
    if table.files().len() > 1 {
        let mut unique = options.indexes.iter().filter(|request| request.is_unique);
        unique.try_for_each(|request| check_unique(&table, request, options.memory_budget))?;
        options.indexes.iter_mut().for_each(|request| request.checks_repeats = false);
    }
    let stack = &table.stacks[0];
    for (file, name) in table.files().iter().enumerate() {
        let stores = |request: &&Request| {
            stack
                .only(file)
                .project(&request.names)
                .and_then(|key| key.stores_all(0))
                .unwrap_or(true)
        };
        let requests = Vec::from_iter(options.indexes.iter().filter(stores));
        let whole = Reader::of_all(vec![stack.readers[file].handle.clone()]).swap_remove(0);
        if !requests.is_empty() {
            let copy =
                rewrite(&whole, name, &requests, &options).map_err(|fault| match fault.into() {
                    Error::InvalidInput(why) if table.files().len() > 1 => {
                        Error::InvalidInput(format!("{why}, in {}", shown(name)))
                    }
                    other => stack.blame(other, file),
                })?;
            copy.commit(&expected[file])?;
        }
    }
    Ok(())
}

/// Fails if a key repeats in a table.
pub fn check_unique(table: &Dataset, request: &Request, memory_budget: usize) -> Result<()> {
    let request = Request { checks_repeats: true, ..request.clone() };
    build(table, &request, memory_budget)?.finish(&mut io::sink())?;
    Ok(())
}

/// A builder that has seen all keys.
fn build(table: &Dataset, request: &Request, memory_budget: usize) -> Result<Builder> {
    let mut builder = Builder::new(request, table.schema()?.fields(), memory_budget / 2)?;
    let mut scan = table.project(builder.columns.clone())?.scan(..)?;
    while let Some(batch) = scan.next_batch()? {
        builder.push(&Vec::from_iter(batch.columns().iter().map(AsRef::as_ref)))?;
    }
    Ok(builder)
}

fn rewrite(
    reader: &Reader,
    name: &str,
    requests: &[&Request],
    options: &WriteOptions,
) -> Checked<Destination> {
    let destination =
        scratch::tracked(|| Destination::at(name, options), Destination::partial_path);
    let mut buffered = BufWriter::with_capacity(256 << 10, destination?);
    copy_with_indexes(reader, requests, options.memory_budget, &mut buffered)?;
    buffered.flush()?;
    Ok(buffered.into_parts().0)
}

/// Writes a file again with these indexes, in place of any on the same columns. The reader shows all
/// its columns.
pub fn copy_with_indexes(
    reader: &Reader,
    requests: &[&Request],
    memory_budget: usize,
    out: &mut dyn Write,
) -> Checked<()> {
    let file = reader.handle.file()?;
    let (source, footer) = (&*file.source, &*file.footer);
    let mut out = Counting { out, bytes: 0 };

    let keys = requests.iter().map(|it| Ok(reader.project(&it.names)?.column_numbers().to_vec()));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let replaced = footer.indexes()?.iter().filter(|it| keys.contains(&it.description.columns));
    let replaced = Vec::from_iter(replaced.map(|index| index.place.clone()));
    // Nothing points at the attachments, so those at the end can move.
    let (mut attachments, mut end) = (footer.attachments.clone(), footer.place.start);
    attachments.sort_by_key(|attachment| attachment.place.start);
    for attachment in attachments.iter().rev() {
        end = if attachment.place.end == end { attachment.place.start } else { end };
    }
    source.for_each_part(0..end, |part| Ok(out.write_all(part)?))?;
    let mut kept = Vec::new();
    for mut attachment in attachments {
        let start = out.bytes;
        match (attachment.place.start >= end, replaced.contains(&attachment.place)) {
            (true, true) => continue,
            (true, false) => {
                source.for_each_part(attachment.place, |part| Ok(out.write_all(part)?))?;
                attachment.place = start..out.bytes;
            }
            (false, true) => {
                (attachment.name, attachment.description) = ("vlcc.unused".into(), None)
            }
            (false, false) => {}
        }
        kept.push(attachment);
    }

    for request in requests {
        let (start, table) = (out.bytes, Dataset::from(reader.clone()));
        let description = build(&table, request, memory_budget)?.finish(&mut out)?;
        kept.push(Attachment::of_index(start..out.bytes, description));
    }
    let footer = footer.with_attachments(&kept);
    out.write_all(&footer)?;
    out.write_all(&envelope::tail(footer.len()))?;
    // The columns were copied without a look at their checksums.
    source.guard(|| Ok(()))
}
