//! Lines of standard input that cannot be answered. Another program may keep `get` open for hours,
//! so such a line gets the answer for an absent row, and fails the command only at its end.

use std::fmt::Display;

use anyhow::Result;
use vlcc_convert::internal::{counted, wrong_call};

use crate::terminal::Terminal;

pub struct Mistakes<'a> {
    terminal: &'a Terminal,
    count: u64,
}

impl<'a> Mistakes<'a> {
    pub fn new(terminal: &'a Terminal) -> Self {
        Self { terminal, count: 0 }
    }

    pub fn report(&mut self, line: u64, why: impl Display) {
        self.terminal.say(format_args!("error: standard input, line {line}: {why}"));
        self.count += 1;
    }

    /// Fails if there were any.
    pub fn finish(self) -> Result<()> {
        match self.count {
            0 => Ok(()),
            count => Err(wrong_call(format!("standard input had {}", counted(count, "mistake")))),
        }
    }
}
