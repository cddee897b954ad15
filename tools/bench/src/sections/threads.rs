//! What a second thread gains, beside what it gains for a loop that shares nothing.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use vlcc::{Reader, WriteOptions};

use crate::compare::Entry;
use crate::formats::{self, Cells};
use crate::report::grid::{Grid, number};
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::{Effort, Stopwatch, geometric_mean};
use crate::work;

const GAIN: f64 = 1.7;

#[derive(Clone, Copy)]
enum Task {
    Control,
    Lookups,
    Scan,
    Write,
}

const TASKS: [(Task, &str); 4] = [
    (Task::Control, "Trivial loop"),
    (Task::Lookups, "Lookups"),
    (Task::Scan, "Scan"),
    (Task::Write, "Write"),
];

/// Each table's gains, in the order of `TASKS`.
#[derive(Default)]
pub struct Threads(Vec<(String, Vec<f64>)>);

impl Threads {
    pub fn measure(&mut self, table: &Table, vlcc: &Entry, effort: Effort) -> Result<()> {
        let reader = Reader::from_bytes(vlcc.file()?.clone())?;
        let rows = table.batch.num_rows();
        let halves = [0..rows / 2, rows / 2..rows];
        let scan = |half: usize| reader.scan(halves[half].start as u64..halves[half].end as u64);
        // Checking on the threads would hide their contention, so the scans are checked here.
        let (checked, _) = in_halves(2, |half| {
            let expected = table.batch.slice(halves[half].start, halves[half].len());
            work::scan(&expected, || Ok(Box::new(scan(half)?)))
        })?;
        // Long enough for the cost of starting a thread not to matter.
        let scans = (2.0 * effort.turn.div_duration_f64(checked[0])).ceil() as usize;
        let lookups = (100_000 / effort.shrink).div_ceil(table.batch.num_columns());

        let run = |task, threads| match task {
            Task::Control => Ok(in_halves(threads, |_| Ok(spin(20_000_000 / effort.shrink)))?.1),
            Task::Lookups => {
                let draws = [table.draw(lookups), table.draw(lookups)];
                let (found, time) = in_halves(threads, |half| {
                    let cells = |column| Ok(reader.cells(column, &draws[half].rows)?.1);
                    table.columns().map(cells).collect::<Result<Vec<_>>>()
                })?;
                for (draw, columns) in draws.iter().zip(found) {
                    table
                        .columns()
                        .try_for_each(|column| draw.check_cells(column, &columns[column]))?;
                }
                Ok(time)
            }
            Task::Scan => {
                let count =
                    |half| scan(half)?.map(|batch| Ok(batch?.num_rows())).sum::<Result<usize>>();
                let (counts, time) = in_halves(threads, |half| {
                    (0..scans).map(|_| count(half)).sum::<Result<usize>>()
                })?;
                ensure!(counts[0] + counts[1] == rows * scans, "a scan missed rows");
                Ok(time)
            }
            Task::Write => {
                let (options, mut watch) =
                    (WriteOptions::default().with_threads(threads), Stopwatch::default());
                vlcc.keep(watch.time(|| formats::vlcc::write(table, options))?)?;
                Ok(watch.0)
            }
        };
        let mut gains = Vec::new();
        for (task, _) in TASKS {
            let times = effort.brief().race(&[1, 2], |&threads| run(task, threads))?;
            gains.push(times[0] / times[1]);
        }
        self.0.push((table.name.clone(), gains));
        Ok(())
    }

    pub fn report(self, report: &mut Report) {
        let mut grid = Grid::new(1, ["Table"].into_iter().chain(TASKS.map(|task| task.1)));
        for (name, gains) in &self.0 {
            grid.labelled(name, gains.iter().copied().map(number));
        }
        let means: [f64; TASKS.len()] =
            std::array::from_fn(|task| geometric_mean(self.0.iter().map(|table| table.1[task])));
        grid.labelled("geometric mean", means.map(number));
        report.show("threads", "Speed on two threads ÷ one", &grid);
        let excuse = (means[0] < GAIN).then_some("open: a trivial loop missed too");
        for ((_, name), gain) in TASKS.iter().zip(means).skip(1) {
            report.target_unless(
                excuse,
                &format!("{name}: two threads ÷ one"),
                Goal::AtLeast(GAIN),
                gain,
            );
        }
    }
}

/// Does both halves of a task, one after the other or side by side.
fn in_halves<T: Send>(
    threads: usize,
    half: impl Fn(usize) -> Result<T> + Sync,
) -> Result<([T; 2], Duration)> {
    let start = Instant::now();
    let results = match threads {
        1 => [half(0)?, half(1)?],
        _ => std::thread::scope(|scope| {
            let other = scope.spawn(|| half(1));
            anyhow::Ok([half(0)?, other.join().ok().context("a thread panicked")??])
        })?,
    };
    Ok((results, start.elapsed()))
}

/// Independent sums that keep a core's units busy, as decoding does. A single chain would leave
/// them idle, and so would double in speed even on two hyperthreads of one core.
fn spin(steps: usize) -> [u64; 4] {
    let mut lanes = black_box([1u64, 2, 3, 4]);
    for step in 0..steps as u64 {
        for lane in &mut lanes {
            *lane = (*lane ^ step).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(17);
        }
    }
    black_box(lanes)
}
