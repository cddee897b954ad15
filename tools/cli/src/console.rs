//! Standard error: notices and the progress bar.

use std::fmt::Display;
use std::io::{Read, Write, stderr};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressBarIter, ProgressDrawTarget, ProgressFinish, ProgressStyle};
pub use vlcc_inspect::{counted, is_control, printable};

/// Work on fewer bytes than this ends before a progress bar could be read.
const LONG_WORK_BYTES: u64 = 2 << 20;

#[derive(Clone)]
pub struct Console {
    bar: ProgressBar,
    silent: bool,
}

impl Console {
    pub fn new() -> Self {
        Self { bar: ProgressBar::hidden().with_finish(ProgressFinish::AndClear), silent: false }
    }

    pub fn silent() -> Self {
        Self { silent: true, ..Self::new() }
    }

    /// Writes one line, which may quote names and values from a file.
    pub fn say(&self, line: impl Display) {
        if !self.silent {
            // With standard error gone there is nobody left to tell.
            self.bar.suspend(|| writeln!(stderr(), "{}", printable(&line.to_string())).ok());
        }
    }

    pub fn note(&self, line: impl Display) {
        self.say(format_args!("note: {line}"));
    }

    /// Shows progress from here on, if the work is long and standard error is a terminal.
    pub fn expect_work(&self, bytes: u64) {
        if bytes >= LONG_WORK_BYTES && !self.silent {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
    }

    /// Starts a step of `total` units, or of unknown length.
    pub fn stage(&self, label: impl Display, total: Option<u64>) {
        if self.bar.is_hidden() {
            return;
        }
        let template = match total {
            Some(_) => "{bar:30} {percent:>3}% {elapsed:>4} {wide_msg}",
            None => "{spinner} {elapsed:>4} {wide_msg}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        self.bar.set_length(total.unwrap_or(0));
        self.bar.set_position(0);
        self.bar.set_message(printable(&label.to_string()).into_owned());
        self.bar.enable_steady_tick(Duration::from_millis(200));
    }

    pub fn advance(&self, units: u64) {
        self.bar.inc(units);
    }

    /// Advances the current step by each byte read.
    pub fn track<R: Read>(&self, reader: R) -> ProgressBarIter<R> {
        self.bar.wrap_read(reader)
    }

    pub fn end_progress(&self) {
        self.bar.finish_and_clear();
    }
}

/// The start of the text in quotes, for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}
