//! Columns from the names of `key=value` folders.

use std::sync::Arc;

use arrow_array::{ArrayRef, Date32Array, Int64Array, StringArray};
use chrono::NaiveDate;
use percent_encoding::percent_decode_str;

use crate::error::{Error, Result};
use crate::source::shown;

/// How Hive, Spark, pyarrow and Polars write a null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// One key, with a value for each file.
pub struct Partition {
    /// The column's name.
    pub key: String,
    /// The values as they are written.
    pub texts: Vec<Option<String>>,
    /// The values in the column's type.
    pub values: ArrayRef,
    /// Which files have this key.
    pub is_present: Vec<bool>,
}

impl Partition {
    /// The columns of files with these names and these pairs, outermost first.
    pub fn of_files(files: &[(&str, Vec<(String, String)>)]) -> Result<Vec<Self>> {
        let mut columns: Vec<Self> = Vec::new();
        for (file, (name, pairs)) in files.iter().enumerate() {
            for (key, value) in pairs {
                let (key, text) = (unescaped(key), (value != NULL).then(|| unescaped(value)));
                let at = columns.iter().position(|column| column.key == key).unwrap_or_else(|| {
                    let (texts, is_present) = (vec![None; files.len()], vec![false; files.len()]);
                    let values = Arc::new(StringArray::new_null(0));
                    columns.push(Self { key, texts, values, is_present });
                    columns.len() - 1
                });
                let column = &mut columns[at];
                if column.is_present[file] && column.texts[file] != text {
                    let (name, key) = (shown(name), &column.key);
                    let why = format!("{name}: its folders give the key {key:?} two values");
                    return Err(Error::InvalidInput(why));
                }
                (column.texts[file], column.is_present[file]) = (text, true);
            }
        }
        columns.iter_mut().for_each(|column| column.values = typed(&column.texts));
        Ok(columns)
    }
}

fn unescaped(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), Into::into)
}

/// Integers or dates where each of those gives its text back, so that `007` stays text.
fn typed(texts: &[Option<String>]) -> ArrayRef {
    let integer = |text: &str| text.parse::<i64>().ok().filter(|value| value.to_string() == text);
    let date = |text: &str| {
        let date = text.parse::<NaiveDate>().ok().filter(|date| date.to_string() == text)?;
        i32::try_from((date - NaiveDate::default()).num_days()).ok()
    };
    if let Some(integers) = all_parsed(texts, integer) {
        Arc::new(Int64Array::from(integers))
    } else if let Some(days) = all_parsed(texts, date) {
        Arc::new(Date32Array::from(days))
    } else {
        Arc::new(StringArray::from_iter(texts))
    }
}

fn all_parsed<T>(
    texts: &[Option<String>],
    parse: impl Fn(&str) -> Option<T>,
) -> Option<Vec<Option<T>>> {
    let value = |text: &Option<String>| match text.as_deref() {
        // The second is DuckDB's null.
        None | Some("NULL") => Some(None),
        Some(text) => parse(text).map(Some),
    };
    let values: Vec<_> = texts.iter().map(value).collect::<Option<_>>()?;
    values.iter().any(Option::is_some).then_some(values)
}
