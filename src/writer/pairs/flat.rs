//! Pairs of streams that have one number or string a row.
//!
//! The search looks at a fixed share of as many values as the row group has. A narrow table spreads that
//! over all its pairs, and a wide one over neighbours and the streams whose sketches are alike.

use rayon::prelude::*;

use super::sketch::{Sketch, alike};
use super::{Pair, Place, Roles};
use crate::model::numbers::{Meaning, Numbers, likely_cost};
use crate::model::relations::choice::{Groups, Tally};
use crate::model::relations::{Decimals, Guess, Relation, Side, Slots, difference, equal};
use crate::model::{Tuning, sample_positions};
use crate::stream::dependent::{Dependence, Draft};

/// Fewer rows do not pay for a relation, nor for a file that older releases refuse.
pub const LEAST_ROWS: usize = 128;
/// The rows that are sampled from all over every stream.
const SAMPLE_ROWS: usize = 256;
/// The values that are looked at for one pair.
const PAIR_VALUES: std::ops::RangeInclusive<usize> = 256..=2048;
/// Those for all pairs: so many, and one for each so many of the row group.
const FREE_VALUES: usize = 32 << 10;
const VALUES_A_LOOK: usize = 3;
const MAX_SLOTS: usize = 1 << 18;
/// What a relation's fields and the headers of its pages take, roughly.
const OVERHEAD_BITS: f32 = 512.0;
/// A pair has to promise this share of what the child costs.
const LEAST_GAIN: f32 = 0.04;

/// A stream, and its values in the sampled rows.
struct Sampled<'a> {
    place: Place,
    draft: &'a Draft,
    tuning: &'a Tuning,
    side: Option<Side<'a>>,
    leads: Numbers,
    /// For strings, their hashes.
    values: Numbers,
    /// If differences can be taken: the form of its floats, and the spread that they have to beat.
    spread: Option<(Option<Decimals>, f32)>,
}

pub fn find(
    streams: &[(Place, &Draft)],
    tunings: &[Tuning],
    roles: &Roles,
) -> Vec<Pair<Dependence>> {
    let Some(len) = streams.get(1).map(|(_, draft)| draft.len()) else { return Vec::new() };
    let rows: Vec<usize> = sample_positions(len, SAMPLE_ROWS).collect();
    let sample =
        |&(place, draft): &(Place, _)| Sampled::new(place, draft, &tunings[place.0], &rows);
    let sampled: Vec<Sampled> = streams.par_iter().filter_map(sample).collect();

    let (count, budget) = (sampled.len(), FREE_VALUES + len * streams.len() / VALUES_A_LOOK);
    let reach = (budget / PAIR_VALUES.start() / count.max(1)).max(1);
    let mut children: Vec<Vec<usize>> = Vec::new();
    if reach >= count {
        children.resize(count, (0..count).collect());
    } else {
        let reach = reach.div_ceil(4);
        children.extend(
            (0..count).map(|at| (at.saturating_sub(reach)..count.min(at + reach + 1)).collect()),
        );
        let sketches: Vec<_> =
            sampled.par_iter().map(|stream| Sketch::of(&stream.values.values)).collect();
        for (one, other) in alike(&sketches.iter().collect::<Vec<_>>()) {
            if other - one > reach {
                children[one].push(other);
                children[other].push(one);
            }
        }
    }
    for (parent, children) in sampled.iter().zip(&mut children) {
        children.retain(|&child| {
            sampled[child].may_gain() && roles.allows(sampled[child].place, parent.place)
        });
    }
    let pairs = children.iter().map(Vec::len).sum::<usize>().max(1);
    let wanted = (budget / pairs).clamp(*PAIR_VALUES.start(), *PAIR_VALUES.end());
    let of_parent = |tally: &mut Tally, (parent, children): (&Sampled, &Vec<usize>)| {
        let groups = if children.is_empty() { Vec::new() } else { parent.groups(wanted) };
        children
            .iter()
            .filter_map(|&child| sampled[child].against(parent, &groups, tally))
            .collect::<Vec<_>>()
    };
    sampled.par_iter().zip(&children).map_init(Tally::default, of_parent).flatten_iter().collect()
}

impl<'a> Sampled<'a> {
    /// `None` for a stream that is of no use on either side.
    fn new(place: Place, draft: &'a Draft, tuning: &'a Tuning, rows: &[usize]) -> Option<Self> {
        let side = draft.side();
        if side.is_some_and(|side| side.bounds[0] == side.bounds[1] && side.leads.nulls.is_empty())
        {
            return None;
        }
        let leads = side.map(|side| side.leads.picking(rows)).unwrap_or_default();
        let mut values = Numbers::default();
        for &row in rows {
            values.push(match draft.strings() {
                Some(strings) => strings.get(row).map(hash),
                None => side?.number(row),
            });
        }
        let form = side.and_then(|side| match side.meaning? {
            Meaning::Integers => Some(None),
            floats => Decimals::fit(&values.slice(0..rows.len()).valid(), floats).map(Some),
        });
        let spread = form.map(|form| (form, difference::spread(difference::alone(&values, form))));
        Some(Self { place, draft, tuning, side, leads, values, spread })
    }

    fn overhead(&self) -> f32 {
        OVERHEAD_BITS / self.draft.len() as f32
    }

    fn may_gain(&self) -> bool {
        let least = self.overhead() + self.tuning.price_of_parent(0.0, 0.0);
        self.tuning.allows_parent() && self.draft.cost() + self.draft.stored_bits() > least
    }

    /// Its rows by slot: for each lead where that can be, and for wide ranges where leads have an order.
    fn groups(&self, wanted: usize) -> Vec<Groups> {
        let Some(side) = &self.side else { return Vec::new() };
        let mut sorted = self.leads.slice(0..self.leads.len()).valid().into_owned();
        sorted.sort_unstable();
        let fine = Slots::fit(side, &sorted, (side.len() / 3).min(MAX_SLOTS));
        let coarse = Slots::fit(side, &sorted, (side.len() / 1024).clamp(16, 256));
        let has_coarse = side.meaning.is_some() && coarse.1 < fine.1 / 3;
        let all = [fine].into_iter().chain(has_coarse.then_some(coarse));
        all.map(|slots| Groups::new(side.leads, &self.leads, slots, wanted)).collect()
    }

    /// The best relation to a parent, if any promises enough.
    fn against(
        &self,
        parent: &Self,
        groups: &[Groups],
        tally: &mut Tally,
    ) -> Option<Pair<Dependence>> {
        let alone = self.draft.cost() + self.draft.stored_bits();
        let plain = |relation| Dependence { relation, slots: 0 };
        let meanings = [self, parent].map(|stream| stream.side.and_then(|side| side.meaning));
        let mut guesses: Vec<(Dependence, Guess)> = Vec::new();
        if meanings[0] == meanings[1] {
            let guess = equal::guess(self.equal_share(parent), alone + 1.0);
            guesses.extend(guess.map(|guess| (plain(Relation::Equal), guess)));
            if let Some((form, to_beat)) = self.spread {
                let guess = difference::guess(&self.values, &parent.values, form, to_beat);
                guesses.extend(guess.map(|guess| (plain(Relation::Difference(form)), guess)));
            }
        }
        if let Some(side) = &self.side {
            guesses.extend(groups.iter().map(|groups| {
                let mut guess = groups.guess(side, tally);
                guess.table_bits += self.draft.stored_bits();
                (
                    Dependence { relation: Relation::Choice(groups.slots), slots: groups.count },
                    guess,
                )
            }));
        }
        let pair = |(relation, Guess { residual_bits, table_bits })| {
            let price =
                self.tuning.price_of_parent(residual_bits + table_bits, parent.draft.lookup_ns());
            let residuals =
                if residual_bits > 0.0 { likely_cost(residual_bits, self.tuning) } else { 0.0 };
            let gain = alone - (residuals + table_bits + price + self.overhead());
            Pair { child: self.place, parent: parent.place, gain, relation }
        };
        let best =
            guesses.into_iter().map(pair).reduce(|a, b| if b.gain > a.gain { b } else { a })?;
        (best.gain > LEAST_GAIN * self.draft.cost()).then_some(best)
    }

    /// The share of its values that equal the parent's, beyond what any two streams with so many of the same
    /// values would have.
    fn equal_share(&self, parent: &Self) -> f32 {
        let (own, other) = (&self.values.values, &parent.values.values);
        let equal = own.iter().zip(other).filter(|(a, b)| a == b).count();
        let by_chance = own.iter().zip(other.iter().rev()).filter(|(a, b)| a == b).count();
        equal.saturating_sub(by_chance) as f32 / (own.len() - by_chance).max(1) as f32
    }
}

/// The same on every machine, and quick for a long string.
fn hash(bytes: &[u8]) -> i64 {
    const PART: usize = 32;
    let (len, middle) = (bytes.len(), bytes.len() / 2);
    let parts = [0, middle.saturating_sub(PART), len.saturating_sub(PART)];
    let words = parts
        .into_iter()
        .take(1 + 2 * usize::from(len > PART))
        .flat_map(|at| bytes[at..len.min(at + PART)].chunks(8));
    words.fold(len as u64 + 1, |hash, word| {
        let word = word.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }) as i64
}
