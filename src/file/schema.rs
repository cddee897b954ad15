//! Arrow fields as bytes. Unlike Arrow's own encoding, one field can be read without the others.

use arrow_schema::{
    DataType, Field, FieldRef, IntervalUnit, Metadata, TimeUnit, UnionFields, UnionMode,
};

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_DEPTH;

/// The types without parameters. A type's tag is its place here.
const PLAIN_TYPES: [DataType; 24] = {
    use DataType::*;
    [
        Null,
        Boolean,
        Int8,
        Int16,
        Int32,
        Int64,
        UInt8,
        UInt16,
        UInt32,
        UInt64,
        Float16,
        Float32,
        Float64,
        Date32,
        Date64,
        Interval(IntervalUnit::YearMonth),
        Interval(IntervalUnit::DayTime),
        Interval(IntervalUnit::MonthDayNano),
        Utf8,
        LargeUtf8,
        Utf8View,
        Binary,
        LargeBinary,
        BinaryView,
    ]
};
const TIME_UNITS: [TimeUnit; 4] =
    [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];

mod tag {
    pub const TIME32: u8 = 32;
    pub const TIME64: u8 = 33;
    pub const DURATION: u8 = 34;
    pub const TIMESTAMP: u8 = 35;
    pub const ZONED_TIMESTAMP: u8 = 36;
    pub const DECIMAL32: u8 = 37;
    pub const DECIMAL64: u8 = 38;
    pub const DECIMAL128: u8 = 39;
    pub const DECIMAL256: u8 = 40;
    pub const FIXED_SIZE_BINARY: u8 = 41;
    pub const LIST: u8 = 48;
    pub const LARGE_LIST: u8 = 49;
    pub const LIST_VIEW: u8 = 50;
    pub const LARGE_LIST_VIEW: u8 = 51;
    pub const FIXED_SIZE_LIST: u8 = 52;
    pub const MAP: u8 = 53;
    pub const SORTED_MAP: u8 = 54;
    pub const STRUCT: u8 = 55;
    pub const SPARSE_UNION: u8 = 56;
    pub const DENSE_UNION: u8 = 57;
    pub const DICTIONARY: u8 = 58;
    pub const RUN_END_ENCODED: u8 = 59;
}

const NULLABLE: u8 = 1;
const ORDERED: u8 = 2;

pub fn write_metadata(metadata: &Metadata, out: &mut Vec<u8>) {
    out.put_varint(metadata.len() as u64);
    for (key, value) in metadata {
        out.put_blob(key.as_bytes());
        out.put_blob(value.as_bytes());
    }
}

pub fn read_metadata(bytes: &mut ByteReader) -> Checked<Metadata> {
    (0..bytes.count()?).map(|_| Ok((bytes.text()?, bytes.text()?))).collect()
}

pub fn write_field(field: &Field, out: &mut Vec<u8>) {
    out.put_blob(field.name().as_bytes());
    let ordered = if field.dict_is_ordered() == Some(true) { ORDERED } else { 0 };
    out.push(ordered | if field.is_nullable() { NULLABLE } else { 0 });
    write_metadata(field.metadata(), out);
    write_type(field.data_type(), out);
}

fn write_type(data_type: &DataType, out: &mut Vec<u8>) {
    use DataType::*;
    let unit = |unit: &TimeUnit| TIME_UNITS.iter().take_while(|other| *other != unit).count() as u8;
    let parent = |tag: u8, children: &[&FieldRef], out: &mut Vec<u8>| {
        out.push(tag);
        children.iter().for_each(|child| write_field(child, out));
    };
    match data_type {
        Time32(of) => out.extend([tag::TIME32, unit(of)]),
        Time64(of) => out.extend([tag::TIME64, unit(of)]),
        Duration(of) => out.extend([tag::DURATION, unit(of)]),
        Timestamp(of, None) => out.extend([tag::TIMESTAMP, unit(of)]),
        Timestamp(of, Some(zone)) => {
            out.extend([tag::ZONED_TIMESTAMP, unit(of)]);
            out.put_blob(zone.as_bytes());
        }
        Decimal32(precision, scale) => out.extend([tag::DECIMAL32, *precision, *scale as u8]),
        Decimal64(precision, scale) => out.extend([tag::DECIMAL64, *precision, *scale as u8]),
        Decimal128(precision, scale) => out.extend([tag::DECIMAL128, *precision, *scale as u8]),
        Decimal256(precision, scale) => out.extend([tag::DECIMAL256, *precision, *scale as u8]),
        FixedSizeBinary(size) => {
            out.push(tag::FIXED_SIZE_BINARY);
            out.put_varint(*size as u64);
        }
        List(item) => parent(tag::LIST, &[item], out),
        LargeList(item) => parent(tag::LARGE_LIST, &[item], out),
        ListView(item) => parent(tag::LIST_VIEW, &[item], out),
        LargeListView(item) => parent(tag::LARGE_LIST_VIEW, &[item], out),
        FixedSizeList(item, size) => {
            parent(tag::FIXED_SIZE_LIST, &[item], out);
            out.put_varint(*size as u64);
        }
        Map(entries, sorted) => {
            parent(if *sorted { tag::SORTED_MAP } else { tag::MAP }, &[entries], out)
        }
        RunEndEncoded(ends, values) => parent(tag::RUN_END_ENCODED, &[ends, values], out),
        Struct(fields) => {
            out.push(tag::STRUCT);
            out.put_varint(fields.len() as u64);
            fields.iter().for_each(|field| write_field(field, out));
        }
        Union(fields, mode) => {
            out.push(if *mode == UnionMode::Dense { tag::DENSE_UNION } else { tag::SPARSE_UNION });
            out.put_varint(fields.len() as u64);
            fields.iter().for_each(|(id, field)| parent(id as u8, &[field], out));
        }
        Dictionary(key, value) => {
            out.push(tag::DICTIONARY);
            write_type(key, out);
            write_type(value, out);
        }
        plain => out.push(PLAIN_TYPES.iter().take_while(|other| *other != plain).count() as u8),
    }
}

pub fn read_field(bytes: &mut ByteReader) -> Checked<Field> {
    let field = read_field_at(bytes, 1)?;
    check_type(field.data_type(), 1).map_err(Fault::damaged)?;
    Ok(field)
}

fn read_field_at(bytes: &mut ByteReader, depth: usize) -> Checked<Field> {
    let (name, flags, metadata) = (bytes.text()?, bytes.byte()?, read_metadata(bytes)?);
    let field = Field::new(name, read_type(bytes, depth)?, flags & NULLABLE != 0);
    Ok(field.with_dict_is_ordered(flags & ORDERED != 0).with_metadata(metadata))
}

fn read_type(bytes: &mut ByteReader, depth: usize) -> Checked<DataType> {
    use DataType::*;
    ensure!(depth <= MAX_DEPTH, "{}", too_deep());
    let unit = |bytes: &mut ByteReader| {
        Ok::<_, Fault>(TIME_UNITS[bytes.bounded(3, "a time unit")? as usize])
    };
    let size = |bytes: &mut ByteReader| {
        bytes.bounded(i32::MAX as u64, "a fixed size").map(|size| size as i32)
    };
    let child = |bytes: &mut ByteReader| read_field_at(bytes, depth + 1).map(FieldRef::new);
    Ok(match bytes.byte()? {
        tag::TIME32 => Time32(unit(bytes)?),
        tag::TIME64 => Time64(unit(bytes)?),
        tag::DURATION => Duration(unit(bytes)?),
        tag::TIMESTAMP => Timestamp(unit(bytes)?, None),
        tag::ZONED_TIMESTAMP => Timestamp(unit(bytes)?, Some(bytes.text()?.into())),
        tag::DECIMAL32 => Decimal32(bytes.byte()?, bytes.byte()? as i8),
        tag::DECIMAL64 => Decimal64(bytes.byte()?, bytes.byte()? as i8),
        tag::DECIMAL128 => Decimal128(bytes.byte()?, bytes.byte()? as i8),
        tag::DECIMAL256 => Decimal256(bytes.byte()?, bytes.byte()? as i8),
        tag::FIXED_SIZE_BINARY => FixedSizeBinary(size(bytes)?),
        tag::LIST => List(child(bytes)?),
        tag::LARGE_LIST => LargeList(child(bytes)?),
        tag::LIST_VIEW => ListView(child(bytes)?),
        tag::LARGE_LIST_VIEW => LargeListView(child(bytes)?),
        tag::FIXED_SIZE_LIST => FixedSizeList(child(bytes)?, size(bytes)?),
        map @ (tag::MAP | tag::SORTED_MAP) => Map(child(bytes)?, map == tag::SORTED_MAP),
        tag::RUN_END_ENCODED => RunEndEncoded(child(bytes)?, child(bytes)?),
        tag::STRUCT => Struct((0..bytes.count()?).map(|_| child(bytes)).collect::<Checked<_>>()?),
        union @ (tag::SPARSE_UNION | tag::DENSE_UNION) => {
            let fields = (0..bytes.count()?).map(|_| Ok((bytes.byte()? as i8, child(bytes)?)));
            let mode = if union == tag::DENSE_UNION { UnionMode::Dense } else { UnionMode::Sparse };
            let (ids, fields): (Vec<_>, Vec<_>) = fields.collect::<Checked<_>>()?;
            let invalid = |why| Fault::damaged(format!("a union is not a valid Arrow type: {why}"));
            Union(UnionFields::try_new(ids, fields).map_err(invalid)?, mode)
        }
        tag::DICTIONARY => {
            Dictionary(read_type(bytes, depth + 1)?.into(), read_type(bytes, depth + 1)?.into())
        }
        tag => match PLAIN_TYPES.get(usize::from(tag)) {
            Some(plain) => plain.clone(),
            None => return Err(Fault::unsupported(format!("type tag {tag}"))),
        },
    })
}

fn too_deep() -> String {
    format!("its type passes the limit of {MAX_DEPTH} levels of nesting")
}

/// Checks that Arrow can make arrays of a type, and that it is within the format's limits.
pub fn check_type(data_type: &DataType, depth: usize) -> Result<(), String> {
    use DataType::*;
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    let inner = |field: &FieldRef| check_type(field.data_type(), depth + 1);
    let is_valid = match data_type {
        Time32(unit) => matches!(unit, TimeUnit::Second | TimeUnit::Millisecond),
        Time64(unit) => matches!(unit, TimeUnit::Microsecond | TimeUnit::Nanosecond),
        FixedSizeBinary(size) => *size >= 0,
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => return inner(item),
        FixedSizeList(item, size) => inner(item).map(|()| *size >= 0)?,
        Map(entries, _) => inner(entries)
            .map(|()| matches!(entries.data_type(), Struct(pair) if pair.len() == 2))?,
        Struct(fields) => return fields.iter().try_for_each(inner),
        Union(fields, _) => {
            fields.iter().try_for_each(|(_, field)| inner(field))?;
            let mut taken = [false; 128];
            fields
                .iter()
                .all(|(id, _)| id >= 0 && !std::mem::replace(&mut taken[id as usize], true))
        }
        Dictionary(key, value) => {
            check_type(key, depth + 1).and_then(|()| check_type(value, depth + 1))?;
            key.is_dictionary_key_type()
        }
        RunEndEncoded(ends, values) => {
            inner(ends).and_then(|()| inner(values))?;
            ends.data_type().is_run_ends_type()
        }
        _ => true,
    };
    if is_valid { Ok(()) } else { Err(format!("{data_type} is not a valid Arrow type")) }
}
