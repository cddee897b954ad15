//! The metadata of a field, in which Arrow keeps extension types.

use arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use arrow_schema::{Field, Metadata};
use serde_json::{Value, json};

use super::{agreed, geo};

const KEYS: [&str; 2] = [EXTENSION_TYPE_NAME_KEY, EXTENSION_TYPE_METADATA_KEY];

/// The name and the parameters of a field's extension type.
pub fn extension(field: &Field) -> Option<(&str, &str)> {
    Some((field.extension_type_name()?, field.extension_type_metadata().unwrap_or("")))
}

/// The field's type, for a message.
pub fn describe(field: &Field) -> String {
    let mut text = field.data_type().to_string();
    if field.dict_is_ordered() == Some(true) {
        text += " (ordered)";
    }
    match extension(field) {
        Some((name, "")) => format!("{text} ({name})"),
        Some((name, metadata)) => format!("{text} ({name} {metadata})"),
        None => text,
    }
}

/// The metadata of a field with the values of both. `None` if they would not keep their meaning.
pub fn merge_field_metadata(a: &Field, b: &Field) -> Option<Metadata> {
    let mut merged = agreed(a.metadata(), b.metadata());
    match (extension(a), extension(b)) {
        (None, None) => {}
        (Some(first), Some(second)) if first == second || meaning(first) == meaning(second) => {
            merged.extend(KEYS.into_iter().filter_map(|key| Some((key, a.metadata().get(key)?))));
        }
        // Plain values need not be valid in the extension, so it goes. That is harmless only where
        // it has no parameters, such as a unit or a shape, without which its values cannot be read.
        (Some(only), None) | (None, Some(only)) if meaning(only).1 == json!({}) => {
            KEYS.iter().for_each(|key| drop(merged.remove(key)));
        }
        _ => return None,
    }
    Some(merged)
}

/// An extension type in a form that does not depend on how its writer spelled it.
fn meaning<'a>((name, parameters): (&'a str, &str)) -> (&'a str, Value) {
    let mut parameters = match parameters {
        "" => json!({}),
        text => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
    };
    if let Some(members) = parameters.as_object_mut().filter(|_| name.starts_with("geoarrow.")) {
        members.remove("crs_type");
        members.retain(|key, value| !value.is_null() && (key != "edges" || value != "planar"));
        members.entry("crs").and_modify(|crs| *crs = geo::crs_identity(crs));
    }
    (name, parameters)
}
