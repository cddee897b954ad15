//! Tells remote storage which bytes of a sequence a read is about to ask for.

use std::ops::Range;

use super::selection::Part;
use super::{OpenPage, Sequence};
use crate::error::Checked;
use crate::page::{Extent, SEGMENT_BYTES};
use crate::source::{GAP_BYTES, Remote, Source};

/// Widens bytes of a page's body, counted from its start, to the segments that hold them.
fn segments(page: &Extent, bytes: Range<u64>) -> Range<u64> {
    let (body, segment) = (page.offset + page.header, SEGMENT_BYTES as u64);
    let end = body + bytes.end.next_multiple_of(segment);
    body + bytes.start / segment * segment..end.min(page.end())
}

/// What every lookup in a page needs: its header, table and index. A small page comes whole.
pub fn front(page: &Extent) -> Range<u64> {
    match page.payload <= GAP_BYTES / 2 {
        true => page.offset..page.end(),
        false => page.offset..segments(page, 0..page.table + page.index).end,
    }
}

impl<P: OpenPage> Sequence<P> {
    /// Where all the pages lie.
    pub(super) fn bytes(&self) -> Range<u64> {
        let ends = self.extents.first().zip(self.extents.last());
        ends.map_or(0..0, |(first, last)| first.offset..last.end())
    }

    /// Asks for the fronts of all pages that `part` touches, and then for its blocks in them.
    #[cold]
    pub(super) fn prefetch(&self, source: &Source, remote: &Remote, part: Part) -> Checked<()> {
        let pieces = self.cut_at_pages(part);
        let likely = match part {
            Part::Ranges { ranges: [range], base } if range.end - range.start > 1 => {
                Some(self.likely_bytes(remote, range.start - base..range.end - base))
            }
            _ => None,
        };
        let (mut first, mut sparse) = (Vec::new(), Vec::new());
        for here in pieces.chunk_by(|a, b| a.0 == b.0) {
            let page = &self.extents[here[0].0];
            // So many requests would be merged anyway.
            if (here.len() as u64 - 1) * GAP_BYTES / 2 >= page.payload {
                first.push(page.offset..page.end());
            } else {
                first.push(front(page));
                sparse.extend(here);
            }
        }
        remote.want(first, likely.clone())?;
        let blocks = sparse.into_iter().map(|(number, values): &(usize, Range<usize>)| {
            self.with_page(source, *number, |page| {
                let (extent, shift) = (&self.extents[*number], page.page().unit_shift);
                let start = page.locate(source, values.start)?.start << shift;
                let end = page.locate(source, values.end - 1)?.end << shift;
                let payload = extent.table + extent.index;
                Ok(segments(extent, payload + start / 8..payload + end.div_ceil(8)))
            })
        });
        Ok(remote.want(blocks.collect::<Checked<Vec<_>>>()?, likely)?)
    }

    /// Each stretch of the part within one page: the page's number, and the values in it.
    fn cut_at_pages(&self, part: Part) -> Vec<(usize, Range<usize>)> {
        let mut pieces = Vec::new();
        let mut cut = |mut values: Range<u64>| {
            while values.start < values.end.min(self.len) {
                let number = (values.start >> self.page_shift) as usize;
                let page = self.values_of(number);
                let local = |value: u64| (value.min(page.end) - page.start) as usize;
                pieces.push((number, local(values.start)..local(values.end)));
                values.start = page.end;
            }
        };
        match part {
            Part::Rows { rows, base } => rows.iter().for_each(|at| cut(at - base..at - base + 1)),
            Part::Ranges { ranges, base } => {
                ranges.iter().for_each(|range| cut(range.start - base..range.end - base));
            }
        }
        pieces
    }

    /// A guess, made without any index, at where these values and those read next lie.
    fn likely_bytes(&self, remote: &Remote, values: Range<u64>) -> Range<u64> {
        let guess = |value: u64| {
            if value >= self.len {
                return self.bytes().end;
            }
            let number = (value >> self.page_shift) as usize;
            let (page, values) = (&self.extents[number], self.values_of(number));
            let share = (value - values.start) as f64 / (values.end - values.start) as f64;
            page.end() - page.payload + (page.payload as f64 * share) as u64
        };
        let ahead = (values.end - values.start).saturating_mul(remote.ahead.times);
        let end = guess(values.end.saturating_add(ahead));
        let end = end.min(guess(values.end) + remote.ahead.most_bytes);
        let (all, slack) = (self.bytes(), SEGMENT_BYTES as u64);
        guess(values.start).saturating_sub(slack).max(all.start)..(end + slack).min(all.end)
    }
}
