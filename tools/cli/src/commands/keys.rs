//! Keys, and the names of their columns, as they are typed.

use anyhow::Result;
use arrow::datatypes::{DataType, Field, Fields};
use vlcc::{KeyPart, Literal, WriteOptions};
use vlcc_convert::internal::{excerpt, wrong_call};

/// The parts between commas. `\,` is a comma that parts nothing.
pub fn split(list: &str) -> Vec<String> {
    let mut parts: Vec<String> = Vec::new();
    for piece in list.split(',') {
        match parts.last_mut().filter(|last| last.ends_with('\\')) {
            Some(last) => {
                last.pop();
                last.extend([",", piece]);
            }
            None => parts.push(piece.into()),
        }
    }
    parts
}

pub fn indexing(options: WriteOptions, keys: &[String], is_unique: bool) -> WriteOptions {
    keys.iter().map(|key| split(key)).fold(options, |options, columns| match is_unique {
        true => options.with_unique_index(columns),
        false => options.with_index(columns),
    })
}

pub struct TypedKey {
    pub text: String,
    /// `None` stands for null, which no row has as its key.
    values: Vec<Option<Literal>>,
}

impl TypedKey {
    /// A key of several columns has tabs between its values, or else commas.
    pub fn parse(text: &str, fields: &Fields) -> Result<Self> {
        let words = match fields.len() {
            1 => vec![text.into()],
            all if text.is_empty() => vec![String::new(); all],
            _ if text.contains('\t') => text.split('\t').map(Into::into).collect(),
            _ => split(text),
        };
        if words.len() != fields.len() {
            return Err(wrong_length(text, fields));
        }
        let values = words.iter().zip(fields).map(|(word, field)| value(word, field));
        Ok(Self { text: text.into(), values: values.collect::<Result<_>>()? })
    }

    /// One that no row has.
    pub fn null(fields: &Fields) -> Self {
        Self { text: String::new(), values: vec![None; fields.len()] }
    }

    pub fn parts(&self) -> Vec<KeyPart<'_>> {
        self.values.iter().map(|value| value.as_ref().into()).collect()
    }
}

fn wrong_length(text: &str, fields: &Fields) -> anyhow::Error {
    let names = Vec::from_iter(fields.iter().map(|field| field.name().as_str())).join(",");
    wrong_call(format!("{} is not a key: write it as {names}, with \\, for a comma", excerpt(text)))
}

fn plain(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain(values),
        DataType::RunEndEncoded(_, values) => plain(values.data_type()),
        other => other,
    }
}

/// Reads a value as `get` prints it.
fn value(word: &str, field: &Field) -> Result<Option<Literal>> {
    let (data_type, bare) = (plain(field.data_type()), word.trim());
    let (literal, wanted) = match data_type {
        text if text.is_string() => return Ok(Some(word.into())),
        bytes if bytes.is_binary() => {
            let digits = bare.replace('-', "");
            let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
            (is_hex.then(|| format!("x'{digits}'")), "hexadecimal bytes")
        }
        _ if bare.is_empty() => return Ok(None),
        time if time.is_temporal() => return Ok(Some(bare.into())),
        _ => (bare.ends_with(|last: char| last.is_ascii_digit()).then(|| bare.into()), "a number"),
    };
    literal.and_then(|literal| literal.parse().ok()).map(Some).ok_or_else(|| {
        let (word, name) = (excerpt(word), excerpt(field.name()));
        wrong_call(format!("{word} is not {wanted}, as the key {name} of type {data_type} is"))
    })
}
