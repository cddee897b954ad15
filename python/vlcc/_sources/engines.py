"""The types that Polars and DuckDB cannot hand to Arrow as they are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from .._nested import leaves, types_in
from .._notes import note

_DUCKDB_NESTED = ("list", "array", "struct", "map", "union")
_DUCKDB_GARBLED = {"TIME WITH TIME ZONE", "BIT"}
_DUCKDB_RETYPED = {"UUID", "JSON", "HUGEINT", "UHUGEINT"}
_LOSSLESS = "cast it, or SET arrow_lossless_conversion = true"


def check_polars(frame: Any) -> None:
    import polars as pl

    for column in frame.iter_columns():
        try:
            # Objects are exported as their addresses.
            is_known = column.dtype != pl.Object
            if is_known:
                pa.RecordBatchReader.from_stream(column.clear().to_frame())
        except pa.ArrowInvalid:
            is_known = False
        if not is_known:
            raise ValueError(
                f'column "{column.name}" has type {column.dtype}, which Arrow lacks: cast it'
            )


def _duckdb_types_in(duckdb_type: Any) -> Iterator[str]:
    yield str(duckdb_type)
    for _, child in duckdb_type.children if duckdb_type.id in _DUCKDB_NESTED else ():
        # One of an array's children is its size.
        if hasattr(child, "id"):
            yield from _duckdb_types_in(child)


def _has_wrapped(values: pa.Array, duckdb_types: set[str]) -> bool:
    """Whether DuckDB has let a value overflow on its way to Arrow."""
    import pyarrow.compute as pc

    if "UHUGEINT" in duckdb_types and values.type == pa.decimal128(38, 0):
        return (pc.min(values).as_py() or 0) < 0
    # Its intervals count microseconds.
    is_interval = values.type == pa.month_day_nano_interval()
    return is_interval and any(each.nanoseconds % 1000 for each in values.drop_null().to_pylist())


def _check_types(relation: Any, schema: pa.Schema) -> None:
    for field, own in zip(schema, relation.types, strict=True):
        # With lossless conversion, DuckDB's own types are extension types.
        if any(isinstance(each, pa.BaseExtensionType) for each in types_in(field.type)):
            continue
        within = set(_duckdb_types_in(own))
        if within & _DUCKDB_GARBLED:
            raise ValueError(
                f'column "{field.name}" has type {own}, which Arrow lacks: {_LOSSLESS}'
            )
        if within & _DUCKDB_RETYPED:
            note(f'column "{field.name}" of type {own} is stored as {field.type}')


def _checked(stream: pa.RecordBatchReader, types: list[set[str]]) -> Iterator[pa.RecordBatch]:
    with stream:
        for batch in stream:
            for name, column, within in zip(batch.schema.names, batch.columns, types, strict=True):
                may_wrap = within & {"UHUGEINT", "INTERVAL"}
                if may_wrap and any(_has_wrapped(leaf, within) for leaf in leaves(column)):
                    raise ValueError(f'column "{name}" has a value too large for {column.type}')
            yield batch


def duckdb_batches(relation: Any) -> pa.RecordBatchReader:
    types = [set(_duckdb_types_in(each)) for each in relation.types]
    # Until it is closed, its connection takes no other query.
    stream = pa.RecordBatchReader.from_stream(relation)
    try:
        _check_types(relation, stream.schema)
    except BaseException:
        stream.close()
        raise
    return pa.RecordBatchReader.from_batches(stream.schema, _checked(stream, types))
