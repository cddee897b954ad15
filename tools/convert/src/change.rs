//! Changes to a table whose rows, keys or columns come from files that `convert` reads.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use anyhow::Result;
use arrow::array::{RecordBatchIterator, RecordBatchReader};
use arrow::compute::concat_batches;
use arrow::error::ArrowError;
use vlcc::{Alter, Dataset, Update};

use crate::Options;
use crate::console::Console;
use crate::input::{self, Inputs, Table};
use crate::location::shown;

/// [`vlcc::update`] with the rows and the keys in some files. Text takes the types of `table`, which
/// is that of the folder.
pub fn update(
    (folder, table): (&Path, &Dataset),
    update: Update,
    [upsert, delete]: [&[PathBuf]; 2],
    options: &Options,
    console: &Console,
) -> Result<u64> {
    input::check_streams(&Vec::from_iter(upsert.iter().chain(delete).map(AsRef::as_ref)))?;
    let (upsert, delete) = (list(upsert, options, console)?, list(delete, options, console)?);
    input::check_options(&Vec::from_iter(upsert.iter().chain(&delete)), &options.import)?;
    let failure = Cell::new(None);
    let mut update = update.with_union_by_name(options.import.union_by_name);
    if let Some(inputs) = delete {
        let mut import = options.import.clone();
        // `--type` may name columns that only the rows to upsert have.
        if upsert.is_some() {
            import.types.clear();
        }
        let keys = inputs.open(Some(table), &import, console)?;
        let batches = (keys.read)()?.collect::<Result<Vec<_>>>()?;
        update = update.with_delete(concat_batches(&keys.schema, &batches)?);
    }
    if let Some(inputs) = upsert {
        let rows = inputs.after(&shown(folder), table, &options.import, console)?;
        update = update.with_upsert(reader(rows, &failure)?);
    }
    let version = vlcc::update(folder, update, &options.for_vlcc());
    version.map_err(|error| failure.take().unwrap_or(error.into()))
}

/// [`vlcc::alter`] with the columns in some files.
pub fn alter(
    folder: &Path,
    alter: Alter,
    add: &[PathBuf],
    options: &Options,
    console: &Console,
) -> Result<u64> {
    input::check_streams(&Vec::from_iter(add.iter().map(AsRef::as_ref)))?;
    let (add, failure) = (list(add, options, console)?, Cell::new(None));
    input::check_options(&Vec::from_iter(&add), &options.import)?;
    let alter = match add {
        Some(add) => alter.with_add(reader(add.open(None, &options.import, console)?, &failure)?),
        None => alter,
    };
    let version = vlcc::alter(folder, alter, &options.for_vlcc());
    version.map_err(|error| failure.take().unwrap_or(error.into()))
}

fn list(locations: &[PathBuf], options: &Options, console: &Console) -> Result<Option<Inputs>> {
    let locations = Vec::from_iter(locations.iter().map(AsRef::as_ref));
    (!locations.is_empty()).then(|| Inputs::list(&locations, None, options, console)).transpose()
}

/// An error in reading is kept in `failure`, as its kind and its causes would not survive Arrow's.
fn reader(table: Table, failure: &Cell<Option<anyhow::Error>>) -> Result<impl RecordBatchReader> {
    let keep = |error: anyhow::Error| {
        let stand_in = ArrowError::ExternalError(error.to_string().into());
        failure.set(Some(error));
        stand_in
    };
    Ok(RecordBatchIterator::new((table.read)()?.map(move |it| it.map_err(keep)), table.schema))
}
