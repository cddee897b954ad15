//! The subcommands, a file each.

mod alter;
mod cat;
mod compact;
mod convert;
mod files;
mod flags;
mod folder;
mod get;
mod headers;
mod history;
mod import;
mod index;
mod inspect;
mod keys;
mod query;
mod restore;
mod update;
mod vacuum;
mod verify;

use std::io::Write;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use vlcc_convert::internal::standard_output;

use crate::terminal::Terminal;

/// Convert tables to and from .vlcc files, and read any row of one.
#[derive(Parser)]
#[command(
    name = "vlcc",
    version,
    after_help = "\
Examples:
  vlcc convert flights.csv flights.vlcc
  vlcc get flights.vlcc 0 250000
  vlcc cat flights.vlcc --columns origin,dest --rows 100..200
  vlcc update users/ --upsert changed.csv --on user_id
  vlcc inspect flights.vlcc
  vlcc verify flights.vlcc

Exit status: 0 on success, 1 on a failure, 2 on a wrong call."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Convert(Box<convert::Convert>),
    Get(get::Get),
    Cat(cat::Cat),
    Index(index::Index),
    Update(Box<update::Update>),
    Alter(Box<alter::Alter>),
    Compact(compact::Compact),
    History(history::History),
    Restore(restore::Restore),
    Vacuum(vacuum::Vacuum),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
    /// Print a completion script for a shell
    #[command(after_help = "\
Examples:
  source <(vlcc completions bash)
  vlcc completions fish > ~/.config/fish/completions/vlcc.fish")]
    Completions {
        /// The shell that will run the script
        shell: Shell,
    },
}

impl Cli {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        match self.command {
            Command::Convert(command) => command.run(terminal),
            Command::Get(command) => command.run(terminal),
            Command::Cat(command) => command.run(terminal),
            Command::Index(command) => command.run(terminal),
            Command::Update(command) => command.run(terminal),
            Command::Alter(command) => command.run(terminal),
            Command::Compact(command) => command.run(terminal),
            Command::Restore(command) => command.run(terminal),
            Command::Vacuum(command) => command.run(terminal),
            Command::History(command) => command.run(),
            Command::Inspect(command) => command.run(terminal),
            Command::Verify(command) => command.run(terminal),
            Command::Completions { shell } => {
                // The generator panics on a failed write, so it writes to memory.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "vlcc", &mut script);
                Ok(standard_output().write_all(&script)?)
            }
        }
    }
}
