//! A run over a corpus: which sections, on which tables.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use vlcc::Profile;

use crate::compare::{Entry, cell_columns, compare};
use crate::formats::Format;
use crate::memory::output_of;
use crate::report::{Report, docs, machine};
use crate::sections::core::{Comparison, by_column};
use crate::sections::filters::Filters;
use crate::sections::lookups::Lookups;
use crate::sections::threads::Threads;
use crate::sections::{
    cold, extremes, files, growth, keys, paper, peers, python, relations, remote, scale, shapes,
    training, versions,
};
use crate::table::{self, Table, is_named};
use crate::timing::Effort;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Section {
    /// Size, cell, row, open, take, scan and write beside Parquet and Arrow arrays
    Core,
    /// The core, with the profiles fast and small
    Profiles,
    /// The core, with Vortex and Lance (needs --python)
    Peers,
    /// One row from vlcc's Python package (needs --python)
    Python,
    /// Percentiles, bytes touched and the reader's heap
    Lookups,
    /// Filters that keep 0.1% of the rows
    Filters,
    /// Two threads against one
    Threads,
    /// The tables in CORPUS_DIR/shapes
    Shapes,
    /// The tables in CORPUS_DIR/training, or if named alone and there are none, the corpus (batches need --python)
    Training,
    /// Every table beside itself with no column coded against another
    Relations,
    /// Rounds, requests, bytes and time from a store that adds 20 ms, beside Lance (needs --python)
    Remote,
    /// The size of constant, counting and random columns
    Extremes,
    /// Awkward inputs, at one size and at ten times that
    Growth,
    /// The paper's systems beside DACs, the entropy and the bounds
    Paper,
    /// Ten times the rows, and the memory of vlcc convert (needs tpchgen-cli)
    Scale,
    /// Rows from files that are not in the kernel's cache (needs Linux, --python and tpchgen-cli)
    Cold,
    /// A table in 1,000 and in 100,000 files (needs tpchgen-cli)
    Files,
    /// Rows by key beside LMDB, and with --python beside SQLite and Lance
    Keys,
    /// Time and memory of an index on 10 and 100 million keys
    Indexing,
    /// Updates, appends and reads of a table with versions (Lance and the store need --python)
    Versions,
}

#[derive(Args)]
pub struct Suite {
    /// A folder of Parquet files, written with zstd-3
    corpus_dir: PathBuf,

    /// Run only these sections
    #[arg(long, value_delimiter = ',', value_name = "SECTION,...")]
    only: Vec<Section>,

    /// Use only the tables and shapes of these names
    #[arg(long, value_delimiter = ',', value_name = "NAME,...")]
    tables: Vec<String>,

    /// Fewer and shorter rounds, and a tenth of the generated rows
    #[arg(long)]
    quick: bool,

    /// Also print the time of a cell in each column
    #[arg(long)]
    columns: bool,

    /// A Python with the packages of tools/bench/requirements.txt
    #[arg(long)]
    python: Option<PathBuf>,

    /// Rewrite the tables and charts of the docs, for the sections that run
    #[arg(long, requires = "python", conflicts_with_all = ["tables", "quick"])]
    write_docs: bool,
}

impl Suite {
    fn wants(&self, section: Section) -> bool {
        // These share their tables, which the docs have whole.
        const CORE: [Section; 3] = [Section::Core, Section::Profiles, Section::Peers];
        let shares = |other| self.write_docs && CORE.contains(&section) && CORE.contains(other);
        self.only.is_empty() || self.only.iter().any(|other| *other == section || shares(other))
    }

    /// What a section needs. If that is missing, a run that did not insist goes on without it.
    fn needs<T>(&self, section: Section, find: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        match self.wants(section).then(find).transpose() {
            Err(error) if self.only.is_empty() && !self.write_docs => {
                eprintln!("skipping {}: {error}", format!("{section:?}").to_lowercase());
                Ok(None)
            }
            found => found,
        }
    }

    fn python_with(&self, packages: &[&str]) -> Result<&Path> {
        let python = self.python.as_deref().context("this section needs --python")?;
        for package in packages {
            let code = format!("import importlib.metadata as m; m.version('{package}')");
            let found = output_of(Command::new(python).args(["-c", &code]));
            found.with_context(|| format!("{} has no package {package}", python.display()))?;
        }
        Ok(python)
    }

    pub fn run(&self) -> Result<()> {
        let start = Instant::now();
        let report = self.measure()?;
        if self.write_docs {
            docs::write(&report, &checkout().join("docs"), self.only.is_empty())?;
        }
        eprintln!("finished in {:.0?}", start.elapsed());
        Ok(())
    }

    pub fn measure(&self) -> Result<Report> {
        let effort = if self.quick { Effort::QUICK } else { Effort::FULL };
        let corpus = table::list(&self.corpus_dir, &self.tables)?;
        let apart = |name: &str| match self.corpus_dir.join(name) {
            folder if folder.is_dir() => table::list(&folder, &self.tables),
            _ => Ok(Vec::new()),
        };
        let (shapes, mut training) = (apart("shapes")?, apart("training")?);
        if training.is_empty() && self.only == [Section::Training] {
            training = corpus.clone();
        }
        let folder = self.corpus_dir.display();
        for name in &self.tables {
            let found =
                corpus.iter().chain(&shapes).chain(&training).any(|path| is_named(path, name));
            ensure!(found, "{folder} has no table called {name}");
        }
        ensure!(
            corpus.len() + shapes.len() + training.len() > 0,
            "{folder} holds no Parquet files"
        );
        let programs =
            self.needs(Section::Scale, || scale::Programs::find(self.python.as_deref()))?;
        let peer_python =
            self.needs(Section::Peers, || self.python_with(&["vortex-data", "pylance"]))?;
        let own_python =
            self.needs(Section::Python, || self.python_with(&["vlcc", "vortex-data", "pylance"]))?;

        let files = self.needs(Section::Files, || scale::Programs::find(self.python.as_deref()))?;
        let cold = self.needs(Section::Cold, || {
            ensure!(cfg!(target_os = "linux"), "this section needs Linux");
            let python = self.python_with(&["vlcc", "vortex-data", "pylance"])?;
            Ok((python, scale::Programs::find(Some(python))?))
        })?;
        let training_python = match (&self.python, training.is_empty()) {
            (Some(_), false) => {
                self.needs(Section::Training, || self.python_with(&training::PACKAGES))?
            }
            _ => None,
        };

        let remote_python = self.needs(Section::Remote, || self.python_with(&remote::PACKAGES))?;

        let key_python = match &self.python {
            Some(_) => self.needs(Section::Keys, || self.python_with(&keys::PACKAGES))?,
            None => None,
        };
        let version_python = match &self.python {
            Some(_) => self.needs(Section::Versions, || self.python_with(&["pylance"]))?,
            None => None,
        };
        let command = self.needs(Section::Indexing, scale::Programs::command)?;

        let mut report = Report::default();
        let mut versions = None;
        if !corpus.is_empty() {
            versions = self.measure_corpus(&corpus, peer_python, effort, &mut report)?;
            own_python.map_or(Ok(()), |path| python::run(path, &corpus, effort, &mut report))?;
        }
        if self.wants(Section::Shapes) && !shapes.is_empty() {
            shapes::run(&shapes, effort, &mut report)?;
        }
        if self.wants(Section::Training) && !training.is_empty() {
            let more = training::run(&training, training_python, effort, &mut report)?;
            versions =
                versions.into_iter().chain(more).reduce(|some, more| format!("{some}, {more}"));
        }
        if self.wants(Section::Relations) {
            relations::run(&corpus, &[shapes, training].concat(), effort, &mut report)?;
        }
        if let Some(python) = remote_python.filter(|_| !corpus.is_empty()) {
            remote::run(python, &corpus, effort, &mut report)?;
        }
        if self.wants(Section::Extremes) {
            extremes::run(effort, &mut report)?;
        }
        if self.wants(Section::Growth) {
            growth::run(effort, &mut report)?;
        }
        if self.wants(Section::Paper) {
            paper::run(&corpus, effort, &mut report)?;
        }
        if let Some(programs) = programs {
            scale::run(&programs, effort, &mut report)?;
        }
        if let Some((python, programs)) = cold {
            cold::run(python, &programs, effort, &mut report)?;
        }
        files.map_or(Ok(()), |programs| files::run(&programs, effort, &mut report))?;
        if self.wants(Section::Keys) {
            keys::run(&corpus, key_python, effort, &mut report)?;
        }
        command.map_or(Ok(()), |command| keys::building::run(&command, effort, &mut report))?;
        if self.wants(Section::Versions) {
            versions::run(version_python, effort, &mut report)?;
        }
        report.show("machine", "Machine", &machine::describe(versions.as_deref()));
        report.show("targets", "Targets", &report.judge_targets());
        Ok(report)
    }

    /// The sections that go table by table. Returns the versions of the peers, if they ran.
    fn measure_corpus(
        &self,
        corpus: &[PathBuf],
        python: Option<&Path>,
        effort: Effort,
        report: &mut Report,
    ) -> Result<Option<String>> {
        let compares = [Section::Core, Section::Profiles, Section::Peers]
            .into_iter()
            .any(|section| self.wants(section));
        let mut comparison = compares.then(Comparison::default);
        let mut lookups = self.wants(Section::Lookups).then(Lookups::new);
        let mut filters = self.wants(Section::Filters).then(Filters::new);
        let mut threads = self.wants(Section::Threads).then(Threads::default);
        let mut versions = None;
        if !compares && lookups.is_none() && filters.is_none() && threads.is_none() {
            return Ok(None);
        }
        let mut measure = |table: &Table| -> Result<()> {
            let [vlcc, parquet, tuned] = [Format::VLCC, Format::Parquet, Format::TunedParquet]
                .map(|format| Entry::new(table, format));
            if let Some(comparison) = &mut comparison {
                let profiles = [Profile::Fast, Profile::Small]
                    .map(|profile| Entry::new(table, Format::Vlcc(profile)));
                let profiles = profiles.iter().filter(|_| self.wants(Section::Profiles));
                let alp = Entry::new(table, Format::AlpParquet);
                let entries: Vec<_> =
                    [&vlcc].into_iter().chain(profiles).chain([&parquet, &tuned, &alp]).collect();
                let mut all = compare(table, &entries, effort)?;
                if self.columns {
                    let names = cell_columns(table)
                        .map(|column| table.batch.schema_ref().field(column).name().clone());
                    println!("One cell of {}\n\n{}", table.name, by_column(names, &all));
                }
                if let Some(python) = python {
                    let peers = peers::measure(python, table, effort)?;
                    all.splice(entries.len()..entries.len(), peers.formats);
                    versions = Some(peers.versions);
                }
                comparison.0.push((table.name.clone(), all));
            }
            lookups
                .iter_mut()
                .try_for_each(|lookups| lookups.measure(table, &vlcc, &tuned, effort))?;
            filters.iter_mut().try_for_each(|filters| {
                filters.measure(table, [&vlcc, &parquet, &tuned], effort)
            })?;
            threads.iter_mut().try_for_each(|threads| threads.measure(table, &vlcc, effort))
        };
        for path in corpus {
            let table = Table::load(path)?;
            eprintln!("{}", table.name);
            measure(&table).with_context(|| table.name.clone())?;
        }
        comparison.iter().try_for_each(|comparison| comparison.report(report))?;
        lookups.into_iter().for_each(|lookups| lookups.report(report));
        filters.into_iter().for_each(|filters| filters.report(report));
        threads.into_iter().for_each(|threads| threads.report(report));
        Ok(versions)
    }
}

/// The source tree that this program was built from.
pub fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}
