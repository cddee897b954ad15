//! The routes to a file's columns, which are kept once reads of single rows have found them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use once_cell::race::OnceBox;
use yoke::Yoke;

use crate::bits::cpu::{prefetch, prefetch_all};
use crate::column::routes::Routes;
use crate::file::footer::OpenColumn;
use crate::source::Source;
use crate::tally;

/// Room is made for so many columns at a time, so that a few columns of a wide table take little.
const BAND: usize = 16;

type Band = [OnceLock<Yoke<Routes<'static>, Arc<OpenColumn>>>; BAND];

pub struct KeptRoutes {
    /// Apart, as small files have no other.
    first: Bands,
    later: Box<[OnceBox<Bands>]>,
}

type Bands = Box<[OnceBox<Band>]>;

fn no_bands(count: usize) -> Bands {
    (0..count).map(|_| OnceBox::new()).collect()
}

/// Those in one row group.
#[derive(Clone, Copy)]
pub struct GroupRoutes<'a>(&'a [OnceBox<Band>]);

impl KeptRoutes {
    pub fn new(columns: usize, groups: usize) -> Self {
        let later = (1..groups).map(|_| OnceBox::new()).collect();
        Self { first: no_bands(columns.div_ceil(BAND)), later }
    }

    /// Those of a file that has one row group.
    #[inline(always)]
    pub fn sole(&self) -> Option<GroupRoutes<'_>> {
        self.later.is_empty().then_some(GroupRoutes(&self.first))
    }

    #[inline(always)]
    pub fn of_group(&self, group: usize) -> GroupRoutes<'_> {
        let Some(later) = group.checked_sub(1) else { return GroupRoutes(&self.first) };
        GroupRoutes(self.later[later].get_or_init(|| {
            tally::add(size_of_val(&*self.first) as u64);
            Box::new(no_bands(self.first.len()))
        }))
    }
}

impl<'a> GroupRoutes<'a> {
    #[inline(always)]
    pub fn get(self, column: usize) -> Option<&'a Routes<'a>> {
        self.0[column / BAND].get()?[column % BAND].get().map(Yoke::get)
    }

    /// Starts loading the way to any routes.
    pub fn prefetch_bands(self) {
        prefetch(self.0, 0);
    }

    #[inline(always)]
    pub fn prefetch(self, column: usize) {
        self.0[column / BAND].get().inspect(|band| prefetch_all(&band[column % BAND..][..1]));
    }

    /// Keeps the routes to a column in the group's `rows`, if it has them by now.
    pub fn learn(
        self,
        source: &Source,
        (column, open): (usize, &Arc<OpenColumn>),
        rows: Range<u64>,
    ) {
        let found = Yoke::try_attach_to_cart(open.clone(), |open: &OpenColumn| {
            Routes::new(source, &open.node, rows).ok_or(())
        });
        if let Ok(routes) = found {
            let band = self.0[column / BAND].get_or_init(|| {
                tally::add(size_of::<Band>() as u64);
                Box::default()
            });
            band[column % BAND].get_or_init(|| routes);
        }
    }
}
