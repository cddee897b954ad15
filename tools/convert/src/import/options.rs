//! The options that override each guess.

use anyhow::Result;
use arrow::datatypes::{
    DataType, Decimal128Type, Fields, TimeUnit, validate_decimal_precision_and_scale,
};
use encoding_rs::Encoding;

use super::datetime::DateFormat;
use super::number::Mark;
use crate::console::excerpt;
use crate::failure::wrong_call;

const USUAL_NULLS: [&str; 7] = ["NA", "N/A", "#N/A", "NULL", "None", "NaT", "\\N"];

#[derive(Clone, Default, PartialEq)]
pub struct Options {
    pub types: Vec<(String, DataType)>,
    pub date_formats: Vec<DateFormat>,
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<u8>,
    pub decimal: Option<Mark>,
    pub nulls: Vec<String>,
    pub no_header: bool,
    pub skip_lines: Option<u64>,
    pub no_quotes: bool,
    pub keep_spaces: bool,
    pub keep_blank_rows: bool,
    pub union_by_name: bool,
    /// The columns that folders make, which `types` may name too.
    pub partition_keys: Vec<String>,
    /// The columns of a table that is appended to. They keep their types where the values fit.
    pub preferred: Fields,
}

impl Options {
    /// Whether any option is set that only a text file has use for.
    pub fn is_about_text(&self) -> bool {
        let mut rest = self.clone();
        rest.types.retain(|(column, _)| !self.partition_keys.contains(column));
        (rest.union_by_name, rest.partition_keys, rest.preferred) = Default::default();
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

    pub fn forced_type(&self, column: &str) -> Option<&DataType> {
        let named = |wanted: &str| self.types.iter().rev().find(|(name, _)| name == wanted);
        named(column).or_else(|| named("*")).map(|(_, data_type)| data_type)
    }

    /// Refuses a `--type` for a column that does not exist.
    pub fn check_columns<'a>(
        &self,
        columns: impl Iterator<Item = &'a String> + Clone,
    ) -> Result<()> {
        for (name, _) in
            self.types.iter().filter(|(name, _)| name != "*" && !self.partition_keys.contains(name))
        {
            if !columns.clone().any(|column| column == name) {
                let lowercase = name.to_lowercase();
                let distance = |column: &&String| {
                    strsim::damerau_levenshtein(&column.to_lowercase(), &lowercase)
                };
                let nearest = columns.min_by_key(distance);
                let offer = nearest.map(|column| format!("; did you mean {}?", excerpt(column)));
                let (name, offer) = (excerpt(name), offer.unwrap_or_default());
                return Err(wrong_call(format!("--type: there is no column {name}{offer}")));
            }
        }
        Ok(())
    }
}

pub fn parse_type(name: &str) -> Result<DataType, String> {
    Ok(match name.trim().to_lowercase().as_str() {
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
             decimal(P,S) with S <= P <= 38, date, time, timestamp and timestamptz",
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
