//! Ten times the rows: the time and memory of `vlcc convert`, scan batches, and lookups.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use rand::prelude::*;
use vlcc::Reader;

use crate::formats::Store;
use crate::formats::parquet::{ParquetFile, Preload};
use crate::generate::WideText;
use crate::memory::{Usage, output_of, usage_of};
use crate::report::Goal::AtMost;
use crate::report::Report;
use crate::report::grid::{Grid, bytes, seconds};
use crate::table::{Table, check_batches};
use crate::timing::{Effort, largest, mean};
use crate::work;

const MIB: f64 = (1 << 20) as f64;

/// The programs that this section runs.
pub struct Programs {
    pub vlcc: PathBuf,
    tpchgen: PathBuf,
}

fn named(program: &str) -> String {
    format!("{program}{}", std::env::consts::EXE_SUFFIX)
}

impl Programs {
    /// `vlcc`, which lies beside this program.
    pub fn command() -> Result<PathBuf> {
        let vlcc = std::env::current_exe()?.with_file_name(named("vlcc"));
        ensure!(vlcc.exists(), "{} is missing: build with --workspace --bins", vlcc.display());
        Ok(vlcc)
    }

    /// `tpchgen-cli` lies beside `python`, or on the path.
    pub fn find(python: Option<&Path>) -> Result<Self> {
        let vlcc = Self::command()?;
        let beside_python = python.map(|python| python.with_file_name(named("tpchgen-cli")));
        let tpchgen = beside_python.filter(|path| path.exists()).unwrap_or("tpchgen-cli".into());
        output_of(Command::new(&tpchgen).arg("--version"))
            .context("tpchgen-cli is missing: install it with pip")?;
        Ok(Self { vlcc, tpchgen })
    }

    pub fn lineitem(&self, scale: f64, folder: &Path) -> Result<PathBuf> {
        let folder = folder.join(format!("scale-{scale}"));
        let mut command = Command::new(&self.tpchgen);
        command.args(["parquet", "--tables=lineitem", "-s", &scale.to_string(), "--output-dir"]);
        output_of(command.arg(&folder))?;
        Ok(folder.join("lineitem.parquet"))
    }

    fn convert(&self, source: &Path) -> Result<Converted> {
        let target = source.with_extension("vlcc");
        let usage = usage_of(&[
            self.vlcc.clone().into(),
            "convert".into(),
            source.into(),
            target.clone().into(),
        ])?;
        let reader = Reader::open(&target)?;
        Ok(Converted {
            reader,
            usage,
            file_bytes: target.metadata()?.len() as f64,
            batch_bytes: 0.0,
        })
    }
}

struct Converted {
    reader: Reader,
    usage: Usage,
    file_bytes: f64,
    /// The memory that the largest batch of a scan holds.
    batch_bytes: f64,
}

impl Converted {
    /// Scans the file. `check` is given each batch, with the number of its first row.
    fn scan(
        &mut self,
        rows: u64,
        mut check: impl FnMut(usize, RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        for batch in self.reader.scan(..)? {
            let (batch, start) = (batch?, done);
            self.batch_bytes = self.batch_bytes.max(batch.get_array_memory_size() as f64);
            done += batch.num_rows();
            check(start, batch)?;
        }
        ensure!(done as u64 == rows, "read {done} rows where {rows} were due");
        Ok(())
    }

    fn seconds_a_row(&self) -> f64 {
        self.usage.seconds / self.reader.num_rows() as f64
    }
}

pub fn run(programs: &Programs, effort: Effort, report: &mut Report) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (mut lineitem, mut samples) = (Vec::new(), Vec::new());
    for scale in [0.2, 2.0].map(|scale| scale / effort.shrink as f64) {
        eprintln!("lineitem at scale {scale}");
        let source = programs.lineitem(scale, folder.path())?;
        let mut converted = programs.convert(&source)?;
        let (sample, rows) = sample(&source, 300_000 / effort.shrink)?;
        converted.scan(rows, |_, _| Ok(()))?;
        lineitem.push(converted);
        samples.push(sample);
    }
    lookups(&lineitem, &samples, effort, report)?;

    let (text, mut wide) = (WideText::new(), Vec::new());
    for rows in [5000, 50_000].map(|rows| rows / effort.shrink) {
        eprintln!("wide text, {rows} rows");
        let source = folder.path().join(format!("text-{rows}.parquet"));
        text.save(rows, &source)?;
        let mut converted = programs.convert(&source)?;
        converted.scan(rows as u64, |start, batch| {
            check_batches(&text.rows(start..start + batch.num_rows())?, &[batch])
        })?;
        wide.push(converted);
    }

    let mut grid =
        Grid::new(1, ["Table", "Rows", "File", "Convert", "Peak memory", "Largest scan batch"]);
    for (name, files) in [("lineitem", &lineitem), ("wide text", &wide)] {
        for Converted { reader, usage, file_bytes, batch_bytes } in files {
            let (rows, time) = (reader.num_rows().to_string(), seconds(usage.seconds));
            grid.labelled(
                name,
                [rows, bytes(*file_bytes), time, bytes(usage.peak_bytes), bytes(*batch_bytes)],
            );
        }
        let (peak, growth) =
            (files[1].usage.peak_bytes, files[1].seconds_a_row() / files[0].seconds_a_row());
        report.target(&format!("Convert {name}: peak MiB"), AtMost(512.0), peak / MIB);
        report.target(
            &format!("Convert {name}, ten times the rows: time a row"),
            AtMost(1.25),
            growth,
        );
    }
    report.show("convert", "vlcc convert, and a scan of what it wrote", &grid);
    let batch_bytes = largest(lineitem.iter().chain(&wide).map(|file| file.batch_bytes));
    report.target("Largest scan batch: MiB", AtMost(64.0), batch_bytes / MIB);
    Ok(())
}

/// Random rows of a file that is too large to hold, and how many it has in all.
fn sample(path: &Path, len: usize) -> Result<(Table, u64)> {
    let file = ParquetFile::open(File::open(path)?, Preload::PageOffsets)?;
    let all = file.metadata.metadata().file_metadata().num_rows() as u64;
    let mut random = StdRng::seed_from_u64(1);
    let rows: Vec<u64> = (0..len).map(|_| random.random_range(0..all)).collect();
    Ok((Table::new(path, file.take(&rows)?, Some(rows)), all))
}

fn lookups(
    files: &[Converted],
    samples: &[Table],
    effort: Effort,
    report: &mut Report,
) -> Result<()> {
    let sizes: Vec<(&Reader, &Table)> =
        files.iter().map(|file| &file.reader).zip(samples).collect();
    let mut cells = Vec::new();
    for column in samples[0].columns() {
        let cell =
            |&(reader, table): &(&Reader, _), count| work::cells(table, reader, column, count);
        cells.push(effort.race_each(&sizes, cell)?);
    }
    let cells = [0, 1].map(|size| mean(cells.iter().map(|times| times[size])));
    let rows = effort.race_each(&sizes, |(reader, table), count| {
        work::takes(table, 1, count, |rows| Ok(reader.take(rows)?))
    })?;
    let mut grid = Grid::new(0, ["Rows of lineitem", "Cell", "Row"]);
    for (size, (reader, _)) in sizes.iter().enumerate() {
        grid.push([reader.num_rows().to_string(), seconds(cells[size]), seconds(rows[size])]);
    }
    report.show("scale", "Lookups in ten times the rows", &grid);
    report.target("Ten times the rows: time of a cell", AtMost(2.0), cells[1] / cells[0]);
    report.target("Ten times the rows: time of a row", AtMost(2.0), rows[1] / rows[0]);
    Ok(())
}
