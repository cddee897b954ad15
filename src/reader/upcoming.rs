//! The rows that a scan has yet to read: a range, or what a filter finds in one.

use std::collections::VecDeque;
use std::ops::Range;

use super::open_file::OpenFile;
use crate::error::Checked;
use crate::filter::Search;

#[derive(Default)]
pub struct Upcoming {
    /// In rising order. None is empty, and no two touch.
    found: VecDeque<Range<u64>>,
    /// How many rows those are.
    count: u64,
    search: Option<Search>,
}

impl Upcoming {
    pub fn all(rows: Range<u64>) -> Self {
        let mut upcoming = Self::default();
        if !rows.is_empty() {
            upcoming.push(rows);
        }
        upcoming
    }

    pub fn matching(search: Search) -> Self {
        Self { search: Some(search), ..Self::default() }
    }

    fn push(&mut self, rows: Range<u64>) {
        self.count += rows.end - rows.start;
        match self.found.back_mut() {
            Some(last) if last.end == rows.start => last.end = rows.end,
            _ => self.found.push_back(rows),
        }
    }

    /// The end of the row group that holds the next row, if that is known. Ending batches there
    /// keeps them in step with its blocks.
    fn group_end(&self, file: &OpenFile) -> Option<u64> {
        let (first, starts) = (self.found.front()?.start, &file.footer.group_starts);
        Some(starts[starts.partition_point(|&start| start <= first)])
    }

    /// Searches on until `most` rows are found, or a row group that has some is at its end.
    pub fn find(&mut self, file: &OpenFile, most: u64) -> Checked<()> {
        while self.count < most {
            let group_end = self.group_end(file).unwrap_or(u64::MAX);
            let Some(search) = self.search.as_mut().filter(|left| left.rows.start < group_end)
            else {
                break;
            };
            let (first, bits) = match search.next_window(&file.source, &file.footer) {
                Ok(Some(window)) => window,
                Err(fault) if self.count == 0 => return Err(fault),
                // The rows before a fault are delivered; then the search meets it again.
                _ => break,
            };
            for (start, end) in bits.set_slices() {
                self.push(first + start as u64..first + end as u64);
            }
        }
        Ok(())
    }

    /// The next rows that have been found, up to `most` and all in one row group.
    pub fn peek(&self, file: &OpenFile, mut most: u64) -> Vec<Range<u64>> {
        let group_end = self.group_end(file).unwrap_or(0);
        let clipped = self.found.iter().map_while(|rows| {
            let len = rows.end.min(group_end).saturating_sub(rows.start).min(most);
            most -= len;
            (len > 0).then_some(rows.start..rows.start + len)
        });
        clipped.collect()
    }

    /// Moves past the first `len` rows that have been found.
    pub fn skip(&mut self, mut len: u64) {
        self.count -= len;
        while let Some(first) = self.found.front_mut() {
            if len < first.end - first.start {
                return first.start += len;
            }
            len -= first.end - first.start;
            self.found.pop_front();
        }
    }
}
