//! The features of Hugging Face's `datasets`, such as the names of a `ClassLabel`.
//!
//! `datasets` ignores a column's feature unless it gives exactly the column's type, down to the
//! order of a struct's members. So the merged feature is written anew from the merged type.

use arrow_schema::{DataType, Field, TimeUnit};
use serde_json::{Value, json};

use super::{Column, Conflict, excerpt};
use crate::nested::item;

/// The kinds of feature that say no more than the Arrow type.
const PLAIN: [&str; 4] = ["Value", "List", "LargeList", "Sequence"];

/// A field of one input, and its feature, which is null if it has none.
type Described<'a> = Option<(&'a Field, Value)>;

struct Feature {
    /// `None` for a type that `datasets` lacks.
    json: Option<String>,
    /// Whether it says more than the Arrow type.
    has_meaning: bool,
}

pub(super) fn merge(both: [Value; 2], columns: &[Column]) -> Result<Option<String>, Conflict> {
    let mut features = Vec::new();
    for (at, column) in columns.iter().enumerate() {
        let own = [0, 1].map(|side| {
            column.own[side].map(|own| (own, both[side]["info"]["features"][own.name()].clone()))
        });
        let conflict = |why| Conflict { column: at, why };
        match merge_features(column.merged, own).map_err(conflict)? {
            Feature { json: Some(json), .. } => features.push(member(column.merged, &json)),
            Feature { has_meaning: false, .. } => {}
            _ => {
                let to = column.merged.data_type();
                return Err(conflict(format!("would lose its Hugging Face feature as {to}")));
            }
        }
    }
    Ok(Some(format!(r#"{{"info":{{"features":{{{}}}}}}}"#, features.join(","))))
}

fn member(field: &Field, json: &str) -> String {
    format!("{}:{json}", Value::from(field.name().as_str()))
}

fn merge_features(merged: &Field, own: [Described; 2]) -> Result<Feature, String> {
    // What has no values so far is called null, which any later input's feature may replace.
    let has_values = |(field, feature): &(&Field, Value)| {
        !field.data_type().is_null() && feature["dtype"] != "null"
    };
    let own = own.map(|own| own.filter(has_values));
    if own == [None, None] {
        let json = json!({"dtype": "null", "_type": "Value"}).to_string();
        return Ok(Feature { json: Some(json), has_meaning: false });
    }
    let says_more =
        |feature: &Value| feature["_type"].as_str().is_some_and(|it| !PLAIN.contains(&it));
    if let Some((field, feature)) = own.iter().flatten().find(|(_, feature)| says_more(feature)) {
        // An extension type repeats its feature, and was merged with the field.
        let (feature, has_meaning) = match (&own, field.extension_type_name()) {
            (_, Some(_)) => (merged.extension_type_name().map(|_| feature), false),
            ([Some((_, a)), Some((_, b))], None) => (Some(common_feature(a, b)?), true),
            _ => (Some(feature), true),
        };
        return Ok(Feature { json: feature.map(Value::to_string), has_meaning });
    }
    if let DataType::Struct(members) = merged.data_type() {
        let (mut all, mut has_meaning) = (Vec::new(), false);
        for field in members {
            let own = own.each_ref().map(|own| member_of(own, field.name()));
            let feature = merge_features(field, own)?;
            all.push(feature.json.map(|json| member(field, &json)));
            has_meaning |= feature.has_meaning;
        }
        let all = all.into_iter().collect::<Option<Vec<_>>>();
        return Ok(Feature { json: all.map(|all| format!("{{{}}}", all.join(","))), has_meaning });
    }
    let Some(items) = item(merged.data_type()) else {
        let json = dtype(merged.data_type()).map(|it| json!({"dtype": it, "_type": "Value"}));
        return Ok(Feature { json: json.as_ref().map(Value::to_string), has_meaning: false });
    };
    let items = merge_features(items, own.each_ref().map(items_of))?;
    let kind = match merged.data_type() {
        DataType::List(_) => Some(r#""_type":"List""#.to_owned()),
        DataType::LargeList(_) => Some(r#""_type":"LargeList""#.to_owned()),
        DataType::FixedSizeList(_, size) => Some(format!(r#""length":{size},"_type":"List""#)),
        _ => None,
    };
    let json = items.json.zip(kind).map(|(items, kind)| format!(r#"{{"feature":{items},{kind}}}"#));
    Ok(Feature { json, ..items })
}

fn member_of<'a>(own: &Described<'a>, name: &str) -> Described<'a> {
    let (field, feature) = own.as_ref()?;
    let DataType::Struct(members) = field.data_type() else { return None };
    let feature = match feature["_type"] == "Sequence" {
        // Before `datasets` 4, a sequence of dicts was stored as a struct of lists.
        true => json!({"feature": feature["feature"][name], "_type": "List"}),
        false => feature[name].clone(),
    };
    Some((members.find(name)?.1, feature))
}

fn items_of<'a>(own: &Described<'a>) -> Described<'a> {
    let (field, feature) = own.as_ref()?;
    Some((item(field.data_type())?, feature.get(0).unwrap_or(&feature["feature"]).clone()))
}

/// The one of two features under which the values of both mean what they did.
fn common_feature<'a>(a: &'a Value, b: &'a Value) -> Result<&'a Value, String> {
    // Older releases write the defaults out, and these settings only choose how a value is decoded.
    let essence = |feature: &Value| {
        let mut members = feature.as_object().cloned().unwrap_or_default();
        let is_setting = |key: &str| {
            ["id", "decode", "mono", "num_classes", "names_file", "device", "num_ffmpeg_threads"]
                .contains(&key)
        };
        members.retain(|key, value| !value.is_null() && !is_setting(key));
        Value::from(members)
    };
    let labels = |feature: &'a Value| {
        feature["names"].as_array().filter(|_| feature["_type"] == "ClassLabel")
    };
    match (labels(a), labels(b)) {
        (Some(first), Some(second)) if first.starts_with(second) => Ok(a),
        (Some(first), Some(second)) if second.starts_with(first) => Ok(b),
        _ if essence(a) == essence(b) => Ok(a),
        _ => {
            let [wanted, found] = [a, b].map(|feature| match feature {
                Value::Null => "none".into(),
                _ => excerpt(&essence(feature)),
            });
            Err(format!(
                "has the Hugging Face feature {found}, not {wanted}; give both the same feature, \
                 as datasets' align_labels_with_mapping and cast_column do"
            ))
        }
    }
}

/// What `datasets` calls a type of single values.
fn dtype(data_type: &DataType) -> Option<String> {
    use DataType::*;
    let unit = |unit: &TimeUnit| match unit {
        TimeUnit::Second => "s",
        TimeUnit::Millisecond => "ms",
        TimeUnit::Microsecond => "us",
        TimeUnit::Nanosecond => "ns",
    };
    Some(match data_type {
        Boolean => "bool".into(),
        Utf8 => "string".into(),
        LargeUtf8 => "large_string".into(),
        Utf8View => "string_view".into(),
        LargeBinary => "large_binary".into(),
        BinaryView => "binary_view".into(),
        Time32(of) => format!("time32[{}]", unit(of)),
        Time64(of) => format!("time64[{}]", unit(of)),
        Duration(of) => format!("duration[{}]", unit(of)),
        Timestamp(of, None) => format!("timestamp[{}]", unit(of)),
        Timestamp(of, Some(zone)) => format!("timestamp[{}, tz={zone}]", unit(of)),
        Binary | Date32 | Date64 | Decimal128(..) | Decimal256(..) => {
            data_type.to_string().to_lowercase()
        }
        _ if data_type.is_integer() || data_type.is_floating() => {
            data_type.to_string().to_lowercase()
        }
        _ => return None,
    })
}
