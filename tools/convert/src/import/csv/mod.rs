//! CSV and TSV.

mod dialect;
mod header;
mod records;

use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use vlcc::internal::positions;

use super::Options;
use super::builder::Builder;
use super::evidence::{Evidence, Place};
use super::typing::{MarkHint, Reading, Typing};
use crate::console::{Console, counted, excerpt};
use crate::input::{BATCH_BYTES, Batches, Source, Table};
use dialect::Dialect;
use records::{Record, Records};

/// Far above any real table. A file without line ends would otherwise exhaust the memory.
const MAX_COLUMNS: usize = 200_000;

/// Types the columns by all the sources together, so that they get one schema.
pub fn survey(sources: &[&Source], options: &Options, console: &Console) -> Result<Vec<Table>> {
    let mut survey =
        Survey { options, console, names: Vec::new(), columns: Vec::new(), first_width: 0 };
    let mut files = Vec::new();
    for source in sources {
        let file = survey.read(source, sources.len() > 1);
        files.push(file.with_context(|| format!("cannot read {}", source.name()))?);
    }
    if files.is_empty() {
        return Ok(Vec::new());
    }

    options.check_columns(survey.names.iter())?;
    let semicolons = files.iter().any(|file| file.dialect.delimiter == b';');
    let typing =
        Typing { options, hint: MarkHint::of_columns(survey.columns.iter(), semicolons), console };
    let (mut fields, mut readings) = (Vec::new(), Vec::new());
    for (name, evidence) in survey.names.iter().zip(&survey.columns) {
        let reading = typing.choose(name, evidence, options.forced_type(name))?;
        fields.push(Field::new(name, reading.data_type.clone(), true));
        readings.push(reading);
    }
    Ok(files
        .into_iter()
        .map(|file| file.into_table(&fields, &readings, options, console))
        .collect())
}

struct Survey<'a> {
    options: &'a Options,
    console: &'a Console,
    names: Vec<String>,
    columns: Vec<Evidence>,
    /// The number of columns in the first file.
    first_width: usize,
}

struct File {
    source: Source,
    dialect: Dialect,
    /// The table's column for each cell of a row. Unnamed cells at the end have none.
    columns: Vec<usize>,
    /// Where every cell is quoted, `""` is the only way to write a missing value.
    all_quoted: bool,
}

impl Survey<'_> {
    fn read(&mut self, source: &Source, one_of_several: bool) -> Result<File> {
        let (options, console) = (self.options, self.console);
        let note = |text: String| console.note(format_args!("{}: {text}", source.name()));
        let dialect = Dialect::detect(source, options, console)?;
        if dialect.names.len() > MAX_COLUMNS {
            bail!("it has {} columns, and at most {MAX_COLUMNS} are imported", dialect.names.len());
        }
        let name = |(index, name): (usize, &String)| {
            if name.is_empty() { format!("column_{}", index + 1) } else { name.clone() }
        };
        let mut names: Vec<String> = dialect.names.iter().enumerate().map(name).collect();
        let named = dialect
            .names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(names.len(), |last| last + 1);

        let is_first = self.names.is_empty();
        let mut columns: Vec<usize> = (0..names.len()).collect();
        if is_first {
            if !options.union_by_name {
                options.check_columns(names.iter())?;
            }
            self.columns.resize_with(names.len(), Evidence::default);
        } else {
            names.truncate(named.max(self.first_width));
            columns = self.columns_called(&names);
        }

        let mut rows =
            Rows::new(dialect.rows(source, "scanning", options, console)?, &dialect, options);
        let (mut used, mut all_quoted, mut trimmed) = (named, dialect.header_quoted, None);
        let mut total_line = None;
        while let Some(record) = rows.next()? {
            let place = Place { file: one_of_several.then_some(source.name()), line: record.line };
            for (index, cell) in record.cells().enumerate() {
                all_quoted &= cell.quoted;
                match columns.get(index) {
                    _ if cell.text.is_empty() => continue,
                    Some(&column) => self.columns[column].observe_cell(cell.text, place, options),
                    None => bail!(
                        "line {} has {} in a column that the first file lacks",
                        record.line,
                        excerpt(cell.text)
                    ),
                }
                used = used.max(index + 1);
            }
            total_line = is_total(record).then_some(record.line);
            trimmed = trimmed.or(record.trimmed.then_some(record.line));
        }

        if let Some(line) = trimmed {
            note(format!(
                "removed spaces around cells, first on line {line} (--keep-spaces overrides)"
            ));
        }
        if let Some(line) = total_line {
            note(format!("line {line} looks like a row of totals, and is kept as data"));
        }
        if rows.skipped > 0 {
            note(format!(
                "skipped {} (--keep-blank-rows overrides)",
                counted(rows.skipped, "blank row")
            ));
        }
        if is_first {
            if used < names.len() {
                note(format!(
                    "dropped {} with no name and no values",
                    counted((names.len() - used) as u64, "last column")
                ));
            }
            names.truncate(used);
            columns.truncate(used);
            self.columns.truncate(used);
            (self.names, self.first_width) = (names, used);
        }
        Ok(File { source: source.clone(), dialect, columns, all_quoted })
    }

    /// Adds those that no earlier file had.
    fn columns_called(&mut self, names: &[String]) -> Vec<usize> {
        let known =
            positions(names.iter().map(String::as_str), self.names.iter().map(String::as_str));
        let column = |(name, known): (&String, Option<usize>)| {
            known.unwrap_or_else(|| {
                self.names.push(name.clone());
                self.columns.push(Evidence::default());
                self.names.len() - 1
            })
        };
        names.iter().zip(known).map(column).collect()
    }
}

fn is_total(record: &Record) -> bool {
    let label = record.cells().next().map_or("", |cell| cell.text.trim_end_matches(':'));
    ["total", "totals", "grand total", "sum"].iter().any(|word| word.eq_ignore_ascii_case(label))
}

impl File {
    fn into_table(
        self,
        fields: &[Field],
        readings: &[Reading],
        options: &Options,
        console: &Console,
    ) -> Table {
        let fields = self.columns.iter().map(|&column| fields[column].clone());
        let table_schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let readings = Vec::from_iter(self.columns.iter().map(|&column| readings[column].clone()));
        let (name, file) = (self.source.name().to_owned(), Rc::new(self));
        let (schema, options, console) = (table_schema.clone(), options.clone(), console.clone());
        let read = move || -> Result<Batches> {
            let records = file.dialect.rows(&file.source, "converting", &options, &console)?;
            let mut rows = Rows::new(records, &file.dialect, &options);
            let mut builders: Vec<_> = readings.iter().cloned().map(Builder::new).collect();
            let (file, schema, options) = (file.clone(), schema.clone(), options.clone());
            Ok(Box::new(iter::from_fn(move || {
                file.next_batch(&mut rows, &mut builders, &schema, &options).transpose()
            })))
        };
        Table { name, schema: table_schema, read: Box::new(read) }
    }

    fn next_batch(
        &self,
        rows: &mut Rows,
        builders: &mut [Builder],
        schema: &SchemaRef,
        options: &Options,
    ) -> Result<Option<RecordBatch>> {
        let mut bytes = 0;
        while bytes < BATCH_BYTES
            && let Some(record) = rows.next()?
        {
            bytes += record.bytes() + record.len() * size_of::<i64>();
            for (column, cell) in record.cells().enumerate().take(builders.len()) {
                if cell.text.is_empty() && (!cell.quoted || self.all_quoted) {
                    builders[column].append_null();
                } else {
                    let place = || {
                        format!(
                            "line {}, column {}",
                            record.line,
                            excerpt(schema.field(column).name())
                        )
                    };
                    builders[column].append(cell.text, options).with_context(place)?;
                }
            }
        }
        if bytes == 0 {
            return Ok(None);
        }
        let columns = builders.iter_mut().map(Builder::finish).collect::<Result<_>>()?;
        Ok(Some(RecordBatch::try_new(schema.clone(), columns)?))
    }
}

/// The records that are rows of the table.
struct Rows {
    records: Records,
    record: Record,
    width: usize,
    keep_blank: bool,
    /// Blank rows that `--keep-blank-rows` would have kept.
    skipped: u64,
}

impl Rows {
    fn new(records: Records, dialect: &Dialect, options: &Options) -> Self {
        let width = dialect.names.len();
        Self {
            records,
            record: Record::default(),
            width,
            keep_blank: options.keep_blank_rows,
            skipped: 0,
        }
    }

    fn next(&mut self) -> Result<Option<&Record>> {
        while self.records.read(&mut self.record)? {
            let (fits, blank) = (self.record.len() == self.width, self.record.is_blank());
            if fits && (!blank || self.keep_blank) {
                return Ok(Some(&self.record));
            }
            if !blank {
                let start =
                    self.record.cells().next().map(|cell| excerpt(cell.text)).unwrap_or_default();
                let (line, found, width) =
                    (self.record.line, counted(self.record.len() as u64, "cell"), self.width);
                bail!(
                    "line {line} has {found}, but the table has {width} columns (the row starts with {start})"
                );
            }
            self.skipped += u64::from(fits);
        }
        Ok(None)
    }
}
