//! Ways through nested Arrow types.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef};

/// The fields of the arrays directly beneath an array of this type, but for a dictionary's values.
pub fn children(data_type: &DataType) -> Vec<&Field> {
    use DataType::*;
    match data_type {
        Map(entries, _) => vec![entries],
        Struct(fields) => fields.iter().map(AsRef::as_ref).collect(),
        Union(fields, _) => fields.iter().map(|(_, field)| field.as_ref()).collect(),
        RunEndEncoded(ends, values) => vec![ends, values],
        other => item(other).map(AsRef::as_ref).into_iter().collect(),
    }
}

/// The items of any kind of list.
pub fn item(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => Some(item),
        FixedSizeList(item, _) => Some(item),
        _ => None,
    }
}

/// The type with each of its [`children`] replaced, in order.
pub fn map_children(data_type: &DataType, mut map: impl FnMut(&FieldRef) -> FieldRef) -> DataType {
    use DataType::*;
    match data_type {
        List(item) => List(map(item)),
        LargeList(item) => LargeList(map(item)),
        ListView(item) => ListView(map(item)),
        LargeListView(item) => LargeListView(map(item)),
        FixedSizeList(item, size) => FixedSizeList(map(item), *size),
        Map(entries, sorted) => Map(map(entries), *sorted),
        Struct(fields) => Struct(fields.iter().map(map).collect()),
        Union(fields, mode) => {
            Union(fields.iter().map(|(id, field)| (id, map(field))).collect(), *mode)
        }
        RunEndEncoded(ends, values) => RunEndEncoded(map(ends), map(values)),
        other => other.clone(),
    }
}

/// The field with `new` in place of the one that `path` leads to, by the number of a child at each level.
pub fn replace_field(field: &FieldRef, path: &[usize], new: &FieldRef) -> FieldRef {
    let Some((&wanted, deeper)) = path.split_first() else { return new.clone() };
    let mut numbers = 0..;
    let data_type = map_children(field.data_type(), |child| match numbers.next() == Some(wanted) {
        true => replace_field(child, deeper, new),
        false => child.clone(),
    });
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}
