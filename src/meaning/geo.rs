//! GeoParquet's metadata, which says in which coordinates each geometry column is.

use serde_json::{Map, Value, json};

use super::{Column, Conflict, agreed_members, excerpt};

/// Longitude and latitude, which Parquet and GeoParquet assume where no CRS is named.
pub const DEFAULT_CRS: &str = "OGC:CRS84";

/// A coordinate reference system as `authority:code` if it has one, since its full definition
/// varies with the release of PROJ that wrote it.
pub fn crs_identity(crs: &Value) -> Value {
    let parsed = crs.as_str().and_then(|text| serde_json::from_str(text).ok());
    let mut crs = parsed.filter(Value::is_object).unwrap_or_else(|| crs.clone());
    crs.as_object_mut().map(|members| members.remove("$schema"));
    let identity = match (&crs["id"]["authority"], &crs["id"]["code"]) {
        (Value::String(authority), Value::String(code)) => format!("{authority}:{code}").into(),
        (Value::String(authority), Value::Number(code)) => format!("{authority}:{code}").into(),
        _ => crs,
    };
    // These differ only in the order of their axes, and stored shapes always have longitude first.
    if identity == "EPSG:4326" { DEFAULT_CRS.into() } else { identity }
}

pub(super) fn merge(both: [Value; 2], columns: &[Column]) -> Result<Option<String>, Conflict> {
    let mut described = Map::new();
    for (at, column) in columns.iter().enumerate() {
        let own = [0, 1].map(|side| Some(&both[side]["columns"][column.own[side]?.name()]));
        let merged = match own {
            [Some(a), Some(b)] => merge_column(a, b).map_err(|why| Conflict { column: at, why })?,
            [a, b] => a.or(b).cloned().unwrap_or_default(),
        };
        if merged.is_object() {
            described.insert(column.merged.name().clone(), merged);
        }
    }
    let primaries = both.iter().filter_map(|geo| geo["primary_column"].as_str());
    let mut names = primaries.chain(described.keys().map(String::as_str));
    let Some(primary) = names.find(|name| described.contains_key(*name)) else { return Ok(None) };
    let mut merged = Value::from(agreed_members(both.each_ref()));
    merged["version"] = both.iter().filter_map(|geo| geo["version"].as_str()).max().into();
    merged["primary_column"] = primary.into();
    merged["columns"] = described.into();
    Ok(Some(merged.to_string()))
}

fn merge_column(a: &Value, b: &Value) -> Result<Value, String> {
    match (a.is_object(), b.is_object()) {
        (false, false) => return Ok(Value::Null),
        (true, false) => return Err("lacks the GeoParquet metadata that gives its CRS".into()),
        (false, true) => return Err("has GeoParquet metadata that the other lacks".into()),
        (true, true) => {}
    }
    let meaning = |column: &Value| {
        [
            ("CRS", column.get("crs").map_or(DEFAULT_CRS.into(), crs_identity)),
            ("encoding", column["encoding"].clone()),
            ("edges", column.get("edges").cloned().unwrap_or("planar".into())),
            ("epoch", column["epoch"].as_f64().into()),
        ]
    };
    if let Some(((what, wanted), (_, found))) =
        meaning(a).into_iter().zip(meaning(b)).find(|(a, b)| a != b)
    {
        return Err(format!("has the {what} {}, not {}", excerpt(&found), excerpt(&wanted)));
    }
    let mut merged = agreed_members([a, b]);
    let kept = ["crs", "edges", "epoch"].into_iter();
    merged.extend(kept.filter_map(|key| Some((key.into(), a.get(key)?.clone()))));
    merged.extend(both_boxes(&a["bbox"], &b["bbox"]).map(|bbox| ("bbox".into(), bbox)));
    merged.insert("geometry_types".into(), both_types(&a["geometry_types"], &b["geometry_types"]));
    Ok(merged.into())
}

/// The box around two. `None` if one is missing or crosses the antimeridian.
fn both_boxes(a: &Value, b: &Value) -> Option<Value> {
    let corners = |bbox: &Value| {
        let numbers: Vec<f64> = serde_json::from_value(bbox.clone()).ok()?;
        (numbers.len() >= 4 && numbers[0] <= numbers[numbers.len() / 2]).then_some(numbers)
    };
    let (a, b) = (corners(a)?, corners(b)?);
    let outer = |at: usize| if at < a.len() / 2 { a[at].min(b[at]) } else { a[at].max(b[at]) };
    (a.len() == b.len()).then(|| (0..a.len()).map(outer).collect())
}

/// An empty list means that any type may occur.
fn both_types(a: &Value, b: &Value) -> Value {
    match (a.as_array(), b.as_array()) {
        (Some(a), Some(b)) if !a.is_empty() && !b.is_empty() => {
            a.iter().chain(b.iter().filter(|kind| !a.contains(kind))).cloned().collect()
        }
        _ => json!([]),
    }
}
