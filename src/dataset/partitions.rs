//! Columns from the names of `key=value` folders.

use std::path::MAIN_SEPARATOR;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Date32Array, Int64Array, StringArray};
use arrow_cast::cast;
use arrow_schema::{DataType, SchemaRef};
use chrono::NaiveDate;
use percent_encoding::percent_decode_str;

use super::listing::{Listing, Named};
use crate::error::{Error, Result};
use crate::source::shown;

/// How Hive, Spark, pyarrow and Polars write a null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// How a table reads its files' paths. With it, any of them can be opened again as they were.
#[derive(Clone)]
pub struct Partitioning {
    /// How many folders at the start of each path do not count.
    pub depth: usize,
    /// The keys and their types. `None` leaves those to the paths.
    pub columns: Option<Vec<(String, DataType)>>,
}

/// Which folders give a dataset columns, as the way in which it was opened says.
#[derive(Clone)]
pub(super) enum Rule {
    /// By default, one file has none.
    OneLocation,
    List,
    Given(Partitioning),
}

impl Rule {
    /// `asked` is what the options say.
    pub fn partitioning(&self, listings: &[Listing], asked: Option<bool>) -> Option<Partitioning> {
        let is_wanted = match self {
            Self::OneLocation => asked.unwrap_or(listings[0].named != Named::File),
            Self::List => asked != Some(false),
            Self::Given(partitioning) => return Some(partitioning.clone()),
        };
        is_wanted.then(|| Partitioning::of_listings(listings))
    }
}

impl Partitioning {
    pub(super) fn none() -> Self {
        Self { depth: 0, columns: Some(Vec::new()) }
    }

    /// For a table that is this folder. Only those beneath it count.
    pub fn beneath(folder: &str) -> Self {
        Self { depth: names(folder).count(), columns: None }
    }

    /// Unless the table is one folder, all count that the locations do not share, and so do the
    /// `key=value` folders in which the shared part ends: a glob may have matched only one value.
    pub fn of_listings(listings: &[Listing]) -> Self {
        if let [Listing { named: Named::Folder, root, .. }] = listings {
            return Self::beneath(root);
        }
        let mut shared = Vec::from_iter(names(listings.first().map_or("", |it| &it.root)));
        for listing in listings {
            let same = names(&listing.root).zip(&shared).take_while(|(a, b)| a == *b).count();
            shared.truncate(same);
        }
        let depth = shared.iter().rposition(|name| pair(name).is_none()).map_or(0, |at| at + 1);
        Self { depth, columns: None }
    }

    /// The columns of these files, outermost first. A file outside a key's folders is null there.
    pub fn of_files(&self, files: &[impl AsRef<str>]) -> Vec<Partition> {
        let new = |key: String| Partition {
            key,
            texts: vec![None; files.len()],
            values: Arc::new(StringArray::new_null(0)),
            ambiguous_in: None,
        };
        let known = self.columns.as_deref().unwrap_or_default();
        let mut columns = Vec::from_iter(known.iter().map(|(key, _)| new(key.clone())));
        let keyed = files.iter().map(AsRef::as_ref).enumerate().filter(|it| it.1.contains('='));
        let mut seen = Vec::new();
        for (file, name) in keyed {
            seen.clear();
            for (key, value) in names(folder_of(name)).skip(self.depth).filter_map(pair) {
                let (key, text) = (unescaped(key), (value != NULL).then(|| unescaped(value)));
                let at = match columns.iter().position(|column| column.key == key) {
                    Some(at) => at,
                    None if self.columns.is_some() => continue,
                    None => {
                        columns.push(new(key));
                        columns.len() - 1
                    }
                };
                if seen.contains(&at) && columns[at].texts[file] != text {
                    columns[at].ambiguous_in.get_or_insert_with(|| shown(name));
                }
                columns[at].texts[file] = text;
                seen.push(at);
            }
        }
        for (at, column) in columns.iter_mut().enumerate() {
            column.values = typed(&column.texts, known.get(at).map(|(_, data_type)| data_type));
        }
        columns
    }
}

/// One key, with a value for each file.
pub struct Partition {
    /// The column's name.
    pub key: String,
    /// The values as they are written.
    pub texts: Vec<Option<String>>,
    /// The values in the column's type.
    pub values: ArrayRef,
    /// A file whose folders give the key two values.
    ambiguous_in: Option<String>,
}

impl Partition {
    /// Fails unless each file has one value.
    pub fn check(&self) -> Result<()> {
        self.ambiguous_in.as_ref().map_or(Ok(()), |file| {
            Err(Error::InvalidInput(format!(
                "{file}: its folders give the key {:?} two values; --no-partitions (in Python, \
                 partitions=False) makes no columns of folders",
                self.key
            )))
        })
    }

    /// `None` if all files store the column, so that no folder's name is used. If only some do, as
    /// after an append, the folders' values take the stored type where that gives their text back.
    pub(super) fn beside_stored(mut self, schemas: &[SchemaRef]) -> Option<Self> {
        let distinct = schemas.chunk_by(Arc::ptr_eq).map(|same| &same[0]);
        let stored = Vec::from_iter(distinct.map(|it| it.field_with_name(&self.key).ok()));
        if stored.iter().all(Option::is_some) {
            return None;
        }
        let mut types = stored.into_iter().flatten().map(|field| field.data_type());
        if let Some(stored) = types.find(|data_type| !data_type.is_null())
            && !(stored.is_integer() && self.values.data_type().is_integer())
        {
            let texts = StringArray::from_iter(&self.texts);
            let is_exact = |values: &ArrayRef| {
                cast(values, &DataType::Utf8).is_ok_and(|back| back.to_data() == texts.to_data())
            };
            self.values = cast(&texts, stored).ok().filter(is_exact).unwrap_or(self.values);
        }
        Some(self)
    }
}

/// The folder that holds a file. A web server's query is no part of that, and may be a signature.
pub(super) fn folder_of(file: &str) -> &str {
    let is_web = file.split_once("://").is_some_and(|(scheme, _)| {
        ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web))
    });
    let path = file.find(['?', '#']).filter(|_| is_web).map_or(file, |end| &file[..end]);
    path.rfind(['/', MAIN_SEPARATOR]).map_or("", |end| &path[..end])
}

fn names(folder: &str) -> impl Iterator<Item = &str> {
    folder.split(['/', MAIN_SEPARATOR]).filter(|name| !matches!(*name, "" | "."))
}

fn pair(folder: &str) -> Option<(&str, &str)> {
    folder.split_once('=').filter(|(key, _)| !key.is_empty())
}

fn unescaped(text: &str) -> String {
    percent_decode_str(text).decode_utf8().map_or_else(|_| text.into(), Into::into)
}

/// Integers or dates where each of those gives its text back, so that `007` stays text. `known` is
/// the type that a larger table has found.
fn typed(texts: &[Option<String>], known: Option<&DataType>) -> ArrayRef {
    let integer = |text: &str| text.parse::<i64>().ok().filter(|value| value.to_string() == text);
    let date = |text: &str| {
        let date = text.parse::<NaiveDate>().ok().filter(|date| date.to_string() == text)?;
        i32::try_from((date - NaiveDate::default()).num_days()).ok()
    };
    let is_wanted = |values: &ArrayRef| match known {
        Some(known) => values.data_type() == known,
        None => values.null_count() < values.len(),
    };
    let integers = all_parsed(texts, integer).map(|it| Arc::new(Int64Array::from(it)) as ArrayRef);
    let dates = || all_parsed(texts, date).map(|it| Arc::new(Date32Array::from(it)) as ArrayRef);
    let parsed = integers.filter(is_wanted).or_else(|| dates().filter(is_wanted));
    parsed.unwrap_or_else(|| Arc::new(StringArray::from_iter(texts)))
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
    texts.iter().map(value).collect()
}
