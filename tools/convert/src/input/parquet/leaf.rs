//! One Parquet column: what the crate reads it as, and what it becomes.

use anyhow::Result;
use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Field};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::schema::types::ColumnDescPtr;

use super::dictionary::Dictionary;
use super::footer::{Footer, values_of};
use super::int96::Int96;
use super::interval::Interval;
use super::julian::Julian;
use super::narrow;
use crate::console::{Console, excerpt};
use crate::geometry::{self, WKB};
use crate::leaves::{JSON, UUID, leaves_of};

const EXTENSION_NAME: &str = "ARROW:extension:name";
const EXTENSION_METADATA: &str = "ARROW:extension:metadata";

pub struct Leaf {
    column: ColumnDescPtr,
    declared: Option<Field>,
    values: Values,
    dictionary: Option<Dictionary>,
    /// The name and the parameters of the extension type that stands for its Parquet type.
    extension: Option<(&'static str, String)>,
}

enum Values {
    Plain,
    Narrow(DataType),
    Int96(Int96),
    Interval(Interval),
    Julian(Julian),
}

impl Leaf {
    pub fn all_of(footer: &Footer) -> Vec<Self> {
        let declared = footer.declared.as_ref().map(leaves_of);
        let stored = leaves_of(footer.metadata.schema().fields());
        let leaf = |(at, (column, stored)): (usize, (&ColumnDescPtr, &Field))| {
            let declared = declared.as_ref().map(|declared| declared[at].clone());
            let hint = declared.as_ref().map(|field| values_of(field.data_type()));
            let values = match (column.physical_type(), stored.data_type()) {
                (_, DataType::Null) => Values::Plain,
                (Physical::INT96, _) => Values::Int96(Int96::new(hint, Julian::of(footer, true))),
                _ if column.converted_type() == ConvertedType::INTERVAL => {
                    Values::Interval(Interval::new(hint))
                }
                (_, DataType::Date32 | DataType::Timestamp(_, Some(_))) => {
                    Julian::of(footer, false).map_or(Values::Plain, Values::Julian)
                }
                (_, DataType::Int32) => {
                    narrow::data_type(column.converted_type()).map_or(Values::Plain, Values::Narrow)
                }
                _ => Values::Plain,
            };
            let dictionary = declared.as_ref().and_then(|field| Dictionary::new(field, footer, at));
            let extension = match (column.logical_type_ref(), column.converted_type()) {
                (Some(LogicalType::Uuid), _) => Some((UUID, String::new())),
                (_, ConvertedType::JSON) => Some((JSON, String::new())),
                (logical, _) => logical
                    .and_then(|logical| geometry::to_arrow(logical, |key| footer.value_of(key)))
                    .map(|parameters| (WKB, parameters)),
            };
            Self { column: column.clone(), declared, values, dictionary, extension }
        };
        footer.original.schema_descr().columns().iter().zip(stored).enumerate().map(leaf).collect()
    }

    /// Whether the crate's reading is the result, given that it has the right type.
    pub fn is_plain(&self) -> bool {
        matches!(self.values, Values::Plain)
            && !self.dictionary.as_ref().is_some_and(Dictionary::is_ordered)
    }

    pub fn is_julian(&self) -> bool {
        matches!(self.values, Values::Julian(_) | Values::Int96(Int96 { julian: Some(_), .. }))
    }

    /// Whether the type depends on the values.
    pub fn is_open(&self) -> bool {
        matches!(self.values, Values::Int96(_) | Values::Interval(_))
            || self.dictionary.as_ref().is_some_and(Dictionary::is_open)
    }

    pub fn observe(&mut self, array: &ArrayRef) -> Result<()> {
        match &mut self.values {
            Values::Int96(int96) => int96.observe(array.as_fixed_size_binary())?,
            Values::Interval(interval) => interval.observe(array.as_fixed_size_binary()),
            Values::Plain | Values::Narrow(_) | Values::Julian(_) => {}
        }
        self.dictionary.as_mut().map_or(Ok(()), |dictionary| dictionary.observe(array))
    }

    /// The field that `stored` becomes, with a note on what is not as it was written.
    pub fn settle(&self, stored: &Field, console: &Console) -> Field {
        let name = excerpt(&self.column.path().string());
        let note = |text: &str| console.note(format_args!("column {name}: {text}"));
        let values = match &self.values {
            Values::Narrow(data_type) => data_type.clone(),
            Values::Int96(int96) => int96.data_type(note),
            Values::Interval(interval) => interval.data_type(),
            Values::Plain | Values::Julian(_) => values_of(stored.data_type()).clone(),
        };
        let mut field = stored.clone().with_data_type(values);
        if let Some(dictionary) = &self.dictionary {
            field = dictionary.settle(field, note);
        }
        match &self.declared {
            Some(declared) if declared.data_type() != field.data_type() => {
                note(&format!(
                    "it was written from {}, and is read as {}",
                    declared.data_type(),
                    field.data_type()
                ));
            }
            Some(_) => {}
            None => self.lost_meaning().iter().for_each(|text| note(text)),
        }
        if let Some((name, parameters)) = &self.extension
            && field.extension_type_name().is_none()
            && self.dictionary.is_none()
        {
            field.metadata_mut().insert(EXTENSION_NAME, *name);
            field.metadata_mut().insert(EXTENSION_METADATA, parameters);
        }
        field
    }

    /// What Arrow has no type for.
    fn lost_meaning(&self) -> Option<String> {
        Some(match (self.column.logical_type_ref(), self.column.converted_type()) {
            (_, ConvertedType::ENUM) => "Parquet's ENUM is kept as text".into(),
            (_, ConvertedType::BSON) => "Parquet's BSON is kept as bytes".into(),
            (Some(LogicalType::Time(time)), _) if time.is_adjusted_to_u_t_c => {
                "its times are in UTC, which Arrow's type for them does not say".into()
            }
            (Some(LogicalType::_Unknown { .. }), _) => {
                "its Parquet type is unknown, and it is kept as bytes".into()
            }
            _ => return None,
        })
    }

    pub fn decode(&self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let values = match &self.values {
            Values::Plain => array.clone(),
            Values::Narrow(data_type) => narrow::decode(array, data_type)?,
            Values::Int96(int96) => int96.decode(array.as_fixed_size_binary(), values_of(to))?,
            Values::Interval(interval) => interval.decode(array.as_fixed_size_binary())?,
            Values::Julian(julian) => julian.decode(array)?,
        };
        self.dictionary
            .as_ref()
            .map_or(Ok(values.clone()), |dictionary| dictionary.decode(&values, to))
    }
}
