//! Keeps account of which part owns which bytes, and of what is wrong with them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::error::{Checked, Error, Fault, ensure};

/// Bytes that serve one purpose.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Region {
    /// Where they start.
    pub offset: u64,
    /// How many they are; never zero.
    pub length: u64,
    /// `head`, `page-header`, `code-table`, `index`, `payload`, `chunk-header`, `attachment`,
    /// `footer` or `tail`; `unknown` where damage hides the purpose.
    pub kind: &'static str,
    /// The name of the column that owns them.
    #[serde(serialize_with = "as_text")]
    pub column: Option<Arc<str>>,
    /// That column's number.
    pub column_number: Option<usize>,
    /// The number of the page that owns them.
    pub page: Option<usize>,
    /// Whether damage may lie in them. One checksum can cover several regions.
    pub damaged: bool,
}

/// A part of the file that cannot be read.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// `damaged`, or `unsupported` for a part that needs a newer release.
    pub kind: &'static str,
    /// Where the part starts.
    pub offset: u64,
    /// Its bytes.
    pub length: u64,
    /// The number of the column that owns it.
    pub column_number: Option<usize>,
    /// The number of the page that owns it.
    pub page: Option<usize>,
    /// The rows that may be affected, if known.
    pub rows: Option<Range<u64>>,
    /// What is wrong.
    pub reason: String,
}

const DAMAGED: &str = "damaged";
pub(super) const UNSUPPORTED: &str = "unsupported";

fn as_text<S: Serializer>(name: &Option<Arc<str>>, serializer: S) -> Result<S::Ok, S::Error> {
    name.as_deref().serialize(serializer)
}

#[derive(Clone, Default)]
pub(super) struct Owner {
    pub column: Option<(usize, Arc<str>)>,
    pub page: Option<usize>,
}

pub(super) struct Atlas {
    size: u64,
    regions: BTreeMap<u64, Region>,
    problems: Vec<Problem>,
    /// The part at work, to which claims and problems are put down.
    pub owner: Owner,
}

impl Atlas {
    pub fn new(size: u64) -> Self {
        Self { size, regions: BTreeMap::new(), problems: Vec::new(), owner: Owner::default() }
    }

    /// Parts are read only where this holds, so that no file can have its bytes read many times.
    pub fn require_free(&self, place: &Range<u64>) -> Checked<()> {
        ensure!(place.end <= self.size, "bytes {place:?} lie outside the file");
        let before = self.regions.range(..place.end).next_back();
        let free = before.is_none_or(|(start, region)| start + region.length <= place.start);
        ensure!(free, "two parts of the file overlap");
        Ok(())
    }

    pub fn claim(&mut self, place: Range<u64>, kind: &'static str) -> Checked<()> {
        if !place.is_empty() {
            self.require_free(&place)?;
            self.insert(place, kind);
        }
        Ok(())
    }

    fn insert(&mut self, place: Range<u64>, kind: &'static str) {
        let (column_number, column) = self.owner.column.clone().unzip();
        let (offset, length, page) = (place.start, place.end - place.start, self.owner.page);
        let region = Region { offset, length, kind, column, column_number, page, damaged: false };
        self.regions.insert(offset, region);
    }

    /// Notes why `place` could not be read, if it could not. Only a failure that is not the
    /// file's own, such as one of the disk, is passed on.
    pub fn attempt<T>(&mut self, place: Range<u64>, result: Checked<T>) -> Checked<Option<T>> {
        let (kind, rows, reason) = match result.map_err(Error::from) {
            Ok(value) => return Ok(Some(value)),
            Err(Error::Damaged { rows, reason, .. }) => (DAMAGED, rows, reason),
            Err(newer @ Error::Unsupported(_)) => (UNSUPPORTED, None, newer.to_string()),
            Err(other) => return Err(other.into()),
        };
        let (offset, end) = (place.start.min(self.size), place.end.min(self.size));
        let column_number = self.owner.column.as_ref().map(|column| column.0);
        let (length, page) = (end - offset, self.owner.page);
        self.problems.push(Problem { kind, offset, length, column_number, page, rows, reason });
        Ok(None)
    }

    pub fn note(&mut self, place: Range<u64>, fault: Fault) -> Checked<()> {
        self.attempt::<()>(place, Err(fault)).map(drop)
    }

    pub fn finish(mut self) -> Checked<(Vec<Region>, Vec<Problem>)> {
        self.owner = Owner::default();
        let ends = self.regions.values().map(|region| region.offset + region.length);
        let starts = self.regions.keys().copied().chain([self.size]);
        let gaps = [0].into_iter().chain(ends).zip(starts).map(|(end, start)| end..start);
        // An unreadable header or footer already explains the bytes that it would have listed.
        let explained = self.problems.iter().any(|problem| problem.page.is_none());
        for gap in gaps.filter(|gap| !gap.is_empty()).collect::<Vec<_>>() {
            self.insert(gap.clone(), "unknown");
            if !explained {
                self.note(gap, Fault::damaged("some bytes belong to no part of the file"))?;
            }
        }

        self.problems.sort_by_key(|problem| problem.offset);
        let mut damage = self.problems.iter().filter(|problem| problem.kind == DAMAGED).peekable();
        let mut damaged_until = 0;
        for region in self.regions.values_mut() {
            while let Some(next) =
                damage.next_if(|next| next.offset < region.offset + region.length)
            {
                damaged_until = damaged_until.max(next.offset + next.length);
            }
            region.damaged = region.offset < damaged_until;
        }
        Ok((self.regions.into_values().collect(), self.problems))
    }
}
