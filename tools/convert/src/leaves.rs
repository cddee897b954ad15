//! The innermost fields of a table, each of which is one column in a Parquet file.

use std::sync::Arc;

use anyhow::Result;
use arrow::array::{ArrayRef, make_array};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use vlcc::internal::{children, map_children};

pub const UUID: &str = "arrow.uuid";
pub const JSON: &str = "arrow.json";

/// Whether it is a struct, a list or a map.
fn is_group(data_type: &DataType) -> bool {
    !children(data_type).is_empty()
        && !matches!(data_type, DataType::RunEndEncoded(..) | DataType::Union(..))
}

/// In the order of Parquet's columns.
pub fn leaves<'a>(fields: impl IntoIterator<Item = &'a Field>) -> Vec<&'a Field> {
    let of = |field: &'a Field| match is_group(field.data_type()) {
        true => leaves(children(field.data_type())),
        false => vec![field],
    };
    fields.into_iter().flat_map(of).collect()
}

pub fn leaves_of(fields: &Fields) -> Vec<&Field> {
    leaves(fields.iter().map(AsRef::as_ref))
}

/// The field with each leaf replaced, in order.
pub fn map_field(field: &FieldRef, map: &mut impl FnMut(&Field) -> Field) -> FieldRef {
    if !is_group(field.data_type()) {
        return Arc::new(map(field));
    }
    let data_type = map_children(field.data_type(), |child| map_field(child, map));
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

pub fn map_fields(fields: &Fields, mut map: impl FnMut(usize, &Field) -> Field) -> Fields {
    let mut numbers = 0..;
    let mut map = |leaf: &Field| map(numbers.next().unwrap_or_default(), leaf);
    fields.iter().map(|field| map_field(field, &mut map)).collect()
}

/// The array in the type `to`, which differs from its own only in the leaves. `map` makes those.
pub fn map_array(
    array: &ArrayRef,
    to: &DataType,
    map: &mut impl FnMut(&ArrayRef, &DataType) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    if !is_group(to) {
        return map(array, to);
    }
    let (data, mut mapped) = (array.to_data(), Vec::new());
    for (child, field) in data.child_data().iter().zip(children(to)) {
        mapped.push(map_array(&make_array(child.clone()), field.data_type(), map)?.to_data());
    }
    Ok(make_array(data.into_builder().data_type(to.clone()).child_data(mapped).build()?))
}

/// What a Parquet column is to be taken for.
#[derive(Clone)]
pub enum Annotation {
    /// Twelve plain bytes, as which an INT96 or an interval can be read.
    Bytes,
    /// A plain 32-bit number.
    Int32,
    /// Bytes of any length, with this meaning.
    ByteArray(LogicalType),
    Uuid,
    Interval,
}

/// The schema with other annotations on some columns.
pub fn annotate(
    schema: &SchemaDescriptor,
    mut annotation: impl FnMut(usize) -> Option<Annotation>,
) -> Result<SchemaDescriptor> {
    let mut numbers = 0..;
    let mut next = || annotation(numbers.next().unwrap_or_default());
    Ok(SchemaDescriptor::new(annotate_type(&schema.root_schema_ptr(), &mut next)?))
}

fn annotate_type(old: &TypePtr, next: &mut impl FnMut() -> Option<Annotation>) -> Result<TypePtr> {
    if let Type::GroupType { basic_info, fields } = old.as_ref() {
        let fields =
            fields.iter().map(|field| annotate_type(field, next)).collect::<Result<_>>()?;
        return Ok(Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields }));
    }
    let (Some(annotation), info) = (next(), old.get_basic_info()) else { return Ok(old.clone()) };
    let of = |physical| Type::primitive_type_builder(info.name(), physical);
    let fixed = |length| of(Physical::FIXED_LEN_BYTE_ARRAY).with_length(length);
    let new = match annotation {
        Annotation::Bytes => fixed(12),
        Annotation::Int32 => of(Physical::INT32),
        Annotation::ByteArray(logical) => of(Physical::BYTE_ARRAY).with_logical_type(Some(logical)),
        Annotation::Uuid => fixed(16).with_logical_type(Some(LogicalType::Uuid)),
        Annotation::Interval => fixed(12).with_converted_type(ConvertedType::INTERVAL),
    };
    let id = info.has_id().then(|| info.id());
    Ok(Arc::new(new.with_repetition(info.repetition()).with_id(id).build()?))
}
