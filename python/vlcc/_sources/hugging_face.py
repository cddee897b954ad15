"""The rows of a Hugging Face `Dataset` or `IterableDataset`, as it would show them."""

from __future__ import annotations

from collections.abc import Iterator
from inspect import signature
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from . import arrays

_BATCH_ROWS = 1024
# Well below what one Arrow array can hold.
_MOST_JOINED_BYTES = 1 << 28
# The files of so many rows are read at a time, and have to fit one Arrow array.
_MEDIA_ROWS = 16


def _columns(dataset: Any) -> list[str] | None:
    """Those that `with_format(columns=…)` has chosen, if it has."""
    shown = getattr(dataset, "format", None)
    if shown is None:
        return None
    if shown["type"] == "custom":
        raise ValueError(
            "the dataset has a transform, which changes its rows only as they are read: apply it "
            "with map, or drop it with with_format(None)"
        )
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


def _with_media(table: pa.Table) -> Iterator[pa.Table]:
    """With the bytes of the images, audio and so on that it gives by path, as in `save_to_disk`."""
    from datasets.table import embed_table_storage

    # Releases that lack this option fetch URLs too.
    has_option = "remote_files" in signature(embed_table_storage).parameters
    options = {"remote_files": False} if has_option else {}
    for start in range(0, len(table), _MEDIA_ROWS):
        # A copy, because older releases embed all the items beneath a slice of lists.
        rows = table.take(list(range(start, min(start + _MEDIA_ROWS, len(table)))))
        yield embed_table_storage(rows, **options)


def batches(dataset: Any) -> pa.RecordBatchReader:
    import datasets
    from datasets.features.features import require_storage_embed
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
    has_media = require_storage_embed(features)

    def conformed(table: pa.Table) -> Iterator[pa.RecordBatch]:
        # A shuffled dataset gives a chunk for each row.
        if table.nbytes < _MOST_JOINED_BYTES:
            table = table.combine_chunks()
        if table.schema != schema:
            table = table_cast(table, schema) if dataset.features else _same(table, schema)
        table = table.replace_schema_metadata(schema.metadata)
        for part in _with_media(table) if has_media else [table]:
            yield from part.to_batches()

    return pa.RecordBatchReader.from_batches(schema, chain.from_iterable(map(conformed, tables)))


def _same(table: pa.Table, guessed: pa.Schema) -> pa.Table:
    """Casting to types that were only guessed from the first rows could change values."""
    for field in table.schema:
        at = guessed.get_field_index(field.name)
        if at < 0 or field.type not in (guessed.field(at).type, pa.null()):
            raise ValueError(f'column "{field.name}" changes its type: give the dataset features')
    return table.select(guessed.names).cast(guessed)
