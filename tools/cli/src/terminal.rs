//! Standard error: notices and the progress bar.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use vlcc_convert::Observer;
use vlcc_convert::internal::{Console, printable};

/// Work on fewer bytes than this ends before a progress bar could be read.
const LONG_WORK_BYTES: u64 = 2 << 20;
/// Where the bytes are not known, the bar appears after this time.
const LONG_WORK: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Terminal {
    bar: ProgressBar,
    /// `None` unless standard error is a terminal.
    started: Option<Instant>,
}

impl Terminal {
    pub fn new() -> Self {
        let bar = ProgressBar::hidden().with_finish(ProgressFinish::AndClear);
        Self { bar, started: stderr().is_terminal().then(Instant::now) }
    }

    pub fn console(&self) -> Console {
        Console::new(Arc::new(self.clone()))
    }

    /// Writes one line, which may quote names and values from a file.
    pub fn say(&self, line: impl Display) {
        // With standard error gone there is nobody left to tell.
        self.bar.suspend(|| writeln!(stderr(), "{}", printable(&line.to_string())).ok());
    }

    /// Shows progress from here on, if the work is long and standard error is a terminal.
    pub fn expect_work(&self, bytes: u64) {
        if bytes >= LONG_WORK_BYTES {
            self.show_bar();
        }
    }

    fn show_bar(&self) {
        if self.started.is_some() && self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    /// Starts a step of `total` units, or of unknown length.
    pub fn stage(&self, label: impl Display, total: Option<u64>) {
        let template = match total {
            Some(_) => "{bar:30} {percent:>3}% {elapsed:>4} {wide_msg}",
            None => "{spinner} {elapsed:>4} {wide_msg}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
        self.bar.set_length(total.unwrap_or(0));
        self.bar.set_position(0);
        self.bar.set_message(printable(&label.to_string()).into_owned());
    }

    pub fn end_progress(&self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Terminal {
    fn note(&self, text: &str) {
        self.say(format_args!("note: {text}"));
    }

    fn warning(&self, text: &str) {
        self.say(format_args!("warning: {text}"));
    }

    fn progress(&self, stage: &str, done: u64, total: Option<u64>) {
        let Some(started) = self.started else { return };
        match done {
            0 => self.stage(stage, total),
            _ => self.bar.set_position(done),
        }
        if started.elapsed() >= LONG_WORK {
            self.show_bar();
        }
    }
}
