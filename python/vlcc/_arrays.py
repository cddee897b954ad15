"""A table whose results are NumPy arrays or PyTorch tensors."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from typing import Any, Self, SupportsIndex

import pyarrow as pa

from . import _native
from ._arguments import Columns, processors, row_numbers
from ._file import ROWS_A_STEP, File
from ._recipe import Recipe


@dataclass(frozen=True)
class Format:
    """The arguments of `with_format`."""

    name: str
    pad: dict[str, Any]
    fill: dict[str, Any]

    def formatter(self, schema: pa.Schema, check_names: bool) -> _native.Formatter:
        from ._layouts import Planner

        wrap = import_module("torch").from_numpy if self.name == "torch" else None
        planner = Planner(self.pad, self.fill, wrap)
        layout = planner.table(schema)
        for option, names in (("pad", self.pad), ("fill", self.fill)) if check_names else ():
            for name in (name for name in names if name not in planner.paths):
                near = get_close_matches(str(name), planner.paths, 1)
                hint = f"; did you mean {near[0]!r}?" if near else ""
                raise KeyError(f"{option} names {name!r}, but there is no such column{hint}")
        return _native.Formatter(layout)


def _reopen(recipe: Recipe, format: Format) -> ArrayFile:
    return ArrayFile(recipe.open(), recipe, format)


class ArrayFile(File):
    """A `File` whose rows and batches are dicts of arrays. Made by `File.with_format`.

    `read`, `batches` and the Arrow stream still give Arrow data.
    """

    __module__ = "vlcc"

    def __init__(
        self, table: _native.Table, recipe: Recipe, format: Format, check_names: bool = False
    ) -> None:
        super().__init__(table, recipe)
        self._format = format
        self._formatter: _native.Formatter = format.formatter(self.schema, check_names)

    def __getitem__(self, key: SupportsIndex | slice | Iterable[SupportsIndex]) -> dict[str, Any]:
        """One row's arrays and scalars, or a batch for a slice or a list of rows."""
        if isinstance(key, slice):
            rows = range(len(self))[key]
            if rows.step != 1:
                return self.take(rows)
            return self._table.read_arrays(rows.start, rows.stop, processors(), self._formatter)
        if isinstance(key, list | range) or getattr(key, "ndim", 0) > 0:
            return self._table.take_arrays(row_numbers(key), self._formatter)
        return self._rows([int(key) if isinstance(key, bool) else key])[0]

    def __getitems__(self, rows: Iterable[SupportsIndex]) -> list[dict[str, Any]]:
        """These rows as dicts, padded alike. PyTorch's DataLoader calls this for each batch."""
        return self._rows(row_numbers(rows))

    def _rows(self, rows: object) -> list[dict[str, Any]]:
        if "torch.utils.data" in sys.modules:
            from ._collate import register

            register()
        return self._table.rows_of_arrays(rows, self._formatter)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        # A row must not be padded to the length of its neighbours.
        rows, step = range(len(self)), 1 if self._format.pad else ROWS_A_STEP
        for start in rows[::step]:
            yield from self._rows(rows[start : start + step])

    def select(self, columns: Columns) -> ArrayFile:
        """The same rows in the same format, with only these columns."""
        selected = super().select(columns)
        return ArrayFile(selected._table, selected._recipe, self._format)

    def _with(self, table: _native.Table, recipe: Recipe) -> Self:
        return type(self)(table, recipe, self._format)

    def take(self, rows: Iterable[SupportsIndex], columns: Columns | None = None) -> dict[str, Any]:
        """These rows, in this order, as a dict of arrays."""
        file = self if columns is None else self.select(columns)
        return file._table.take_arrays(row_numbers(rows), file._formatter)

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (self._recipe, self._format)

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix('>')}, as {self._format.name}>"
