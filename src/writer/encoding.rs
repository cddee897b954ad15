//! Turns the streams of a row group into chunks, some of them against others.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use foldhash::HashSet;
use rayon::prelude::*;

use super::pairs::shortlist::LEAST_ROWS;
use super::pairs::{self, Pair, Place, Roles, Shortlist};
use crate::column::Buffered;
use crate::model::Tuning;
use crate::model::relations::Relation;
use crate::stream::dependent::{Dependence, Draft};
use crate::stream::header::bytes_of;
use crate::stream::lists::{Marked, PendingLists};
use crate::stream::{EncodedChunk, NumberDraft, StringDraft};

pub struct Stream {
    pub place: Place,
    pub follows_rows: bool,
    pub values: Buffered,
}

enum Job {
    /// It can have no part in a relation.
    Alone(Buffered),
    /// A draft goes as soon as it and its dependents are encoded.
    Flat(Arc<Draft>, Vec<(Arc<Draft>, Pair<Dependence>)>),
    Lists(PendingLists),
}

/// The chunks of one job, and the parent of the first if it has one.
type Done = (Vec<EncodedChunk>, Option<Parent>);

#[derive(Clone, Copy)]
struct Parent {
    place: Place,
    /// Where only the parent shows how well the child's text compresses: the child's bytes over its own.
    text_share: Option<f32>,
}

/// The chunks of all streams, in the order of their places.
pub fn encode(
    mut streams: Vec<Stream>,
    tunings: &[Tuning],
    roles: &mut Roles,
) -> io::Result<Vec<(Place, Vec<EncodedChunk>)>> {
    // The slowest first, so that the others fill the gaps where it has work for one thread only.
    streams.sort_by_cached_key(|stream| Reverse(effort(&stream.values)));
    let order: Vec<Place> = streams.iter().map(|stream| stream.place).collect();
    let may_pair = tunings.len() > 1 && tunings.iter().any(Tuning::allows_parent);
    let of_rows = streams.iter().filter(|stream| may_pair && stream.follows_rows);
    let allows =
        |child: Place, parent| tunings[child.0].allows_parent() && roles.allows(child, parent);
    let shortlist = Shortlist::new(of_rows.map(|stream| (stream.place, &stream.values)), allows);
    let listed: HashSet<Place> = shortlist.pairs.iter().flat_map(|pair| [pair.0, pair.1]).collect();
    let job = |Stream { place, follows_rows, values }| {
        let job = match values {
            Buffered::Lists(lists)
                if may_pair && follows_rows && lists.items.len() >= LEAST_ROWS =>
            {
                Job::Lists(lists)
            }
            values if listed.contains(&place) => Job::flat(values, &tunings[place.0]),
            values => Job::Alone(values),
        };
        (place, job)
    };
    let mut jobs: BTreeMap<Place, Job> = streams.into_iter().par_bridge().map(job).collect();
    let later = pair_up(&mut jobs, &shortlist, tunings, roles);

    let jobs: Vec<_> = order.iter().filter_map(|place| jobs.remove_entry(place)).collect();
    let encode = |(place, job): (Place, Job)| Ok((place, job.encode(&tunings[place.0])?));
    let mut done: BTreeMap<Place, Done> =
        jobs.into_iter().par_bridge().map(encode).collect::<io::Result<_>>()?;
    // Whether lists can be a parent shows only once they are encoded.
    let encode = |(lists, pair): (PendingLists, Pair<Marked>)| {
        let against = Some((pair.relation, &done[&pair.parent].0[0]));
        let chunks = lists.encode(against, &tunings[pair.child.0]);
        let parent = chunks[0].link.map(|_| Parent { place: pair.parent, text_share: None });
        (pair.child, (chunks.into(), parent))
    };
    let later: Vec<_> = later.into_par_iter().map(encode).collect();
    done.extend(later);

    let links = done.iter().filter_map(|(&place, (_, parent))| Some((place, (*parent)?)));
    for (place, parent) in links.collect::<Vec<_>>() {
        let [own, other] =
            [place, parent.place].map(|at| bytes_of(&done[&at].0[0].sequences) as f32);
        let link = done.get_mut(&place).and_then(|done| done.0[0].link.as_mut());
        let link = link.expect("a chunk with a parent has a link");
        link.parent = roles.note(place.0, parent.place);
        link.saved = parent.text_share.map_or(link.saved, |share| (share * other - own) as u64);
    }
    Ok(done.into_iter().map(|(place, (chunks, _))| (place, chunks)).collect())
}

/// Gives the flat streams their parents, and takes out the lists that have one.
fn pair_up(
    jobs: &mut BTreeMap<Place, Job>,
    shortlist: &Shortlist,
    tunings: &[Tuning],
    roles: &Roles,
) -> Vec<(PendingLists, Pair<Marked>)> {
    let (mut flat, mut lists) = (Vec::new(), Vec::new());
    for (&place, job) in &*jobs {
        match job {
            Job::Flat(draft, _) => flat.push((place, &**draft)),
            Job::Lists(pending) => lists.push((place, pending)),
            Job::Alone(_) => {}
        }
    }
    let mut found = pairs::flat::find(&flat, tunings, shortlist);
    let of_lists = pairs::lists::find(&lists, tunings, roles).into_iter();
    found.extend(
        of_lists.map(|pair| {
            pair.map(|items| Dependence { relation: Relation::Items(items), slots: 0 })
        }),
    );

    let mut later = Vec::new();
    for pair in roles.choose(found) {
        match (jobs.get(&pair.child), &jobs[&pair.parent], pair.relation.relation) {
            (Some(Job::Lists(child)), Job::Lists(parent), Relation::Items(items)) => {
                if let Some(marked) = child.mark(parent, items)
                    && let Some(Job::Lists(child)) = jobs.remove(&pair.child)
                {
                    later.push((child, pair.map(|_| marked)));
                }
            }
            (_, Job::Flat(parent, _), _) => {
                let parent = parent.clone();
                if let Some(Job::Flat(_, parents)) = jobs.get_mut(&pair.child) {
                    parents.push((parent, pair));
                }
            }
            _ => {}
        }
    }
    later
}

impl Job {
    fn flat(values: Buffered, tuning: &Tuning) -> Self {
        let draft = match values {
            Buffered::Numbers(numbers, meaning) => {
                Draft::Numbers(NumberDraft::new(Cow::Owned(numbers), meaning, tuning))
            }
            Buffered::Strings(text) => Draft::Strings(StringDraft::new(Cow::Owned(text), tuning)),
            other => return Self::Alone(other),
        };
        Self::Flat(draft.into(), Vec::new())
    }

    fn encode(self, tuning: &Tuning) -> io::Result<Done> {
        let chunk = match self {
            Self::Flat(draft, parents) => {
                let tries: Vec<_> =
                    parents.iter().map(|(parent, pair)| (&**parent, pair.relation)).collect();
                let chunk = draft.encode_against(&tries, tuning)?;
                let parent = chunk.link.map(|link| {
                    let (parent, pair) = &parents[link.parent];
                    let are_plain = draft.side().is_none() && parent.side().is_none();
                    let text_share = are_plain.then(|| draft.stored_bits() / parent.stored_bits());
                    Parent { place: pair.parent, text_share }
                });
                return Ok((vec![chunk], parent));
            }
            Self::Lists(lists) | Self::Alone(Buffered::Lists(lists)) => {
                return Ok((lists.encode(None, tuning).into(), None));
            }
            Self::Alone(Buffered::Numbers(numbers, meaning)) if numbers.len() > 0 => {
                NumberDraft::new(Cow::Owned(numbers), meaning, tuning).encode()
            }
            Self::Alone(Buffered::Strings(text)) if text.strings.len() > 0 => {
                StringDraft::new(Cow::Owned(text), tuning).encode()?
            }
            Self::Alone(_) => EncodedChunk::default(),
        };
        Ok((vec![chunk], None))
    }
}

/// Roughly how long a stream takes to encode, against others.
fn effort(stream: &Buffered) -> usize {
    match stream {
        Buffered::Numbers(numbers, _) => numbers.len(),
        Buffered::Lists(lists) => lists.first.len() + lists.items.len(),
        Buffered::Strings(text) => text.strings.len() + text.strings.bytes.len(),
    }
}
