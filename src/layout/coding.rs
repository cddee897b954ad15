//! How one page is coded and indexed, in brief.

use serde::Serialize;

use super::table::{Table, code_kind};
use crate::index::IndexKind;
use crate::model::id;
use crate::page::Page;

/// A page's header fields, and the gist of its code table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Coding {
    /// `bins`, `runs` or `tuples` for numbers; `raw`, `tokens` or `zstd` for strings; `list-bins`,
    /// `list-contexts`, `list-tokens`, `list-pairs` or `list-floats` for whole lists; `unknown`
    /// for a model of a later release.
    pub model: &'static str,
    /// What was done to the values first, in that order: any of `decimal-floats`, `exceptions`,
    /// `widened-floats`, `scale`, `delta`, `null`, `front-coding`, and for lists `pieces`,
    /// `raw-bytes`, `borrowed-codebook` and `dropped-bits`.
    pub steps: Vec<&'static str>,
    /// `fixed`, `trimmed` or `length-limited`; for runs, the code of their values. `None` if the
    /// page has no code or the table cannot be read.
    pub code: Option<&'static str>,
    /// The page's kind, as a system of Ryabko's paper. See [`PageSettings`](crate::PageSettings).
    ///
    /// | Name | System |
    /// |---|---|
    /// | `fixed` | the fixed code: a value's address is a product |
    /// | `sequential` | one block, read from its start |
    /// | `sigma-tr-h` | Σᵗʳ_H: a trimmed code, and a list of every value's length |
    /// | `length-list` | any other page with a list of lengths |
    /// | `sigma-bit` | Σᵇⁱᵗ: one tree over every value's length |
    /// | `sigma-n-m` | Σ^⟨N,m⟩: a tree for each group of values |
    /// | `sigma-hat` | Σ̂^⟨N,m⟩: one tree over blocks of values |
    /// | `sigma-hat-grouped` | their combination: a tree for each group of blocks |
    pub system: &'static str,
    /// `fenwick`, `length-list`, or `none` where `length_bits` is zero.
    pub index: &'static str,
    /// The values in a block: the paper's M.
    pub block_len: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The blocks under one tree. `None` if the header names a list of lengths.
    pub group_len: Option<u64>,
    /// The bits of one stored length: the paper's σ.
    pub length_bits: u32,
    /// The bits in one unit of lengths and addresses.
    pub unit_bits: u32,
    /// What is taken off each length before it is stored, in units.
    pub least_length: u64,
    /// The length of all blocks together, in units.
    pub total_length: u64,
}

impl Coding {
    pub(super) fn new(page: &Page, table: &Table) -> Self {
        let index = &page.index;
        let (index_name, group_len) = match index.kind {
            IndexKind::Fenwick { group_shift } => ("fenwick", Some(1 << group_shift)),
            IndexKind::LengthList => ("length-list", None),
        };
        let mut coding = Self {
            model: model_name(page.model),
            steps: table.steps.iter().map(|step| step.name).collect(),
            code: table.codes.first().map(|code| code_kind(&code.1)),
            system: "",
            index: if index.length_bits == 0 { "none" } else { index_name },
            block_len: 1 << page.block_shift,
            blocks: index.blocks as u64,
            group_len,
            length_bits: index.length_bits,
            unit_bits: 1 << page.unit_shift,
            least_length: index.least_length,
            total_length: index.total,
        };
        coding.system = coding.name_system();
        coding
    }

    /// Whether a lookup goes straight to a value's own bits, and not to its block.
    pub(super) fn is_fixed_code(&self) -> bool {
        self.model == "bins" && self.code == Some("fixed") && !self.steps.contains(&"delta")
    }

    fn name_system(&self) -> &'static str {
        let single_values = self.block_len == 1;
        let one_tree = self.group_len.map(|group_len| self.blocks <= group_len);
        match one_tree {
            _ if self.is_fixed_code() => "fixed",
            _ if self.blocks == 1 => "sequential",
            None if single_values && self.code == Some("trimmed") => "sigma-tr-h",
            None => "length-list",
            Some(true) if single_values => "sigma-bit",
            Some(false) if single_values => "sigma-n-m",
            Some(true) => "sigma-hat",
            Some(false) => "sigma-hat-grouped",
        }
    }
}

fn model_name(model: u8) -> &'static str {
    match model {
        id::BINS => "bins",
        id::RUNS => "runs",
        id::TUPLES => "tuples",
        id::RAW => "raw",
        id::TOKENS => "tokens",
        id::ZSTD => "zstd",
        id::LIST_BINS => "list-bins",
        id::LIST_CONTEXTS => "list-contexts",
        id::LIST_TOKENS => "list-tokens",
        id::LIST_FLOATS => "list-floats",
        id::LIST_PAIRS => "list-pairs",
        _ => "unknown",
    }
}
