//! Picks the codebook for a chunk's lists, and writes its pages.

use rayon::prelude::*;

use super::code::ListCode;
use super::encoder::Encoder;
use super::frame::{Cut, MAX_BLOCK_SHIFT, MIN_PIECE_SHIFT};
use super::{MAX_PIECE, MAX_PIECE_SHIFT, bins, contexts, pairs, tokens};
use crate::bits::BitWriter;
use crate::model::bins::min_max;
use crate::model::numbers::Numbers;
use crate::model::{Tuning, sample_positions};
use crate::page::{Draft, EncodedPage};

/// Keeps a page's header small, and gives each thread some pages.
const PAGE_BITS: f32 = (16 << 20) as f32;
/// Shorter pieces let one row use more lanes, but each has to be located.
const LEAST_PIECE_BITS: f32 = 3072.0;
/// Lists share a codeword until it is this long, so that its index entry counts for little.
const LEAST_BLOCK_BITS: f32 = 384.0;
/// What a token takes in its table, roughly.
const BITS_A_TOKEN: f32 = 18.0;
/// The same for a single id in a table of pairs, which has them all.
const BITS_AN_ID: f32 = 4.0;
/// From this many items in a list on, their decoding is most of a lookup.
const LONG_LIST: usize = 128;
/// Pairs decode about three times as fast as tokens, for which long lists may take this much more room.
const PAIRS_ALLOWANCE: f32 = 1.15;
const TRIAL_ITEMS: usize = 256 << 10;
/// A model that is slower to read than another must save this share of its size.
const LEAST_GAIN: f32 = 0.02;

/// One chunk's lists, which have at least one item.
#[derive(Clone, Copy)]
pub struct Lists<'a> {
    /// Zero for a null.
    pub lengths: &'a [i64],
    pub items: &'a [i64],
}

/// Stretches from all over `items`, with about `wanted` in all.
pub fn sample_of(items: &[i64], wanted: usize) -> Vec<&[i64]> {
    let stretches = sample_positions(items.len().div_ceil(MAX_PIECE), wanted.div_ceil(MAX_PIECE));
    stretches.map(|at| &items[at * MAX_PIECE..items.len().min((at + 1) * MAX_PIECE)]).collect()
}

/// A codebook, as the writer holds it.
pub struct Fitted {
    code: ListCode,
    encoder: Box<dyn Encoder>,
    raw_bytes: usize,
    /// The lefts and rights of its token table.
    pub tokens: Option<[Numbers; 2]>,
    /// What an item took in the chunk that it was fitted to.
    pub bits: f32,
    /// The same, with the tables.
    pub cost: f32,
}

impl Fitted {
    /// The best codebook for these lists, judged on `sample`.
    pub fn best(Lists { lengths, items }: Lists, sample: &[&[i64]], tuning: &Tuning) -> Self {
        let range = min_max(items);
        let fits_bytes = |bytes: &usize| {
            [range.0, range.1].iter().all(|key| matches!(key >> (8 * bytes - 1), -1 | 0))
        };
        let float_bytes = [2, 4].into_iter().find(fits_bytes).unwrap_or(0);
        let judge = |code: ListCode, encoder, tokens: Option<[Numbers; 2]>| {
            let mut table = Vec::new();
            code.write(&mut table);
            let token_bits = tokens.as_ref().map_or(0.0, |[_, rights]| {
                let is_cheap = |&&is_id: &&bool| is_id && matches!(code, ListCode::Pairs { .. });
                let ids = rights.nulls.iter().filter(is_cheap).count();
                ids as f32 * BITS_AN_ID + (rights.len() - ids) as f32 * BITS_A_TOKEN
            });
            let raw_bytes = if matches!(code, ListCode::Floats(_)) { float_bytes - 1 } else { 0 };
            let mut fitted = Self { code, encoder, raw_bytes, tokens, bits: 0.0, cost: 0.0 };
            fitted.bits = fitted.bits_for(sample).expect("a codebook spells its own items");
            fitted.cost =
                fitted.bits + (8.0 * table.len() as f32 + token_bits) / items.len() as f32;
            fitted
        };
        let (code, encoder) = bins::fit(items, range, &sample.concat());
        let bins = judge(code, encoder, None);
        if range.0 == range.1 {
            return bins;
        }
        let floats =
            (float_bytes > 0).then(|| contexts::fit_floats(sample, float_bytes - 1)).flatten();
        let floats = floats.map(|(codes, encoder)| judge(ListCode::Floats(codes), encoder, None));
        let stretches = sample_of(items, tuning.training_symbols / 4);
        let contexts = contexts::fit(items, range, &stretches);
        let contexts =
            contexts.map(|(codes, encoder)| judge(ListCode::Contexts(codes), encoder, None));
        let pieces = sample_of(items, items.len());
        let judge_table = |(code, encoder, table)| judge(code, encoder, Some(table));
        // Of few values, only text gains by tokens, and a little of it shows that.
        let is_hopeless = contexts.as_ref().is_some_and(|contexts| {
            let tuning = &Tuning { training_symbols: TRIAL_ITEMS, ..*tuning };
            let fit = |chains| judge_table(tokens::fit(chains, &pieces, tuning));
            tokens::learn(&pieces, range, tuning).is_none_or(|it| fit(it).bits > contexts.bits)
        });
        let chains = if is_hopeless { None } else { tokens::learn(&pieces, range, tuning) };
        let is_long = items.len() >= LONG_LIST * lengths.len() && !tuning.is_thorough();
        let pairs = chains.as_ref().filter(|_| is_long);
        let pairs = pairs.and_then(|it| pairs::fit(it, &pieces, range.1, tuning)).map(judge_table);
        let tokens = chains.map(|chains| judge_table(tokens::fit(chains, &pieces, tuning)));
        let better = |best: Self, slower: Self| {
            if slower.cost < best.cost * (1.0 - LEAST_GAIN) { slower } else { best }
        };
        let by_speed = floats.into_iter().chain([bins]).chain(contexts).chain(tokens);
        let best = by_speed.reduce(better).expect("bins spell any items");
        let allowance = match best.code {
            ListCode::Tokens { .. } => PAIRS_ALLOWANCE,
            ListCode::Bins { .. } => 1.0 + LEAST_GAIN,
            _ => 0.0,
        };
        pairs.filter(|pairs| pairs.cost < best.cost * allowance).unwrap_or(best)
    }

    /// Whether it makes nothing of items that repeat.
    pub fn is_plain(&self) -> bool {
        matches!(self.code, ListCode::Bins { .. } | ListCode::Floats(_))
    }

    /// The memory that it takes, without its token table.
    pub fn bytes(&self) -> usize {
        self.encoder.bytes()
    }

    /// The bits for an item of `sample`, if it can spell them all.
    pub fn bits_for(&self, sample: &[&[i64]]) -> Option<f32> {
        let mut out = BitWriter::default();
        self.encoder.encode(sample, &mut out, &mut Vec::new())?;
        let items: usize = sample.iter().map(|piece| piece.len()).sum();
        Some(out.position() as f32 / items as f32 + 8.0 * self.raw_bytes as f32)
    }

    /// The page shift and the pages, if it can spell all items. The first page holds the codebook,
    /// unless that lies so many `chunks_back`.
    pub fn encode(
        &self,
        Lists { lengths, mut items }: Lists,
        chunks_back: usize,
        tuning: &Tuning,
    ) -> Option<(u32, Vec<EncodedPage>)> {
        let shift_for = |wanted: f32, each: f32| {
            ((wanted / each).ceil().min(1e9) as u32).next_power_of_two().ilog2()
        };
        let list_items = items.len() as f32 / lengths.len() as f32;
        let list_bits = self.bits * list_items;
        let letter_bits = self.bits - 8.0 * self.raw_bytes as f32;
        let page_shift = shift_for(PAGE_BITS, list_bits).min(tuning.page_shift);
        let piece_shift =
            shift_for(LEAST_PIECE_BITS, letter_bits).clamp(MIN_PIECE_SHIFT, MAX_PIECE_SHIFT);
        let block_shift = shift_for(LEAST_BLOCK_BITS, list_bits)
            .min(shift_for(MAX_PIECE as f32 / 2.0, list_items))
            .min(page_shift.min(MAX_BLOCK_SHIFT));

        let parts = lengths.chunks(1 << page_shift).map(|lengths| {
            (lengths, items.split_off(..lengths.iter().sum::<i64>() as usize).unwrap_or_default())
        });
        let page = |(number, (lengths, items)): (usize, (&[i64], &[i64]))| {
            let cut = Cut::new(lengths, items, [block_shift, piece_shift]);
            let (mut letters, mut bounds) = (BitWriter::default(), vec![0]);
            letters.reserve((items.len() as f32 * letter_bits / 7.0) as usize);
            self.encoder.encode(&cut.pieces, &mut letters, &mut bounds)?;
            let lender = (chunks_back > 0 || number > 0).then_some(chunks_back);
            let (frame, payload, ends) =
                cut.frame(&letters.finish(), &bounds, self.raw_bytes, lender);
            let mut table = Vec::new();
            frame.write(&mut table);
            if lender.is_none() {
                self.code.write(&mut table);
            }
            let (model, index) = (self.code.model(), tuning.index);
            Some(Draft { model, block_shift, unit_shift: 0, index, table, payload, ends }.seal())
        };
        let pages = parts.collect::<Vec<_>>().into_par_iter().enumerate().map(page);
        Some((page_shift, pages.collect::<Option<_>>()?))
    }
}
