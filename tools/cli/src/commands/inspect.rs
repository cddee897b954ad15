use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use arrow::array::ArrayRef;
use clap::{ArgGroup, Args, ValueHint};
use vlcc::internal::{first_bytes, local_path};
use vlcc::layout::Layout;
use vlcc::storage::is_url;
use vlcc::{Dataset, ReadOptions};
use vlcc_convert::internal::{
    Access, Destination, Source, Target, Values, names_a_table, shown, standard_output, wrong_call,
};
use vlcc_inspect::{FolderReport, HTML_START_BYTES, Report, is_html_report};

use super::files::open_version;
use super::headers::Headers;
use super::query::blame;
use crate::terminal::Terminal;

/// Show where a file's bytes go: columns, pages, code tables and indexes
///
/// Of a folder it shows the version, its files and its indexes, and checks the manifests too.
/// It checks every checksum. Of a damaged file it shows all that it can, and then exits 1.
#[derive(Args)]
#[command(group = ArgGroup::new("part").requires("column").conflicts_with("pages"))]
#[command(after_help = "\
Examples:
  vlcc inspect flights.vlcc
  vlcc inspect users/
  vlcc inspect flights.vlcc --pages
  vlcc inspect flights.vlcc --column dep_delay --page 2
  vlcc inspect flights.vlcc --column dep_delay --row 250000
  vlcc inspect flights.vlcc --json | jq '.regions[0]'
  vlcc inspect flights.vlcc --html flights.html")]
pub struct Inspect {
    /// A .vlcc file or a folder of them, by path or URL, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// Read this version of a folder's table [default: the newest]
    #[arg(long, value_name = "N")]
    version: Option<u64>,

    /// List every page
    #[arg(long)]
    pages: bool,

    /// Show only this column, by name or number, and its pages
    #[arg(short, long, value_name = "C")]
    column: Option<String>,

    /// Show the header fields, code table and Fenwick levels of one page of the column
    #[arg(long, value_name = "P", group = "part")]
    page: Option<usize>,

    /// Trace the lookup of one row of the column
    #[arg(long, value_name = "R", group = "part")]
    row: Option<u64>,

    /// Print JSON, which also lists every page and every byte's region
    #[arg(long)]
    json: bool,

    /// Write one self-contained web page; - is standard output
    #[arg(long, value_name = "OUT", value_hint = ValueHint::FilePath)]
    #[arg(conflicts_with_all = ["json", "pages", "column"])]
    html: Option<PathBuf>,

    /// Replace OUT even if it is not an earlier report
    #[arg(short, long, requires = "html")]
    force: bool,

    #[command(flatten)]
    headers: Headers,
}

impl Inspect {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        if self.version.is_some() || local_path(&self.file).is_dir() {
            return self.of_folder(&self.open_folder()?, terminal);
        }
        let target = self.html.as_deref().map(|path| self.target(path)).transpose()?;
        let source = Source::unidentified(&self.file, &self.headers.storage()?)?;
        terminal.expect_work(source.size());
        terminal.stage(format_args!("inspecting {}", source.name()), None);
        let mut report = match self.survey(&source) {
            // Only the store can tell that a URL is a prefix.
            Err(error) if is_url(source.name()) && is_no_object(&error) => {
                return self.of_folder(&self.open_folder()?, terminal);
            }
            report => report?,
        };
        terminal.end_progress();
        self.narrow(&mut report).map_err(blame)?;

        if let Some(target) = target {
            write_html(&report, &target)
                .with_context(|| format!("cannot write {}", target.name()))?;
            terminal.say(format_args!("wrote {}", target.name()));
        } else {
            let mut out = BufWriter::new(standard_output());
            let written =
                if self.json { report.write_json(&mut out) } else { report.write_text(&mut out) };
            // A closed pipe must not turn a damaged file into a success.
            let written = written.and_then(|()| out.flush());
            if report.first_problem().is_none() {
                written?;
            }
        }
        match report.first_problem() {
            Some(problem) => bail!("{}: {problem}", source.name()),
            None => Ok(()),
        }
    }

    fn open_folder(&self) -> Result<Dataset> {
        let read = ReadOptions::default().with_storage(self.headers.storage()?);
        open_version(&self.file, self.version, Access::Scan, read.with_union_by_name(true))
    }

    fn of_folder(&self, table: &Dataset, terminal: &Terminal) -> Result<()> {
        let name = shown(&self.file);
        if self.pages || self.column.is_some() || self.html.is_some() {
            return Err(wrong_call(format!(
                "{name} is a folder; --pages, --column and --html take one of its files"
            )));
        }
        terminal.expect_work(u64::MAX);
        terminal.stage(format_args!("inspecting {name}"), None);
        let report = FolderReport::new(&name, table)?;
        terminal.end_progress();
        let mut out = BufWriter::new(standard_output());
        let written =
            if self.json { report.write_json(&mut out) } else { report.write_text(&mut out) };
        let written = written.and_then(|()| out.flush());
        match report.problem() {
            Some(problem) => bail!("{name}: {problem}"),
            None => Ok(written?),
        }
    }

    /// An earlier report is replaced without asking. Anything else may be the user's data.
    fn target(&self, path: &Path) -> Result<Target> {
        if names_a_table(path) {
            return Err(wrong_call("--html takes the name of the page to write, such as out.html"));
        }
        let start = || first_bytes(path, HTML_START_BYTES, &Default::default());
        Target::for_text(path, self.force || start().is_ok_and(|start| is_html_report(&start)))
    }

    fn survey(&self, source: &Source) -> Result<Report> {
        let refusal = match source.as_vlcc(&self.file, Access::Scan) {
            Ok(reader) => {
                let report = Report::new(source.name(), reader);
                return report.with_context(|| format!("cannot read {}", source.name()));
            }
            Err(refusal) => refusal,
        };
        if matches!(refusal.downcast_ref(), Some(vlcc::Error::Damaged { .. }))
            && let Ok(layout) = Layout::salvage(source.path())
        {
            return Ok(Report::of_salvaged(source.name(), layout));
        }
        Err(refusal)
    }

    fn narrow(&self, report: &mut Report) -> vlcc::Result<()> {
        if self.pages {
            report.show_pages();
        }
        match (&self.column, self.page, self.row) {
            (Some(column), Some(page), _) => report.show_page(column, page),
            (Some(column), _, Some(row)) => report.show_row(column, row, as_json),
            (Some(column), ..) => report.show_column(column),
            _ => Ok(()),
        }
    }
}

fn is_no_object(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(vlcc::Error::Io(cause))
        if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::IsADirectory))
}

fn as_json(cell: &ArrayRef) -> Option<String> {
    let mut json = String::new();
    Values::new(cell).ok()?.write_json(0, &mut json);
    Some(json)
}

fn write_html(report: &Report, target: &Target) -> Result<()> {
    let destination = Destination::open(target)?;
    let mut out = destination.writer()?;
    report.write_html(&mut out)?;
    out.flush()?;
    destination.commit().map(drop)
}
