//! The inside of the `vlcc` command. It is a library only so that fuzz targets and tests can call
//! it: nothing here is a supported API.
#![doc(hidden)]

mod commands;
mod console;
mod failure;
mod format;
mod import;
mod input;
mod location;
mod output;
mod print;
mod scratch;
mod vlcc_file;

use std::process::ExitCode;

use anyhow::Result;
use arrow::array::RecordBatch;
use clap::{CommandFactory, Parser};

use console::Console;
pub use format::Format;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    let console = Console::new();
    let outcome = cli.run(&console);
    console.end_progress();
    outcome.map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}

/// The subcommands and their flags.
pub fn command() -> clap::Command {
    commands::Cli::command()
}

/// Imports CSV, TSV or JSON Lines from memory, guessing everything as `vlcc convert` does. The outer
/// error is from the pass that infers the types, and an inner one from the pass that reads the rows.
pub fn import_bytes(bytes: &[u8], format: Format) -> Result<Vec<Result<RecordBatch>>> {
    let sources = [input::Source::in_memory(bytes, format)];
    let options = import::Options::default();
    let mut batches = Vec::new();
    for table in import::survey(&sources, &options, &Console::silent())? {
        batches.extend((table.read)()?);
    }
    Ok(batches)
}
