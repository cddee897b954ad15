//! What a conversion tells its caller while it runs.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use vlcc_inspect::{counted, is_control, printable};

/// Hears of a conversion's guesses and progress, and may cancel it. It is called on the thread that
/// converts. `()` is an observer that does nothing.
///
/// Texts may quote names and values from a file, with their control characters spelled out.
pub trait Observer: Send + Sync {
    /// A guess about an input, or a change of type.
    fn note(&self, _text: &str) {}

    /// Something that is likely to be other than the user wants.
    fn warning(&self, _text: &str) {}

    /// `done` of `total` units of a step, such as "converting a.csv", are done. Each step starts at 0.
    fn progress(&self, _stage: &str, _done: u64, _total: Option<u64>) {}

    /// Asked between batches and reads. Once it is true, the conversion fails with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), and leaves no output.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

#[derive(Clone)]
pub struct Console {
    observer: Arc<dyn Observer>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    stage: String,
    done: u64,
    total: Option<u64>,
    /// What holds for many files is said once.
    said: HashSet<String>,
    cancelled: bool,
}

impl Console {
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self { observer, state: Arc::default() }
    }

    pub fn silent() -> Self {
        Self::new(Arc::new(()))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn unsaid(&self, line: impl Display) -> Option<String> {
        let line = printable(&line.to_string()).into_owned();
        self.state().said.insert(line.clone()).then_some(line)
    }

    pub fn note(&self, line: impl Display) {
        self.unsaid(line).inspect(|line| self.observer.note(line));
    }

    pub fn warning(&self, line: impl Display) {
        self.unsaid(line).inspect(|line| self.observer.warning(line));
    }

    /// Starts a step of `total` units, or of unknown length.
    pub fn stage(&self, label: impl Display, total: Option<u64>) {
        let mut state = self.state();
        (state.stage, state.done, state.total) = (printable(&label.to_string()).into(), 0, total);
        self.observer.progress(&state.stage, 0, total);
    }

    pub fn advance(&self, units: u64) {
        let mut state = self.state();
        state.done = state.done.saturating_add(units).min(state.total.unwrap_or(u64::MAX));
        self.observer.progress(&state.stage, state.done, state.total);
    }

    /// Fails once the observer has asked to stop.
    pub fn go_on(&self) -> io::Result<()> {
        if self.was_cancelled() || self.observer.is_cancelled() {
            self.state().cancelled = true;
            return Err(io::Error::other("the conversion was cancelled"));
        }
        Ok(())
    }

    pub fn was_cancelled(&self) -> bool {
        self.state().cancelled
    }

    /// Advances the current step by each byte that is read or written.
    pub fn track<S>(&self, stream: S) -> Tracked<S> {
        Tracked { stream, console: self.clone() }
    }
}

pub struct Tracked<S> {
    stream: S,
    console: Console,
}

impl<S> Tracked<S> {
    fn counting(&mut self, work: impl FnOnce(&mut S) -> io::Result<usize>) -> io::Result<usize> {
        self.console.go_on()?;
        work(&mut self.stream).inspect(|&bytes| self.console.advance(bytes as u64))
    }
}

impl<R: Read> Read for Tracked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.counting(|stream| stream.read(buffer))
    }
}

impl<W: io::Write> io::Write for Tracked<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.counting(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl<S: io::Seek> io::Seek for Tracked<S> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.stream.seek(to)
    }
}

/// The start of the text in quotes, for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}
