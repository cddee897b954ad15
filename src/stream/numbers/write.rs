//! Decides whether a chunk's numbers get a dictionary, and encodes its sequences.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use rayon::prelude::*;

use crate::bits::{width_of, zigzag};
use crate::model::bins::{Bin, min_max};
use crate::model::numbers::{Meaning, NumberSlice, Numbers, Plan};
use crate::model::{Code, Rating, Tuning, sample_positions};
use crate::page::EncodedPage;
use crate::stream::dictionary::{may_repeat, rank_numbers};
use crate::stream::header::{EncodedChunk, EncodedSequence, Role};
use crate::stream::statistics;

/// What the step from a rank to its value costs, at the least.
const DICTIONARY_NS: f32 = 20.0;

/// Numbers on their way to becoming a sequence, with plans for a few pages to judge them by.
pub struct Candidate<'a> {
    pub numbers: Cow<'a, Numbers>,
    pub tuning: Tuning,
    meanings: Vec<Meaning>,
    /// Each with its page's number. Other columns look at the numbers while these are used up.
    plans: Mutex<Vec<(usize, Plan)>>,
    /// Those of them that have been carried out.
    pages: Mutex<Vec<(usize, EncodedPage)>>,
    rating: OnceLock<Rating>,
}

impl<'a> Candidate<'a> {
    fn new(numbers: Cow<'a, Numbers>, mut meaning: Meaning, tuning: &Tuning) -> Self {
        let pages = numbers.len().div_ceil(1 << tuning.page_shift);
        let (meanings, (plans, encoded, rating)) = (Vec::new(), Default::default());
        let mut this = Self { numbers, tuning: *tuning, meanings, plans, pages: encoded, rating };
        for page in 0..pages {
            this.meanings.push(meaning);
            if let Meaning::Ends { start } = &mut meaning {
                *start =
                    this.page(page).rev().find_map(|at| this.numbers.get(at)).unwrap_or(*start);
            }
        }
        this
    }

    pub fn owning(numbers: Numbers, meaning: Meaning, tuning: &Tuning) -> Self {
        Self::new(Cow::Owned(numbers), meaning, tuning)
    }

    fn page(&self, page: usize) -> Range<usize> {
        let shift = self.tuning.page_shift;
        page << shift..self.numbers.len().min((page + 1) << shift)
    }

    fn plan(&self, page: usize) -> Plan {
        Plan::new(self.numbers.slice(self.page(page)), self.meanings[page], &self.tuning)
    }

    fn judged_pages(&self) -> impl Iterator<Item = usize> {
        let pages = self.meanings.len();
        sample_positions(pages, 1 + pages.ilog2() as usize / 2)
    }

    /// That of a value.
    pub fn rating(&self) -> Rating {
        *self.rating.get_or_init(|| {
            let plans: Vec<_> = self.judged_pages().map(|page| (page, self.plan(page))).collect();
            let mean = |field: fn(&Rating) -> f32| {
                let lens = plans.iter().map(|(page, _)| self.page(*page).len() as f32);
                let fields = plans
                    .iter()
                    .zip(lens.clone())
                    .map(|((_, plan), len)| field(&plan.rating) * len);
                fields.sum::<f32>() / lens.sum::<f32>()
            };
            let rating =
                Rating { cost: mean(|r| r.cost), bits: mean(|r| r.bits), ns: mean(|r| r.ns) };
            *self.plans.lock().expect("planning does not panic") = plans;
            rating
        })
    }

    /// The bits that a value really takes in the pages that were judged.
    pub fn measured_bits(&self) -> f32 {
        self.rating();
        let plans = std::mem::take(&mut *self.plans.lock().expect("planning does not panic"));
        let mut pages = self.pages.lock().expect("encoding does not panic");
        pages.extend(plans.into_iter().map(|(page, plan)| (page, plan.encode())));
        let bytes: usize = pages.iter().map(|page| page.1.bytes.len()).sum();
        8.0 * bytes as f32 / pages.iter().map(|page| self.page(page.0).len()).sum::<usize>() as f32
    }

    /// The bits of a value, if it has `bits` in the pages that were judged, allowing for others that look simpler.
    pub fn least_bits(&self, bits: f32) -> f32 {
        let pages = 0..self.meanings.len();
        let judged = self.judged_pages().map(|page| self.roughness(page)).fold(0.0, f32::max);
        let of_page = |page: usize| {
            let own = self.roughness(page);
            let least = (bits * (own + 0.01) / (judged + 0.01)).min(bits + own - judged);
            least.clamp(0.0, bits) * self.page(page).len() as f32
        };
        pages.map(of_page).sum::<f32>() / self.numbers.len() as f32
    }

    /// The mean bits of a difference between neighbours in a page, or of its change, if that is less.
    fn roughness(&self, page: usize) -> f32 {
        const PLACES: usize = 512;
        let values = &self.numbers.values[self.page(page)];
        let (mut widths, mut last) = ([0, 0], 0i64);
        let places = sample_positions(values.len() - 1, PLACES);
        for step in places.map(|at| values[at + 1].wrapping_sub(values[at])) {
            widths[0] += width_of(zigzag(step));
            widths[1] += width_of(zigzag(step.wrapping_sub(std::mem::replace(&mut last, step))));
        }
        widths[0].min(widths[1]) as f32 / PLACES.min(values.len()) as f32
    }

    pub fn encode(&self, role: Role) -> EncodedSequence {
        let mut plans: Vec<Option<Plan>> = self.meanings.iter().map(|_| None).collect();
        let made = std::mem::take(&mut *self.plans.lock().expect("planning does not panic"));
        made.into_iter().for_each(|(page, plan)| plans[page] = Some(plan));
        let mut done: Vec<Option<EncodedPage>> = self.meanings.iter().map(|_| None).collect();
        let made = std::mem::take(&mut *self.pages.lock().expect("encoding does not panic"));
        made.into_iter().for_each(|(page, encoded)| done[page] = Some(encoded));
        let encode = |(page, (plan, done)): (usize, (Option<Plan>, Option<EncodedPage>))| {
            done.unwrap_or_else(|| plan.unwrap_or_else(|| self.plan(page)).encode())
        };
        let pages = plans.into_par_iter().zip(done).enumerate().map(encode).collect();
        let (len, page_shift) = (self.numbers.len(), self.tuning.page_shift);
        let sequence = EncodedSequence { role, len, page_shift, pages };
        self.in_long_pages(&sequence).unwrap_or(sequence)
    }

    /// The same in fewer pages, if one fixed code does as well. A cold lookup then has fewer fronts
    /// of pages to read.
    fn in_long_pages(&self, short: &EncodedSequence) -> Option<EncodedSequence> {
        let (len, page_shift) = (short.len, self.tuning.fixed_page_shift);
        let is_free = self.tuning.forced_code.is_none() && self.tuning.forced_block_shift.is_none();
        let may_gain = is_free
            && page_shift > short.page_shift
            && short.pages.len() > 1
            && short.pages.iter().all(|page| page.extent.index == 0)
            && !matches!(self.meanings[0], Meaning::Ends { .. })
            && self.numbers.slice(0..len).nulls.is_none();
        let (least, greatest) = may_gain.then(|| min_max(&self.numbers.values))?;
        let bits: u64 = short.pages.iter().map(|page| 8 * page.extent.payload).sum();
        (u64::from(Bin::spanning(least, greatest).width) * len as u64 <= bits).then_some(())?;
        let tuning = Tuning { forced_code: Some(Code::Fixed), ..self.tuning };
        let encode = |values| {
            Plan::new(NumberSlice { values, nulls: None }, Meaning::Integers, &tuning).encode()
        };
        let pages = self.numbers.values.par_chunks(1 << page_shift).map(encode).collect();
        Some(EncodedSequence { role: short.role, len, page_shift, pages })
    }
}

pub fn encode_integers(numbers: &Numbers, role: Role, tuning: &Tuning) -> EncodedSequence {
    Candidate::new(Cow::Borrowed(numbers), Meaning::Integers, tuning).encode(role)
}

pub fn encode_token_table([lefts, rights]: [Numbers; 2], tuning: &Tuning) -> [EncodedSequence; 2] {
    // Only a reader's first few lookups go through these pages, so their speed counts for little.
    let tuning = Tuning { page_shift: 16, ..tuning.for_dictionary(0.25) };
    [(lefts, Role::TokenLefts), (rights, Role::TokenRights)]
        .map(|(side, role)| encode_integers(&side, role, &tuning))
}

/// Encodes a chunk of at least one number.
pub fn encode_numbers(numbers: &Numbers, meaning: Meaning, tuning: &Tuning) -> EncodedChunk {
    NumberDraft::new(Cow::Borrowed(numbers), meaning, tuning).encode()
}

/// At least one number, with or without a dictionary, and yet to be encoded.
pub struct NumberDraft<'a> {
    /// The ranks, or without a dictionary the values.
    pub leads: Candidate<'a>,
    dictionary: Option<Candidate<'static>>,
    pub meaning: Meaning,
    pub statistics: Vec<u8>,
}

impl<'a> NumberDraft<'a> {
    pub fn new(numbers: Cow<'a, Numbers>, meaning: Meaning, tuning: &Tuning) -> Self {
        let statistics = statistics::of_numbers(&numbers, tuning.page_shift);
        let direct = Candidate::new(numbers, meaning, tuning);
        let ranked = match meaning {
            Meaning::Ends { .. } => None,
            _ if tuning.forced_code.is_some() => None,
            _ => with_dictionary(&direct.numbers, meaning, direct.rating().cost, tuning),
        };
        match ranked {
            Some([leads, entries]) => {
                Self { leads, dictionary: Some(entries), meaning, statistics }
            }
            None => Self { leads: direct, dictionary: None, meaning, statistics },
        }
    }

    pub fn entries(&self) -> Option<&[i64]> {
        self.dictionary.as_ref().map(|dictionary| &dictionary.numbers.values[..])
    }

    /// What its dictionary takes a row.
    pub fn dictionary_bits(&self) -> f32 {
        let bits = |entries: &Candidate| entries.rating().bits * entries.numbers.len() as f32;
        self.dictionary.as_ref().map_or(0.0, bits) / self.leads.numbers.len() as f32
    }

    pub fn encode(&self) -> EncodedChunk {
        let sequences = match &self.dictionary {
            Some(entries) => vec![self.leads.encode(Role::Ranks), entries.encode(Role::Values)],
            None => vec![self.leads.encode(Role::Values)],
        };
        let (len, statistics) = (self.leads.numbers.len(), self.statistics.clone());
        EncodedChunk { len, sequences, statistics, link: None }
    }
}

/// The ranks and the dictionary, if together they cost less than `to_beat` a value.
fn with_dictionary(
    numbers: &Numbers,
    meaning: Meaning,
    to_beat: f32,
    tuning: &Tuning,
) -> Option<[Candidate<'static>; 2]> {
    let overhead = tuning.cost(to_beat, DICTIONARY_NS) - to_beat + 256.0 / numbers.len() as f32;
    // In a narrow range, bins give each value a letter of its own anyway.
    let is_wide = |&(least, greatest): &(i64, i64)| greatest.abs_diff(least) >= 1024;
    let bounds = (to_beat >= 4.0 * overhead).then(|| min_max(&numbers.values)).filter(is_wide)?;
    may_repeat(numbers.len(), |at| numbers.values[at]).then_some(())?;
    let (entries, ranks) = rank_numbers(numbers, bounds, numbers.len() / 2)?;
    if entries[entries.len() - 1].abs_diff(entries[0]) < entries.len() as u64 * 5 / 4 {
        return None;
    }
    let rows_an_entry = numbers.len() as f32 / entries.len() as f32;
    let entries = Numbers { values: entries, nulls: Vec::new() };
    let dictionary = Candidate::owning(entries, meaning, &tuning.for_dictionary(rows_an_entry));
    let ranks = Candidate::owning(ranks, Meaning::Integers, tuning);
    let cost = ranks.rating().cost + dictionary.rating().cost / rows_an_entry + overhead;
    (cost < to_beat).then_some([ranks, dictionary])
}
