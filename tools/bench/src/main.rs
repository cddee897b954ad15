//! Measures `.vlcc` beside Parquet, Vortex and Lance. docs/benchmarks.md describes the method.

mod compare;
mod demo;
mod formats;
mod generate;
mod memory;
mod report;
mod sections;
mod suite;
mod table;
#[cfg(test)]
mod tests;
mod timing;
mod work;

use std::ffi::OsString;

use clap::Parser;

/// Measures .vlcc beside Parquet, Vortex and Lance, and checks the values that it times
#[derive(Parser)]
enum Command {
    /// Generate a table, write it, fetch rows, and compare with Parquet
    Demo {
        /// The rows to generate
        #[arg(long, default_value_t = 200_000, value_parser = clap::value_parser!(u64).range(1..))]
        rows: u64,
    },
    /// Measure a corpus, and say which targets are met
    All(suite::Suite),
    /// Write so many generated keys with their index
    #[command(hide = true)]
    WriteKeys { rows: usize, path: std::path::PathBuf },
    /// Run a command and print its peak memory in bytes
    #[command(hide = true)]
    Peak {
        #[arg(required = true)]
        command: Vec<OsString>,
    },
}

fn main() -> anyhow::Result<()> {
    let command = Command::parse();
    if cfg!(debug_assertions) {
        eprintln!("This is a debug build, so its times mean nothing. Build with --release.");
    }
    match command {
        Command::Demo { rows } => demo::run(rows),
        Command::All(suite) => suite.run(),
        Command::WriteKeys { rows, path } => sections::keys::building::write(rows, &path),
        Command::Peak { command } => memory::print_peak(&command),
    }
}
