//! Holds the headers and decode tables of a reader, or of a whole dataset, to a budget.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use once_cell::race::OnceBox;

use super::ReadOptions;
use super::handle::Handle;
use crate::source::machine_memory;
use crate::tally;

const LEAST_BYTES: u64 = 128 << 20;

pub struct TableBudget {
    asked: Option<u64>,
    used: AtomicU64,
    /// The files that share it, and their size together.
    files: OnceBox<(Vec<Weak<Handle>>, u64)>,
}

impl TableBudget {
    pub fn new(options: &ReadOptions) -> Arc<Self> {
        Arc::new(Self { asked: options.table_bytes, used: 0.into(), files: OnceBox::new() })
    }

    /// Names the files that share it, once all are open.
    pub fn share<'a>(&self, handles: impl Iterator<Item = &'a Arc<Handle>> + Clone) {
        let size = handles.clone().fold(0, |size, handle| handle.size().saturating_add(size));
        self.files.get_or_init(|| Box::new((handles.map(Arc::downgrade).collect(), size)));
    }

    /// Charges what this thread has made. Past the budget all tables go, and are made again as needed.
    #[inline]
    pub fn charge_tally(&self) {
        match tally::collect() {
            0 => {}
            bytes => self.charge(bytes),
        }
    }

    #[cold]
    fn charge(&self, bytes: u64) {
        let used = self.used.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let Some((handles, size)) = self.files.get() else { return };
        let is_over = match self.asked {
            Some(most) => used > most,
            None => used > LEAST_BYTES && used > (size / 2).min(machine_memory() / 8),
        };
        if is_over {
            self.used.store(0, Relaxed);
            handles.iter().filter_map(Weak::upgrade).for_each(|handle| handle.drop_tables());
        }
    }
}
