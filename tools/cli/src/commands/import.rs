//! The flags of `convert` that override each guess about a text file.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};
use vlcc_convert::{Error, Options};

#[derive(Args)]
#[command(next_help_heading = "Importing CSV, TSV and JSON Lines")]
pub struct Import {
    /// A column's type: text, bool, int, int8..int64, uint8..uint64, float, float32,
    /// decimal(P,S), date, time, timestamp, timestamptz, json, struct, list or list(TYPE);
    /// * names all other columns
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = split_column_type)]
    types: Vec<(String, String)>,

    /// How dates are written: dmy, mdy, or a pattern such as %d/%m/%Y; may be repeated
    #[arg(long = "date-format", value_name = "FORMAT")]
    date_formats: Vec<String>,

    /// The text encoding, such as utf-16le, windows-1252 or shift_jis [default: UTF-8, or what a
    /// byte-order mark says]
    #[arg(long)]
    encoding: Option<String>,

    /// The character between cells, or tab
    #[arg(short, long, value_name = "CHAR")]
    delimiter: Option<String>,

    /// The decimal mark in numbers
    #[arg(long, value_name = "MARK", value_parser = marks())]
    decimal: Option<String>,

    /// A word that means a missing value in any column, in place of NA, NULL and the like; may be repeated
    #[arg(long = "null", value_name = "WORD", allow_hyphen_values = true)]
    nulls: Vec<String>,

    /// The first row names the columns, even if it looks like data
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// The first row is data; columns are named column_1, column_2, ...
    #[arg(long)]
    no_header: bool,

    /// How many lines stand above the table
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,

    /// Quotation marks enclose cells, even if they could be text
    #[arg(long, conflicts_with = "no_quotes")]
    quotes: bool,

    /// Quotation marks are ordinary characters
    #[arg(long)]
    no_quotes: bool,

    /// Keep the spaces around unquoted text
    #[arg(long)]
    keep_spaces: bool,

    /// Keep rows of empty cells, as nulls, also at the end of a file
    #[arg(long)]
    keep_blank_rows: bool,
}

impl Import {
    pub fn add_to(&self, mut options: Options) -> Result<Options, Error> {
        for (column, name) in &self.types {
            options = options.with_type(column, name)?;
        }
        for format in &self.date_formats {
            options = options.with_date_format(format)?;
        }
        if let Some(label) = &self.encoding {
            options = options.with_encoding(label)?;
        }
        if let Some(delimiter) = &self.delimiter {
            options = options.with_delimiter(delimiter)?;
        }
        if let Some(mark) = &self.decimal {
            options = options.with_decimal(mark)?;
        }
        if let Some(lines) = self.skip_lines {
            options = options.with_skip_lines(lines);
        }
        if self.header || self.no_header {
            options = options.with_header(self.header);
        }
        if self.quotes || self.no_quotes {
            options = options.with_quotes(self.quotes);
        }
        Ok((self.nulls.iter().fold(options, Options::with_null))
            .with_keep_spaces(self.keep_spaces)
            .with_keep_blank_rows(self.keep_blank_rows))
    }
}

fn split_column_type(text: &str) -> Result<(String, String), &'static str> {
    let (column, name) = text.rsplit_once('=').ok_or("expected COLUMN=TYPE, such as zip=text")?;
    Ok((column.into(), name.into()))
}

fn marks() -> PossibleValuesParser {
    PossibleValuesParser::new([
        PossibleValue::new("point").alias(".").help("1,234.5"),
        PossibleValue::new("comma").alias(",").help("1.234,5"),
    ])
}
