//! The corpus in every format: the headline table, each table's figures, and their targets.

use anyhow::Result;
use vlcc::Profile;

use crate::compare::Measures;
use crate::formats::Format;
use crate::report::Goal::{self, AtLeast, AtMost};
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Report, charts};
use crate::timing::{geometric_mean, largest};

const TITLES: [&str; 9] = [
    "Format",
    "Size",
    "Cell",
    "Row",
    "Open + row",
    "The same, by path",
    "1,000 rows",
    "Scan",
    "Write",
];

type Field = fn(&Measures) -> f64;

/// The measures of each format, by the name of the table.
#[derive(Default)]
pub struct Comparison(pub Vec<(String, Vec<Measures>)>);

impl Comparison {
    /// One value a table. NaN where the format did not run.
    pub fn values(&self, format: impl ToString, field: Field) -> Vec<f64> {
        let format = format.to_string();
        let find = |all: &[Measures]| all.iter().find(|found| found.format == format).map(field);
        self.0.iter().map(|(_, all)| find(all).unwrap_or(f64::NAN)).collect()
    }

    /// How many times as fast as the fastest of `others` vlcc is, on each table.
    fn speedups(&self, others: &[impl ToString], field: Field) -> Vec<f64> {
        let times: Vec<_> =
            others.iter().map(|other| self.values(other.to_string(), field)).collect();
        let fastest =
            |table: usize| times.iter().map(|times| times[table]).fold(f64::NAN, f64::min);
        let ours = self.values(Format::VLCC, field);
        ours.iter().enumerate().map(|(table, time)| fastest(table) / time).collect()
    }

    fn speedup(&self, others: &[impl ToString], field: Field) -> f64 {
        geometric_mean(self.speedups(others, field))
    }

    fn means(&self) -> Vec<Measures> {
        let formats = self.0.iter().take(1).flat_map(|(_, all)| all);
        let mean_of = |Measures { format, .. }: &Measures| {
            let mean = |field| geometric_mean(self.values(format, field));
            Measures {
                format: format.clone(),
                size: mean(|m| m.size),
                cell: mean(|m| m.cell),
                row: mean(|m| m.row),
                open: mean(|m| m.open),
                open_path: mean(|m| m.open_path),
                take: mean(|m| m.take),
                scan: mean(|m| m.scan),
                write: mean(|m| m.write),
                ..Measures::default()
            }
        };
        formats.map(mean_of).collect()
    }

    pub fn by_table(&self) -> Grid {
        let mut grid = Grid::new(2, ["Table"].into_iter().chain(TITLES));
        for (name, all) in &self.0 {
            for (place, measures) in all.iter().enumerate() {
                grid.labelled(if place == 0 { name } else { "" }, cells(measures));
            }
        }
        grid
    }

    pub fn report(&self, report: &mut Report) -> Result<()> {
        let means = self.means();
        report.show("tables", "Each table", &self.by_table());
        report.show("corpus", "The corpus, geometric means", &by_format(&means));
        report.chart("size-and-lookup.svg", charts::size_against_lookup(&means)?);

        let sizes = self.values(Format::VLCC, |m| m.size);
        report.target("Size ÷ Parquet zstd-3, corpus", AtMost(0.66), geometric_mean(sizes.clone()));
        let small = geometric_mean(self.values(Format::Vlcc(Profile::Small), |m| m.size));
        report.target("Size ÷ Parquet zstd-3, corpus, profile small", AtMost(0.61), small);
        report.target("Size ÷ Parquet zstd-3, worst table", AtMost(0.88), largest(sizes));
        let (tuned, both) = ([Format::TunedParquet], [Format::Parquet, Format::TunedParquet]);
        let vortex = ["Vortex", "Vortex, compact"];
        for (what, least, speedup) in [
            ("Cell: speed ÷ tuned Parquet", 450.0, self.speedup(&tuned, |m| m.cell)),
            ("Row: speed ÷ tuned Parquet", 300.0, self.speedup(&tuned, |m| m.row)),
            ("Open + row in memory: speed ÷ tuned Parquet", 5.0, self.speedup(&tuned, |m| m.open)),
            (
                "Open + row by path: speed ÷ tuned Parquet",
                5.0,
                self.speedup(&tuned, |m| m.open_path),
            ),
            ("1,000 rows: speed ÷ the faster Parquet", 10.0, self.speedup(&both, |m| m.take)),
            ("1,000 rows: speed ÷ Vortex", 1.5, self.speedup(&vortex, |m| m.take)),
            ("Scan: speed ÷ the faster Parquet", 2.2, self.speedup(&both, |m| m.scan)),
            ("Scan: speed ÷ Vortex", 1.2, self.speedup(&vortex, |m| m.scan)),
        ] {
            report.target(what, AtLeast(least), speedup);
        }
        let worst = self.speedups(&both, |m| m.scan).into_iter().fold(f64::NAN, f64::min);
        report.target("Scan: speed ÷ the faster Parquet, worst table", AtLeast(1.3), worst);
        let with_alp = self.speedup(&[both[0], both[1], Format::AlpParquet], |m| m.scan);
        report.target("Scan: speed ÷ the fastest Parquet, ALP included", Goal::None, with_alp);

        let writes = self.speedups(&[Format::Parquet], |m| m.write).into_iter().map(f64::recip);
        report.target("Write: time ÷ Parquet zstd-3", AtMost(1.5), geometric_mean(writes.clone()));
        report.target("Write: time ÷ Parquet zstd-3, worst table", AtMost(3.0), largest(writes));
        let mean = |format: Format, field| geometric_mean(self.values(format, field));
        let fast = Format::Vlcc(Profile::Fast);
        let write = mean(fast, |m| m.write) / mean(Format::Parquet, |m| m.write);
        report.target("Profile fast: write time ÷ Parquet zstd-3", AtMost(1.0), write);
        report.target("Profile fast: size ÷ Parquet zstd-3", AtMost(0.85), mean(fast, |m| m.size));
        Ok(())
    }
}

pub fn by_format(all: &[Measures]) -> Grid {
    let mut grid = Grid::new(1, TITLES);
    all.iter().for_each(|measures| grid.push(cells(measures)));
    grid
}

/// The time of one cell in each column that was measured.
pub fn by_column(names: impl Iterator<Item = String>, all: &[Measures]) -> Grid {
    let formats = all.iter().map(|measures| &*measures.format);
    let mut grid = Grid::new(1, ["Column"].into_iter().chain(formats));
    for (place, name) in names.enumerate() {
        grid.labelled(&name, all.iter().map(|measures| seconds(measures.cell_by_column[place])));
    }
    grid
}

fn cells(m: &Measures) -> impl Iterator<Item = String> {
    let times = [m.cell, m.row, m.open, m.open_path, m.take, m.scan, m.write];
    [m.format.clone(), number(m.size)].into_iter().chain(times.map(seconds))
}
