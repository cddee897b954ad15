//! One lookup, step by step.

use std::io::{self, Write};

use vlcc::layout::{Layout, Lookup};

use super::grid::{Grid, heading, joined, or_dash};
use crate::report::Trace;
use crate::summary::{model_of, pages_of_column};

pub fn write(out: &mut dyn Write, layout: &Layout, trace: &Trace) -> io::Result<()> {
    let column = &layout.columns[trace.column_number];
    heading(out, format_args!("Row {} of column {:?}", trace.row, column.name))?;
    for (step, lookup) in (1..).zip(&trace.lookups) {
        let name = lookup.parent.as_ref().unwrap_or(&column.name);
        let mut pages =
            layout.columns.iter().filter(|it| it.name == *name).flat_map(pages_of_column);
        let placed = pages.find(|at| at.page.offset == lookup.page_offset);
        let of_parent = lookup.parent.as_ref().map(|name| format!(" of the parent {name:?}"));
        heading(
            out,
            format_args!(
                "Step {step}: page {}{} (stream {}, {}; {}, {})",
                or_dash(placed.map(|placed| placed.page.number)),
                of_parent.unwrap_or_default(),
                lookup.stream,
                placed.map_or(lookup.role, |placed| placed.role()),
                model_of(&lookup.coding),
                lookup.coding.system,
            ),
        )?;
        describe(lookup).write(out)?;
    }
    match &trace.error {
        Some(error) => heading(out, format_args!("Value: BAD, {error}")),
        None => heading(out, format_args!("Value: {}", or_dash(trace.value.as_ref()))),
    }
}

fn describe(lookup: &Lookup) -> Grid {
    let (coding, mut fields) = (&lookup.coding, Grid::of_fields());
    let (place, block) = (lookup.place, lookup.block);
    let within = place % coding.block_len;
    fields.field("place", format!("value {place} of the page: value {within} of block {block}"));
    let how = match (lookup.group_start, coding.group_len) {
        (Some(start), Some(group_len)) => descend(lookup, start, group_len, &mut fields),
        _ if coding.index == "length-list" => format!("the sum of {block} lengths"),
        _ => "a product, with no index".into(),
    };
    let (start, len) = (lookup.bits.start, lookup.bits.end - lookup.bits.start);
    let byte = lookup.payload_offset + start / 8;
    fields.field("bit address", format!("{start} = {how}"));
    fields.field("in the file", format!("byte {byte}, bit {}", start % 8));
    let more = if len > lookup.first_bits.len() as u64 { "…" } else { "" };
    let what = if coding.system == "fixed" { "codeword" } else { "block" };
    fields.field(what, format!("{len} bits  {}{more}", lookup.first_bits));
    if let Some(number) = lookup.number {
        let name = match lookup.role {
            "ranks" => "rank",
            "residuals" => "residual",
            "starts" => "start",
            _ => "stored number",
        };
        fields.field(name, number);
    }
    fields
}

/// Adds the directory entry and the tree's nodes, and returns their sum, spelled out.
fn descend(lookup: &Lookup, start: u64, group_len: u64, fields: &mut Grid) -> String {
    let group = lookup.block / group_len;
    fields.field("directory entry", format!("group {group} starts at {start}"));
    for node in &lookup.nodes {
        let first = group * group_len + ((node.number as u64) << (node.level + 1));
        let blocks = first..first + (1 << node.level);
        let (level, number, sum) = (node.level, node.number, node.sum);
        let used = if node.added { "added" } else { "bounds the end" };
        let text = format!("level {level}, node {number}: blocks {blocks:?} take {sum}, {used}");
        fields.field("tree node", text);
    }
    let added = lookup.nodes.iter().filter(|node| node.added).map(|node| node.sum);
    let sum = joined([start].into_iter().chain(added), " + ");
    match lookup.coding.unit_bits {
        1 => sum,
        unit => format!("{unit} × ({sum})"),
    }
}
