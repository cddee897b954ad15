//! Picks the steps, coder and block length for one page, and writes it.

use super::delta::{Seeds, differences, sure_to_gain};
use super::floats::FloatForm;
use super::plain::{INDEX_BITS, LETTER_NS, Plain};
use super::scale::Scale;
use super::{Blocks, CODERS, Coder, Known, NumberSlice, Recipe, STRETCH, Sample};
use crate::bits::cpu::accelerated;
use crate::bits::{BitWriter, Tail, collect};
use crate::index::IndexKind;
use crate::model::bins::{Bin, BinCode, Histogram, min_max};
use crate::model::tuning::Estimate;
use crate::model::{Code, Rating, Tuning, id};
use crate::page::{Draft, EncodedPage};

const MAX_BLOCK_SHIFT: u32 = 12;
/// Adding up differences is slower than skipping letters.
const DELTA_SLOWDOWN: f32 = 1.6;

/// What the numbers of a page are, which decides the steps worth trying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Integers,
    Singles,
    Doubles,
    /// Where lists end, the first of which starts at `start`. Always stored as differences, so
    /// that one block gives both ends of a list.
    Ends {
        start: i64,
    },
}

/// A page's residuals, and the way to write them that costs least.
pub struct Plan {
    pub rating: Rating,
    tuning: Tuning,
    recipe: Recipe,
    residuals: Vec<i64>,
    delta: Option<Delta>,
    /// `None` for the fixed or a forced code.
    coder: Option<&'static dyn Coder>,
    known: Known,
    block_shift: u32,
}

#[derive(Clone, Copy)]
struct Delta {
    /// The number before the first.
    start: i64,
    /// The commonest residual, if blocks may start with it: their seeds make up the difference.
    opener: Option<i64>,
}

impl Plan {
    pub fn new(page: NumberSlice, meaning: Meaning, tuning: &Tuning) -> Self {
        let mut numbers = page.valid().into_owned();
        let mut recipe = Recipe::default();
        if let Meaning::Ends { start } = meaning {
            let lengths = if numbers.is_empty() { numbers } else { differences(&numbers, start) };
            return Self::coded(lengths, page, recipe, Some((start, false)), tuning);
        }
        let free = tuning.forced_code.is_none();
        if !free || numbers.iter().all(|&number| number == numbers[0]) {
            return Self::coded(numbers, page, recipe, None, tuning);
        }
        if matches!(meaning, Meaning::Singles | Meaning::Doubles) {
            recipe.floats = FloatForm::extract(&mut numbers, meaning == Meaning::Singles);
        }
        recipe.scale = Scale::extract(&mut numbers);
        let gains = if tuning.is_thorough() { None } else { sure_to_gain(&numbers) };
        if gains == Some(false) {
            return Self::coded(numbers, page, recipe, None, tuning);
        }
        let (start, steps) = (numbers[0], differences(&numbers, numbers[0]));
        let stepped = Self::coded(steps, page, recipe.clone(), Some((start, true)), tuning);
        if gains == Some(true) {
            return stepped;
        }
        let direct = Self::coded(numbers, page, recipe, None, tuning);
        if stepped.rating.cost < direct.rating.cost { stepped } else { direct }
    }

    /// The best coder for `valid`, the residuals of the values that are not null. `delta` holds
    /// the number before the first difference, and whether seeds are free to differ from it.
    fn coded(
        valid: Vec<i64>,
        page: NumberSlice,
        mut recipe: Recipe,
        delta: Option<(i64, bool)>,
        tuning: &Tuning,
    ) -> Self {
        let residuals = match page.nulls {
            None => valid,
            Some(nulls) => {
                let null = *recipe.null.insert(unused_number(&valid));
                with_nulls(valid, nulls, null)
            }
        };
        let (least, greatest) = min_max(&residuals);
        let fixed_bits = Bin::spanning(least, greatest).width as f32;
        let mut plan = Self {
            rating: Rating { cost: f32::INFINITY, bits: fixed_bits, ns: 0.0 },
            tuning: *tuning,
            recipe,
            residuals,
            delta: delta.map(|(start, _)| Delta { start, opener: None }),
            coder: None,
            known: Known { bounds: (least, greatest), digits: None },
            block_shift: tuning.forced_block_shift.unwrap_or(0),
        };
        if delta.is_none() {
            plan.rating.cost = fixed_bits;
        }
        if plan.rating.cost > 0.0 && tuning.forced_code.is_none_or(|code| code != Code::Fixed) {
            plan.try_coders((least, greatest), delta.is_some_and(|(_, free)| free));
        } else if delta.is_some() && tuning.forced_block_shift.is_none() {
            plan.block_shift = 5;
        }
        let exceptions = plan.recipe.floats.as_ref().map_or(0.0, FloatForm::table_bits);
        plan.rating.cost += exceptions / plan.residuals.len() as f32;
        plan.rating.bits += exceptions / plan.residuals.len() as f32;
        plan
    }

    fn try_coders(&mut self, bounds: (i64, i64), free_seeds: bool) {
        let tuning = &{ self.tuning };
        let sample = Sample::of(&self.residuals, bounds, tuning);
        let seed_bits = self.delta.map(|delta| Seeds::fit(&self.seeds(delta.start, 256)).0.width);
        if let Some(delta) = self.delta.as_mut().filter(|_| free_seeds) {
            let valid =
                sample.counts.entries.iter().filter(|entry| Some(entry.0) != self.recipe.null);
            delta.opener = valid.max_by_key(|entry| entry.1).map(|entry| entry.0);
        }
        let forced = tuning.forced_code.is_some();
        for &coder in &CODERS[..if forced { 1 } else { CODERS.len() }] {
            let Some(mut estimate) = coder.estimate(&self.residuals, &sample, tuning) else {
                continue;
            };
            if let Some(seed_bits) = seed_bits {
                estimate.block_bits += seed_bits as f32;
                estimate.skip_ns *= DELTA_SLOWDOWN;
            }
            let (block_shift, cost) = tuning.choose_block(estimate, MAX_BLOCK_SHIFT);
            if forced || cost < self.rating.cost {
                let (bits, ns) = estimate.in_blocks(block_shift);
                (self.rating, self.block_shift) = (Rating { cost, bits, ns }, block_shift);
                self.coder = (!forced).then_some(coder);
            }
        }
        // Openers change the residuals.
        self.known.digits = sample.digits.into_inner().flatten().filter(|_| self.delta.is_none());
    }

    /// The running sum before each block.
    fn seeds(&self, mut sum: i64, block_len: usize) -> Vec<i64> {
        let null = self.recipe.null.unwrap_or(0);
        let seed = |block: &[i64]| {
            let steps = block.iter().map(|&residual| if residual == null { 0 } else { residual });
            let next = steps.fold(sum, i64::wrapping_add);
            std::mem::replace(&mut sum, next)
        };
        accelerated(
            #[inline(always)]
            || collect(self.residuals.chunks(block_len).map(seed)),
        )
    }

    pub fn encode(mut self) -> EncodedPage {
        let plain = Plain(self.tuning.forced_code.or(Some(Code::Fixed)));
        let coder = self.coder.unwrap_or(&plain);
        let is_product =
            self.coder.is_none() && plain.0 == Some(Code::Fixed) && self.delta.is_none();
        if is_product && self.tuning.forced_block_shift.is_none() {
            // The reader computes addresses under the fixed code, so one block is enough.
            self.block_shift = self.residuals.len().next_power_of_two().ilog2();
        }
        let block_len = 1 << self.block_shift;

        let mut blocks = Blocks { bits: BitWriter::default(), ends: vec![], seeds: (vec![], 0) };
        if let Some(delta) = self.delta {
            let mut seeds = self.seeds(delta.start, block_len);
            for (seed, block) in seeds.iter_mut().zip(self.residuals.chunks_mut(block_len)) {
                if let Some(opener) = delta.opener.filter(|_| Some(block[0]) != self.recipe.null) {
                    *seed = seed.wrapping_add(block[0]).wrapping_sub(opener);
                    block[0] = opener;
                }
            }
            let (line, fields) = Seeds::fit(&seeds);
            (self.recipe.seeds, blocks.seeds) = (Some(line), (fields, line.width));
        }
        let mut table = Vec::new();
        self.recipe.write(&mut table);
        coder.encode(&self.residuals, self.known, block_len, &mut table, &mut blocks);
        let (model, block_shift, index) = (coder.id(), self.block_shift, self.tuning.index);
        let (payload, ends) = (blocks.bits.finish(), blocks.ends);
        Draft { model, block_shift, unit_shift: 0, index, table, payload, ends }.seal()
    }
}

/// What residuals of about so many `bits` each will cost once they are planned.
pub fn likely_cost(bits: f32, tuning: &Tuning) -> f32 {
    // Below a few bits, one letter holds several residuals.
    let skip_ns = LETTER_NS * (bits / 3.0).min(1.0);
    tuning.choose_block(Estimate { bits, block_bits: INDEX_BITS, skip_ns }, MAX_BLOCK_SHIFT).1
}

/// A page of up to two to the power `shift` values, all null.
pub fn page_of_nulls(shift: u32) -> EncodedPage {
    let mut table = Vec::new();
    Recipe { null: Some(0), ..Recipe::default() }.write(&mut table);
    BinCode::fixed(Bin { lower: 0, width: 0 }).write(&mut table);
    let (model, index, ends) = (id::BINS, IndexKind::LengthList, vec![0]);
    Draft { model, block_shift: shift, unit_shift: 0, index, table, payload: vec![], ends }.seal()
}

/// A number that is not among `numbers`, next to them if possible so that it widens nothing.
pub fn unused_number(numbers: &[i64]) -> i64 {
    if numbers.is_empty() {
        return 0;
    }
    let (least, greatest) = min_max(numbers);
    least.checked_sub(1).or(greatest.checked_add(1)).unwrap_or_else(|| {
        let entries = Histogram::of(numbers).entries;
        let before_gap = entries.windows(2).find(|pair| pair[0].0 + 1 < pair[1].0);
        before_gap.expect("a page is too short to hold every number")[0].0 + 1
    })
}

fn with_nulls(mut valid: Vec<i64>, nulls: &[bool], null: i64) -> Vec<i64> {
    // Read at the last nulls, and not used.
    valid.push(null);
    let (mut next, mut residuals) = (0, Vec::new());
    let mut out = Tail::new(&mut residuals, nulls.len());
    for nulls in nulls.chunks(STRETCH) {
        if *nulls == [false; STRETCH] {
            out.put(&valid[next..][..STRETCH]);
            next += STRETCH;
            continue;
        }
        out.put_all(nulls.iter().map(|&is_null| {
            let value = valid[next];
            next += usize::from(!is_null);
            std::hint::select_unpredictable(is_null, null, value)
        }));
    }
    drop(out);
    residuals
}
