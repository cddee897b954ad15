//! What a run found: tables, and how each target fared.

pub mod charts;
pub mod docs;
pub mod grid;
pub mod machine;

use grid::{Grid, number};

#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
    /// The figure is only reported.
    None,
}

struct Target {
    what: String,
    goal: Goal,
    measured: f64,
    /// Why this run cannot say whether it is met.
    excuse: Option<&'static str>,
}

#[derive(Default)]
pub struct Report {
    /// Markdown, by the name of its marker in the docs.
    parts: Vec<(&'static str, String)>,
    /// SVG, by file name.
    charts: Vec<(&'static str, String)>,
    targets: Vec<Target>,
}

impl Report {
    /// Prints a table, and keeps it for the docs.
    pub fn show(&mut self, marker: &'static str, title: &str, grid: &Grid) {
        println!("{title}\n\n{grid}");
        self.parts.push((marker, grid.to_string()));
    }

    pub fn chart(&mut self, file_name: &'static str, svg: String) {
        self.charts.push((file_name, svg));
    }

    /// A target whose measure is NaN belongs to something that did not run, and is left out.
    pub fn target(&mut self, what: &str, goal: Goal, measured: f64) {
        self.target_unless(None, what, goal, measured);
    }

    pub fn target_unless(
        &mut self,
        excuse: Option<&'static str>,
        what: &str,
        goal: Goal,
        measured: f64,
    ) {
        if !measured.is_nan() {
            self.targets.push(Target { what: what.into(), goal, measured, excuse });
        }
    }

    pub fn judge_targets(&self) -> Grid {
        let mut grid = Grid::new(1, ["Measure", "Target", "Measured", "Result"]);
        for &Target { ref what, goal, measured, excuse } in &self.targets {
            let judge = |met| if met { "met" } else { excuse.unwrap_or("**missed**") };
            let (goal, result) = match goal {
                Goal::AtLeast(least) => (format!("≥ {least}"), judge(measured >= least)),
                Goal::AtMost(most) => (format!("≤ {most}"), judge(measured <= most)),
                Goal::None => Default::default(),
            };
            grid.labelled(what, [goal, number(measured), result.into()]);
        }
        grid
    }
}
