"""A table as a Hugging Face `IterableDataset`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ._notes import note

if TYPE_CHECKING:
    from ._file import File

_BATCH_ROWS = 1024
_DEFAULT_SHARDS = 64


def _is_tensor(arrow_type: pa.DataType) -> bool:
    """Whether it is a tensor whose axes are stored in their order."""
    if not isinstance(arrow_type, pa.FixedShapeTensorType):
        return False
    return list(arrow_type.permutation or ()) == sorted(arrow_type.permutation or ())


def _nested(tensors: pa.Array) -> pa.Array:
    """Tensors as lists of lists, which `datasets` knows."""
    shape, lists = tensors.type.shape, tensors.storage
    size = math.prod(shape)
    values = lists.values.slice(lists.offset * size, len(lists) * size)
    for length in reversed(shape[1:]):
        values = pa.FixedSizeListArray.from_arrays(values, length)
    return pa.FixedSizeListArray.from_arrays(values, shape[0], mask=lists.is_null())


def _without_tensors(batch: pa.RecordBatch) -> pa.Table:
    table = pa.Table.from_batches([batch])
    for at, field in enumerate(batch.schema):
        if _is_tensor(field.type):
            table = table.set_column(at, field.name, _nested(batch.column(at)))
    return table


def _features(file: File) -> Any:
    from datasets import Features

    empty = [pa.nulls(0, field.type) for field in file.schema]
    schema = _without_tensors(pa.record_batch(empty, schema=file.schema)).schema
    for field in schema:
        try:
            (kept,) = Features.from_arrow_schema(pa.schema([field])).arrow_schema.types
        except ValueError:
            raise TypeError(
                f"column {field.name!r} has type {field.type}, which datasets lacks: "
                "leave it out with select"
            ) from None
        if kept != (stored := file.schema.field(field.name).type):
            note(f"column {field.name!r} of type {stored} is given to datasets as {kept}")
    return Features.from_arrow_schema(schema)


def _tables(file: File, features: Any, shards: list[range]) -> Iterator[tuple[str, pa.Table]]:
    from datasets.table import table_cast

    schema = features.arrow_schema
    for rows in shards:
        batches = file.batches(start=rows.start, stop=rows.stop, batch_rows=_BATCH_ROWS)
        for number, batch in enumerate(batches):
            yield f"{rows.start}_{number}", table_cast(_without_tensors(batch), schema)


def iterable_dataset(file: File, num_shards: int | None) -> Any:
    from datasets import DatasetInfo, IterableDataset
    from datasets.iterable_dataset import ArrowExamplesIterable

    count = max(1, min(num_shards or _DEFAULT_SHARDS, len(file)))
    edges = (len(file) * shard // count for shard in range(count + 1))
    # `datasets` deals out and shuffles the items of the one argument that is a list.
    shards = [range(start, stop) for start, stop in pairwise(edges)]
    arguments = {"file": file, "features": _features(file), "shards": shards}
    info = DatasetInfo(features=arguments["features"])
    return IterableDataset(ArrowExamplesIterable(_tables, arguments), info=info)
