//! Guesses what pairs of streams that have one number or string a row would gain.

use rayon::prelude::*;

use super::{Pair, Place, Shortlist, hash};
use crate::model::numbers::{Meaning, Numbers, likely_cost};
use crate::model::relations::groups::{Groups, Tally};
use crate::model::relations::{Decimals, Guess, Relation, Side, Slots, difference, equal};
use crate::model::{Tuning, sample_positions};
use crate::stream::dependent::{Dependence, Draft};

/// The rows that are sampled from all over every stream.
const SAMPLE_ROWS: usize = 256;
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

/// `streams` are those of the shortlist, in order.
pub fn find(
    streams: &[(Place, &Draft)],
    tunings: &[Tuning],
    shortlist: &Shortlist,
) -> Vec<Pair<Dependence>> {
    let Some(len) = streams.first().map(|(_, draft)| draft.len()) else { return Vec::new() };
    let rows: Vec<usize> = sample_positions(len, SAMPLE_ROWS).collect();
    let sample =
        |&(place, draft): &(Place, _)| Sampled::new(place, draft, &tunings[place.0], &rows);
    let sampled: Vec<Sampled> = streams.par_iter().filter_map(sample).collect();
    let at =
        |place| sampled.binary_search_by_key(&place, |it| it.place).ok().map(|at| &sampled[at]);
    let of_parent = |tally: &mut Tally, pairs: &[(Place, Place)]| {
        let children: Vec<_> =
            pairs.iter().filter_map(|pair| at(pair.1)).filter(|it| it.may_gain()).collect();
        let Some(parent) = at(pairs[0].0).filter(|_| !children.is_empty()) else {
            return Vec::new();
        };
        let groups = parent.groups(shortlist.pair_values);
        children.iter().filter_map(|child| child.against(parent, &groups, tally)).collect()
    };
    let by_parent = shortlist.pairs.par_chunk_by(|a, b| a.0 == b.0);
    by_parent.map_init(Tally::default, of_parent).flatten_iter().collect()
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
        self.draft.cost() + self.draft.stored_bits() > least
    }

    /// Its rows by slot: for each lead where that can be, and for wide ranges where leads have an order.
    fn groups(&self, wanted: usize) -> Vec<Groups> {
        let Some(side) = &self.side else { return Vec::new() };
        let mut sorted = self.leads.slice(0..self.leads.len()).valid().into_owned();
        sorted.sort_unstable();
        let fine = Slots::fit(side, &sorted, (side.len() / 3).min(MAX_SLOTS));
        let rows_a_slot: &[usize] =
            if self.tuning.is_thorough() { &[256, 1024, 4096] } else { &[1024] };
        let coarse = |rows: &usize| {
            Slots::fit(side, &sorted, (side.len() / rows).clamp(8192 / rows + 8, (1 << 18) / rows))
        };
        let mut all: Vec<_> = rows_a_slot.iter().map(coarse).collect();
        all.retain(|coarse| side.meaning.is_some() && coarse.1 < fine.1 / 3);
        all.dedup();
        // Slots that each mix a few rare leads take too much room for what they tell.
        if all.is_empty() || fine.0.shift <= Slots::finest_shift(side, &sorted) {
            all.insert(0, fine);
        }
        all.into_iter().map(|slots| Groups::new(side.leads, &self.leads, slots, wanted)).collect()
    }

    /// The best relation to a parent, if any promises enough.
    fn against(
        &self,
        parent: &Self,
        groups: &[Groups],
        tally: &mut Tally,
    ) -> Option<Pair<Dependence>> {
        let alone = self.draft.cost() + self.draft.stored_bits();
        let gain = |Guess { residual_bits, table_bits }| {
            let price =
                self.tuning.price_of_parent(residual_bits + table_bits, parent.draft.lookup_ns());
            let residuals =
                if residual_bits > 0.0 { likely_cost(residual_bits, self.tuning) } else { 0.0 };
            alone - (residuals + table_bits + price + self.overhead())
        };
        let (mut best, mut to_beat) = (None, LEAST_GAIN * self.draft.cost());
        let mut offer = |relation, slots, gain: Option<f32>| {
            if let Some(gain) = gain.filter(|&gain| gain > to_beat) {
                let relation = Dependence { relation, slots };
                (best, to_beat) =
                    (Some(Pair { child: self.place, parent: parent.place, gain, relation }), gain);
            }
        };
        let meanings = [self, parent].map(|stream| stream.side.and_then(|side| side.meaning));
        if meanings[0] == meanings[1] {
            offer(
                Relation::Equal,
                0,
                equal::guess(self.equal_share(parent), alone + 1.0).map(gain),
            );
            if let Some((form, spread)) = self.spread {
                let guess = difference::guess(&self.values, &parent.values, form, spread);
                offer(Relation::Difference(form), 0, guess.map(gain));
            }
        }
        // The child keeps its dictionary, or members that take as much.
        let gain = |guess: Guess| {
            gain(Guess { table_bits: guess.table_bits + self.draft.stored_bits(), ..guess })
        };
        for (side, groups) in self.side.iter().cycle().zip(groups) {
            if self.tuning.is_thorough()
                || groups.glance(side, tally).is_none_or(|guess| gain(guess) > 0.0)
            {
                offer(
                    Relation::Choice(groups.slots),
                    groups.count,
                    Some(gain(groups.guess(side, tally))),
                );
            }
        }
        best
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
