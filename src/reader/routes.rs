//! The routes to a file's columns, which are kept once reads across many files have found them.

use std::sync::{Arc, OnceLock};

use once_cell::race::OnceBox;
use yoke::Yoke;

use crate::bits::cpu::{prefetch, prefetch_all};
use crate::column::across::Routes;
use crate::file::footer::OpenColumn;
use crate::source::Source;
use crate::tally;

/// Room is made for so many columns at a time, so that a few columns of a wide table take little.
const GROUP: usize = 16;

type Group = [OnceLock<Yoke<Routes<'static>, Arc<OpenColumn>>>; GROUP];

pub struct KeptRoutes(Box<[OnceBox<Group>]>);

impl KeptRoutes {
    pub fn new(columns: usize) -> Self {
        Self((0..columns.div_ceil(GROUP)).map(|_| OnceBox::new()).collect())
    }

    #[inline(always)]
    pub fn get(&self, column: usize) -> Option<&Routes<'_>> {
        self.0[column / GROUP].get()?[column % GROUP].get().map(Yoke::get)
    }

    /// Starts loading the way to any routes.
    pub fn prefetch_groups(&self) {
        prefetch(&self.0, 0);
    }

    #[inline(always)]
    pub fn prefetch(&self, column: usize) {
        self.0[column / GROUP].get().inspect(|group| prefetch_all(&group[column % GROUP..][..1]));
    }

    /// Keeps the routes to a column, if it has them by now.
    pub fn learn(&self, source: &Source, (column, open): (usize, &Arc<OpenColumn>), rows: u64) {
        let found = Yoke::try_attach_to_cart(open.clone(), |open: &OpenColumn| {
            Routes::new(source, &open.node, rows).ok_or(())
        });
        if let Ok(routes) = found {
            let group = self.0[column / GROUP].get_or_init(|| {
                tally::add(size_of::<Group>() as u64);
                Box::default()
            });
            group[column % GROUP].get_or_init(|| routes);
        }
    }
}
