"""The types that Polars and DuckDB cannot hand to Arrow as they are."""

from __future__ import annotations

from typing import Any

import pyarrow as pa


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
