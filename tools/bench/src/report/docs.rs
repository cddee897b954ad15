//! Rewrites the generated parts of the benchmark page.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::Report;

const END: &str = "<!-- end -->";

/// Replaces each table of `report` in `page`, and writes its charts beside it.
pub fn write(report: &Report, page: &Path) -> Result<()> {
    let mut text =
        fs::read_to_string(page).with_context(|| format!("cannot read {}", page.display()))?;
    for (name, table) in &report.parts {
        let marker = format!("<!-- generated: {name} -->");
        let missing = |marker: &str| format!("{} lacks {marker}", page.display());
        let start = text.find(&marker).with_context(|| missing(&marker))? + marker.len();
        let len = text[start..].find(END).with_context(|| missing(END))?;
        text.replace_range(start..start + len, &format!("\n\n{table}\n"));
    }
    for (file_name, svg) in &report.charts {
        fs::write(page.with_file_name(file_name), svg)?;
    }
    Ok(fs::write(page, text)?)
}
