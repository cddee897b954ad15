//! From the inputs that the user names to files, and the columns that their folders make.

use std::path::Path;

use anyhow::{Context, Result, bail};
use vlcc::internal::{Listing, Named, Partition, Partitioning, Tables, Wanted};
use vlcc::internal::{local_path, output_path, would_join};

use super::file_kinds::{Rank, looks_like_data};
use super::{Source, is_standard_stream, table_formats};
use crate::Options;
use crate::console::{Console, counted};
use crate::failure::wrong_call;
use crate::format::Format;
use crate::location::{as_url, shown};

pub fn list(
    inputs: &[&Path],
    output: Option<&Path>,
    options: &Options,
    console: &Console,
) -> Result<(Vec<Source>, Vec<Partition>)> {
    let (mut sources, mut paths, mut listings) = (Vec::new(), Vec::new(), Vec::new());
    let read = options.for_reading();
    let tables = Tables::new(&read);
    for &input in inputs {
        let Some(location) = input.to_str().filter(|_| !is_standard_stream(input)) else {
            sources.push(Source::new(input, options, console)?);
            paths.push(String::new());
            continue;
        };
        let real = || local_path(input).canonicalize().ok().filter(|path| path.is_dir());
        let (mut listing, real) = loop {
            // A link that is switched while it is listed would mix two folders.
            let before = real();
            let listing = files_of(location, output, options, console);
            if real() == before {
                break (listing?, before);
            }
        };
        if listing.files.iter().any(|file| is_ours(file, options)) && tables.is_whole(&listing)? {
            sources.push(Source::of_table(input, options)?);
            // The folders above it may give columns too.
            paths.push(format!("{}/", listing.root));
            listings.push(listing);
            continue;
        }
        reconcile(&tables, &mut listing, inputs.len() == 1, options)?;
        let before = sources.len();
        for file in &listing.files {
            console.go_on()?;
            let mut source = Source::new(file.as_ref(), options, console)?;
            real.iter().for_each(|real| source.pin(listing.root.as_ref(), real));
            // Spark writes an empty text file for a task without rows.
            if listing.named == Named::File || !source.format().is_text() || !source.is_empty() {
                sources.push(source);
                paths.push(file.clone());
            }
        }
        if sources.len() == before {
            return Err(listing.nothing_found(location, "file to convert").into());
        }
        listings.push(listing);
    }
    if options.version.is_some() && !matches!(&sources[..], [only] if only.table().is_some()) {
        return Err(wrong_call("--version takes one input, a folder that has had a commit"));
    }
    table_formats::check_named(&listings)?;
    let partitions = match options.partitions {
        Some(false) => Vec::new(),
        _ => Partitioning::of_listings(&listings).of_files(&paths),
    };
    partitions.iter().try_for_each(Partition::check)?;
    Ok((sources, partitions))
}

fn is_ours(file: &str, options: &Options) -> bool {
    options.from.or_else(|| Format::of_path(file.as_ref())) == Some(Format::Vlcc)
}

/// Leaves of each table's files those that are in its newest version, or fails where they alone do
/// not give its rows.
fn reconcile(
    tables: &Tables,
    listing: &mut Listing,
    is_alone: bool,
    options: &Options,
) -> Result<()> {
    let all = std::mem::take(&mut listing.files);
    let (ours, others): (Vec<_>, Vec<_>) = all.iter().cloned().partition(|it| is_ours(it, options));
    listing.files.clone_from(&ours);
    tables.reconcile(listing, is_alone)?;
    match listing.files == ours {
        true => listing.files = all,
        false => listing.files.extend(others),
    }
    Ok(())
}

fn files_of(
    location: &str,
    output: Option<&Path>,
    options: &Options,
    console: &Console,
) -> Result<Listing> {
    let wanted = Wanted { name: &|_| true };
    let listing = match as_url(location.as_ref()) {
        Some(url) => Listing::of_url(&options.storage, url, wanted),
        None => Listing::of_path(location, wanted),
    };
    let name = shown(location.as_ref());
    let mut listing = listing.context("cannot list the files")?;
    if listing.named == Named::File {
        return Ok(listing);
    }
    output.inspect(|output| leave_out(output, &mut listing));
    let named = listing.named;
    let rank = |file: &String| Rank::of(file.as_ref(), options.from, named);
    let best = listing.files.iter().map(rank).min().filter(|&best| best != Rank::Other);
    let (files, skipped): (Vec<_>, Vec<_>) =
        std::mem::take(&mut listing.files).into_iter().partition(|file| Some(rank(file)) == best);
    listing.files = files;
    listing.sort();
    listing.unmatched.extend_from_slice(&skipped);
    table_formats::check_listed(&listing, &options.storage)?;

    let files = &listing.files;
    let family = |file: &String| Format::of_path(file.as_ref()).map(Format::family);
    if named == Named::Folder
        && let Some(other) = files.iter().find(|file| family(file) != family(&files[0]))
    {
        bail!(
            "{name} holds files of several formats, such as {} and {}, which may be copies of each \
             other; --from chooses one format, and a glob takes all that it matches",
            shown(files[0].as_ref()),
            shown(other.as_ref())
        );
    }
    if let Some(file) = skipped.iter().find(|file| looks_like_data(file.as_ref(), options.from)) {
        bail!(
            "{name}: {} looks like data, but would be skipped; unpack or convert it first, name it \
             as an input of its own, or choose the files with a glob such as '*.{}'",
            shown(file.as_ref()),
            files.first().and_then(|file| Path::new(file).extension()?.to_str()).unwrap_or("csv")
        );
    }
    if let Some(output) = output {
        let shard = (options.append || options.split_bytes.is_some()).then(|| {
            let format = options.to.or(Format::of_path(output)).unwrap_or(Format::Vlcc);
            format!("part-00000.{}", format.name())
        });
        // An output of another format may lie in the folder, which never reads as one table with it.
        let written = shard.clone().unwrap_or_else(|| shown(output));
        let is_like = |file| named == Named::Glob || family(file) == family(&written);
        if Some(rank(&written)) == best
            && files.first().is_some_and(is_like)
            && !is_standard_stream(output)
            && would_join(location, output, shard.as_deref(), options.force)
        {
            bail!(
                "{} would become part of its own input {name}, which would then have every row twice; \
             write it elsewhere, or rewrite the folder itself with --split and --force",
                shown(output)
            );
        }
    }
    if let Some(first) = skipped.first() {
        let (count, first) = (counted(skipped.len() as u64, "file"), shown(first.as_ref()));
        console.note(format_args!("{name}: skipped {count} of another kind, such as {first}"));
    }
    Ok(listing)
}

/// An output from an earlier run is no input.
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
