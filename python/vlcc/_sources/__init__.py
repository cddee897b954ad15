"""Whatever `write` takes, as a stream of batches. A value is kept exactly, or refused."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import pyarrow as pa

from . import arrays, dictionaries, engines, hugging_face, pandas_frames

# None of this is public.
__all__ = []


def _is_a(data: object, module: str, *classes: str) -> bool:
    """Imports nothing: whoever has such an object has imported its module."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, c) for c in classes))


def storable(stream: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
    """The batches as the native writer takes them, which sees nothing of their stream."""
    metadata, encoded = stream.schema.metadata, dictionaries.columns_to_decode(stream.schema)
    for batch in stream:
        if metadata and not batch.schema.metadata:
            batch = batch.replace_schema_metadata(metadata)
        yield reduce(dictionaries.decoded, encoded, batch)


def _of_stream(data: Any) -> pa.RecordBatchReader:
    try:
        return pa.RecordBatchReader.from_stream(data)
    except pa.ArrowInvalid as error:
        if "non-struct" not in str(error):
            raise
        raise TypeError('cannot write a single column: name it, as in {"x": column}') from error


def batches(data: Any, schema: pa.Schema | None) -> pa.RecordBatchReader:
    """`schema` is that of the file, if it has one yet."""
    # Read as it is, so that an exception in the code behind it keeps its class.
    if isinstance(data, pa.RecordBatchReader):
        return data
    if _is_a(data, "datasets", "Dataset", "IterableDataset"):
        return hugging_face.batches(data)
    if _is_a(data, "datasets", "DatasetDict", "IterableDatasetDict"):
        raise TypeError(f"cannot write several splits to one file: choose one of {list(data)}")
    if _is_a(data, "duckdb", "DuckDBPyRelation"):
        return engines.duckdb_batches(data)
    if _is_a(data, "polars", "DataFrame"):
        engines.check_polars(data)
    elif _is_a(data, "pandas", "DataFrame"):
        data = pandas_frames.table(data, schema)
    elif isinstance(data, Mapping):
        data = arrays.table(data)

    # The stream of a table with no rows has no batch, and so loses its categories.
    if isinstance(data, pa.Table) and len(data) == 0 and data.num_columns > 0:
        data = pa.record_batch([c.combine_chunks() for c in data.columns], schema=data.schema)
    if isinstance(data, pa.RecordBatch):
        return pa.RecordBatchReader.from_batches(data.schema, [data])
    if hasattr(data, "__arrow_c_stream__"):
        return _of_stream(data)
    if hasattr(data, "__arrow_c_array__"):
        return pa.RecordBatchReader.from_stream(pa.record_batch(data))
    raise TypeError(
        f"cannot write a {type(data).__name__}: give a pyarrow, pandas or Polars table, a dict of "
        "arrays, a Hugging Face Dataset, or an object with __arrow_c_stream__"
    )
