//! Values without their physical form. Arrow's own equality looks at that form in dictionaries,
//! runs, unions and list views.

use std::ops::Range;

use arrow::array::*;
use arrow::datatypes::*;
use vlcc::{Reader, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Null,
    /// A string, or the bits of a number.
    Bytes(Vec<u8>),
    /// The items of a list, or the fields of a struct.
    Many(Vec<Cell>),
    Choice(i8, Box<Cell>),
}

impl Cell {
    fn of(bytes: Option<impl AsRef<[u8]>>) -> Self {
        bytes.map_or(Self::Null, |bytes| Self::Bytes(bytes.as_ref().to_vec()))
    }
}

pub fn cells(array: &dyn Array) -> Vec<Cell> {
    use DataType::*;
    let each = |cell: &dyn Fn(usize) -> Cell| -> Vec<Cell> {
        (0..array.len()).map(|at| if array.is_null(at) { Cell::Null } else { cell(at) }).collect()
    };
    let lists = |items: &dyn Array, span: &dyn Fn(usize) -> Range<usize>| {
        let items = cells(items);
        each(&|at| Cell::Many(items[span(at)].to_vec()))
    };
    let data = array.to_data();
    let number = |buffer: usize, at: usize| match array.data_type() {
        LargeList(_) | LargeListView(_) => data.buffer::<i64>(buffer)[at] as usize,
        _ => data.buffer::<i32>(buffer)[at] as usize,
    };
    let child = || make_array(data.child_data()[0].clone());
    match array.data_type() {
        Null => vec![Cell::Null; array.len()],
        Boolean => each(&|at| Cell::Bytes(vec![array.as_boolean().value(at).into()])),
        Utf8 => array.as_string::<i32>().iter().map(Cell::of).collect(),
        LargeUtf8 => array.as_string::<i64>().iter().map(Cell::of).collect(),
        Utf8View => array.as_string_view().iter().map(Cell::of).collect(),
        Binary => array.as_binary::<i32>().iter().map(Cell::of).collect(),
        LargeBinary => array.as_binary::<i64>().iter().map(Cell::of).collect(),
        BinaryView => array.as_binary_view().iter().map(Cell::of).collect(),
        FixedSizeBinary(_) => array.as_fixed_size_binary().iter().map(Cell::of).collect(),
        List(_) | LargeList(_) | Map(..) => lists(&child(), &|at| number(0, at)..number(0, at + 1)),
        ListView(_) | LargeListView(_) => {
            lists(&child(), &|at| number(0, at)..number(0, at) + number(1, at))
        }
        FixedSizeList(_, size) => {
            let size = *size as usize;
            lists(array.as_fixed_size_list().values(), &|at| at * size..(at + 1) * size)
        }
        Struct(_) => {
            let fields: Vec<_> = array.as_struct().columns().iter().map(|c| cells(c)).collect();
            each(&|at| Cell::Many(fields.iter().map(|field| field[at].clone()).collect()))
        }
        Union(fields, _) => {
            let union = array.as_union();
            let children: std::collections::HashMap<_, _> =
                fields.iter().map(|(id, _)| (id, cells(union.child(id)))).collect();
            each(&|at| {
                let id = union.type_id(at);
                Cell::Choice(id, children[&id][union.value_offset(at)].clone().into())
            })
        }
        Dictionary(..) => {
            let entries = cells(array.as_any_dictionary().values());
            downcast_dictionary_array!(
                array => each(&|at| entries[array.key(at).unwrap()].clone()),
                _ => unreachable!(),
            )
        }
        RunEndEncoded(..) => downcast_run_array!(
            array => {
                let values = cells(array.values());
                each(&|at| values[array.get_physical_index(at)].clone())
            },
            _ => unreachable!(),
        ),
        primitive => {
            let width = primitive.primitive_width().unwrap();
            let bytes = &data.buffers()[0][data.offset() * width..];
            each(&|at| Cell::Bytes(bytes[at * width..][..width].to_vec()))
        }
    }
}

/// A value that `visit_row` showed for a column of this type.
pub fn shown(cell: vlcc::Cell, data_type: &DataType) -> Cell {
    use DataType::*;
    match (cell, data_type) {
        (vlcc::Cell::Array(array), _) => {
            assert_eq!((array.len(), array.data_type()), (1, data_type));
            cells(&array).remove(0)
        }
        (cell, Dictionary(_, values)) => shown(cell, values),
        (cell, RunEndEncoded(_, values)) => shown(cell, values.data_type()),
        (vlcc::Cell::Null, _) => Cell::Null,
        (vlcc::Cell::Bool(flag), Boolean) => Cell::Bytes(vec![flag.into()]),
        (vlcc::Cell::Integer(number), _) if !data_type.is_floating() => {
            assert!(number >= 0 || !data_type.is_unsigned_integer());
            Cell::Bytes(number.to_le_bytes()[..data_type.primitive_width().unwrap()].to_vec())
        }
        (vlcc::Cell::Float(number), Float16) => {
            Cell::of(Some(half::f16::from_f64(number).to_le_bytes()))
        }
        (vlcc::Cell::Float(number), Float32) => Cell::of(Some((number as f32).to_le_bytes())),
        (vlcc::Cell::Float(number), Float64) => Cell::of(Some(number.to_le_bytes())),
        (vlcc::Cell::Text(text), Utf8 | LargeUtf8 | Utf8View) => Cell::of(Some(text)),
        (vlcc::Cell::Bytes(bytes), _) if !data_type.is_string() => Cell::of(Some(bytes)),
        (cell, _) => panic!("{cell:?} in a column of {data_type}"),
    }
}

pub type Getter = Box<dyn Fn(u64) -> Result<Cell>>;

/// Reads a column through its typed handle, if its type has one.
pub fn getter(reader: &Reader, column: usize, data_type: &DataType) -> Result<Option<Getter>> {
    use DataType::*;
    macro_rules! native {
        ($native:ty) => {{
            let handle = reader.column::<$native>(column)?;
            Box::new(move |row| Ok(Cell::of(handle.get(row)?.as_ref().map(|v| v.to_byte_slice()))))
        }};
    }
    Ok(Some(match data_type {
        Dictionary(_, values) => return getter(reader, column, values),
        RunEndEncoded(_, values) => return getter(reader, column, values.data_type()),
        Boolean => {
            let handle = reader.column::<bool>(column)?;
            Box::new(move |row| Ok(Cell::of(handle.get(row)?.map(|flag| [u8::from(flag)]))))
        }
        Utf8 | LargeUtf8 | Utf8View => {
            let handle = reader.column::<str>(column)?;
            Box::new(move |row| Ok(Cell::of(handle.get(row, &mut "stale".into())?)))
        }
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            let handle = reader.column::<[u8]>(column)?;
            Box::new(move |row| Ok(Cell::of(handle.get(row, &mut b"stale".into())?)))
        }
        Int8 => native!(i8),
        Int16 => native!(i16),
        Int32 | Date32 | Time32(_) | Decimal32(..) | Interval(IntervalUnit::YearMonth) => {
            native!(i32)
        }
        Int64 | Date64 | Time64(_) | Decimal64(..) | Timestamp(..) | Duration(_) => native!(i64),
        UInt8 => native!(u8),
        UInt16 => native!(u16),
        UInt32 => native!(u32),
        UInt64 => native!(u64),
        Float16 => native!(half::f16),
        Float32 => native!(f32),
        Float64 => native!(f64),
        Decimal128(..) => native!(i128),
        Decimal256(..) => native!(i256),
        Interval(IntervalUnit::DayTime) => native!(IntervalDayTime),
        Interval(IntervalUnit::MonthDayNano) => native!(IntervalMonthDayNano),
        _ => return Ok(None),
    }))
}

/// Visits a field and every field within it. A dictionary's values count as a field.
pub fn visit_fields(field: &Field, visit: &mut dyn FnMut(&Field)) {
    use DataType::*;
    visit(field);
    match field.data_type() {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => {
            visit_fields(item, visit)
        }
        FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => visit_fields(item, visit),
        Struct(fields) => fields.iter().for_each(|field| visit_fields(field, visit)),
        Union(fields, _) => fields.iter().for_each(|(_, field)| visit_fields(field, visit)),
        Dictionary(_, values) => visit_fields(&Field::new("", (**values).clone(), true), visit),
        _ => {}
    }
}
