"""The rows of a Hugging Face `Dataset` or `IterableDataset`, as it would show them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from .._notes import note
from . import arrays

_BATCH_ROWS = 1024
# Well below what one Arrow array can hold.
_MOST_JOINED_BYTES = 1 << 28


def _columns(dataset: Any) -> list[str] | None:
    """Those that `with_format(columns=…)` has chosen, if it has."""
    shown = getattr(dataset, "format", None)
    if shown is None:
        return None
    if shown["type"] == "custom":
        note("the dataset's transform is not applied: use its map to store what that gives")
        return None
    if shown["output_all_columns"]:
        return None
    return [name for name in dataset.column_names if name in shown["columns"]]


def _tables(dataset: Any) -> Iterator[pa.Table]:
    import datasets

    examples = getattr(dataset, "_ex_iterable", None)
    if examples is None or examples.iter_arrow is not None:
        yield from dataset.with_format("arrow").iter(_BATCH_ROWS)
        return
    # From a stream of Python objects, `datasets` would guess the types of each row alone.
    features, plain = dataset.features, dataset.with_format(None)
    stream = iter(plain if features is None else plain.decode(False))
    while rows := list(islice(stream, _BATCH_ROWS)):
        names = dict.fromkeys(chain(features or (), *rows))
        columns = {name: [row.get(name) for row in rows] for name in names}
        if features is None:
            yield arrays.table(columns)
        else:
            yield datasets.Dataset.from_dict(columns, features).data.table


def batches(dataset: Any) -> pa.RecordBatchReader:
    import datasets
    from datasets.table import table_cast

    if (columns := _columns(dataset)) is not None and columns != dataset.column_names:
        dataset = dataset.with_format(None).select_columns(columns)
    tables, features = _tables(dataset), dataset.features
    if features is None:
        if (first := next(tables, None)) is None:
            raise ValueError("the dataset has neither rows nor features")
        features, tables = datasets.Features.from_arrow_schema(first.schema), chain([first], tables)
    # Its metadata holds the features.
    schema = features.arrow_schema

    def conformed(table: pa.Table) -> list[pa.RecordBatch]:
        # A shuffled dataset gives a chunk for each row.
        if table.nbytes < _MOST_JOINED_BYTES:
            table = table.combine_chunks()
        if table.schema != schema:
            table = table_cast(table, schema) if dataset.features else _same(table, schema)
        found: list[pa.RecordBatch] = table.to_batches()
        return found

    return pa.RecordBatchReader.from_batches(schema, chain.from_iterable(map(conformed, tables)))


def _same(table: pa.Table, guessed: pa.Schema) -> pa.Table:
    """Casting to types that were only guessed from the first rows could change values."""
    for field in table.schema:
        at = guessed.get_field_index(field.name)
        if at < 0 or field.type not in (guessed.field(at).type, pa.null()):
            raise ValueError(f'column "{field.name}" changes its type: give the dataset features')
    return table.select(guessed.names).cast(guessed)
