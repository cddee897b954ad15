//! All of one page's code table and index.

use serde::Serialize;

use super::table::{CodeTable, Step, Table};
use super::{Page, Sizes};
use crate::Reader;
use crate::error::{Checked, Error, Result};
use crate::index::IndexKind;
use crate::limits::{MAX_PAGE_SHIFT, MAX_ROWS};
use crate::page::{self, Extent};
use crate::source::Source;

/// One page's code table and index, from [`Reader::page_detail`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PageDetail {
    /// What was done to the values before they were coded, in that order.
    pub steps: Vec<Step>,
    /// For tuples, the residual that each digit stands for; for contexts, the key, if they are listed.
    pub alphabet: Vec<i64>,
    /// Runs have two codes, contexts several, raw and zstd strings and pages that borrow their
    /// codebook none, and other models one.
    pub codes: Vec<CodeTable>,
    /// The index. A list of lengths is one group without levels; an empty index has no group.
    pub groups: Vec<Group>,
}

/// The blocks that share a directory entry. All figures are in the page's units.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// The directory entry: the address of the first block.
    pub start: u64,
    /// The length of each block.
    pub lengths: Vec<u64>,
    /// The Fenwick tree from its leaves up. Node `n` of level `k` is the length of the 2ᵏ blocks
    /// from block `n`·2ᵏ⁺¹ on. Nodes that no block comes after are not stored.
    pub levels: Vec<Vec<u64>>,
}

impl Reader {
    /// Spells out the code table and the index of a page of this file's [`layout`](Self::layout).
    pub fn page_detail(&self, page: &Page) -> Result<PageDetail> {
        let Page { offset, values, sizes: Sizes { header, table, index, payload }, .. } = *page;
        let end = [header, table, index, payload].into_iter().fold(offset, u64::saturating_add);
        if end > MAX_ROWS || !(1..=1 << MAX_PAGE_SHIFT).contains(&values) {
            return Err(Error::InvalidInput("the page is not from this file's layout".into()));
        }
        let extent = Extent { offset, header, table, index, payload };
        let detail = self.handle.read(|file| read(&file.source, &extent, values as usize));
        Ok(detail.map_err(|fault| fault.at(offset))?)
    }
}

fn read(source: &Source, extent: &Extent, values: usize) -> Checked<PageDetail> {
    let page = page::Page::open(source, extent, values)?;
    let Table { steps, alphabet, codes } = Table::read(source, &page)?;
    let codes = codes.iter().map(|(of, code)| CodeTable::new(of, code)).collect();
    Ok(PageDetail { steps, alphabet, codes, groups: groups(source, &page)? })
}

fn groups(source: &Source, page: &page::Page) -> Checked<Vec<Group>> {
    let index = &page.index;
    if index.length_bits == 0 {
        return Ok(Vec::new());
    }
    let mut bounds = vec![0; index.blocks + 1];
    index.bounds(&page.index_bytes(source, 0..index.blocks)?, 0, &mut bounds)?;
    let group = |bounds: &[u64], levels| Group {
        start: bounds[0],
        lengths: bounds.windows(2).map(|pair| pair[1] - pair[0]).collect(),
        levels,
    };
    let IndexKind::Fenwick { group_shift } = index.kind else {
        return Ok(vec![group(&bounds, Vec::new())]);
    };
    let with_tree = |first: usize| {
        let tree = index.tree(first, group_shift);
        let bounds = &bounds[first..=first + tree.blocks];
        let level = |level: u32| {
            let lefts = (0..tree.nodes_on(level)).map(|number| number << (level + 1));
            lefts.map(|left| bounds[left + (1 << level)] - bounds[left]).collect()
        };
        group(bounds, (0..tree.levels()).map(level).collect())
    };
    Ok((0..index.blocks).step_by(1 << group_shift).map(with_tree).collect())
}
