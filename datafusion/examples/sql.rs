//! Runs SQL on `.vlcc` files, folders and URLs.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::common::{Result, TableReference, plan_err};
use datafusion::prelude::SessionContext;
use vlcc_datafusion::VlccTable;

const USAGE: &str = "usage: sql QUERY [NAME=]LOCATION...
A table without a NAME is called as its file or folder is, without the extension.";

#[tokio::main]
async fn main() -> ExitCode {
    let arguments = std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned());
    match run(&Vec::from_iter(arguments), &mut std::io::stdout()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{}", error.message());
            ExitCode::FAILURE
        }
    }
}

pub async fn run(arguments: &[String], out: &mut impl Write) -> Result<()> {
    let Some((query, tables)) = arguments.split_first().filter(|it| !it.1.is_empty()) else {
        return plan_err!("{USAGE}");
    };
    let session = SessionContext::new();
    for (name, location) in tables.iter().map(|table| name_and_location(table)) {
        let table = VlccTable::open(location).await?;
        session.register_table(TableReference::bare(name.to_lowercase()), Arc::new(table))?;
    }
    let frame = session.sql(query).await?;
    let planned = frame.schema().inner().clone();
    let batches = frame.collect().await?;
    let schema = batches.first().map_or(planned, |batch| batch.schema());
    Ok(writeln!(out, "{}", pretty_format_batches_with_schema(schema, &batches)?)?)
}

fn name_and_location(table: &str) -> (&str, &str) {
    let path = Path::new(table);
    let named = table.split_once('=').filter(|(name, _)| !name.contains('/') && !path.exists());
    named.unwrap_or((path.file_stem().and_then(|stem| stem.to_str()).unwrap_or(table), table))
}
