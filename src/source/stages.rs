//! Reads in stages, for storage where many ranges must be under way at once.
//!
//! A lookup is a future that says which ranges it needs next, and waits. Once every lookup waits, the
//! source serves all their ranges in its own way, and they go on. They only bring bytes within
//! reach: the read that follows is right without them, and finds and places any damage.

use std::cell::RefCell;
use std::io;
use std::ops::Range;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use super::{ReadAhead, Source};

/// Ends early, with `None`, at anything that it cannot read.
pub type Lookup<'a> = Pin<Box<dyn Future<Output = Option<()>> + 'a>>;

pub struct Stages<'a> {
    pub source: &'a Source,
    pub ahead: ReadAhead,
    needed: RefCell<Vec<Range<u64>>>,
}

impl<'a> Stages<'a> {
    pub fn new(source: &'a Source, ahead: ReadAhead) -> Self {
        Self { source, ahead, needed: RefCell::default() }
    }

    /// Takes a lookup through all its stages. Tells whether the source had room for them.
    pub fn run(&self, lookup: impl Future<Output = Option<()>>) -> io::Result<bool> {
        let (mut lookup, mut room) = (pin!(lookup), self.source.room());
        while lookup.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
            match self.source.serve(self.needed.take(), room)? {
                Some(bytes) => room -= bytes,
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Waits for these ranges. If any has to be fetched, so are the `likely` ones.
    pub async fn need(
        &self,
        ranges: impl IntoIterator<Item = Range<u64>>,
        likely: impl IntoIterator<Item = Range<u64>>,
    ) {
        let lacked = |range| self.source.lacked(range);
        let mut is_ready = {
            let mut needed = self.needed.borrow_mut();
            let before = needed.len();
            needed.extend(ranges.into_iter().filter_map(lacked));
            let is_ready = needed.len() == before;
            if !is_ready {
                needed.extend(likely.into_iter().filter_map(lacked));
            }
            is_ready
        };
        let poll = |_: &mut Context| match std::mem::replace(&mut is_ready, true) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        };
        std::future::poll_fn(poll).await;
    }
}

/// Takes lookups in several local files through their stages side by side.
pub fn run_together<'a>(lookups: impl Iterator<Item = (&'a Stages<'a>, Lookup<'a>)>) {
    let mut waiting: Vec<_> = lookups.collect();
    while !waiting.is_empty() {
        waiting.retain_mut(|(stages, lookup)| {
            lookup.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending()
                && stages.source.serve(stages.needed.take(), u64::MAX).is_ok()
        });
    }
}

pub fn boxed<'a>(lookup: impl Future<Output = Option<()>> + 'a) -> Lookup<'a> {
    Box::pin(lookup)
}

/// Takes lookups through their stages side by side. One that ends early does not stop the others.
pub async fn together<'a>(lookups: impl IntoIterator<Item = Lookup<'a>>) -> Option<()> {
    let (mut waiting, mut outcome): (Vec<_>, _) = (lookups.into_iter().collect(), Some(()));
    let poll = |context: &mut Context| {
        waiting.retain_mut(|lookup| match lookup.as_mut().poll(context) {
            Poll::Ready(done) => {
                outcome = outcome.and(done);
                false
            }
            Poll::Pending => true,
        });
        if waiting.is_empty() { Poll::Ready(outcome) } else { Poll::Pending }
    };
    std::future::poll_fn(poll).await
}

/// The ranges in rising order, with those joined that lie no more than `gap` apart.
pub fn merged(mut ranges: Vec<Range<u64>>, gap: u64) -> Vec<Range<u64>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let is_near = next.start <= last.end.saturating_add(gap);
        last.end = if is_near { last.end.max(next.end) } else { last.end };
        is_near
    });
    ranges
}
