"""A pandas DataFrame as a table, with its index."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from .objects import check_kept


def _index_columns(frame: Any, schema: pa.Schema) -> list[str]:
    """The columns of a file that are none of the frame's own."""
    own = set(map(str, frame.columns))
    return [name for name in schema.names if name not in own]


def _keeps_index(frame: Any, schema: pa.Schema | None) -> bool | None:
    """The `preserve_index` for a frame. With `None`, pyarrow keeps a range only in metadata."""
    import pandas as pd

    index = frame.index
    is_range, is_named = isinstance(index, pd.RangeIndex), index.names != [None]
    if schema is None:
        # pandas makes a range of any evenly spaced column that becomes the index.
        return True if is_named and not set(index.names) & set(frame.columns) else None
    if len(schema) > frame.shape[1]:
        described = (schema.pandas_metadata or {}).get("index_columns", [])
        is_wanted = set(_index_columns(frame, schema)) <= {*map(str, [*described, *index.names])}
        return True if is_wanted else None
    if len(schema) < frame.shape[1] or (is_range and not is_named):
        return None
    raise ValueError(
        f"the frame's index {list(index.names)} has no column in the file: "
        "drop it with reset_index(drop=True), or give it to the first frame too"
    )


def _check_index(frame: Any, converted: pa.Schema, schema: pa.Schema) -> None:
    def columns(of: pa.Schema) -> dict[str, str]:
        return {field.name: str(field.type) for field in list(of)[frame.shape[1] :]}

    if columns(converted) != columns(schema):
        raise ValueError(
            f"the frame's index is {columns(converted)}, but the file's is {columns(schema)}"
        )


def table(frame: Any, schema: pa.Schema | None) -> pa.Table:
    """`schema` is that of the file, if it has one yet."""
    keeps_index = _keeps_index(frame, schema)
    try:
        converted = pa.Table.from_pandas(frame, preserve_index=keeps_index)
    except (OverflowError, UnicodeError):
        # pyarrow names the column only in its own errors.
        for name, values in frame.items():
            try:
                pa.array(values)
            except (OverflowError, UnicodeError) as error:
                raise ValueError(f'column "{name}" cannot be stored: {error}') from error
        raise
    if keeps_index and schema is not None:
        _check_index(frame, converted.schema, schema)
    levels = (frame.index.get_level_values(at) for at in range(frame.index.nlevels))
    sources = [*(values for _, values in frame.items()), *levels]
    for field, values in zip(converted.schema, sources, strict=False):
        if values.dtype == object:
            check_kept(field.name, values, field.type)
    return converted
