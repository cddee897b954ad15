//! Random rows from files that are not in the kernel's cache, from Python.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::scale::Programs;
use crate::memory::output_of;
use crate::report::Goal::{AtLeast, AtMost};
use crate::report::Report;
use crate::report::grid::{Grid, bytes, seconds};
use crate::suite::checkout;
use crate::timing::Effort;

const MIB: f64 = (1 << 20) as f64;
/// Rows of 512 ids in two bytes each.
const ID_ROWS: usize = 1 << 20;
const FORMATS: [&str; 3] = ["vlcc", "Lance", "Vortex"];
const TASKS: [(&str, &str); 3] =
    [("later", "256 rows, reader open"), ("first", "Open + 256 rows"), ("row", "Open + row")];

/// Seconds and bytes, by task and format.
type Figures = BTreeMap<String, BTreeMap<String, [f64; 2]>>;

fn measure(python: &Path, table: [OsString; 2], effort: Effort) -> Result<Figures> {
    let mut command = Command::new(python);
    command.arg(checkout().join("tools/bench/cold.py")).args(table);
    command.arg(format!("--rounds={}", effort.rounds));
    Ok(serde_json::from_str(&output_of(&mut command).context("cannot measure cold reads")?)?)
}

pub fn run(python: &Path, programs: &Programs, effort: Effort, report: &mut Report) -> Result<()> {
    eprintln!("cold reads");
    let folder = tempfile::tempdir()?;
    let lineitem = programs.lineitem(2.0 / effort.shrink as f64, folder.path())?;
    let lineitem = measure(python, ["--table".into(), lineitem.into()], effort)?;
    let ids = measure(
        python,
        ["--id-rows".into(), (ID_ROWS / effort.shrink).to_string().into()],
        effort,
    )?;

    let mut grid = Grid::new(2, ["Table", "Task"].into_iter().chain(FORMATS));
    for (table, figures) in [("lineitem", &lineitem), ("ids", &ids)] {
        for (place, (task, title)) in TASKS.into_iter().enumerate() {
            let cell = |format: &str| {
                let [time, read] = figures[task][format];
                format!("{}, {}", seconds(time), bytes(read))
            };
            grid.labelled(
                if place == 0 { table } else { "" },
                [title.into()].into_iter().chain(FORMATS.map(cell)),
            );
        }
    }
    report.show("cold", "From a cold cache", &grid);

    let speedup = |figures: &Figures, task: &str| {
        let [own, lance, vortex] = FORMATS.map(|format| figures[task][format][0]);
        lance.min(vortex) / own
    };
    let of_lance =
        |figures: &Figures, at: usize| figures["first"]["vlcc"][at] / figures["first"]["Lance"][at];
    for (what, goal, measured) in [
        (
            "lineitem, later batch: speed ÷ the faster peer",
            AtLeast(1.0),
            speedup(&lineitem, "later"),
        ),
        ("ids, later batch: speed ÷ the faster peer", AtLeast(1.0), speedup(&ids, "later")),
        (
            "lineitem, open + batch: speed ÷ the faster peer",
            AtLeast(1.0),
            speedup(&lineitem, "first"),
        ),
        ("lineitem, open + batch: bytes ÷ Lance", AtMost(1.5), of_lance(&lineitem, 1)),
        ("ids, open + batch: time ÷ Lance", AtMost(2.0), of_lance(&ids, 0)),
        ("ids, open + batch: MiB", AtMost(12.0), ids["first"]["vlcc"][1] / MIB),
        ("lineitem, open + row: MiB", AtMost(1.0), lineitem["row"]["vlcc"][1] / MIB),
    ] {
        report.target(&format!("Cold {what}"), goal, measured);
    }
    Ok(())
}
