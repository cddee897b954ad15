"""Rows by the `key=value` folders that they go to."""

import re
from collections.abc import Iterator
from urllib.parse import quote, unquote

import pyarrow as pa
from pyspark.sql import types

# Spark cannot be asked to sort a task's rows. Holding this much keeps the files few.
_HELD_BYTES = 256 << 20
_KEY_TYPES = (
    types.BooleanType,
    types.NumericType,
    types.StringType,
    types.DateType,
    types.TimestampType,
    types.TimestampNTZType,
)


def check_keys(schema: types.StructType, keys: list[str]) -> None:
    if len(set(keys)) < len(keys):
        raise ValueError(f"partition_by names a column twice: {keys}")
    for key in keys:
        if key not in schema.names:
            raise ValueError(f"partition_by names {key!r}, but the columns are {schema.names}")
        if not isinstance(kind := schema[key].dataType, _KEY_TYPES):
            raise TypeError(f"column {key!r} of type {kind.simpleString()} cannot name a folder")


def partitioned(
    batches: Iterator[pa.RecordBatch], keys: list[str]
) -> Iterator[tuple[str, pa.RecordBatch]]:
    """The keys stay among the columns, so that they keep their types."""
    if not keys:
        yield from (("", batch) for batch in batches)
    for table in _held(batches):
        # Numbered, so that no key's name is that of the row numbers.
        numbered = {str(at): table[key] for at, key in enumerate(keys)}
        groups = pa.table(numbered | {"row": pa.arange(0, len(table))})
        groups = groups.group_by(list(numbered), use_threads=False).aggregate([("row", "list")])
        for *values, rows in zip(*groups.select([*numbered, "row_list"]).columns, strict=True):
            folder = "".join(map(_folder, keys, values))
            yield from ((folder, batch) for batch in table.take(rows.values).to_batches())


def keys_of(path: str) -> list[str]:
    """The keys of the `key=value` folders in a path."""
    return [unquote(it.partition("=")[0]) for it in path.split("/")[:-1] if "=" in it]


def _held(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    for first in batches:
        held, size = [first], first.nbytes
        while size < _HELD_BYTES and (batch := next(batches, None)) is not None:
            held.append(batch)
            size += batch.nbytes
        # Or else each `take` would join the batches anew.
        table = pa.Table.from_batches(held).combine_chunks()
        del held
        yield table


def _folder(key: str, value: pa.Scalar) -> str:
    text = value.cast(pa.string()).as_py() if value.is_valid else "__HIVE_DEFAULT_PARTITION__"
    # Readers skip a folder whose name starts with one of these.
    name = re.sub("^[._]", lambda sign: f"%{ord(sign[0]):X}", quote(key, safe=""))
    return f"{name}={quote(text, safe='')}/"
