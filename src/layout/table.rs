//! A page's code table, spelled out.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::bits::ByteReader;
use crate::error::{Checked, Fault};
use crate::model::bins::BinCode;
use crate::model::id;
use crate::model::lists::{self, Frame, ListCode};
use crate::model::numbers::{Recipe, floats::FloatForm, tuples::Alphabet};
use crate::model::strings::tokens;
use crate::page::Page;
use crate::source::Source;

/// One thing that is done to values before they are coded.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// As in [`Coding::steps`](super::Coding::steps).
    pub name: &'static str,
    /// What the page stores to undo it.
    pub parameters: BTreeMap<&'static str, i64>,
}

/// A prefix code over ranges of numbers.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CodeTable {
    /// What the numbers are: `residuals`, `run-values`, `run-lengths`, `tuples`, `tokens`, `items`,
    /// or `digit-runs`: 256 times a count, plus a digit.
    pub of: &'static str,
    /// `fixed`, `trimmed` or `length-limited`.
    pub kind: &'static str,
    /// In the order of the file.
    pub letters: Vec<Letter>,
}

/// A range of numbers. One is written as the codeword, and then its offset from `lower`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Letter {
    /// The least number of the range.
    pub lower: i64,
    /// The bits of the offset.
    pub offset_bits: u32,
    /// Zeros and ones, in the order in which they are read. Empty in a fixed code.
    pub codeword: String,
}

#[derive(Default)]
pub(super) struct Table {
    pub steps: Vec<Step>,
    pub alphabet: Vec<i64>,
    pub codes: Vec<(&'static str, BinCode)>,
}

impl Table {
    pub fn read(source: &Source, page: &Page) -> Checked<Self> {
        let bytes = page.table(source)?;
        let bytes = &mut ByteReader::new(bytes.whole_bytes());
        let mut table = Self::default();
        if matches!(page.model, id::BINS | id::RUNS | id::TUPLES) {
            table.add_recipe(Recipe::read(bytes)?);
        }
        let codes: &[_] = match page.model {
            id::BINS => &["residuals"],
            id::RUNS => &["run-values", "run-lengths"],
            id::TUPLES => {
                table.alphabet = Alphabet::read(bytes)?.values;
                &["tuples"]
            }
            id::TOKENS => {
                let prefix_bits = tokens::Layout::read(bytes)?.prefix_bits;
                if prefix_bits > 0 {
                    table.add_step("front-coding", &[("prefix_bits", prefix_bits.into())]);
                }
                &["tokens"]
            }
            id::RAW | id::ZSTD => &[],
            model if id::LISTS.contains(&model) => {
                table.add_lists(model, bytes)?;
                &[]
            }
            other => return Err(Fault::unsupported(format!("model {other}"))),
        };
        for &of in codes {
            table.codes.push((of, BinCode::read(bytes)?));
        }
        Ok(table)
    }

    fn add_step(&mut self, name: &'static str, parameters: &[(&'static str, i64)]) {
        self.steps.push(Step { name, parameters: parameters.iter().copied().collect() });
    }

    fn add_lists(&mut self, model: u8, bytes: &mut ByteReader) -> Checked<()> {
        let frame = Frame::read(model, bytes)?;
        self.add_step("pieces", &[("items", 1 << frame.piece_shift)]);
        if frame.raw_bytes > 0 {
            self.add_step("raw-bytes", &[("count", frame.raw_bytes as i64)]);
        }
        if let Some(chunks_back) = frame.lender {
            self.add_step("borrowed-codebook", &[("chunks_back", chunks_back as i64)]);
            return Ok(());
        }
        match ListCode::read(model, bytes)? {
            ListCode::Bins { dropped, code } => {
                if dropped > 0 {
                    self.add_step("dropped-bits", &[("count", dropped.into())]);
                }
                self.codes.push(("items", code));
            }
            ListCode::Contexts(contexts) | ListCode::Floats(contexts) => {
                if let lists::Alphabet::Listed(keys) = contexts.alphabet {
                    self.alphabet = keys;
                }
                self.codes.extend(contexts.codes.into_iter().map(|code| ("digit-runs", code)));
            }
            ListCode::Tokens { code, .. } | ListCode::Pairs { code, .. } => {
                self.codes.push(("tokens", code))
            }
        }
        Ok(())
    }

    fn add_recipe(&mut self, Recipe { null, seeds, scale, floats }: Recipe) {
        match floats {
            None => {}
            Some(FloatForm::Widened) => self.add_step("widened-floats", &[]),
            Some(FloatForm::Decimal { exponent, first_exception, exceptions, .. }) => {
                self.add_step("decimal-floats", &[("exponent", exponent.into())]);
                if !exceptions.is_empty() {
                    let count = exceptions.len() as i64;
                    self.add_step("exceptions", &[("count", count), ("first", first_exception)]);
                }
            }
        }
        if let Some(scale) = scale {
            self.add_step("scale", &[("base", scale.base), ("divisor", scale.divisor)]);
        }
        if let Some(line) = seeds {
            let seed_bits = ("seed_bits", line.width.into());
            self.add_step("delta", &[("base", line.base), ("slope", line.slope), seed_bits]);
        }
        if let Some(residual) = null {
            self.add_step("null", &[("residual", residual)]);
        }
    }
}

pub(super) fn code_kind(code: &BinCode) -> &'static str {
    match code.bins.len() {
        1 => "fixed",
        _ if code.code.trimmed => "trimmed",
        _ => "length-limited",
    }
}

/// The first `len` of `bits`, lowest first.
pub(super) fn spell(bits: u64, len: u32) -> String {
    (0..len).map(|at| if bits >> at & 1 == 1 { '1' } else { '0' }).collect()
}

impl CodeTable {
    pub(super) fn new(of: &'static str, code: &BinCode) -> Self {
        let letters = code.bins.iter().zip(code.code.codewords()).map(|(bin, word)| Letter {
            lower: bin.lower,
            offset_bits: bin.width,
            codeword: spell(word.bits.into(), word.len.into()),
        });
        Self { of, kind: code_kind(code), letters: letters.collect() }
    }
}
