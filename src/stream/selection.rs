//! Which values of a stream a read wants.

use std::borrow::Cow;
use std::ops::Range;

use crate::model::numbers::Numbers;
use crate::source::stages::merged;

#[derive(Clone, Copy)]
pub enum Selection<'a> {
    /// Each range in turn. None is reversed.
    Ranges(&'a [Range<u64>]),
    Rows(&'a Picks<'a>),
}

impl<'a> Selection<'a> {
    /// The values in the order asked; each chosen row is a range of its own.
    pub fn ranges(self) -> impl Iterator<Item = Range<u64>> + 'a {
        let (ranges, rows) = match self {
            Self::Ranges(ranges) => (ranges, &[][..]),
            Self::Rows(picks) => (&[][..], picks.asked),
        };
        ranges.iter().cloned().chain(rows.iter().map(|&row| row..row.saturating_add(1)))
    }

    /// Puts numbers that were read in rising order into the order asked.
    pub fn put_back(self, numbers: Numbers) -> Numbers {
        match self {
            Self::Rows(Picks { places: Some(places), .. }) => numbers.picking(places),
            _ => numbers,
        }
    }

    pub fn len(self) -> u64 {
        match self {
            Self::Ranges(ranges) => {
                ranges.iter().fold(0, |len, r| (r.end - r.start).saturating_add(len))
            }
            Self::Rows(picks) => picks.asked.len() as u64,
        }
    }
}

/// Single values in any order. They are read in rising order, and put back afterwards.
pub struct Picks<'a> {
    pub asked: &'a [u64],
    sorted: Cow<'a, [u64]>,
    /// For each value asked, its place among the sorted ones; `None` if that is its own.
    places: Option<Vec<usize>>,
}

impl<'a> Picks<'a> {
    pub fn new(asked: &'a [u64]) -> Self {
        if asked.is_sorted_by(|a, b| a < b) {
            return Self { asked, sorted: asked.into(), places: None };
        }
        let mut order: Vec<(u64, usize)> = asked.iter().copied().zip(0..).collect();
        order.sort_unstable_by_key(|pair| pair.0);
        let (mut sorted, mut places) = (Vec::with_capacity(asked.len()), vec![0; asked.len()]);
        for (row, at) in order {
            if sorted.last() != Some(&row) {
                sorted.push(row);
            }
            places[at] = sorted.len() - 1;
        }
        Self { asked, sorted: sorted.into(), places: Some(places) }
    }

    /// The values in rising order, each once.
    pub fn sorted(&self) -> &[u64] {
        &self.sorted
    }

    pub fn places(&self) -> Option<&[usize]> {
        self.places.as_deref()
    }
}

/// The part of a selection that lies in one chunk, whose first value is number `base`.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Ranges {
        ranges: &'a [Range<u64>],
        base: u64,
    },
    /// In rising order.
    Rows {
        rows: &'a [u64],
        base: u64,
    },
}

impl<'a> Part<'a> {
    /// Its values in the order of a read, counted from the start of the chunk.
    pub fn ranges(self) -> impl Iterator<Item = Range<u64>> + 'a {
        let (ranges, rows, base) = match self {
            Self::Ranges { ranges, base } => (ranges, &[][..], base),
            Self::Rows { rows, base } => (&[][..], rows, base),
        };
        let ranges = ranges.iter().map(move |range| range.start - base..range.end - base);
        ranges.chain(rows.iter().map(move |row| row - base..row - base + 1))
    }

    /// The same in rising order, each once.
    pub fn values(self) -> Vec<Range<u64>> {
        merged(self.ranges().collect(), 0)
    }

    pub fn len(self) -> u64 {
        match self {
            Self::Ranges { ranges, .. } => Selection::Ranges(ranges).len(),
            Self::Rows { rows, .. } => rows.len() as u64,
        }
    }

    /// All of a selection that lies in one chunk.
    pub fn of(selection: Selection<'a>, base: u64) -> Self {
        match selection {
            Selection::Ranges(ranges) => Self::Ranges { ranges, base },
            Selection::Rows(picks) => Self::Rows { rows: picks.sorted(), base },
        }
    }
}
