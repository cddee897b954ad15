"""Arrow data in, a file out."""

from __future__ import annotations

import sys
import threading
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import pyarrow as pa

from . import _native
from ._arguments import Location, absolute, positive

Profile: TypeAlias = Literal["fast", "balanced", "small"]


def write(
    data: object,
    path: Location,
    profile: Profile = "balanced",
    *,
    threads: int | None = None,
    row_group_rows: int | None = None,
    memory_budget: int | None = None,
) -> None:
    """Write a pyarrow, pandas or Polars table, or any Arrow stream. The options are `Writer`'s."""
    with Writer(
        path,
        profile=profile,
        threads=threads,
        row_group_rows=row_group_rows,
        memory_budget=memory_budget,
    ) as writer:
        writer.write(data)


def _as_empty_batch(data: Any) -> pa.RecordBatch | None:
    """A table with no rows as one batch. Its stream would have none, and so lose its categories."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.DataFrame) and len(data) == 0:
        data = pa.Table.from_pandas(data)
    if isinstance(data, pa.Table) and len(data) == 0 and data.num_columns > 0:
        return pa.record_batch([c.combine_chunks() for c in data.columns], schema=data.schema)
    return data if isinstance(data, pa.RecordBatch) and len(data) == 0 else None


def _from_stream(data: Any) -> pa.RecordBatchReader:
    try:
        return pa.RecordBatchReader.from_stream(data)
    except pa.ArrowInvalid:
        # Polars exports types that Arrow lacks, and pyarrow does not say which column has one.
        polars = sys.modules.get("polars")
        is_polars = polars is not None and isinstance(data, polars.DataFrame)
        for column in data.iter_columns() if is_polars else ():
            try:
                pa.RecordBatchReader.from_stream(column.clear().to_frame())
            except pa.ArrowInvalid as error:
                raise ValueError(
                    f'column "{column.name}" has type {column.dtype}, which Arrow lacks: cast it'
                ) from error
        raise


def _batches(data: Any) -> pa.RecordBatchReader:
    # Read as it is, so that an exception in the code behind it keeps its class.
    if isinstance(data, pa.RecordBatchReader):
        return data
    if (empty := _as_empty_batch(data)) is not None:
        return pa.RecordBatchReader.from_batches(empty.schema, [empty])
    if hasattr(data, "__arrow_c_stream__"):
        return _from_stream(data)
    if hasattr(data, "__arrow_c_array__"):
        return pa.RecordBatchReader.from_stream(pa.record_batch(data))
    raise TypeError(
        f"cannot write a {type(data).__name__}: give a pyarrow, pandas or Polars table, "
        "or an object with __arrow_c_stream__"
    )


class Writer:
    """Writes a file piece by piece. It appears, or replaces an older one, only on `close`.

    As a context manager it closes at the end of the block, and leaves no file after an exception.

    Without a `schema` it takes that of the first data. `profile` trades lookup and write time
    against size. By default it uses a thread for each processor, row groups of up to 2**21 rows,
    and a `memory_budget` of 320 MiB.
    """

    __module__ = "vlcc"

    def __init__(
        self,
        path: Location,
        schema: pa.Schema | None = None,
        profile: Profile = "balanced",
        *,
        threads: int | None = None,
        row_group_rows: int | None = None,
        memory_budget: int | None = None,
    ) -> None:
        self._start = partial(
            _native.Writer,
            absolute(path),
            profile=profile,
            threads=positive("threads", threads),
            row_group_rows=positive("row_group_rows", row_group_rows),
            memory_budget=positive("memory_budget", memory_budget),
        )
        self._writer = None if schema is None else self._start(pa.schema(schema))
        self._state: Literal["open", "closed", "aborted", "failed"] = "open"
        self._lock = threading.RLock()

    def write(self, data: object) -> None:
        """Append a table, batch or stream whose columns have the schema's names and types.

        If this fails before any of `data` is written, the writer can go on. If it fails later,
        the file is given up, so that it can never hold only a part of `data`.
        """
        with self._lock:
            self._check_open()
            batches = _batches(data)
            writer = self._writer = self._writer or self._start(batches.schema)
            has_written = False
            try:
                for batch in batches:
                    writer.write(batch)
                    has_written = True
            except BaseException as error:
                if has_written or not isinstance(error, ValueError):
                    self.abort()
                    self._state = "failed"
                raise

    def close(self) -> None:
        """Finish the file and give it its name. Does nothing after `close` or `abort`."""
        with self._lock:
            if self._state in ("closed", "aborted"):
                return
            self._check_open()
            if self._writer is None:
                raise ValueError("the writer has no schema: give it one, or write some data")
            self._state = "failed"
            self._writer.close()
            self._state = "closed"

    def abort(self) -> None:
        """Give the file up. An older file at its path stays as it was."""
        with self._lock:
            if self._state == "open":
                self._state = "aborted"
                if self._writer is not None:
                    self._writer.abort()

    def _check_open(self) -> None:
        if self._state == "failed":
            raise ValueError("an earlier write failed, so the file was given up")
        if self._state != "open":
            raise ValueError("the writer is closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()
