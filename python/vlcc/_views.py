"""String and binary views, for which pyarrow lacks kernels and DuckDB pushes no filter down."""

from itertools import groupby

import pyarrow as pa

_PLAIN = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def _field(field: pa.Field) -> pa.Field:
    return field.with_type(_type(field.type))


def _type(arrow_type: pa.DataType) -> pa.DataType:
    match arrow_type:
        case pa.BaseExtensionType():
            return arrow_type
        case pa.DictionaryType():
            values = _type(arrow_type.value_type)
            return pa.dictionary(arrow_type.index_type, values, arrow_type.ordered)
        case pa.MapType():
            key, item = _field(arrow_type.key_field), _field(arrow_type.item_field)
            return pa.map_(key, item, arrow_type.keys_sorted)
        case pa.ListType():
            return pa.list_(_field(arrow_type.value_field))
        case pa.LargeListType():
            return pa.large_list(_field(arrow_type.value_field))
        case pa.FixedSizeListType():
            return pa.list_(_field(arrow_type.value_field), arrow_type.list_size)
        case pa.StructType():
            return pa.struct(map(_field, arrow_type))
        case _ if arrow_type.num_fields:
            return arrow_type
    return _PLAIN.get(arrow_type, arrow_type)


def without_views(schema: pa.Schema) -> pa.Schema:
    """With large strings and binaries in their place, wherever pyarrow can cast to those."""
    fields = (field if (plain := _field(field)) == field else plain for field in schema)
    return pa.schema(fields, schema.metadata)


def cast(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Unlike `RecordBatch.cast`, this leaves alone the columns that have their type already."""
    if batch.schema == schema:
        return batch.replace_schema_metadata(schema.metadata)
    pairs = zip(batch.columns, schema.types, strict=True)
    arrays = [array if array.type == wanted else array.cast(wanted) for array, wanted in pairs]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def filtered(array: pa.Array, mask: pa.BooleanArray) -> pa.Array:
    """Views are not cast and cast back: older pyarrow crashes when it exports the result."""
    if array.type in _PLAIN:
        nulls, views, *data = array.buffers()
        fixed = pa.Array.from_buffers(pa.binary(16), len(array), [nulls, views], -1, array.offset)
        kept = fixed.filter(mask)
        return pa.Array.from_buffers(array.type, len(kept), [*kept.buffers(), *data])
    try:
        return array.filter(mask)
    except pa.ArrowNotImplementedError:
        slices, start = [array.slice(0, 0)], 0
        for passes, run in groupby(mask.to_pylist()):
            length = sum(1 for _ in run)
            slices += [array.slice(start, length)] if passes else []
            start += length
        return pa.concat_arrays(slices)
