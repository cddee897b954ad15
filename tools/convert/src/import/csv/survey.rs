//! The first pass over CSV files, which finds their columns, rows and types.

use anyhow::{Context, Result, bail};
use vlcc::internal::positions;

use super::File;
use super::census::Census;
use super::dialect::Dialect;
use super::quotes::Quotes;
use crate::console::{Console, counted, excerpt};
use crate::import::Options;
use crate::import::column::{Form, Plan};
use crate::import::evidence::{Evidence, Kind};
use crate::import::json::{Json, Observer, Shape, plan_column};
use crate::import::typing::{MarkHint, Typing};
use crate::input::Source;

pub struct Survey<'a> {
    options: &'a Options,
    console: &'a Console,
    names: Vec<String>,
    columns: Vec<Cells>,
    /// The number of columns in the first file.
    first_width: usize,
    observer: Observer<'a>,
}

/// What the cells of a column have shown.
enum Cells {
    Scalars(Box<Evidence>),
    /// Only a type that is known beforehand says that cells hold JSON.
    Json(Box<Shape>),
}

impl Cells {
    fn new(name: &str, options: &Options) -> Self {
        match options.wanted(name) {
            Some(wanted) if wanted.holds_json() => Self::Json(Shape::new(Some(wanted)).into()),
            wanted => Self::Scalars(Evidence::new(wanted.as_ref()).into()),
        }
    }

    fn observe(&mut self, cell: &str, observer: &mut Observer) -> Result<Option<Kind>> {
        let options = observer.options;
        match self {
            Self::Scalars(evidence) => Ok(evidence.observe_cell(cell, observer.place, options)),
            Self::Json(shape) => match Json::of_cell(cell, &mut String::new(), options)? {
                Some(json) => shape.observe(json, 1, observer).map(|()| None),
                None => Ok(None),
            },
        }
    }
}

impl<'a> Survey<'a> {
    pub fn new(options: &'a Options, console: &'a Console) -> Self {
        let observer = Observer::new(options);
        Self { options, console, names: Vec::new(), columns: Vec::new(), first_width: 0, observer }
    }

    pub fn read(&mut self, source: &'a Source, one_of_several: bool) -> Result<File> {
        let (options, console) = (self.options, self.console);
        let note = |text: String| console.note(format_args!("{}: {text}", source.name()));
        let (dialect, first) = Dialect::detect(source, options, console)?;
        let name = |(index, name): (usize, &String)| {
            if name.is_empty() { format!("column_{}", index + 1) } else { name.clone() }
        };
        let mut names: Vec<String> = dialect.names.iter().enumerate().map(name).collect();
        let named = dialect.names.iter().rposition(|name| !name.is_empty());
        let named = named.map_or(names.len(), |last| last + 1);

        let is_first = self.names.is_empty();
        if !is_first {
            names.truncate(named.max(self.first_width));
        } else if !options.union_by_name {
            options.check_columns(names.iter())?;
        }
        let mut columns = self.columns_called(&names);

        let mut quotes =
            Quotes::new((options.header != Some(false)).then_some(&first), names.len());
        let mut rows = dialect.rows(source, "scanning", options, console)?;
        let (mut used, mut census) = (named, Census::default());
        self.observer.place.file = one_of_several.then_some(source.name());
        while let Some(record) = rows.next()? {
            let line = record.line;
            self.observer.place.line = line;
            quotes.observe_record(record);
            for (index, cell) in record.cells().enumerate().filter(|it| !it.1.text.is_empty()) {
                let Some(&column) = columns.get(index) else {
                    let text = excerpt(cell.text);
                    bail!("line {line} has {text} in a column that the first file lacks");
                };
                let kind = self.columns[column].observe(cell.text, &mut self.observer);
                let place = || format!("line {line}, column {}", excerpt(&names[index]));
                if let Some(kind) = kind.with_context(place)? {
                    quotes.observe_cell(index, cell, kind);
                }
                used = used.max(index + 1);
            }
            census.observe(record, options);
        }
        if options.quotes.is_none() {
            quotes.check()?;
        }
        for (index, &column) in columns.iter().enumerate() {
            if let Cells::Scalars(evidence) = &mut self.columns[column] {
                evidence.quoted_as_text |= quotes.mark_as_text(index);
            }
        }

        census.report(note);
        if is_first {
            if used < names.len() {
                let dropped = counted((names.len() - used) as u64, "last column");
                note(format!("dropped {dropped} with no name and no values"));
            }
            columns.truncate(used);
            self.columns.truncate(used);
            self.names.truncate(used);
            self.first_width = used;
        }
        let (rows, empty_is_null) = (census.rows(), quotes.empty_is_null());
        Ok(File { source: source.clone(), dialect, columns, rows, empty_is_null })
    }

    /// Adds those that no earlier file had.
    fn columns_called(&mut self, names: &[String]) -> Vec<usize> {
        let known =
            positions(names.iter().map(String::as_str), self.names.iter().map(String::as_str));
        let column = |(name, known): (&String, Option<usize>)| {
            known.unwrap_or_else(|| {
                self.names.push(name.clone());
                self.columns.push(Cells::new(name, self.options));
                self.names.len() - 1
            })
        };
        names.iter().zip(known).map(column).collect()
    }

    /// A plan for each column of the files that were read.
    pub fn plan(&self, files: &[File]) -> Result<Vec<Plan>> {
        let (options, console) = (self.options, self.console);
        options.check_columns(self.names.iter())?;
        let scalars = self.columns.iter().filter_map(|cells| match cells {
            Cells::Scalars(evidence) => Some(&**evidence),
            Cells::Json(_) => None,
        });
        let hints = files.iter().map(|file| mark_hint(&file.dialect, options));
        let hint = MarkHint::of_columns(scalars, hints.max().unwrap_or(MarkHint::Unknown));
        let typing = Typing { options, mark: options.decimal, hint, console };
        let rows = files.iter().map(|file| file.rows).sum();
        let plan = |(name, cells): (&String, &Cells)| match cells {
            Cells::Json(shape) => plan_column(name, shape, rows, options, console),
            Cells::Scalars(evidence) => {
                let wanted = options.wanted(name);
                let reading = typing.choose(name, evidence, wanted.as_ref())?;
                let (data_type, form) = (reading.data_type.clone(), Form::Scalar(reading));
                Ok(Plan::new(name, data_type, form, wanted.as_ref(), (rows, true)))
            }
        };
        self.names.iter().zip(&self.columns).map(plan).collect()
    }
}

/// What a delimiter says about the decimal mark. Commas between cells go with a point, and
/// semicolons often with a comma. Without those, the rows that are appended to may have had either.
fn mark_hint(dialect: &Dialect, options: &Options) -> MarkHint {
    let is_appended = !options.existing.is_empty();
    match dialect.delimiter {
        b',' if dialect.names.len() > 1 || !is_appended => MarkHint::ProbablyPoint,
        b';' => MarkHint::Unknown,
        _ if is_appended => MarkHint::Unknown,
        _ => MarkHint::PerhapsPoint,
    }
}
