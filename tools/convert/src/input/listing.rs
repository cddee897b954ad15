//! From the inputs that the user names to files, and the columns that their folders make.

use std::path::Path;

use anyhow::{Context, Result, bail};
use vlcc::internal::{Listing, Named, Partition, Wanted, output_path};

use super::{Source, is_standard_stream};
use crate::Options;
use crate::console::{Console, counted};
use crate::format::{Compression, Format};
use crate::location::{as_url, shown};

pub fn list(
    inputs: &[&Path],
    output: &Path,
    options: &Options,
    console: &Console,
) -> Result<(Vec<Source>, Vec<Partition>)> {
    let (mut sources, mut pairs) = (Vec::new(), Vec::new());
    for &input in inputs {
        let Some(location) = input.to_str().filter(|_| !is_standard_stream(input)) else {
            sources.push(Source::new(input, options, console)?);
            pairs.push(Vec::new());
            continue;
        };
        let listing = files_of(location, output, options, console)?;
        let is_named = listing.named == Named::File;
        let before = sources.len();
        for file in &listing.files {
            console.go_on()?;
            let source = Source::new(file.as_ref(), options, console)?;
            // Spark writes an empty text file for a task without rows.
            if is_named || !source.format().is_text() || !source.is_empty() {
                sources.push(source);
                pairs.push(match options.partitions.unwrap_or(!is_named) {
                    true => listing.partition(file, inputs.len() == 1),
                    false => Vec::new(),
                });
            }
        }
        if sources.len() == before {
            return Err(listing.nothing_found(location, "file to convert").into());
        }
    }
    let keyed: Vec<_> = sources.iter().map(Source::name).zip(pairs).collect();
    let partitions = Partition::of_files(&keyed)?;
    Ok((sources, partitions))
}

fn files_of(
    location: &str,
    output: &Path,
    options: &Options,
    console: &Console,
) -> Result<Listing> {
    let wanted = Wanted { name: &|_| true, partitions: options.partitions != Some(false) };
    let listing = match as_url(location.as_ref()) {
        Some(url) => Listing::of_url(&options.storage, url, wanted),
        None => Listing::of_path(location, wanted),
    };
    let name = shown(location.as_ref());
    let mut listing = listing.context("cannot list the files")?;
    if listing.named == Named::File {
        return Ok(listing);
    }
    leave_out(output, &mut listing);
    let named = listing.named;
    let rank = |file: &String| Rank::of(file.as_ref(), options.from, named);
    let best = listing.files.iter().map(rank).min().filter(|&best| best != Rank::Other);
    let (files, skipped): (Vec<_>, Vec<_>) =
        std::mem::take(&mut listing.files).into_iter().partition(|file| Some(rank(file)) == best);
    let family = |file: &String| Format::of_path(file.as_ref()).map(Format::family);
    if listing.named == Named::Folder
        && let Some(other) = files.iter().find(|file| family(file) != family(&files[0]))
    {
        bail!(
            "{name} holds files of several formats, such as {} and {}, which may be copies of each \
             other; --from chooses one format, and a glob takes all that it matches",
            shown(files[0].as_ref()),
            shown(other.as_ref())
        );
    }
    if let Some(first) = skipped.first() {
        let (count, first) = (counted(skipped.len() as u64, "file"), shown(first.as_ref()));
        console.note(format_args!("{name}: skipped {count} of another kind, such as {first}"));
    }
    if Path::new(&listing.root).join("_delta_log").is_dir() {
        console.warning(format_args!(
            "{name} is a Delta table, whose log is not read: rows that it has deleted or replaced may \
             be in the output"
        ));
    }
    listing.files = files;
    listing.order_warning().inspect(|warning| console.warning(warning));
    Ok(listing)
}

/// An output inside the input is not read, or a second run would double the rows.
fn leave_out(output: &Path, listing: &mut Listing) {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let root = Path::new(&listing.root);
    let output = real(&output_path(output));
    if let Ok(inside) = output.strip_prefix(real(&root.join(".")))
        && inside != Path::new("")
    {
        let output = root.join(inside);
        listing.files.retain(|file| !Path::new(file).starts_with(&output));
    }
}

/// How surely a file holds rows. Only the surest files of a location are read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Table,
    /// Spark calls JSON Lines `.json`, but beside other tables it describes them.
    Json,
    /// Hive gives its files no extension.
    Unnamed,
    /// Only a glob or `--from` says that it is a table.
    Declared,
    Other,
}

impl Rank {
    fn of(file: &Path, from: Option<Format>, named: Named) -> Self {
        let stem = Compression::of_path(file).and(file.file_stem()).map_or(file, Path::new);
        let is_wanted = |format: Format| from.is_none_or(|from| from.family() == format.family());
        let is_json = stem.extension().is_some_and(|end| end.eq_ignore_ascii_case("json"));
        let is_prose = |name: &std::ffi::OsStr| {
            ["README", "LICENSE", "NOTICE"].iter().any(|prose| name.eq_ignore_ascii_case(prose))
        };
        match Format::of_path(file) {
            Some(format) if is_wanted(format) => Self::Table,
            None if is_json && is_wanted(Format::Jsonl) => Self::Json,
            None if stem.file_stem().is_some_and(is_prose) => Self::Other,
            None if stem.extension().is_none() => Self::Unnamed,
            None if from.is_some() || named == Named::Glob => Self::Declared,
            Some(_) if named == Named::Glob => Self::Declared,
            _ => Self::Other,
        }
    }
}
