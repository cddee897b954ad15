"""Joins rows of arrays into a batch for PyTorch's `default_collate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from torch.utils.data import default_collate
from torch.utils.data._utils.collate import default_collate_fn_map

from ._layouts import Dense, Layout, Lists, Objects, Padded, Row, Struct


@cache
def register() -> None:
    """Extends `default_collate` in the way that its documentation gives."""
    default_collate_fn_map[Row] = _rows


def _rows(batch: Sequence[Row], *, collate_fn_map: object = None) -> dict[str, Any]:
    return _fields(batch, batch[0].fields)


def _fields(rows: Sequence[Mapping[str, Any]], layouts: dict[str, Layout]) -> dict[str, Any]:
    return {name: _column([row[name] for row in rows], layouts.get(name)) for name in rows[0]}


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | np.generic | torch.Tensor)


def _tensor(array: Any) -> Any:
    """No tensor holds times, so they stay with NumPy."""
    return array if array.dtype.kind in "mM" else torch.from_numpy(array)


def _stacked(values: list[Any]) -> Any:
    if isinstance(values[0], torch.Tensor):
        return default_collate(values)
    return _tensor(np.array(values))


def _padded(values: list[Any], layout: Padded) -> Any:
    """The rows of one call are padded already, but a `ConcatDataset` fetches each alone."""
    longest = max(map(len, values))
    if all(len(value) == longest for value in values):
        return _stacked(values)
    first = np.asarray(values[0])
    padding = np.frombuffer(layout.padding, layout.items.dtype)[0]
    padded = np.full((len(values), longest, *first.shape[1:]), padding, first.dtype)
    for row, value in zip(padded, values, strict=True):
        row[: len(value)] = np.asarray(value)
    return _tensor(padded)


def _ragged(values: list[Any]) -> list[Any]:
    """Views of one tensor, since each storage that leaves a worker takes a file descriptor."""
    present = [value for value in values if value is not None]
    if not present or not isinstance(present[0], np.ndarray) or present[0].dtype.kind in "mM":
        return values
    views = iter(_tensor(np.concatenate(present)).split_with_sizes(list(map(len, present))))
    return [None if value is None else next(views) for value in values]


def _column(values: list[Any], layout: Layout | None) -> Any:
    """A caller may have added or replaced values since the rows were made."""
    match layout:
        case Dense() if _is_array(values[0]):
            return _stacked(values)
        case Padded() if _is_array(values[0]):
            return _padded(values, layout)
        case Lists():
            return _ragged(values)
        case Struct() if isinstance(values[0], Mapping):
            return _fields(values, layout.fields)
        case Objects() if not all(map(_is_array, values)):
            return values
    return default_collate(values)
