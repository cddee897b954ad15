//! Threads that read the next batches before they are asked for.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, JoinHandle};
use std::{io, mem, panic, process};

use super::{Epoch, Taken};
use crate::error::Result;
use crate::source::receive_from_helpers;

/// The threads take turns, so each one's channel holds its batches in order.
pub struct ReadAhead {
    channels: Vec<Receiver<Result<Taken>>>,
    threads: Vec<JoinHandle<()>>,
    turn: usize,
    /// A forked copy has none of the threads, and its channels may be in any state.
    process: u32,
    is_remote: bool,
}

impl ReadAhead {
    pub fn start(epoch: &Arc<Epoch>, batches: Range<u64>, threads: usize) -> io::Result<Self> {
        let mut ahead = Self {
            channels: Vec::new(),
            threads: Vec::new(),
            turn: 0,
            process: process::id(),
            is_remote: epoch.is_remote(),
        };
        for first in batches.clone().take(threads) {
            let (sender, receiver) = sync_channel(1);
            let (epoch, mut share) = (epoch.clone(), (first..batches.end).step_by(threads));
            // Sending fails once the receiver is dropped, which ends the thread.
            let work = move || _ = share.all(|batch| sender.send(epoch.take(batch)).is_ok());
            ahead.threads.push(thread::Builder::new().name("vlcc-shuffle".into()).spawn(work)?);
            ahead.channels.push(receiver);
        }
        Ok(ahead)
    }

    pub fn was_forked(&self) -> bool {
        self.process != process::id()
    }

    /// The next of the batches, of which one must be left.
    pub fn next(&mut self) -> Result<Taken> {
        let turn = self.turn;
        self.turn = (turn + 1) % self.channels.len();
        receive_from_helpers(&self.channels[turn]).unwrap_or_else(|| {
            let outcome = self.threads.swap_remove(turn).join();
            panic::resume_unwind(outcome.expect_err("only a panic ends a thread early"))
        })
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        let (channels, threads) = (mem::take(&mut self.channels), mem::take(&mut self.threads));
        if self.was_forked() {
            return mem::forget((channels, threads));
        }
        drop(channels);
        // A server may take minutes to answer. Its thread then ends by itself.
        if !self.is_remote {
            threads.into_iter().for_each(|thread| _ = thread.join());
        }
    }
}
