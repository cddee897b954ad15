//! Where a file's checksums lie, so that they can be made right again after a change.

use std::ops::Range;

use vlcc::layout::Layout;

use super::parts::SEGMENT_BYTES;

/// The bytes that each checksum covers, and its place. One that covers others comes after them.
pub struct Seals(Vec<(Range<usize>, usize)>);

impl Seals {
    pub fn of(layout: &Layout) -> Self {
        let mut seals = Vec::new();
        for page in layout.columns.iter().flat_map(|column| column.pages()) {
            let (body, end) = (page.offset + page.sizes.header, page.offset + page.sizes.total());
            let (body, end) = (body as usize, end as usize);
            let starts = (body..end).step_by(SEGMENT_BYTES);
            let first = body - 4 - 4 * starts.len();
            let segments = starts.map(|start| start..end.min(start + SEGMENT_BYTES));
            seals.extend(segments.zip((first..).step_by(4)));
        }
        for region in &layout.regions {
            let (start, end) = (region.offset as usize, (region.offset + region.length) as usize);
            let place = match region.kind {
                "page-header" | "chunk-header" | "attachment" | "footer" => end - 4,
                "tail" => end - 8,
                _ => continue,
            };
            seals.push((start..place, place));
        }
        Self(seals)
    }

    pub fn covers(&self, offset: usize) -> bool {
        let holds = |&(_, place): &(_, usize)| (place..place + 4).contains(&offset);
        self.0.iter().any(|seal| seal.0.contains(&offset)) && !self.0.iter().any(holds)
    }

    pub fn renew(&self, file: &mut [u8]) {
        for (covered, place) in &self.0 {
            let checksum = crc32fast::hash(&file[covered.clone()]);
            file[*place..][..4].copy_from_slice(&checksum.to_le_bytes());
        }
    }
}
