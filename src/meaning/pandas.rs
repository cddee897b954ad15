//! pandas' metadata, which names the columns of the index and gives each column a dtype.

use foldhash::HashMap;
use serde_json::{Value, json};

use super::{Column, Conflict, agreed_members};

pub(super) fn merge(both: [Value; 2], columns: &[Column]) -> Result<Option<String>, Conflict> {
    let entries = both.each_ref().map(|frame| {
        let all = frame["columns"].as_array().into_iter().flatten();
        HashMap::from_iter(all.filter_map(|entry| {
            Some((entry["field_name"].as_str().or(entry["name"].as_str())?, entry))
        }))
    });
    let describe = |column: &Column| {
        let own = [0, 1].map(|side| entries[side].get(column.own[side]?.name().as_str()).copied());
        merge_column(column, own)
    };
    let mut merged = agreed_members(both.each_ref());
    merged.insert("columns".into(), columns.iter().filter_map(describe).collect());
    let is_stacked = columns.iter().any(|column| column.own.iter().all(Option::is_some));
    let range = || joined_range(&both).filter(|_| is_stacked);
    merged.entry("index_columns").or_insert_with(|| range().unwrap_or_else(|| stored_index(&both)));
    Ok(Some(Value::from(merged).to_string()))
}

/// pyarrow casts a column to the dtype that is named here, so that must be one of the merged type.
fn merge_column(column: &Column, own: [Option<&Value>; 2]) -> Option<Value> {
    let has_merged_type = |&side: &usize| {
        column.own[side].is_some_and(|own| {
            own.data_type() == column.merged.data_type()
                && own.extension_type_name() == column.merged.extension_type_name()
        })
    };
    let fitting = Vec::from_iter((0..2).filter(has_merged_type).filter_map(|side| own[side]));
    let has_one_zone = fitting.windows(2).all(|pair| zone(pair[0]) == zone(pair[1]));
    // Under `int64`, one null would turn all the numbers into floats, which `Int64` does not.
    let holds_nulls = |entry: &&Value| {
        let dtype = entry["numpy_type"].as_str().unwrap_or_default();
        dtype.starts_with(char::is_uppercase) || dtype == "boolean" || dtype.ends_with("[pyarrow]")
    };
    let best = fitting.iter().copied().find(holds_nulls).or(fitting.first().copied());
    let Some(mut entry) = best.filter(|_| has_one_zone).cloned() else {
        // With this dtype, pyarrow goes by the Arrow type alone.
        let mut entry = own[0].or(own[1])?.clone();
        (entry["pandas_type"], entry["numpy_type"]) = ("object".into(), "object".into());
        entry["metadata"] = Value::Null;
        return Some(entry);
    };
    if let Some(ordered) = entry.pointer_mut("/metadata/ordered")
        && let Some(is_ordered) = column.merged.dict_is_ordered()
    {
        *ordered = is_ordered.into();
    }
    Some(entry)
}

fn zone(entry: &Value) -> &Value {
    &entry["metadata"]["timezone"]
}

/// One range for the rows of two frames, if the second's goes on where the first's stops. That of
/// an appended shard has been joined already, and so starts where the first's does.
fn joined_range(both: &[Value; 2]) -> Option<Value> {
    let [a, b] = both.each_ref().map(|frame| &frame["index_columns"][0]);
    let is_alike = ["kind", "name", "step"].iter().all(|key| a[key] == b[key]);
    if a["kind"] != "range" || !is_alike || ![&a["stop"], &a["start"]].contains(&&b["start"]) {
        return None;
    }
    let mut joined = a.clone();
    joined["stop"] = b["stop"].clone();
    Some(json!([joined]))
}

/// The index of frames whose own differ. A range labels only the frame that it came with, and
/// where two frames name other columns, those all become ordinary ones.
fn stored_index(both: &[Value; 2]) -> Value {
    let indexes = both.iter().map(|frame| &frame["index_columns"]);
    match Vec::from_iter(indexes.filter(|index| index[0].is_string()))[..] {
        [only] => only.clone(),
        _ => json!([]),
    }
}
