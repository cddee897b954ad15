//! A filter that is bound to a file, and works through a range of its rows.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Not, Range};

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};

use super::accepted::{Accepted, Wanted};
use super::fit::fit;
use super::key_set::filled;
use super::path::{Resolver, Target};
use super::probe::{Pass, Probe, STRIP_ROWS};
use super::set::Set;
use super::{Condition, Filter, Join, MAX_DEPTH, Test, keys, uuid};
use crate::error::{Checked, Fault};
use crate::file::footer::Footer;
use crate::source::Source;
use crate::source::stages::merged;
use crate::stream::Context;

/// Rows are searched this many at a time, counted from the start of their row group.
const WINDOW_ROWS: u64 = 1 << 16;

pub struct Search {
    /// Until the first window makes it the root.
    bound: Option<Bound>,
    root: Step,
    memory_limit: u64,
    /// What is left to search.
    pub rows: Range<u64>,
    /// Where indexes tell: those of them that may match, rising.
    candidates: Option<VecDeque<Range<u64>>>,
}

enum Step {
    Column(Box<Probe>),
    Join(Join, Vec<Branch>),
}

struct Branch {
    step: Step,
    cost: f64,
    /// How many rows it has been asked about, and for how many that settled the whole join.
    asked: u64,
    settled: u64,
}

/// A condition whose tests may still merge with others of the same column.
enum Bound {
    Column(Target, Wanted),
    Join(Join, Vec<Bound>),
}

impl Search {
    /// Fails if a column is missing, or cannot be compared with its value.
    pub fn new(
        filter: &Filter,
        resolve: Resolver,
        rows: Range<u64>,
        memory_limit: u64,
    ) -> Checked<Self> {
        let bound = Some(bind(&filter.condition, resolve)?);
        Ok(Self {
            bound,
            root: Step::Join(Join::And, Vec::new()),
            memory_limit,
            rows,
            candidates: None,
        })
    }

    /// Asks the indexes, and prepares the tests for as many rows as those leave.
    fn start(&mut self, source: &Source, footer: &Footer) -> Checked<()> {
        let Some(bound) = &self.bound else { return Ok(()) };
        let (rows, mut len) = (self.rows.clone(), self.rows.end - self.rows.start);
        if let Some(found) = bound.candidates(source, footer, len)? {
            let clipped =
                found.into_iter().map(|it| it.start.max(rows.start)..it.end.min(rows.end));
            let found = merged(clipped.collect(), 0);
            len = found.iter().map(|rows| rows.end - rows.start).sum();
            self.candidates = Some(found.into());
            self.advance(rows.start);
        }
        let context = || Context::new(self.memory_limit, len);
        self.root = self.bound.take().expect("it is there").into_step(&context);
        Ok(())
    }

    /// Goes on to the first row from `row` on that may match.
    fn advance(&mut self, row: u64) {
        self.rows.start = row;
        if let Some(candidates) = &mut self.candidates {
            candidates.drain(..candidates.partition_point(|rows| rows.end <= row));
            self.rows.start = candidates.front().map_or(self.rows.end, |next| next.start.max(row));
        }
    }

    /// A bit for each of `rows`, up to the last that may match.
    fn open_rows(&self, rows: Range<u64>) -> BooleanBuffer {
        let Some(candidates) = &self.candidates else {
            return filled((rows.end - rows.start) as usize, true);
        };
        let mut bits = BooleanBufferBuilder::new(0);
        for found in candidates.iter().take_while(|found| found.start < rows.end) {
            bits.append_n(found.start.saturating_sub(rows.start) as usize - bits.len(), false);
            bits.append_n((found.end.min(rows.end) - rows.start) as usize - bits.len(), true);
        }
        bits.finish()
    }

    /// The first of the next rows, and a bit for each that says whether it matches.
    /// After an error, the same rows are tried again.
    pub fn next_window(
        &mut self,
        source: &Source,
        footer: &Footer,
    ) -> Checked<Option<(u64, BooleanBuffer)>> {
        self.start(source, footer)?;
        if self.rows.is_empty() {
            return Ok(None);
        }
        let (first, starts) = (self.rows.start, &footer.group_starts);
        let next_group = starts.partition_point(|&start| start <= first);
        let window_end = first + WINDOW_ROWS - (first - starts[next_group - 1]) % WINDOW_ROWS;
        let end = window_end.min(starts[next_group]).min(self.rows.end);
        let ahead = source.reading_ahead((self.rows.end - first) / STRIP_ROWS as u64);
        let source = ahead.as_ref().filter(|_| self.candidates.is_none()).unwrap_or(source);
        let mut bits = self.open_rows(first..end);
        // What any column's statistics rule out, no other column has to decode.
        for pass in [Pass::Statistics, Pass::Exact] {
            bits = self.root.matching(&Window { source, footer, pass, first }, bits)?;
        }
        self.advance(end);
        Ok(Some((first, bits)))
    }
}

fn bind(condition: &Condition, resolve: Resolver) -> Checked<Bound> {
    match condition {
        Condition::Test { column, test, negated } => bind_test(column, test, *negated, resolve),
        Condition::Join(join, parts) => {
            let parts = parts.iter().map(|part| bind(part, resolve)).collect::<Checked<_>>()?;
            Ok(merge(*join, parts))
        }
        Condition::TooDeep => Err(Fault::invalid(format!(
            "the filter nests `and` and `or` more than {MAX_DEPTH} deep"
        ))),
    }
}

fn bind_test(name: &str, test: &Test, negated: bool, resolve: Resolver) -> Checked<Bound> {
    let target = Target::find(name, resolve)?;
    let wanted = match test {
        Test::IsNull => Wanted { nulls: !negated, values: Set::uniform(negated) },
        Test::Compare(comparison, literal) => {
            let name = if target.numbers.len() > 1 { name } else { target.field.name() };
            let data_type = target.field.data_type();
            let values = uuid::bytes_of(&literal.0, &target.field)
                .and_then(|uuid| fit(*comparison, uuid.as_ref().unwrap_or(&literal.0), data_type));
            let values = values.map_err(|advice| {
                Fault::invalid(format!(
                    "cannot compare column {name:?} of type {data_type} with {}: {advice}",
                    literal.0
                ))
            })?;
            Wanted { nulls: false, values: if negated { !values } else { values } }
        }
    };
    Ok(Bound::Column(target, wanted))
}

/// Makes one test of all that a join has for a column, so that the column is decoded once.
fn merge(join: Join, parts: Vec<Bound>) -> Bound {
    let (mut by_column, mut joins) = (BTreeMap::new(), Vec::new());
    for part in parts {
        match part {
            Bound::Column(target, wanted) => {
                by_column
                    .entry(target.numbers.clone())
                    .or_insert((target, Vec::new()))
                    .1
                    .push(wanted);
            }
            join => joins.push(join),
        }
    }
    let merged = by_column.into_values().map(|(target, tests)| {
        let wanted = match join {
            Join::Or => Wanted::union(tests.into_iter()),
            Join::And => !Wanted::union(tests.into_iter().map(Not::not)),
        };
        Bound::Column(target, wanted)
    });
    let mut parts: Vec<Bound> = merged.chain(joins).collect();
    if parts.len() == 1 { parts.remove(0) } else { Bound::Join(join, parts) }
}

impl Bound {
    /// Rows among which are all that match, if indexes tell them in less time than a search of `rows`.
    fn candidates(
        &self,
        source: &Source,
        footer: &Footer,
        rows: u64,
    ) -> Checked<Option<Vec<Range<u64>>>> {
        // A description that cannot be read costs the indexes, and not the rows.
        let Ok(indexes @ [_, ..]) = footer.indexes() else { return Ok(None) };
        let of_part = |part: &Self| part.candidates(source, footer, rows);
        let parts = match self {
            Self::Column(..) => std::slice::from_ref(self),
            Self::Join(Join::And, parts) => parts,
            Self::Join(Join::Or, parts) => {
                let all = parts.iter().map(|part| of_part(part).transpose());
                return Ok(all
                    .collect::<Option<Checked<Vec<_>>>>()
                    .transpose()?
                    .map(|it| it.concat()));
            }
        };
        let test_of = |&column: &usize| {
            parts.iter().find_map(|part| match part {
                Self::Column(target, wanted) if target.numbers == [column] => {
                    Some((&*target.field, wanted))
                }
                _ => None,
            })
        };
        let mut found = Vec::new();
        for index in indexes {
            let tests = index.description.columns.iter().map(test_of).collect::<Option<Vec<_>>>();
            if let Some(keys) = tests.and_then(|tests| keys::keys_of(&tests, rows)) {
                found.extend(keys::candidates(source, index, &keys, rows)?);
            }
        }
        for part in parts.iter().filter(|part| matches!(part, Self::Join(..))) {
            found.extend(of_part(part)?);
        }
        let count = |found: &Vec<Range<u64>>| found.iter().map(|it| it.end - it.start).sum::<u64>();
        Ok(found.into_iter().min_by_key(count))
    }

    fn into_step(self, context: &dyn Fn() -> Context) -> Step {
        match self {
            Self::Column(target, wanted) => {
                Step::Column(Probe::new(target, Accepted::new(wanted), context()).into())
            }
            Self::Join(join, parts) => {
                let steps = parts.into_iter().map(|part| part.into_step(context));
                let branch = |step: Step| Branch { cost: step.cost(), step, asked: 0, settled: 0 };
                Step::Join(join, steps.map(branch).collect())
            }
        }
    }
}

struct Window<'a> {
    source: &'a Source,
    footer: &'a Footer,
    pass: Pass,
    first: u64,
}

impl Step {
    /// The decoded size of its columns.
    fn cost(&self) -> f64 {
        match self {
            Self::Column(probe) => probe.target.column.weight as f64,
            Self::Join(_, branches) => branches.iter().map(|branch| branch.cost).sum(),
        }
    }

    /// Those of the candidates that pass.
    fn matching(&mut self, window: &Window, candidates: BooleanBuffer) -> Checked<BooleanBuffer> {
        if !candidates.has_true() {
            return Ok(candidates);
        }
        let (join, branches) = match self {
            Self::Join(join, branches) => (*join, branches),
            Self::Column(probe) => {
                let bits = probe.matching(window.source, window.pass, window.first, &candidates);
                return bits.map_err(|fault| window.footer.blame(fault, probe.target.numbers[0]));
            }
        };
        branches.sort_by(|a, b| a.cost_a_settled_row().total_cmp(&b.cost_a_settled_row()));
        let mut open = candidates.clone();
        for branch in branches {
            let passed = branch.step.matching(window, open.clone())?;
            let still_open = if join == Join::And { passed } else { &open ^ &passed };
            if window.pass == Pass::Exact {
                let asked = open.count_set_bits() as u64;
                branch.asked += asked;
                branch.settled += asked - still_open.count_set_bits() as u64;
            }
            open = still_open;
        }
        Ok(if join == Join::And { open } else { &candidates ^ &open })
    }
}

impl Branch {
    /// Going by the rows so far; at first, a branch is taken to settle half.
    fn cost_a_settled_row(&self) -> f64 {
        self.cost * (self.asked + 2) as f64 / (self.settled + 1) as f64
    }
}
