"""Rows by key."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypeAlias

import pyarrow as pa

from . import _native
from ._arguments import Columns, Indexes, Location, absolute, column_list
from ._key_values import key_list
from ._storage import StorageOptions
from ._tables import to_table
from ._writer import Encoding

if TYPE_CHECKING:
    from ._file import File

Repeats: TypeAlias = Literal["first", "last"] | None


def add_index(
    path: Location,
    index: Indexes,
    *,
    unique: bool = False,
    memory_budget: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Add key indexes to a file, or to each file of a folder, without encoding the columns again.

    The options are `Writer`'s. A file is replaced whole or not at all, and a folder gets a new
    version. A table that is open goes on reading the old one.
    """
    encoding = Encoding.of(memory_budget=memory_budget, index=index, unique=unique)
    _native.add_index(absolute(path), encoding, StorageOptions.of(storage_options))


def _reopen(file: File, columns: tuple[str, ...], repeats: Repeats = None) -> KeyIndex:
    return file.by(*columns, repeats=repeats)


class KeyIndex:
    """Looks the rows of a table up by key, and gives them in its format. Made by `File.by`.

    A key of several columns is a tuple. One of the wrong type is a `TypeError`, and one that its
    column cannot hold is absent. One that several rows have is a `ValueError` wherever one row is
    asked for, unless `by` was given `repeats`.
    """

    __module__ = "vlcc"

    def __init__(
        self, file: File, columns: tuple[str, ...], index: _native.KeyIndex, repeats: Repeats = None
    ) -> None:
        self._file = file
        self._columns = columns
        self._index = index
        self._repeats = repeats
        self._row = index.row if file._formatter is None else self._formatted_row

    @property
    def version(self) -> int | None:
        """That of its table."""
        return self._file.version

    def _formatted_row(self, key: object) -> dict[str, Any] | None:
        row = self._index.row_number(key)
        return None if row is None else self._file[row]

    def __getitem__(self, key: object) -> dict[str, Any]:
        """The key's row as a dict, or `KeyError`."""
        row = self._row(key)
        if row is None:
            raise KeyError(key)
        return row

    def get(self, key: object, default: Any = None) -> Any:
        """The key's row as a dict, or `default`."""
        row = self._row(key)
        return default if row is None else row

    def __contains__(self, key: object) -> bool:
        return self._index.contains(key)

    def __iter__(self) -> NoReturn:
        # Python would otherwise try the keys 0, 1, 2 and so on.
        raise TypeError("an index does not list its keys: read their columns from the table")

    def take(self, keys: Iterable[Any], columns: Columns | None = None) -> pa.Table:
        """A row for each key, in this order, with nulls for a key that is absent.

        The keys are a list, an array of any library, or a table that has the key's columns.
        """
        if columns is not None:
            return self.select(columns).take(keys)
        listed, formatter = key_list(keys, self._columns), self._file._formatter
        if formatter is not None:
            return self._index.take_arrays(listed, formatter)
        return to_table(self._index.take(listed))

    def rows(self, keys: Iterable[Any]) -> pa.UInt64Array:
        """The number of each key's row, or null."""
        rows = self._index.rows(key_list(keys, self._columns))
        return pa.RecordBatchReader.from_stream(rows).read_next_batch().column(0)

    def all(self, key: object) -> pa.Table:
        """Every row that has this key, in the table's order."""
        if self._file._formatter is not None:
            return self._file.take(self._index.all_rows(key))
        return to_table(self._index.all(key))

    def select(self, columns: Columns) -> KeyIndex:
        """The same index, giving only these columns."""
        chosen: Any = column_list(columns)
        file = self._file.select(chosen)
        return KeyIndex(file, self._columns, self._index.project(chosen), self._repeats)

    def with_format(
        self,
        format: Literal["numpy", "torch"] | None,
        pad: Mapping[str, Any] | None = None,
        fill: Mapping[str, Any] | None = None,
    ) -> KeyIndex:
        """The same index, giving arrays as `File.with_format` does."""
        file = self._file.with_format(format, pad, fill)  # type: ignore[arg-type]
        return KeyIndex(file, self._columns, self._index, self._repeats)

    def refresh(self) -> KeyIndex:
        """The same index on what `File.refresh` gives. It stays warm for the files that remain."""
        if self._file.version is None:
            return self._file.refresh().by(*self._columns, repeats=self._repeats)
        if (newer := self._index.newer()) is None:
            return self
        index, table = newer
        return KeyIndex(self._file._at(table), self._columns, index, self._repeats)

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (self._file, self._columns, self._repeats)

    def __repr__(self) -> str:
        return f"<vlcc.KeyIndex on {', '.join(self._columns)} of {self._file!r}>"
