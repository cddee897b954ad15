//! The options that override each guess.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;
use arrow::datatypes::{
    DataType, Decimal128Type, Field, FieldRef, Fields, TimeUnit,
    validate_decimal_precision_and_scale,
};
use encoding_rs::Encoding;

use super::datetime::DateFormat;
use super::number::Mark;
use super::wanted::{Wanted, json_field};
use crate::console::excerpt;
use crate::failure::wrong_call;

const USUAL_NULLS: [&str; 7] = ["NA", "N/A", "#N/A", "NULL", "None", "NaT", "\\N"];

#[derive(Clone, Default, PartialEq)]
pub struct Options {
    pub types: HashMap<String, FieldRef>,
    pub date_formats: Vec<DateFormat>,
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<u8>,
    pub decimal: Option<Mark>,
    pub nulls: Vec<String>,
    /// `None` takes the first row as names, unless it could be data.
    pub header: Option<bool>,
    pub skip_lines: Option<u64>,
    /// `None` lets quotes enclose cells, unless they could be text.
    pub quotes: Option<bool>,
    pub keep_spaces: bool,
    pub keep_blank_rows: bool,
    pub union_by_name: bool,
    /// The columns that folders make, which `types` may name too.
    pub partition_keys: Vec<String>,
    /// The columns of a table that is appended to. They keep their types where the values fit.
    pub existing: Arc<HashMap<String, FieldRef>>,
}

impl Options {
    /// Whether any option is set that only a text file has use for.
    pub fn is_about_text(&self) -> bool {
        let mut rest = self.clone();
        rest.types.retain(|column, _| !self.partition_keys.contains(column));
        (rest.union_by_name, rest.partition_keys, rest.existing) = Default::default();
        rest != Self::default()
    }

    /// Whether a flag may make a value of what looks like a word.
    pub fn describes_values(&self) -> bool {
        !(self.types.is_empty() && self.nulls.is_empty() && self.date_formats.is_empty())
    }

    /// Whether `--null` names the word, which makes it missing in text columns too.
    pub fn is_named_null(&self, word: &str) -> bool {
        self.nulls.iter().any(|null| null == word)
    }

    /// Whether the word is missing where it stands among numbers, dates or booleans.
    pub fn is_usual_null(&self, word: &str) -> bool {
        word.len() <= 4
            && self.nulls.is_empty()
            && USUAL_NULLS.iter().any(|null| null.eq_ignore_ascii_case(word))
    }

    /// The type that `--type` gives a column.
    pub fn forced(&self, column: &str) -> Option<Wanted> {
        self.types.get(column).or_else(|| self.types.get("*")).map(Wanted::forced)
    }

    /// That type, or else the one that the column has in the table that is appended to.
    pub fn wanted(&self, column: &str) -> Option<Wanted> {
        self.forced(column).or_else(|| Wanted::existing(self.existing.get(column)?))
    }

    /// Refuses a `--type` for a column that does not exist.
    pub fn check_columns<'a>(
        &'a self,
        columns: impl Iterator<Item = &'a String> + Clone,
    ) -> Result<()> {
        let known: HashSet<_> = columns.clone().chain(&self.partition_keys).collect();
        let unknown = self.types.keys().filter(|name| *name != "*" && !known.contains(name));
        let Some(name) = unknown.min() else { return Ok(()) };
        let lowercase = name.to_lowercase();
        let distance =
            |column: &&String| strsim::damerau_levenshtein(&column.to_lowercase(), &lowercase);
        let nearest = columns.min_by_key(distance);
        let offer = nearest.map(|column| format!("; did you mean {}?", excerpt(column)));
        let (name, offer) = (excerpt(name), offer.unwrap_or_default());
        Err(wrong_call(format!("--type: there is no column {name}{offer}")))
    }
}

/// A type as an unnamed field. `Null` items, and a struct without members, are left to inference.
pub fn parse_type(name: &str) -> Result<FieldRef, String> {
    let field = |data_type| Field::new_list_field(data_type, true);
    let name = name.trim().to_lowercase();
    let item = name.strip_prefix("list").and_then(|rest| {
        let within = |open, close| rest.strip_prefix(open)?.strip_suffix(close);
        within('(', ')').or_else(|| within('<', '>'))
    });
    Ok(Arc::new(match (name.as_str(), item) {
        (_, Some(item)) => field(DataType::List(parse_type(item)?)),
        ("list", _) => field(DataType::new_list(DataType::Null, true)),
        ("struct", _) => field(DataType::Struct(Fields::empty())),
        ("json", _) => json_field(Field::LIST_FIELD_DEFAULT_NAME),
        (scalar, _) => field(parse_scalar_type(scalar)?),
    }))
}

fn parse_scalar_type(name: &str) -> Result<DataType, String> {
    Ok(match name {
        "text" | "string" | "str" | "utf8" => DataType::Utf8,
        "bool" | "boolean" => DataType::Boolean,
        "int8" | "i8" => DataType::Int8,
        "int16" | "i16" => DataType::Int16,
        "int32" | "i32" => DataType::Int32,
        "int" | "integer" | "int64" | "i64" => DataType::Int64,
        "uint8" | "u8" => DataType::UInt8,
        "uint16" | "u16" => DataType::UInt16,
        "uint32" | "u32" => DataType::UInt32,
        "uint64" | "u64" => DataType::UInt64,
        "float32" | "f32" => DataType::Float32,
        "float" | "double" | "float64" | "f64" => DataType::Float64,
        "date" | "date32" => DataType::Date32,
        "time" => DataType::Time64(TimeUnit::Microsecond),
        "timestamp" | "datetime" => DataType::Timestamp(TimeUnit::Microsecond, None),
        "timestamptz" => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        other => parse_decimal_type(other).ok_or(
            "the types are text, bool, int, int8..int64, uint8..uint64, float, float32, \
             decimal(P,S) with S <= P <= 38, date, time, timestamp, timestamptz, json, struct, list \
             and list(TYPE)",
        )?,
    })
}

fn parse_decimal_type(name: &str) -> Option<DataType> {
    let (precision, scale) = name.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
    let (precision, scale) = (precision.trim().parse().ok()?, scale.trim().parse().ok()?);
    validate_decimal_precision_and_scale::<Decimal128Type>(precision, scale).ok()?;
    (scale >= 0).then_some(DataType::Decimal128(precision, scale))
}

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    let label = label.to_lowercase();
    let label = label.trim_end_matches("-sig");
    // People write utf16, latin-1 and cp932 as often as the standard labels.
    let spellings = [
        label,
        &label.replace(['-', '_'], ""),
        &label.replace("utf", "utf-"),
        &label.replace("cp932", "sjis"),
    ];
    let known =
        spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    known.ok_or(
        "expected an encoding such as utf-8, utf-16le, windows-1252, gbk or shift_jis".into(),
    )
}

pub fn parse_mark(text: &str) -> Result<Mark, String> {
    match text {
        "point" | "." => Ok(Mark::Point),
        "comma" | "," => Ok(Mark::Comma),
        _ => Err("expected point or comma".into()),
    }
}

pub fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(byte),
        _ => Err("expected one ASCII character other than a quote or line break, or tab".into()),
    }
}
