"""A lazy source for Polars."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ._arguments import Location, filter_text
from ._conditions import all_known
from ._file import File, open
from ._polars_predicate import implied_filter
from ._polars_types import check_fits, dtype

if TYPE_CHECKING:
    import polars as pl

_BATCH_ROWS = 1 << 16


def scan_polars(
    path: Location | Iterable[Location] | File, filter: str | None = None
) -> pl.LazyFrame:
    """A LazyFrame that decodes only the columns, and the leading rows, that its query needs.

    Simple predicates of the query skip pages, as does a `filter` in vlcc's own syntax.
    """
    import polars as pl
    from polars.io.plugins import register_io_source

    file = path if isinstance(path, File) else open(path)
    # This also reports a wrong filter here, and not when the query runs.
    empty = file.batches(filter=filter_text(filter), stop=0).read_all()
    dtypes = {name: dtype(empty.select([at])) for at, name in enumerate(empty.column_names)}
    if len(dtypes) < empty.num_columns:
        raise ValueError("several columns have the same name: select them by their numbers")
    # A column that Polars lacks stands in the schema, so that no query leaves it out unnoticed.
    schema = {name: pl.Binary() if found is None else found for name, found in dtypes.items()}

    def frames(
        columns: list[str] | None,
        predicate: pl.Expr | None,
        limit: int | None,
        batch_rows: int | None,
    ) -> Iterator[pl.DataFrame]:
        for name in dtypes if columns is None else columns:
            if dtypes[name] is None:
                raise TypeError(
                    f'column "{name}" has type {file.schema.field(name).type}, which Polars lacks: '
                    "leave it out with select or drop"
                )
        # The limit counts rows after the filter, but before the predicate.
        stop, limit = (limit, None) if filter is None else (None, limit)
        wanted = filter
        if predicate is not None and limit is None:
            wanted = all_known([filter, implied_filter(predicate, file.schema)])
        for batch in file.batches(columns, wanted, stop=stop, batch_rows=batch_rows or _BATCH_ROWS):
            check_fits(batch)
            frame = pl.DataFrame(batch)
            if limit is not None:
                frame = frame.head(limit)
                limit -= frame.height
            yield frame if predicate is None else frame.filter(predicate)
            if limit == 0:
                return

    return register_io_source(frames, schema=schema)
