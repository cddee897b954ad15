//! The report on a folder: its version, columns, files and indexes.

use std::io::{self, Write};

use serde::Serialize;
use vlcc::Dataset;
use vlcc::internal::{TableFile, table_files};

use crate::json::{self, Audience};
use crate::text::grid::{Grid, heading, or_dash};
use crate::words::{counted, printable};

#[derive(Serialize)]
pub struct FolderReport {
    folder: String,
    version: Option<u64>,
    rows: u64,
    deleted_rows: u64,
    columns: Vec<Column>,
    files: Vec<File>,
    indexes: Vec<Index>,
    problems: Vec<String>,
}

#[derive(Serialize)]
struct Column {
    name: String,
    r#type: String,
}

#[derive(Serialize)]
struct File {
    name: String,
    /// Only a manifest tells.
    bytes: Option<u64>,
    rows: u64,
    deleted_rows: u64,
    adds_columns: bool,
}

#[derive(Serialize)]
struct Index {
    columns: Vec<String>,
    unique: bool,
}

impl FolderReport {
    /// Checks the table, which was opened as `name`.
    pub fn new(name: &str, table: &Dataset) -> vlcc::Result<Self> {
        let listed = |TableFile { name, bytes, rows, deleted_rows, adds_columns }| File {
            name,
            bytes: Some(bytes),
            rows,
            deleted_rows,
            adds_columns,
        };
        let found = |(path, reader): (&String, &vlcc::Reader)| File {
            name: path.strip_prefix(name).map_or(&**path, |it| it.trim_start_matches('/')).into(),
            bytes: None,
            rows: reader.num_rows(),
            deleted_rows: 0,
            adds_columns: false,
        };
        let files: Vec<_> = match table.version() {
            Some(_) => table_files(table).into_iter().map(listed).collect(),
            None => table.files().iter().zip(table.readers()).map(found).collect(),
        };
        let schema = table.schema()?;
        let columns = (schema.fields().iter())
            .map(|it| Column { name: it.name().clone(), r#type: it.data_type().to_string() });
        let indexes =
            table.indexes().into_iter().map(|(columns, unique)| Index { columns, unique });
        Ok(Self {
            folder: name.into(),
            version: table.version(),
            rows: table.num_rows(),
            deleted_rows: files
                .iter()
                .filter(|it| !it.adds_columns)
                .map(|it| it.deleted_rows)
                .sum(),
            columns: columns.collect(),
            files,
            indexes: indexes.collect(),
            problems: table.verify().err().iter().map(ToString::to_string).collect(),
        })
    }

    /// The first damage that was found.
    pub fn problem(&self) -> Option<&String> {
        self.problems.first()
    }

    /// Writes it as one line of JSON.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(out, self, Audience::Terminal)?;
        writeln!(out)
    }

    /// Writes it for a terminal.
    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(
            out,
            "{}: {}, {}, {}, {}, {}",
            printable(&self.folder),
            self.version.map_or("no manifest".into(), |version| format!("version {version}")),
            counted(self.rows, "row"),
            counted(self.deleted_rows, "deleted row"),
            counted(self.columns.len() as u64, "column"),
            counted(self.files.len() as u64, "file"),
        )?;
        let mut grid = Grid::new(&[">#", "column", "type"]);
        for (number, column) in self.columns.iter().enumerate() {
            grid.add(&[&number, &column.name, &column.r#type]);
        }
        heading(out, "Schema")?;
        grid.write(out)?;
        let mut grid = Grid::new(&["file", ">bytes", ">rows", ">deleted", ""]);
        for file in &self.files {
            let note = if file.adds_columns { "more columns for the rows above" } else { "" };
            grid.add(&[&file.name, &or_dash(file.bytes), &file.rows, &file.deleted_rows, &note]);
        }
        heading(out, "Files")?;
        grid.write(out)?;
        if !self.indexes.is_empty() {
            let mut grid = Grid::new(&["key", "unique"]);
            for Index { columns, unique } in &self.indexes {
                grid.add(&[&columns.join(", "), &if *unique { "yes" } else { "no" }]);
            }
            heading(out, "Indexes")?;
            grid.write(out)?;
        }
        Ok(())
    }
}
