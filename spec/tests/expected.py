"""Turns what pyarrow reads into the decoder's fields and values, using none of its logic."""

import struct
from bisect import bisect_right
from dataclasses import replace

import pyarrow as pa

from decoder.columns import Variant
from decoder.keys import Float
from decoder.schema import Field, Type

types = pa.types
RENAMED = {
    "bool": "boolean",
    "halffloat": "float16",
    "float": "float32",
    "double": "float64",
    "string": "utf8",
    "large_string": "large utf8",
    "string_view": "utf8 view",
    "month_interval": "year-month interval",
    "day_time_interval": "day-time interval",
    "month_day_nano_interval": "month-day-nano interval",
    "fixed_size_binary": "fixed-size binary",
    "fixed_size_list": "fixed-size list",
    "run_end_encoded": "run-end encoded",
}
INTERVAL_PARTS = {"day-time interval": "<ii", "month-day-nano interval": "<iiq"}


def name_of(type_):
    name = str(type_).replace("[", "<").replace("(", "<").split("<")[0]
    return RENAMED.get(name, name.replace("_", " "))


def metadata_of(owner):
    return tuple(sorted((k.decode(), v.decode()) for k, v in (owner.metadata or {}).items()))


def field_of(field):
    ordered = types.is_dictionary(field.type) and field.type.ordered
    return Field(field.name, type_of(field.type), field.nullable, ordered, metadata_of(field))


def type_of(type_):
    name = name_of(type_)
    children = tuple(field_of(type_.field(i)) for i in range(type_.num_fields))
    if name == "dictionary":
        children = tuple(Field("", type_of(t)) for t in (type_.index_type, type_.value_type))
    if name == "map" and type_.keys_sorted:
        name = "map with sorted keys"
    if name == "timestamp" and type_.tz:
        name = "timestamp with a zone"
    return Type(
        name,
        children,
        type_ids=tuple(getattr(type_, "type_codes", ())),
        unit=type_.unit if name.startswith(("time", "duration")) else "",
        zone=getattr(type_, "tz", None) or "",
        precision=getattr(type_, "precision", 0),
        scale=getattr(type_, "scale", 0),
        size=type_.byte_width if name == "fixed-size binary" else getattr(type_, "list_size", 0),
    )


def as_pyarrow_shows(field):
    """Sorts metadata, and gives the fields inside maps and runs the names that pyarrow forces."""
    children = [as_pyarrow_shows(child) for child in field.type.children]
    if field.type.name == "run-end encoded":
        children = [replace(children[0], name="run_ends"), replace(children[1], name="values")]
    if field.type.name.startswith("map"):
        key, value = children[0].type.children
        pair = Type("struct", (replace(key, name="key"), replace(value, name="value")))
        children = [replace(children[0], name="entries", type=pair)]
    type_ = replace(field.type, children=tuple(children))
    return replace(field, type=type_, metadata=tuple(sorted(field.metadata)))


def is_stored_as_bytes(type_):
    plain = types.is_primitive(type_) and name_of(type_) not in ("null", "boolean")
    return plain or types.is_decimal(type_)


def from_bytes(type_, data):
    if data is None:
        return None
    if name_of(type_) in INTERVAL_PARTS:
        return struct.unpack(INTERVAL_PARTS[name_of(type_)], data)
    if types.is_floating(type_):
        return Float(type_.bit_width, int.from_bytes(data, "little"))
    negative_allowed = not types.is_unsigned_integer(type_)
    return int.from_bytes(data, "little", signed=negative_allowed)


def fields_of(array):
    """The values of each field of a struct array."""
    columns = []
    for i, field in enumerate(array.type):
        if is_stored_as_bytes(field.type):
            # Through a view, as pyarrow has no array class for two of the intervals.
            alone = pa.RecordBatch.from_struct_array(array).select([i]).to_struct_array()
            raw = alone.view(pa.struct([("raw", pa.binary(field.type.byte_width))])).field(0)
            columns.append([from_bytes(field.type, data) for data in raw.to_pylist()])
        else:
            columns.append(values_of(array.field(i)))
    return columns


def values_of(array):
    type_, name = array.type, name_of(array.type)
    if is_stored_as_bytes(type_):
        raw = array.view(pa.binary(type_.byte_width))
        return [from_bytes(type_, data) for data in raw.to_pylist()]
    if name == "dictionary":
        entries = values_of(array.dictionary)
        return [None if key is None else entries[key] for key in array.indices.to_pylist()]
    if name == "run-end encoded":
        ends, values = array.run_ends.to_pylist(), values_of(array.values)
        return [values[bisect_right(ends, array.offset + i)] for i in range(len(array))]
    if types.is_union(type_):
        return variants_of(array)
    if name == "struct":
        columns = fields_of(array)
        rows = [tuple(column[i] for column in columns) for i in range(len(array))]
        return [row if scalar.is_valid else None for row, scalar in zip(rows, array, strict=True)]
    if types.is_nested(type_):
        return [values_of(scalar.values) if scalar.is_valid else None for scalar in array]
    return array.to_pylist()


def variants_of(array):
    children = {code: values_of(array.field(i)) for i, code in enumerate(array.type.type_codes)}

    def buffer(number, type_):
        buffers = [None, array.buffers()[number]]
        return pa.Array.from_buffers(type_, len(array), buffers, offset=array.offset).to_pylist()

    places = buffer(2, pa.int32()) if array.type.mode == "dense" else range(len(array))
    pairs = zip(buffer(1, pa.int8()), places, strict=True)
    return [Variant(code, children[code][place]) for code, place in pairs]


def rows_of(batches):
    return [row for batch in batches for row in values_of(batch.to_struct_array())]
