"""Walks nested Arrow types and arrays."""

from collections.abc import Iterator

import pyarrow as pa


def types_in(arrow_type: pa.DataType) -> Iterator[pa.DataType]:
    """The type, and all within it."""
    yield arrow_type
    if isinstance(arrow_type, pa.BaseExtensionType):
        yield from types_in(arrow_type.storage_type)
    elif isinstance(arrow_type, pa.DictionaryType):
        yield from types_in(arrow_type.value_type)
    else:
        for at in range(arrow_type.num_fields):
            yield from types_in(arrow_type.field(at).type)


def leaves(array: pa.Array) -> Iterator[pa.Array]:
    """The arrays of single values within an array."""
    match array:
        case pa.ExtensionArray():
            parts = [array.storage]
        case pa.DictionaryArray():
            parts = [array.dictionary]
        case pa.StructArray():
            parts = array.flatten()
        case pa.UnionArray():
            parts = [array.field(at) for at in range(array.type.num_fields)]
        case _ if array.type.num_fields:
            parts = [array.values]
        case _:
            yield array
            return
    for part in parts:
        yield from leaves(part)
