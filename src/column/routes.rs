//! The routes of a column.

use std::ops::Range;

use yoke::Yokeable;

use super::Node;
use crate::source::Source;
use crate::stream::staged::Route;

/// The routes to the streams of a flat column, in one row group.
#[derive(Yokeable)]
pub struct Routes<'a> {
    first: Route<'a>,
    /// Empty if they hold only zeros, as the high digits of decimals mostly do.
    others: Box<[Route<'a>]>,
}

impl<'a> Routes<'a> {
    /// `None` unless each stream has a route by now.
    pub fn new(source: &Source, node: &'a Node, rows: Range<u64>) -> Option<Self> {
        match node {
            Node::Fixed(fixed) => {
                let mut all =
                    fixed.parts.iter().map(|part| Route::to_numbers(source, part, rows.clone()));
                let (first, mut others) = (all.next()??, all.collect::<Option<Box<_>>>()?);
                if others.iter().all(Route::has_only_zeros) {
                    others = Box::default();
                }
                Some(Self { first, others })
            }
            Node::Text(text) => {
                let first = Route::to_strings(source, &text.stream, rows)?;
                Some(Self { first, others: Box::default() })
            }
            _ => None,
        }
    }

    /// Starts loading what lookups from them read first.
    #[inline(always)]
    pub fn prefetch(&self, source: &Source, at: u64) {
        self.first.prefetch(source, at);
        self.others.iter().for_each(|route| route.prefetch(source, at));
    }

    #[inline(always)]
    pub fn of_part(&self, part: usize) -> &Route<'a> {
        part.checked_sub(1).map_or(&self.first, |at| self.others.get(at).unwrap_or(&Route::ZEROS))
    }
}
