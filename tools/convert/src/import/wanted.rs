//! A type that is known before the values are: from `--type`, or from a table that is appended to.

use arrow::datatypes::{DataType, Field, FieldRef};

use super::number::integer_range;
use crate::leaves::JSON;

#[derive(Clone)]
pub struct Wanted {
    field: FieldRef,
    /// A value that does not fit a forced type is an error. An existing type may widen to hold it.
    pub is_forced: bool,
}

impl Wanted {
    pub fn forced(field: &FieldRef) -> Self {
        Self { field: field.clone(), is_forced: true }
    }

    /// `None` for a field of the type `Null`, which goes with any other.
    pub fn existing(field: &FieldRef) -> Option<Self> {
        (!field.data_type().is_null()).then(|| Self { field: field.clone(), is_forced: false })
    }

    /// What is wanted of one of this type's items or members.
    pub fn inner(&self, field: &FieldRef) -> Option<Self> {
        Some(Self { is_forced: self.is_forced, ..Self::existing(field)? })
    }

    /// The type of the values, beneath any dictionary or runs.
    pub fn value_type(&self) -> &DataType {
        match self.field.data_type() {
            DataType::Dictionary(_, values) => values,
            DataType::RunEndEncoded(_, values) => values.data_type(),
            plain => plain,
        }
    }

    /// Whether values are kept as JSON text.
    pub fn is_json(&self) -> bool {
        self.field.extension_type_name() == Some(JSON)
    }

    /// Whether a CSV cell of this type is written as JSON.
    pub fn holds_json(&self) -> bool {
        let data_type = self.value_type();
        self.is_json() || (data_type.is_nested() && !matches!(data_type, DataType::Union(..)))
    }

    /// The field for `count` values that were read as `data_type`. It is as like the wanted one as
    /// those values allow, so that a table's type does not change by what is appended to it.
    pub fn field(&self, name: &str, data_type: DataType, count: u64, has_nulls: bool) -> Field {
        let wanted = self.field.as_ref();
        let plain = Field::new(name, data_type, wanted.is_nullable() || has_nulls);
        let is_same = plain.data_type() == self.value_type();
        match wanted.data_type() {
            // Text cannot say where a new category belongs in an order, or in an enum.
            DataType::Dictionary(keys, values)
                if is_same && wanted.dict_is_ordered() != Some(true) && !values.is_nested() =>
            {
                let has_room = integer_range(keys).is_some_and(|all| all.end >= count.into());
                let is_wide = keys.primitive_width() >= Some(4);
                let keys = if has_room || is_wide { keys.clone() } else { DataType::Int32.into() };
                plain.with_data_type(DataType::Dictionary(keys, values.clone()))
            }
            DataType::Dictionary(..) => plain,
            _ if is_same || (plain.data_type().is_nested() && self.holds_json()) => {
                plain.with_metadata(wanted.metadata().clone())
            }
            _ => plain,
        }
    }
}

/// A field of the extension type `arrow.json`.
pub fn json_field(name: &str) -> Field {
    let mut field = Field::new(name, DataType::Utf8, true);
    field.metadata_mut().insert("ARROW:extension:name", JSON);
    field.metadata_mut().insert("ARROW:extension:metadata", "");
    field
}
