//! Finds a number among a few neighbours that rise, without allocating.

use std::cmp::Ordering;
use std::ops::Range;

use super::NumberChunk;
use crate::error::Checked;
use crate::model::numbers::{NumberPage, Numbers};
use crate::source::Source;
use crate::stream::Stream;

/// Longer blocks take longer to decode than a search by lookups does.
const MOST_BLOCK_SHIFT: u32 = 8;
/// The same holds for so few rows.
const FEW_ROWS: u64 = 3;

impl Stream<NumberChunk> {
    /// Those of `rows` that hold `number`. `None` where single lookups are quicker, or a row is null.
    pub fn seek(
        &self,
        source: &Source,
        number: i64,
        rows: Range<u64>,
        scratch: &mut Numbers,
    ) -> Checked<Option<Range<u64>>> {
        let len = rows.end - rows.start;
        self.at(source, rows.start, |chunk, at| {
            if chunk.dependent.is_some() || len <= FEW_ROWS {
                return Ok(None);
            }
            chunk.leads().at(source, at, |page, at| {
                let is_brief = page.fixed.is_some() || page.page.block_shift <= MOST_BLOCK_SHIFT;
                if !is_brief || len > (page.page.values - at) as u64 {
                    return Ok(None);
                }
                let row = |place: usize| rows.start + (place - at) as u64;
                let found = chunk.seek(source, page, number, at..at + len as usize, scratch)?;
                Ok(found.map(|found| row(found.start)..row(found.end)))
            })
        })
    }
}

impl NumberChunk {
    /// In a page of its leads.
    fn seek(
        &self,
        source: &Source,
        page: &NumberPage,
        number: i64,
        mut places: Range<usize>,
        scratch: &mut Numbers,
    ) -> Checked<Option<Range<usize>>> {
        // The first value of a block is the quickest to read.
        let shift = if page.fixed.is_some() { 3 } else { page.page.block_shift };
        while let blocks = ((places.start >> shift) + 1..((places.end - 1) >> shift) + 1)
            && !blocks.is_empty()
        {
            let middle = blocks.start.midpoint(blocks.end - 1) << shift;
            let Some(found) = self.value_of(source, page.get(source, middle)?)? else {
                return Ok(None);
            };
            match found.cmp(&number) {
                Ordering::Less => places.start = middle,
                Ordering::Greater => places.end = middle,
                Ordering::Equal => break,
            }
        }
        scratch.values.clear();
        scratch.nulls.clear();
        page.decode(source, places.clone(), scratch)?;
        let leads = &scratch.values[..];
        let lead = match self.ranks {
            _ if scratch.nulls.contains(&true) => return Ok(None),
            Some(_) => self.rank_of(source, number, [leads[0], leads[leads.len() - 1]])?,
            None => Some(number),
        };
        let before = leads.partition_point(|&it| Some(it) < lead);
        let equal = leads[before..].iter().take_while(|&&it| Some(it) == lead).count();
        Ok(Some(places.start + before..places.start + before + equal))
    }

    /// The rank of a number, if it lies within these.
    fn rank_of(&self, source: &Source, number: i64, ranks: [i64; 2]) -> Checked<Option<i64>> {
        let [mut least, mut greatest] = ranks;
        while least <= greatest {
            let middle = least.midpoint(greatest);
            match self.entry(source, middle)?.cmp(&number) {
                Ordering::Less => least = middle + 1,
                Ordering::Greater => greatest = middle - 1,
                Ordering::Equal => return Ok(Some(middle)),
            }
        }
        Ok(None)
    }
}
