"""Dictionaries of an extension type, such as the intervals that `pandas.cut` gives.

Arrow in Rust has no place for that type, and without it a period would be a bare number.
"""

import pyarrow as pa

from .._nested import types_in
from .._notes import note


def _hides_a_type(arrow_type: pa.DataType) -> bool:
    return isinstance(arrow_type, pa.DictionaryType) and isinstance(
        arrow_type.value_type, pa.BaseExtensionType
    )


def decoded_schema(schema: pa.Schema) -> pa.Schema:
    for at, field in enumerate(schema):
        if _hides_a_type(field.type):
            values = field.type.value_type
            note(
                f'column "{field.name}" is stored as plain values, since those of a dictionary '
                f"cannot have the type {values.extension_name}"
            )
            schema = schema.set(at, field.with_type(values))
        if any(map(_hides_a_type, types_in(schema.field(at).type))):
            raise ValueError(
                f'column "{field.name}" has a dictionary of an extension type inside it, '
                "whose values would lose that type: decode the dictionary"
            )
    return schema


def columns_to_decode(schema: pa.Schema) -> list[int]:
    return [at for at, arrow_type in enumerate(schema.types) if _hides_a_type(arrow_type)]


def decoded(batch: pa.RecordBatch, column: int) -> pa.RecordBatch:
    values = batch.column(column).dictionary_decode()
    return batch.set_column(column, batch.schema.field(column).with_type(values.type), values)
