"""Checks and conversions of the arguments that several calls share."""

import operator
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from ._native import expanded, is_url

Location: TypeAlias = str | os.PathLike[str]
Columns: TypeAlias = Iterable[str] | Iterable[int]
Indexes: TypeAlias = str | Iterable[str | Iterable[str]]


def as_given(location: Location) -> str:
    if not isinstance(location, str | bytes | os.PathLike):
        kind = type(location).__name__
        raise TypeError(f"give the file's path or URL, not an object of type {kind}")
    name = os.fsdecode(location)
    if name.startswith("VLCC\x01\0"):
        raise TypeError("give the file's path or URL, not its content")
    if not name:
        raise ValueError("the path is empty")
    return name


def absolute(location: Location, is_output: bool = False) -> str:
    """A location that means the same after a change of directory, and in another process."""
    name = expanded(as_given(location), is_output)
    if is_url(name):
        return name
    # A glob that ends in a slash matches only folders.
    return str(Path(name).absolute()) + ("/" if name.endswith("*/") else "")


def each_location(paths: Any) -> list[Any]:
    """Of one path or several. An open file would pass for a list of its lines."""
    is_one = isinstance(paths, str | bytes | os.PathLike) or hasattr(paths, "read")
    is_one |= isinstance(paths, pa.Table)
    return [paths] if is_one or not isinstance(paths, Iterable) else list(paths)


def positive(name: str, value: int | None) -> int | None:
    if value is not None and operator.index(value) < 1:
        raise ValueError(f"{name} is {value}, but must be at least 1")
    return value


def version_number(version: int) -> int:
    if isinstance(version, bool) or not hasattr(version, "__index__"):
        raise TypeError(f"a version is a number, but is {version!r}")
    if not 0 <= (number := operator.index(version)) < 1 << 64:
        raise ValueError(f"version is {version}, but must be at least 0 and below 2**64")
    return number


def duration(name: str, value: timedelta | None) -> timedelta | None:
    if not isinstance(value, timedelta | None):
        raise TypeError(f"{name} is a timedelta, such as timedelta(days=7), but is {value!r}")
    if value is not None and value < timedelta(0):
        raise ValueError(f"{name} is {value}, but must not be negative")
    return value


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_column(name: str, values: Mapping[str, Any] | None, example: str) -> dict[str, Any]:
    if values is not None and not isinstance(values, Mapping):
        raise TypeError(f"{name} must map columns to values, such as {example}")
    return dict(values or {})


def column_list(columns: Columns) -> list[str | int]:
    if isinstance(columns, str | bytes):
        raise TypeError(f"columns must be a list, such as [{columns!r}]")
    if isinstance(columns, range):
        raise TypeError(
            f"a range would choose columns here, not rows: for rows write take({columns}), "
            f"and for columns by their numbers list({columns})"
        )
    if isinstance(columns, Mapping):
        raise TypeError(
            "columns must be a list, not a dict: write list(columns) to choose them, and "
            "read().rename_columns(columns) to rename them"
        )
    listed: list[str | int] = list(columns)
    if bool in map(type, listed):
        raise TypeError('columns must be names or numbers, such as ["a", "b"], not a boolean mask')
    return listed


def index_list(index: Indexes | None) -> list[list[str]]:
    """The columns of each index. A name or a tuple of names is one index, and a list several."""
    keys: Any = [] if index is None else [index] if isinstance(index, str | tuple) else index
    try:
        keys = list(keys)
        listed = [[key] if isinstance(key, str) else list(key) for key in keys]
        has_dict = any(isinstance(each, Mapping) for each in (index, *keys))
        if not has_dict and all(isinstance(name, str) for names in listed for name in names):
            return listed
    except TypeError:
        pass
    raise TypeError(f'index names the columns of keys, as in ["id", ("a", "b")], but is {index!r}')


def name_list(argument: str, names: str | Iterable[str]) -> list[str]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if isinstance(names, Mapping) or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{argument} is a column's name or a list of names, but is {names!r}")
    return listed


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
    if getattr(rows, "ndim", 1) != 1:
        raise ValueError(f"row numbers must have one dimension, not {rows.ndim}")
    if hasattr(rows, "__array_interface__") and rows.dtype.isnative:
        return pa.array(rows)
    # A tensor's items are slow to make, and its booleans pass for integers.
    return rows.tolist() if hasattr(rows, "ndim") and hasattr(rows, "tolist") else rows
