//! What a second thread gains, beside what it gains for a loop that shares nothing.

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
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
/// Work comes in this many parts, so that a core that something else slows down takes fewer.
const PARTS: usize = 16;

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
        let (checked, _) = share_out(2, halves.len(), |half| {
            let expected = table.batch.slice(halves[half].start, halves[half].len());
            work::scan(&expected, || Ok(Box::new(scan(half)?)))
        })?;
        // Long enough for the cost of starting a thread not to matter.
        let scans = (4.0 * effort.turn.div_duration_f64(checked[0])) as usize / PARTS + 1;
        let lookups = (200_000 / effort.shrink).div_ceil(PARTS * table.batch.num_columns());

        let run = |task, threads| match task {
            Task::Control => {
                Ok(share_out(threads, PARTS, |_| Ok(spin(40_000_000 / PARTS / effort.shrink)))?.1)
            }
            Task::Lookups => {
                let draws: Vec<_> = (0..PARTS).map(|_| table.draw(lookups)).collect();
                let (found, time) = share_out(threads, PARTS, |part| {
                    let cells = |column| Ok(reader.cells(column, &draws[part].rows)?.1);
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
                let (counts, time) = share_out(threads, PARTS * scans, |part| {
                    scan(part % 2)?.map(|batch| Ok(batch?.num_rows())).sum::<Result<usize>>()
                })?;
                let all = counts.iter().sum::<usize>();
                ensure!(all == rows * PARTS / 2 * scans, "a scan missed rows");
                Ok(time)
            }
            Task::Write => {
                let (options, mut watch) =
                    (WriteOptions::default().with_threads(threads), Stopwatch::default());
                vlcc.keep(watch.time(|| formats::vlcc::write(table, options))?)?;
                Ok(watch.0)
            }
        };
        let gains = TASKS.iter().map(|&(task, _)| effort.gain(|threads| run(task, threads)));
        self.0.push((table.name.clone(), gains.collect::<Result<_>>()?));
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

/// Has one or two threads do all parts of a task, each taking the next as it comes free.
/// Returns the results in order, and the time.
fn share_out<T: Send>(
    threads: usize,
    parts: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<(Vec<T>, Duration)> {
    let next = AtomicUsize::new(0);
    let worker = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let own = claimed.take_while(|&part| part < parts);
        own.map(|part| Ok((part, work(part)?))).collect::<Result<Vec<_>>>()
    };
    let start = Instant::now();
    let mut results = std::thread::scope(|scope| {
        let other = (threads > 1).then(|| scope.spawn(worker));
        let mut results = worker()?;
        if let Some(other) = other {
            results.extend(other.join().ok().context("a thread panicked")??);
        }
        anyhow::Ok(results)
    })?;
    let time = start.elapsed();
    results.sort_by_key(|result| result.0);
    Ok((results.into_iter().map(|result| result.1).collect(), time))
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
