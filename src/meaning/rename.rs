//! Metadata that describes columns by their names follows when those change.

use std::collections::BTreeMap;

use arrow_schema::Metadata;
use foldhash::HashMap;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::{HUGGING_FACE, SCHEMA_COPIES};

/// Old names, each with its new one, or with none if the column is dropped.
type Names<'a> = HashMap<&'a str, Option<&'a str>>;
/// The members stay as they are written, since `datasets` minds the order within a feature.
type Object = BTreeMap<String, Box<RawValue>>;

pub fn rename_in_metadata(metadata: &Metadata, names: &Names) -> Metadata {
    type Rename = fn(&str, &Names) -> Option<String>;
    let described: [(&str, Rename); 3] =
        [(HUGGING_FACE, features), ("geo", geo), ("pandas", pandas)];
    let mut renamed = metadata.clone();
    SCHEMA_COPIES.iter().for_each(|key| drop(renamed.remove(key)));
    for (key, rename) in described {
        // What cannot be followed must not come to describe another column.
        match metadata.get(key).and_then(|json| rename(json, names)) {
            Some(json) => renamed.insert(key, json),
            None => renamed.remove(key),
        };
    }
    renamed
}

fn new_name(name: &str, names: &Names) -> Option<String> {
    names.get(name).copied().unwrap_or(Some(name)).map(Into::into)
}

/// Renames the members of the object that `path` leads to.
fn rename_members(json: &str, path: &[&str], names: &Names) -> Option<Box<RawValue>> {
    let mut object: Object = serde_json::from_str(json).ok()?;
    if let Some((key, rest)) = path.split_first() {
        let inner = object.get_mut(*key)?;
        *inner = rename_members(inner.get(), rest, names)?;
    } else {
        let member = |(name, value): (String, _)| Some((new_name(&name, names)?, value));
        object = object.into_iter().filter_map(member).collect();
    }
    to_raw_value(&object).ok()
}

fn features(json: &str, names: &Names) -> Option<String> {
    Some(rename_members(json, &["info", "features"], names)?.get().into())
}

fn geo(json: &str, names: &Names) -> Option<String> {
    let mut geo: Value =
        serde_json::from_str(rename_members(json, &["columns"], names)?.get()).ok()?;
    let primary = geo["primary_column"].as_str().and_then(|name| new_name(name, names));
    geo["primary_column"] =
        primary.or_else(|| geo["columns"].as_object()?.keys().next().cloned())?.into();
    Some(geo.to_string())
}

fn pandas(json: &str, names: &Names) -> Option<String> {
    let mut frame: Value = serde_json::from_str(json).ok()?;
    // False if the value names a column that is dropped.
    let follow = |value: &mut Value| match value.as_str().map(|name| new_name(name, names)) {
        Some(new) => new.map(|new| *value = new.into()).is_some(),
        None => true,
    };
    frame.get_mut("index_columns")?.as_array_mut()?.retain_mut(follow);
    frame.get_mut("columns")?.as_array_mut()?.retain_mut(|column| {
        ["name", "field_name"].iter().all(|key| column.get_mut(key).is_none_or(follow))
    });
    Some(frame.to_string())
}
