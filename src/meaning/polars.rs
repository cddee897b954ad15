//! Polars' `Enum`: an ordered dictionary whose field lists the categories in its metadata.
//! Each is its length in bytes, a semicolon, and its text.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, LargeStringArray};
use arrow_schema::{DataType, Field};

/// The newer one first.
const KEYS: [&str; 2] = ["_PL_ENUM_VALUES2", "_PL_ENUM_VALUES"];

/// The categories, if the field is an `Enum`.
pub fn enum_categories(field: &Field) -> Option<ArrayRef> {
    let mut rest = KEYS.iter().find_map(|key| field.metadata().get(key))?.as_str();
    let mut categories = Vec::new();
    while !rest.is_empty() {
        let (length, text) = rest.split_once(';')?;
        let (category, after) = text.split_at_checked(length.parse().ok()?)?;
        categories.push(category);
        rest = after;
    }
    Some(Arc::new(LargeStringArray::from(categories)))
}

/// Makes the field an `Enum` of these categories, if they are text.
pub fn set_enum_categories(field: &mut Field, categories: &ArrayRef) {
    let Ok(texts) = arrow_cast::cast(categories, &DataType::LargeUtf8) else { return };
    let texts = texts.as_string::<i64>().iter().flatten();
    let listed: String = texts.map(|text| format!("{};{text}", text.len())).collect();
    field.metadata_mut().insert(KEYS[0], listed);
}
