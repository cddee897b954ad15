"""Checks and conversions of the arguments that several calls share."""

import operator
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from ._native import is_url

Location: TypeAlias = str | os.PathLike[str]
Columns: TypeAlias = Iterable[str] | Iterable[int]


def absolute(location: Location) -> str:
    """A location that means the same after a change of directory, and in another process."""
    name = os.fsdecode(location)
    if not name:
        raise ValueError("the path is empty")
    return name if is_url(name) else str(Path(name).absolute())


def positive(name: str, value: int | None) -> int | None:
    if value is not None and operator.index(value) < 1:
        raise ValueError(f"{name} is {value}, but must be at least 1")
    return value


def column_list(columns: Columns) -> list[str | int]:
    if isinstance(columns, str | bytes):
        raise TypeError(f"columns must be a list, such as [{columns!r}]")
    return list(columns)


def filter_text(filter: object) -> str | None:
    if filter is None or isinstance(filter, str):
        return filter
    raise TypeError(f'a filter is text, such as "a > 5", not {type(filter).__name__}')


def row_numbers(rows: Any) -> object:
    """One Arrow array where the rows are in an array of any kind; else the iterable itself."""
    if isinstance(rows, list):
        return rows
    if isinstance(rows, str | bytes):
        raise TypeError(f"row numbers must be integers, not {type(rows).__name__}")
    if hasattr(rows, "__arrow_c_stream__"):
        return pa.chunked_array(rows).combine_chunks()
    if hasattr(rows, "__array_interface__"):
        if rows.ndim != 1:
            raise ValueError(f"row numbers must have one dimension, not {rows.ndim}")
        return pa.array(rows) if rows.dtype.isnative else rows.tolist()
    return rows
