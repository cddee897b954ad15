//! The option of every subcommand that reads URLs.

use anyhow::{Context, Result};
use clap::Args;
use vlcc::storage::Storage;
use vlcc_convert::internal::wrong_call;

#[derive(Args)]
pub struct Headers {
    /// A request header for https:// URLs, as "Name: value", or @FILE with one a line; may be repeated
    // Parsed later, because clap would print a wrong value, and it may hold a token.
    #[arg(short = 'H', long = "http-header", value_name = "HEADER")]
    headers: Vec<String>,
}

impl Headers {
    pub fn storage(&self) -> Result<Storage> {
        self.headers.iter().try_fold(Storage::default(), |storage, given| {
            let Some(path) = given.strip_prefix('@') else {
                return add(storage, given, "--http-header");
            };
            let text = std::fs::read_to_string(path)
                .with_context(|| format!("cannot read the headers in {path}"))?;
            let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
            lines.try_fold(storage, |storage, (number, line)| {
                add(storage, line, &format!("line {number} of {path}"))
            })
        })
    }
}

fn add(storage: Storage, header: &str, place: &str) -> Result<Storage> {
    let wrong = || wrong_call(format!("{place} must have the form \"Name: value\""));
    let (name, value) = header.split_once(':').ok_or_else(wrong)?;
    Ok(storage.with_header(name.trim(), value.trim()))
}
