//! The paper's trade-off: bits a value against the time of a lookup, for each of its systems.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::{DataType, Int64Type, UInt32Type};
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;
use sucds::Serializable;
use sucds::int_vectors::{Access, DacsOpt};
use vlcc::{Code, PageSettings, Reader, WriteOptions};

use crate::formats::{self, Cells, cells};
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report, charts};
use crate::table::{Table, is_named};
use crate::timing::{Effort, largest};
use crate::work;

const FIXED: &str = "fixed code";
const SEQUENTIAL: &str = "Huffman in sequence";
const LENGTH_LIST: &str = "Σᵗʳ_H";
const TREE: &str = "Σᵇⁱᵗ";
const SUBSEQUENCES: &str = "Σ^⟨N,m⟩";
const BLOCKS: &str = "Σ̂^⟨N,m⟩";
const MODELLED: &str = "Σ̂ with vlcc's models";
const DACS: &str = "DACs";
const DEFAULT: &str = "vlcc's default";
pub const SYSTEMS: [&str; 9] =
    [FIXED, SEQUENTIAL, LENGTH_LIST, TREE, SUBSEQUENCES, BLOCKS, MODELLED, DACS, DEFAULT];

/// Columns of the corpus: a wide, skewed alphabet, and a narrow one that is mostly zero.
const REAL_COLUMNS: [(&str, &str); 2] = [("flights", "dep_delay"), ("batting", "HR")];

/// All systems on one sequence of letters.
pub struct Curves {
    pub name: String,
    pub entropy: f64,
    /// The paper's L.
    alphabet: f64,
    pub points: Vec<Point>,
}

pub struct Point {
    pub system: &'static str,
    /// The paper's M, where the system has one.
    span: Option<usize>,
    pub bits: f64,
    pub lookup: f64,
    /// The bits a value that the paper allows the system, or NaN.
    bound: f64,
}

impl Curves {
    pub fn theorem_1(&self) -> f64 {
        self.entropy + (self.alphabet + 2.0).log2().log2() + 4.0
    }

    fn bound(&self, system: &str, len: f64, span: f64) -> f64 {
        let letter_bits = self.alphabet.log2();
        match system {
            LENGTH_LIST => self.entropy + (letter_bits + 2.0).log2() + 3.0,
            TREE => self.theorem_1(),
            SUBSEQUENCES => self.theorem_1() + (len * (letter_bits + 1.0)).log2() / span,
            // Theorem 3, with Theorem 1's constant for its O(1), and h₁ for h_M, which is no more.
            BLOCKS | MODELLED => self.entropy + ((span * letter_bits).log2() + 4.0) / span,
            _ => f64::NAN,
        }
    }
}

pub fn run(corpus: &[PathBuf], effort: Effort, report: &mut Report) -> Result<()> {
    let len = if effort.is_full() { 1 << 16 } else { 1 << 12 };
    let mut sources = Vec::new();
    for (alphabet, exponent) in [(1024, 1.2), (4, 4.0)] {
        let weights =
            WeightedIndex::new((1..=alphabet).map(|rank| f64::from(rank).powf(-exponent)))?;
        let values = weights.sample_iter(StdRng::seed_from_u64(1)).map(|rank| Some(rank as i64));
        let name = format!("Zipf, L = {alphabet}, s = {exponent}");
        sources.push(measure(name, values.take(len).collect(), effort)?);
    }
    for (name, column) in REAL_COLUMNS {
        let Some(path) = corpus.iter().find(|path| is_named(path, name)) else { continue };
        let Some(values) = Table::load(path)?.batch.column_by_name(column).cloned() else {
            continue;
        };
        let values = arrow::compute::cast(&values, &DataType::Int64)?;
        let values = values.as_primitive::<Int64Type>().iter().take(len).collect();
        sources.push(measure(format!("{name}.{column}"), values, effort)?);
    }

    let names = sources.iter().map(|source| &*source.name);
    let mut grid = Grid::new(1, ["System", "M"].into_iter().chain(names));
    let entropies = sources.iter().map(|source| number(source.entropy));
    grid.labelled("entropy h₁", [String::new()].into_iter().chain(entropies));
    for (place, point) in sources[0].points.iter().enumerate() {
        let span = point.span.map(|span| span.to_string()).unwrap_or_default();
        let cells = sources.iter().map(|source| {
            let Point { bits, bound, lookup, .. } = source.points[place];
            let bound =
                if bound.is_nan() { String::new() } else { format!(" ({})", number(bound)) };
            format!("{}{bound}, {}", number(bits), seconds(lookup))
        });
        grid.labelled(point.system, [span].into_iter().chain(cells));
    }
    report.show(
        "paper",
        "The paper's systems: bits a value (the paper's bound), one lookup",
        &grid,
    );
    report.chart("trade-offs.svg", charts::trade_offs(&sources)?);
    let points = sources.iter().flat_map(|source| &source.points);
    let exact = points.filter(|point| [LENGTH_LIST, TREE, SUBSEQUENCES].contains(&point.system));
    let worst = largest(exact.map(|point| point.bits / point.bound));
    report.target(
        "Bits ÷ the bounds of Claim 1 and Theorems 1 and 2, worst",
        Goal::AtMost(1.0),
        worst,
    );
    Ok(())
}

/// Every setting of every system but DACs, for one page of `len` values.
fn settings(len: usize) -> Vec<(&'static str, Option<usize>, PageSettings)> {
    let page = PageSettings::default().with_page_len(len);
    let (huffman, trimmed) =
        (Code::LengthLimited(12), page.with_code(Code::Trimmed).with_block_len(1));
    let mut all = vec![
        (FIXED, None, page.with_code(Code::Fixed)),
        (SEQUENTIAL, None, page.with_code(huffman).with_block_len(len)),
        (LENGTH_LIST, None, trimmed.with_length_list()),
        (TREE, None, trimmed.with_group_len(len)),
    ];
    let spans = [4, 16, 64, 256, 1024];
    all.extend(spans.map(|span| (SUBSEQUENCES, Some(span), trimmed.with_group_len(span))));
    let one_tree = page.with_code(huffman).with_group_len(len);
    all.extend(spans.map(|span| (BLOCKS, Some(span), one_tree.with_block_len(span))));
    // Forced to longer blocks, the writer finds them too slow and falls back to the fixed code.
    all.extend([4, 16, 64, 256].map(|span| (MODELLED, Some(span), page.with_block_len(span))));
    all.push((DEFAULT, None, PageSettings::default()));
    all
}

fn measure(name: String, values: Vec<Option<i64>>, effort: Effort) -> Result<Curves> {
    let len = values.len() as f64;
    let (letters, counts) = rank_by_frequency(&values);
    let entropy = counts.iter().map(|&count| count as f64 / len).map(|p| -p * p.log2()).sum();
    let mut curves = Curves { name, entropy, alphabet: counts.len() as f64, points: Vec::new() };
    let dacs = DacsOpt::from_slice(&letters, None).map_err(|error| anyhow!("{error}"))?;
    let letters = Arc::new(UInt32Array::from(letters)) as ArrayRef;
    let table =
        Table::new(Path::new("letters"), RecordBatch::try_from_iter([("letter", letters)])?, None);

    let mut contestants: Vec<(_, _, _, Box<dyn Cells>)> = Vec::new();
    for (system, span, settings) in settings(values.len().next_power_of_two().max(1024)) {
        let options = WriteOptions::default().with_pages(settings);
        let reader = Reader::from_bytes(formats::vlcc::write(&table, options)?)?;
        let bytes = reader.layout()?.columns[0].sizes.total() as usize;
        contestants.push((system, span, bytes, Box::new(reader)));
    }
    contestants.push((DACS, None, dacs.size_in_bytes(), Box::new(Dacs(dacs))));
    let lookups =
        |(.., store): &(_, _, _, Box<dyn Cells>), count| work::cells(&table, &**store, 0, count);
    let times = effort.race_each(&contestants, lookups)?;
    for ((system, span, bytes, _), lookup) in contestants.into_iter().zip(times) {
        let bound = curves.bound(system, len, span.unwrap_or(1) as f64);
        curves.points.push(Point { system, span, bits: bytes as f64 * 8.0 / len, lookup, bound });
    }
    Ok(curves)
}

/// Each value's rank, most frequent first, as DACs need them; and how often each rank occurs.
fn rank_by_frequency(values: &[Option<i64>]) -> (Vec<u32>, Vec<usize>) {
    let mut counts = HashMap::<_, usize>::new();
    values.iter().for_each(|value| *counts.entry(value).or_default() += 1);
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|&(value, count)| (std::cmp::Reverse(count), value));
    let ranks: HashMap<_, u32> = counts.iter().map(|counted| counted.0).zip(0..).collect();
    (
        values.iter().map(|value| ranks[value]).collect(),
        counts.iter().map(|counted| counted.1).collect(),
    )
}

struct Dacs(DacsOpt);

impl Cells for Dacs {
    fn cells(&self, _: usize, rows: &[u64]) -> Result<(Duration, ArrayRef)> {
        let get = |row| Ok(self.0.access(row as usize).map(|letter| letter as u32));
        cells::primitives::<UInt32Type>(&DataType::UInt32, rows, get)
    }
}
