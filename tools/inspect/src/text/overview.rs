//! The file, its columns and their pages, a line each.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Range;

use vlcc::layout::{Layout, Sizes};

use super::grid::{Grid, heading, or_dash};
use crate::relations::dependences;
use crate::summary::{Placed, bits_per_value, model_of, summarise};
use crate::words::{counted, printable};

const MAX_METADATA_CHARS: usize = 80;

pub fn write_file(out: &mut dyn Write, name: &str, layout: &Layout) -> io::Result<()> {
    let version = layout.format_version.map_or("unknown".into(), |version| version.to_string());
    let table = layout.rows.map_or("rows and columns unknown".into(), |rows| {
        let columns = counted(layout.columns.len() as u64, "column");
        let groups = counted(layout.row_groups.len() as u64, "row group");
        format!("{}, {columns}, {groups}", counted(rows, "row"))
    });
    let bytes = counted(layout.bytes, "byte");
    writeln!(out, "{}: format version {version}, {table}, {bytes}", printable(name))?;
    match layout.needs_release {
        Some(release) => writeln!(out, "needs vlcc {release} or later"),
        None => writeln!(out, "needs a newer vlcc than this one"),
    }
}

pub fn write_columns(out: &mut dyn Write, layout: &Layout, shown: Range<usize>) -> io::Result<()> {
    let mut schema = Grid::new(&[">#", "column", "type"]);
    let mut sizes = Grid::new(&[
        ">#",
        "column",
        ">bytes",
        ">bits/value",
        ">header",
        ">code table",
        ">index",
        ">payload",
        ">pages",
        "model",
        "page kind",
        "",
    ]);
    let (summaries, mut all) = (summarise(layout), Sizes::default());
    for number in shown.clone() {
        let (column, summary) = (&layout.columns[number], &summaries[number]);
        let data_type = match (&column.data_type, column.nullable) {
            (Some(data_type), true) => data_type.clone(),
            (Some(data_type), false) => format!("{data_type}, not null"),
            (None, _) => "unknown".into(),
        };
        schema.add(&[&number, &column.name, &data_type]);
        let coding: [&dyn Display; 4] = [
            &summary.pages,
            &first_of(&summary.models),
            &first_of(&summary.page_kinds),
            &mark(summary.damaged),
        ];
        add_sized(&mut sizes, &[&number, &column.name], column.sizes, layout.rows, &coding);
        all += column.sizes;
    }
    if shown.len() > 1 {
        let pages: usize = summaries.iter().map(|summary| summary.pages).sum();
        add_sized(&mut sizes, &[&"", &"(all)"], all, layout.rows, &[&pages]);
    }
    heading(out, "Schema")?;
    schema.write(out)?;
    write_metadata(out, layout)?;
    heading(out, "Columns")?;
    sizes.write(out)
}

/// Those that have one of the `shown` columns on either side, if there are any.
pub fn write_relations(
    out: &mut dyn Write,
    layout: &Layout,
    shown: Range<usize>,
) -> io::Result<()> {
    let mut all = dependences(layout);
    all.retain(|found| {
        found.parent_number.iter().chain([&found.column_number]).any(|at| shown.contains(at))
    });
    if all.is_empty() {
        return Ok(());
    }
    let named = |column: &str, stream: Option<&str>| match stream {
        Some(stream) => format!("{column} ({stream})"),
        None => column.into(),
    };
    let bits = |bytes| {
        or_dash(bits_per_value(bytes, layout.rows.unwrap_or(0)).map(|bits| format!("{bits:.2}")))
    };
    let mut grid =
        Grid::new(&["column", "relation", "parent", ">row groups", ">bytes saved", ">bits/value"]);
    for found in &all {
        let parent = or_dash(found.parent.map(|parent| named(parent, found.parent_stream)));
        let (column, saved) = (named(found.column, found.stream), found.saved_bytes);
        grid.add(&[&column, &found.relation, &parent, &found.row_groups, &saved, &bits(saved)]);
    }
    if all.len() > 1 {
        let saved = all.iter().map(|found| found.saved_bytes).fold(0, u64::saturating_add);
        grid.add(&[&"(all)", &"", &"", &"", &saved, &bits(saved)]);
    }
    heading(out, "Relations")?;
    grid.write(out)
}

pub fn write_indexes(out: &mut dyn Write, layout: &Layout) -> io::Result<()> {
    let mut grid = Grid::new(&["key", "kind", ">keys", ">bytes", ">bits/key", ""]);
    for index in &layout.indexes {
        let bits =
            or_dash(bits_per_value(index.bytes, index.keys).map(|bits| format!("{bits:.2}")));
        let unique = if index.unique { "unique" } else { "" };
        grid.add(&[
            &index.columns.join(","),
            &index.kind,
            &index.keys,
            &index.bytes,
            &bits,
            &unique,
        ]);
    }
    heading(out, "Key indexes")?;
    grid.write(out)
}

fn write_metadata(out: &mut dyn Write, layout: &Layout) -> io::Result<()> {
    if layout.metadata.is_empty() {
        return Ok(());
    }
    let mut metadata = Grid::of_fields();
    for (key, value) in &layout.metadata {
        match value.char_indices().nth(MAX_METADATA_CHARS) {
            Some((end, _)) => metadata.field(key, format!("{}…", &value[..end])),
            None => metadata.field(key, value),
        }
    }
    heading(out, "Metadata")?;
    metadata.write(out)
}

/// The column and the number of each page that has a problem.
pub fn bad_pages(layout: &Layout) -> HashSet<(Option<usize>, usize)> {
    let problems = layout.problems.iter();
    problems.filter_map(|problem| Some((problem.column_number, problem.page?))).collect()
}

pub fn write_pages<'a>(
    out: &mut dyn Write,
    pages: impl Iterator<Item = Placed<'a>>,
    is_bad: &dyn Fn(usize) -> bool,
) -> io::Result<()> {
    let mut grid = Grid::new(&[
        ">page",
        "stream",
        "role",
        ">offset",
        ">values",
        ">bytes",
        ">bits/value",
        ">header",
        ">code table",
        ">index",
        ">payload",
        "model",
        "page kind",
        ">block",
        "",
    ]);
    for placed in pages {
        let (page, coding) = (placed.page, placed.page.coding.as_ref());
        let before: [&dyn Display; 5] =
            [&page.number, &placed.stream, &placed.role(), &page.offset, &page.values];
        let after: [&dyn Display; 4] = [
            &or_dash(coding.map(model_of)),
            &or_dash(coding.map(|coding| coding.system)),
            &or_dash(coding.map(|coding| coding.block_len)),
            &mark(is_bad(page.number)),
        ];
        add_sized(&mut grid, &before, page.sizes, Some(page.values), &after);
    }
    grid.write(out)
}

/// Adds a line with the bytes, the bits a value and the sections in its middle.
fn add_sized(
    grid: &mut Grid,
    before: &[&dyn Display],
    sizes: Sizes,
    values: Option<u64>,
    after: &[&dyn Display],
) {
    let bits = bits_per_value(sizes.total(), values.unwrap_or(0));
    let bits = or_dash(bits.map(|bits| format!("{bits:.2}")));
    let middle: [&dyn Display; 6] =
        [&sizes.total(), &bits, &sizes.header, &sizes.table, &sizes.index, &sizes.payload];
    grid.add(&[before, &middle, after].concat());
}

fn first_of(names: &[impl Display]) -> String {
    match names {
        [first, _, ..] => format!("{first} (+{})", names.len() - 1),
        _ => or_dash(names.first()),
    }
}

fn mark(is_bad: bool) -> &'static str {
    if is_bad { "BAD" } else { "" }
}
