//! Timing on a machine that may be busy: contestants take turns, and each keeps its best round.

use std::time::{Duration, Instant};

use anyhow::Result;

/// How long to measure.
#[derive(Clone, Copy)]
pub struct Effort {
    pub rounds: usize,
    /// How long one turn of short operations should last.
    pub turn: Duration,
    /// A race that has lasted this long ends early, though not before `least_rounds`.
    pub budget: Duration,
    least_rounds: usize,
    /// The fewest operations in a turn, however long they take.
    pub least_count: usize,
    /// What fixed amounts of work, such as a million lookups, are divided by.
    pub shrink: usize,
}

impl Effort {
    pub const FULL: Self = Self {
        rounds: 7,
        turn: Duration::from_millis(12),
        budget: Duration::from_secs(2),
        least_rounds: 2,
        least_count: 1,
        shrink: 1,
    };
    pub const QUICK: Self = Self {
        rounds: 3,
        turn: Duration::from_millis(3),
        budget: Duration::from_millis(500),
        least_rounds: 1,
        least_count: 1,
        shrink: 10,
    };

    pub fn is_full(self) -> bool {
        self.shrink == 1
    }

    /// For slow tasks that no headline rests on.
    pub fn brief(self) -> Self {
        Self { budget: self.budget / 3, least_rounds: 1, ..self }
    }

    /// For tasks so slow that the usual budget would allow few rounds.
    pub fn patient(self) -> Self {
        Self { budget: 3 * self.budget, ..self }
    }

    /// For contestants that may differ by only a few percent.
    pub fn close(self) -> Self {
        Self { rounds: 10 * self.rounds, ..self.patient() }
    }

    /// For lookups of one row. What they cost depends on the row, so the best of several short
    /// turns would be the luckiest draw.
    pub fn for_single_rows(self) -> Self {
        Self { least_count: 32 / self.shrink, ..self }
    }

    /// For the races of which each column has its own.
    pub fn per_column(self) -> Self {
        Self { turn: self.turn / 4, budget: self.budget / 8, ..self }
    }

    /// The best seconds of each contestant, where `run` does the work once and says how long it took.
    pub fn race<C>(
        self,
        contestants: &[C],
        mut run: impl FnMut(&C) -> Result<Duration>,
    ) -> Result<Vec<f64>> {
        let mut best = vec![f64::INFINITY; contestants.len()];
        let start = Instant::now();
        for round in 0..self.rounds {
            if round >= self.least_rounds && start.elapsed() > self.budget {
                break;
            }
            for (best, contestant) in best.iter_mut().zip(contestants) {
                *best = best.min(run(contestant)?.as_secs_f64());
            }
        }
        Ok(best)
    }

    /// How many times faster `run` is on two threads than on one: the median over all rounds.
    ///
    /// Best rounds would favour one thread, which needs only one core to be undisturbed.
    pub fn gain(self, mut run: impl FnMut(usize) -> Result<Duration>) -> Result<f64> {
        let round = |_| Ok(run(1)?.div_duration_f64(run(2)?));
        Ok(median((0..self.rounds).map(round).collect::<Result<Vec<_>>>()?))
    }

    /// The best seconds for one operation, where `run` does a given number of them.
    pub fn race_each<C>(
        self,
        contestants: &[C],
        mut run: impl FnMut(&C, usize) -> Result<Duration>,
    ) -> Result<Vec<f64>> {
        let mut paced = Vec::new();
        for contestant in contestants {
            paced.push((contestant, self.pace(|count| run(contestant, count))?));
        }
        self.race(&paced, |&(contestant, count)| {
            Ok(run(contestant, count)? * PRECISION / count as u32)
        })
        .map(|times| times.iter().map(|time| time / f64::from(PRECISION)).collect())
    }

    /// How many operations fill a turn. Finding out warms the contestant up.
    pub fn pace(self, mut run: impl FnMut(usize) -> Result<Duration>) -> Result<usize> {
        const MOST: usize = 1 << 15;
        let started = Instant::now();
        run(1)?;
        let mut count = 2;
        // The faster of two tries, so that one interruption cannot leave a turn too short.
        while count < MOST / self.shrink && run(count)?.min(run(count)?) < self.turn / 2 {
            // Checking can cost far more than a very fast operation does.
            if started.elapsed() > self.turn * 16 && count >= 64 {
                break;
            }
            count *= 2;
        }
        Ok(count.max(self.least_count))
    }
}

/// A `Duration` counts whole nanoseconds, and an array lookup takes about one.
const PRECISION: u32 = 1000;

/// Adds up the time of chosen steps, so that checks between them stay off the clock.
#[derive(Default)]
pub struct Stopwatch(pub Duration);

impl Stopwatch {
    pub fn time<T>(&mut self, step: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = step();
        self.0 += start.elapsed();
        result
    }
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(f64::ln)).exp()
}

/// NaN, which the report shows as not measured, if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn smallest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::min)
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::max)
}
