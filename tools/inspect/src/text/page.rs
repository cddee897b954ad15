//! One page: header fields, code table and Fenwick levels.

use std::io::{self, Write};

use vlcc::layout::{CodeTable, Coding, Column, Group, PageDetail};

use super::grid::{Grid, heading, joined, or_dash};
use crate::report::Detail;
use crate::summary::{Placed, model_of, pages_of_column};
use crate::words::counted;

pub fn write(out: &mut dyn Write, column: &Column, detail: &Detail) -> io::Result<()> {
    let Some(placed) = pages_of_column(column).nth(detail.page) else { return Ok(()) };
    heading(out, format_args!("Page {} of column {:?}", detail.page, column.name))?;
    header_fields(placed).write(out)?;
    if let (Some(inside), Some(coding)) = (&detail.inside, &placed.page.coding) {
        write_table(out, inside)?;
        write_index(out, coding, &inside.groups)?;
    }
    match &detail.error {
        Some(error) => heading(out, format_args!("Code table and index: BAD, {error}")),
        None => Ok(()),
    }
}

fn header_fields(placed: Placed) -> Grid {
    let (page, mut fields) = (placed.page, Grid::of_fields());
    fields.field("stream", placed.stream);
    fields.field("role", placed.role());
    fields.field("row group", format!("rows {:?}", placed.chunk.rows));
    fields.field("bytes", format!("{:?}", placed.bytes()));
    let sizes = page.sizes;
    fields.field(
        "sections",
        format!(
            "header {}, code table {}, index {}, payload {}",
            sizes.header, sizes.table, sizes.index, sizes.payload
        ),
    );
    fields.field("values (N)", page.values);
    if let Some(coding) = &page.coding {
        fields.field("model", model_of(coding));
        fields.field("code", or_dash(coding.code));
        fields.field("page kind", coding.system);
        fields.field("index", coding.index);
        fields.field("values a block (M)", coding.block_len);
        fields.field("blocks", coding.blocks);
        fields.field("blocks a group", or_dash(coding.group_len));
        fields.field("bits a length (σ)", coding.length_bits);
        fields.field("unit", counted(coding.unit_bits.into(), "bit"));
        fields.field("least length", coding.least_length);
        fields.field("total length", coding.total_length);
    }
    fields
}

fn write_table(out: &mut dyn Write, inside: &PageDetail) -> io::Result<()> {
    let mut steps = Grid::of_fields();
    for step in &inside.steps {
        let parameters = step.parameters.iter().map(|(name, value)| format!("{name} {value}"));
        steps.field(step.name, joined(parameters, ", "));
    }
    if !inside.alphabet.is_empty() {
        steps.field("alphabet", joined(&inside.alphabet, " "));
    }
    if !inside.steps.is_empty() || !inside.alphabet.is_empty() {
        heading(out, "Steps before the code")?;
        steps.write(out)?;
    }
    if inside.codes.is_empty() {
        heading(out, "Code table: none")?;
    }
    inside.codes.iter().try_for_each(|code| write_code(out, code))
}

fn write_code(out: &mut dyn Write, code: &CodeTable) -> io::Result<()> {
    let letters = counted(code.letters.len() as u64, "letter");
    heading(out, format_args!("Code table of {}: {}, {letters}", code.of, code.kind))?;
    let mut grid = Grid::new(&[">letter", ">lower", ">offset bits", "codeword"]);
    for (number, letter) in code.letters.iter().enumerate() {
        grid.add(&[&number, &letter.lower, &letter.offset_bits, &letter.codeword]);
    }
    grid.write(out)
}

fn write_index(out: &mut dyn Write, coding: &Coding, groups: &[Group]) -> io::Result<()> {
    if groups.is_empty() {
        return heading(out, "Index: none, since a block's address needs no stored length");
    }
    let unit = if coding.unit_bits == 8 { "bytes" } else { "bits" };
    let kind = if coding.index == "fenwick" { "Fenwick levels" } else { "a list of lengths" };
    heading(out, format_args!("Index: {kind}, in {unit}"))?;
    let mut first = 0;
    for (number, group) in groups.iter().enumerate() {
        let blocks = first..first + group.lengths.len();
        writeln!(out, "  group {number}: blocks {blocks:?}, directory entry {}", group.start)?;
        for (level, nodes) in group.levels.iter().enumerate().rev() {
            writeln!(out, "    level {level}  {}", joined(nodes, " "))?;
        }
        writeln!(out, "    lengths  {}", joined(&group.lengths, " "))?;
        first = blocks.end;
    }
    Ok(())
}
