//! The inside of the `vlcc` command. It is a library so that the Python package can run it and
//! tests can list its flags: nothing here is a supported API.
#![doc(hidden)]

mod commands;
mod signals;
mod terminal;

use std::ffi::OsString;
use std::io::{Write, stdout};

use clap::{CommandFactory, Parser};
use vlcc_convert::internal::{is_unheard, public_error};
use vlcc_convert::{Error, ErrorKind};

use terminal::Terminal;

/// Runs the command that the arguments name, of which the first is the program, and gives its exit
/// status. It takes the process for its own: a signal may end that.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let status = match commands::Cli::try_parse_from(arguments) {
        Ok(cli) => {
            signals::clean_up_when_interrupted();
            let terminal = Terminal::new();
            let outcome = cli.run(&terminal);
            terminal.end_progress();
            outcome.map_or_else(|error| report(&public_error(error), &terminal), |()| 0)
        }
        Err(help_or_mistake) => {
            help_or_mistake.print().ok();
            if help_or_mistake.use_stderr() { 2 } else { 0 }
        }
    };
    stdout().flush().ok();
    status
}

fn report(error: &Error, terminal: &Terminal) -> u8 {
    if is_unheard(error) {
        return 0;
    }
    terminal.say(format_args!("error: {error}"));
    if error.kind() == ErrorKind::WrongCall { 2 } else { 1 }
}

/// The subcommands and their flags.
pub fn command() -> clap::Command {
    commands::Cli::command()
}
