//! A row of pages, each opened when it is first needed.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use once_cell::race::OnceBox;

use super::header::SequenceHeader;
use super::selection::{Part, Picks, Selection};
use crate::bits::cpu::prefetch;
use crate::bits::low_bits;
use crate::error::{Checked, Fault};
use crate::model::lists::ListPage;
use crate::model::numbers::{NumberPage, Numbers};
use crate::model::strings::StringPage;
use crate::page::{Extent, Page};
use crate::source::stages::Stages;
use crate::source::{ReadAhead, Source};
use crate::tally;

/// How many ranges ahead a read asks for the first block of one.
const RANGES_AHEAD: usize = 2;
/// So many ranges of numbers are read as single values, if they have no more than these on average.
const MANY_RANGES: usize = 16;
const SHORT_RANGE: u64 = 4;
const FEW_ROWS_A_PAGE: usize = 24;
/// More would leave the cache before they are read.
const MOST_PREFETCHED: usize = 512;

/// A page together with its model's decode tables.
pub trait OpenPage: Sized {
    /// It may share tables with an `open` page of its sequence.
    fn new(source: &Source, page: Page, open: Option<&Self>) -> Checked<Self>;
    fn page(&self) -> &Page;

    /// The addresses that a lookup of value `at` reads.
    #[inline(always)]
    fn locate(&self, source: &Source, at: usize) -> Checked<Range<u64>> {
        self.page().locate(source, at >> self.page().block_shift)
    }
}

impl OpenPage for NumberPage {
    fn new(source: &Source, page: Page, _: Option<&Self>) -> Checked<Self> {
        Self::new(source, page)
    }

    fn page(&self) -> &Page {
        &self.page
    }

    #[inline(always)]
    fn locate(&self, source: &Source, at: usize) -> Checked<Range<u64>> {
        self.locate(source, at)
    }
}

impl OpenPage for StringPage {
    fn new(source: &Source, page: Page, open: Option<&Self>) -> Checked<Self> {
        Self::new(source, page, open)
    }

    fn page(&self) -> &Page {
        &self.page
    }
}

impl OpenPage for ListPage {
    fn new(source: &Source, page: Page, _: Option<&Self>) -> Checked<Self> {
        Self::new(source, page)
    }

    fn page(&self) -> &Page {
        &self.page
    }
}

pub struct Sequence<P> {
    pub len: u64,
    pub page_shift: u32,
    pub(super) extents: Box<[Extent]>,
    /// Whether it is one page, and that has no payload.
    pub(super) is_blank: bool,
    pages: Box<[OnceBox<P>]>,
    last_opened: AtomicUsize,
}

/// The part of a selection that lies in one page.
pub enum Piece<'a> {
    Range(Range<usize>),
    /// In rising order, counting the page's first value as `base`.
    Rows {
        rows: &'a [u64],
        base: u64,
    },
}

impl<P: OpenPage> Sequence<P> {
    pub fn new(header: SequenceHeader) -> Self {
        let pages = header.pages.iter().map(|_| OnceBox::new()).collect();
        let is_blank = matches!(header.pages[..], [Extent { payload: 0, .. }]);
        let SequenceHeader { len, page_shift, pages: extents, .. } = header;
        Self { len, page_shift, extents: extents.into(), is_blank, pages, last_opened: 0.into() }
    }

    pub(super) fn values_of(&self, number: usize) -> Range<u64> {
        (number as u64) << self.page_shift..self.len.min((number as u64 + 1) << self.page_shift)
    }

    /// Runs `work` on a page, opening it first if need be, and places any damage.
    #[inline(always)]
    pub fn with_page<'a, R>(
        &'a self,
        source: &Source,
        number: usize,
        work: impl FnOnce(&'a P) -> Checked<R>,
    ) -> Checked<R> {
        let page = match self.pages[number].get() {
            Some(page) => Ok(page),
            None => self.open(source, number),
        };
        let place = |fault| self.place(fault, number);
        work(page.map_err(place)?).map_err(place)
    }

    #[cold]
    fn open(&self, source: &Source, number: usize) -> Checked<&P> {
        self.pages[number].get_or_try_init(|| {
            let values = self.values_of(number);
            source.want([self.extents[number].front(source.gap_bytes())])?;
            let page =
                Page::open(source, &self.extents[number], (values.end - values.start) as usize)?;
            // Its checksums, and a decode table that grows with its code.
            let Extent { header, table, .. } = self.extents[number];
            tally::add(size_of::<P>() as u64 + 2 * header + (32 * table).min(12 << 10));
            P::new(source, page, self.opened(self.last_opened.swap(number, Relaxed))).map(Box::new)
        })
    }

    #[cold]
    fn place(&self, fault: Fault, number: usize) -> Fault {
        fault.at(self.extents[number].offset).in_rows(self.values_of(number))
    }

    /// Runs `work` on the page that holds value `at`, with the value's number in that page.
    #[inline(always)]
    pub fn at<'a, R>(
        &'a self,
        source: &Source,
        at: u64,
        work: impl FnOnce(&'a P, usize) -> Checked<R>,
    ) -> Checked<R> {
        let local = low_bits(at, self.page_shift) as usize;
        self.with_page(
            source,
            (at >> self.page_shift) as usize,
            #[inline(always)]
            |page| work(page, local),
        )
    }

    /// Cuts `part` at the ends of pages, and reads each piece.
    pub fn for_each_piece(
        &self,
        source: &Source,
        part: Part,
        mut read: impl FnMut(&P, Piece) -> Checked<()>,
    ) -> Checked<()> {
        if let Source::Remote(remote) = source {
            self.fetch(source, remote.ahead, part)?;
        }
        self.prefetch_sparse(source, part);
        match part {
            Part::Rows { mut rows, base } => {
                while let Some(&first) = rows.first() {
                    let number = ((first - base) >> self.page_shift) as usize;
                    let values = self.values_of(number);
                    let (here, later) =
                        rows.split_at(rows.partition_point(|&row| row - base < values.end));
                    let piece = Piece::Rows { rows: here, base: base + values.start };
                    self.with_page(source, number, |page| read(page, piece))?;
                    rows = later;
                }
            }
            Part::Ranges { ranges, base } => {
                for (number, range) in ranges.iter().enumerate() {
                    if let Some(later) = ranges.get(number + RANGES_AHEAD) {
                        self.prefetch_value(source, later.start - base);
                    }
                    let (mut at, end) = (range.start - base, range.end - base);
                    while at < end {
                        let number = (at >> self.page_shift) as usize;
                        let Range { start: first, end: next } = self.values_of(number);
                        let piece = match next.min(end) - at {
                            1 => Piece::Rows { rows: &[at], base: first },
                            len => Piece::Range((at - first) as usize..(at - first + len) as usize),
                        };
                        self.with_page(source, number, |page| read(page, piece))?;
                        at = next;
                    }
                }
            }
        }
        Ok(())
    }

    /// Stages this sequence by itself, for reads whose columns were not staged or did not fit.
    #[cold]
    pub(super) fn fetch(&self, source: &Source, ahead: ReadAhead, part: Part) -> Checked<()> {
        let stages = Stages::new(source, ahead);
        stages.run(self.stage(&stages, &part.values()))?;
        Ok(())
    }

    pub(super) fn prefetch_pages(&self) {
        prefetch(&self.pages, 0);
    }

    pub(super) fn opened(&self, number: usize) -> Option<&P> {
        self.pages.get(number).and_then(OnceBox::get)
    }

    /// Starts loading the index and the likely payload of a value, if its page is open.
    #[inline(always)]
    pub fn prefetch_place(&self, source: &Source, at: u64) {
        if let Some(page) = self.opened((at >> self.page_shift) as usize).filter(|_| at < self.len)
        {
            page.page().prefetch_lookup(source, low_bits(at, self.page_shift) as usize);
        }
    }

    /// Starts loading chosen rows, if each page has too few of them to overlap their misses itself.
    pub(super) fn prefetch_sparse(&self, source: &Source, part: Part) {
        if let (Source::Memory(_), Part::Rows { rows, base }) = (source, part)
            && (2..MOST_PREFETCHED.min(FEW_ROWS_A_PAGE * self.pages.len())).contains(&rows.len())
        {
            rows.iter().for_each(|row| self.prefetch_place(source, row - base));
        }
    }

    /// Starts loading a value's block from memory, if its page is open.
    fn prefetch_value(&self, source: &Source, at: u64) {
        let page = self.opened((at >> self.page_shift) as usize);
        if let (Source::Memory(_), Some(page), true) = (source, page, at < self.len)
            && let Ok(span) = page.locate(source, low_bits(at, self.page_shift) as usize)
        {
            page.page().prefetch(source, &span);
        }
    }

    pub fn verify_checksums(&self, source: &Source) -> Checked<()> {
        source.want([self.bytes()])?;
        (0..self.pages.len()).try_for_each(|number| {
            self.with_page(source, number, |page| page.page().verify_checksums(source))
        })
    }
}

impl Sequence<NumberPage> {
    #[inline(always)]
    pub fn get(&self, source: &Source, at: u64) -> Checked<Option<i64>> {
        self.at(source, at, |page, at| page.get(source, at))
    }

    pub fn read(&self, source: &Source, part: Part, out: &mut Numbers) -> Checked<()> {
        if let Part::Ranges { ranges, base } = part
            && ranges.len() >= MANY_RANGES
            && part.len() <= SHORT_RANGE * ranges.len() as u64
        {
            let rows = Vec::from_iter(ranges.iter().cloned().flatten());
            let rows = Selection::Rows(&Picks::new(&rows));
            out.extend(&rows.put_back(self.read_part(source, Part::of(rows, base))?));
            return Ok(());
        }
        self.for_each_piece(source, part, |page, piece| match piece {
            Piece::Range(range) => page.decode(source, range, out),
            Piece::Rows { rows, base } => page.gather(source, rows, base, out),
        })
    }

    /// For a part whose size has been charged for.
    pub fn read_part(&self, source: &Source, part: Part) -> Checked<Numbers> {
        let (mut numbers, len) = (Numbers::default(), part.len() as usize);
        // Ranges are decoded in whole blocks, and cut afterwards.
        numbers.values.try_reserve_exact(len + if len > 64 { 64 } else { 0 })?;
        self.read(source, part, &mut numbers)?;
        Ok(numbers)
    }

    /// Starts loading what a lookup of `at` is likely to read, if its page is open.
    #[inline(always)]
    pub fn prefetch_lookup(&self, source: &Source, at: u64) {
        if let Some(page) = self.opened((at >> self.page_shift) as usize) {
            page.prefetch_lookup(source, low_bits(at, self.page_shift) as usize);
        }
    }

    pub fn read_all(&self, source: &Source) -> Checked<Numbers> {
        let mut all = Numbers::default();
        all.values.try_reserve(self.len as usize)?;
        self.read(
            source,
            Part::Ranges { ranges: std::slice::from_ref(&(0..self.len)), base: 0 },
            &mut all,
        )?;
        Ok(all)
    }
}
