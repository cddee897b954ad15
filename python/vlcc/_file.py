"""Rows out of one file or many."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, SupportsIndex, cast, overload

import pyarrow as pa

from . import _native
from ._arguments import (
    Columns,
    Location,
    absolute,
    by_column,
    column_list,
    each_location,
    filter_text,
    positive,
    processors,
    row_numbers,
    version_number,
)
from ._hugging_face import iterable_dataset
from ._key_index import KeyIndex, Repeats
from ._recipe import Beside, Files, Options, Recipe, Versioned, source_of, stream_recipes
from ._shuffled import Settings, Shuffled
from ._storage import StorageOptions
from ._tables import metadata_of_part, to_table

if TYPE_CHECKING:
    import pyarrow.compute as pc
    import pyarrow.dataset as ds

    from ._arrays import ArrayFile
    from ._query import Query

ROWS_A_STEP = 256


def open(
    path: Location | Iterable[Location],
    columns: Columns | None = None,
    *,
    version: int | None = None,
    memory_map: bool = True,
    memory_limit: int | None = None,
    cache_bytes: int | None = None,
    partitions: bool | None = None,
    union_by_name: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> File:
    """Open a file, a directory, a glob, a URL or a list of those as one table.

    A directory stands for the .vlcc files in and beneath it, in the order of their paths, with
    2.vlcc before 10.vlcc. `key=value` directories become columns, unless `partitions` is false;
    for the path of a single file it must be true. `union_by_name` lets files lack some of the
    columns, which are null there.

    A directory that has had a commit is a table with versions. It opens as the newest, or as
    `version`, and what is open never changes: see `File.refresh`.

    A file that is truncated or overwritten while it is open gives its old rows or an `OSError` that
    names it. With `memory_map=False` lookups are slower, and check every byte each time that it is
    read. `memory_limit` bounds the bytes that one `take` or one row may decode to, and is 16 GiB by
    default. `cache_bytes` bounds what is kept of the bytes fetched from URLs, and is 256 MiB by
    default.

    `storage_options` holds settings for URLs, such as "endpoint", "region" or "profile", which win
    over the environment, and under "headers" a dict of request headers for web servers. A pickle
    of the table holds credentials and headers only if it is made for a worker process.
    """
    limits = positive("memory_limit", memory_limit), positive("cache_bytes", cache_bytes)
    storage = StorageOptions.of(storage_options)
    version = None if version is None else version_number(version)
    options = Options(memory_map, *limits, partitions, union_by_name, storage, version)
    locations = [absolute(each) for each in each_location(path)]
    named = locations[0] if isinstance(path, str | bytes | os.PathLike) else locations
    table = _native.Table(named, options, b"")
    file = File(table, Recipe(source_of(table, named, options)))
    return file if columns is None else file.select(columns)


def beside(tables: Iterable[File | Location | Iterable[Location]]) -> File:
    """Tables of equal length as one wider table, so that columns are added without rewriting any.

    Each is a `File`, or what `open` takes. No two may store a column of the same name. The result
    has no format, whichever the tables have.
    """
    if isinstance(tables, File | str | bytes | os.PathLike):
        raise TypeError("give a list of tables, as in beside([a, b])")
    files = [each if isinstance(each, File) else open(each) for each in tables]
    table = _native.Table.beside([file._open_table() for file in files])
    return File(table, Recipe(Beside([file._recipe for file in files])))


def reopen(recipe: Recipe) -> File:
    return File(recipe.open(), recipe)


class _Closed:
    """In the place of a native table, of which it remembers what it was."""

    def __init__(self, table: _native.Table) -> None:
        self._files, self._version = table.files(), table.version()

    def files(self) -> list[str]:
        return list(self._files)

    def version(self) -> int | None:
        return self._version

    def __getattr__(self, name: str) -> NoReturn:
        raise ValueError("the file is closed")


class File:
    """A table that reads any row directly. Made by `vlcc.open`.

    Threads can share it, it can be pickled, and it goes on working after a fork.
    """

    __module__ = "vlcc"

    def __init__(self, table: _native.Table, recipe: Recipe) -> None:
        self._table = table
        self._recipe = recipe
        self._schema: pa.Schema | None = None
        self._formatter: _native.Formatter | None = None
        self._indexes: dict[tuple[tuple[str, ...], Repeats], _native.KeyIndex] = {}

    def __len__(self) -> int:
        return self._table.num_rows()

    @property
    def schema(self) -> pa.Schema:
        """The columns, with the files' merged metadata."""
        # Not `cached_property`, whose lock in Python 3.11 a forked child may find taken for good.
        if self._schema is None:
            self._schema = pa.schema(self._table)
        return self._schema

    @property
    def files(self) -> list[str]:
        """The absolute path or URL of each file, in the order of their rows."""
        return self._table.files()

    @property
    def version(self) -> int | None:
        """The version that it shows, if it is a folder that has had a commit."""
        return self._table.version()

    def refresh(self) -> Self:
        """The same table as it is now, with the same columns and format. This one stays as it is.

        Of a folder with versions it is the newest, whose files stay open and warm where this has
        them too. Any other location is opened again.
        """
        table = self._open_table()
        if not isinstance(self._recipe.source, Versioned):
            return self._with(*self._recipe.newest())
        newer = table.newer()
        return self._copy() if newer is None else self._at(newer)

    def _at(self, newer: _native.Table) -> Self:
        """For what the native table of a folder with versions has become."""
        old = cast(Versioned, self._recipe.source)
        return self._with(newer, self._recipe.of(source_of(newer, old.named, old.options)))

    def _with(self, table: _native.Table, recipe: Recipe) -> Self:
        """Other rows in this format."""
        return type(self)(table, recipe)

    @overload
    def __getitem__(self, key: SupportsIndex) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice) -> pa.Table: ...
    def __getitem__(self, key: SupportsIndex | slice) -> Any:
        """One row as a dict, or a slice as a Table. Indices work as for a list."""
        if not isinstance(key, slice):
            return self._table.row(key)
        rows = range(len(self))[key]
        if rows.step != 1:
            return self.take(rows)
        batches = self._table.read((rows.start, rows.stop), None, processors())
        return to_table(batches, is_whole=len(rows) == len(self))

    def __getitems__(self, rows: Iterable[SupportsIndex]) -> list[dict[str, Any]]:
        """These rows as dicts. PyTorch's DataLoader calls this for each batch."""
        return self._table.rows(row_numbers(rows))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        rows = range(len(self))
        for start in rows[::ROWS_A_STEP]:
            yield from self._table.rows(rows[start : start + ROWS_A_STEP])

    def select(self, columns: Columns) -> File:
        """The same rows with only these columns, given by name or by number, in this order."""
        chosen = column_list(columns)
        table = self._table.project(chosen)
        return File(table, self._recipe.select(chosen, table))

    def by(self, *columns: str, repeats: Repeats = None) -> KeyIndex:
        """Look rows up by the values of these columns, on which the files have an index.

        They need not be among the selected columns. Asking for the one row of a key that several
        rows have is a `ValueError`, unless `repeats` chooses the "first" or the "last" of them.
        """
        if not all(isinstance(name, str) for name in columns):
            raise TypeError(
                'give the names of the columns one by one, as in by("shop", "order_no")'
            )
        indexes = self._indexes
        if (columns, None) not in indexes:
            indexes[columns, None] = _native.KeyIndex(self._open_table(), columns)
        if (columns, repeats) not in indexes:
            indexes[columns, repeats] = indexes[columns, None].with_repeats(repeats)
        return KeyIndex(self._copy(), columns, indexes[columns, repeats], repeats)

    @overload
    def with_format(
        self,
        format: Literal["numpy", "torch"],
        pad: Mapping[str, Any] | None = None,
        fill: Mapping[str, Any] | None = None,
    ) -> ArrayFile: ...
    @overload
    def with_format(self, format: None) -> File: ...
    def with_format(
        self,
        format: str | None,
        pad: Mapping[str, Any] | None = None,
        fill: Mapping[str, Any] | None = None,
    ) -> File:
        """The same table, whose rows and batches are dicts of "numpy" arrays or "torch" tensors.

        `pad` maps list columns to the value that makes a batch's rows as long as its longest.
        `fill` maps columns to the value that stands for their nulls. A struct's field is named as
        "s.x". The format `None` gives the plain table back.
        """
        from ._arrays import ArrayFile, Format

        if format not in ("numpy", "torch", None):
            raise ValueError(f'the format is {format!r}, but must be "numpy", "torch" or None')
        if format is None:
            if pad or fill:
                raise ValueError('pad and fill need the format "numpy" or "torch"')
            return File(self._open_table(), self._recipe)
        chosen = Format(
            format, by_column("pad", pad, '{"ids": 0}'), by_column("fill", fill, '{"n": -1}')
        )
        return ArrayFile(self._open_table(), self._recipe, chosen, check_names=True)

    def shuffled(
        self,
        batch_rows: int,
        seed: int = 0,
        epoch: int = 0,
        rank: int = 0,
        world_size: int = 1,
        start: int = 0,
        drop_last: bool = False,
        *,
        threads: int | None = None,
    ) -> Shuffled:
        """Batches in this table's format, in the order of a random permutation of all rows.

        The order depends only on `seed`, `epoch` and the number of rows. Each row goes to one of
        `world_size` ranks, and all get the same number of batches. `start` is the number of rows
        that they have consumed together. `drop_last` leaves out the last rows if they do not fill a
        batch on every rank. Up to four `threads` read ahead by default.
        """
        settings = (batch_rows, seed, epoch, rank, world_size, start, bool(drop_last), threads)
        # A copy, so that the batches outlive `close`, as streams do.
        return Shuffled(self._copy(), Settings(*settings))

    def to_iterable_dataset(self, num_shards: int | None = None) -> Any:
        """The rows as a Hugging Face `IterableDataset`, with the features that were written.

        Workers and nodes divide its shards between them, of which there are 64 by default.
        """
        return iterable_dataset(self.with_format(None), positive("num_shards", num_shards))

    def to_dataset(self) -> ds.Dataset:
        """The table as a pyarrow dataset, into which DuckDB pushes columns and filters.

        String and binary views are given as large strings and binaries.
        """
        from ._dataset import Dataset

        return Dataset(self.with_format(None))

    def _copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _table=self._open_table())
        return twin

    def _open_table(self) -> _native.Table:
        if isinstance(self._table, _Closed):
            raise ValueError("the file is closed")
        return self._table

    def _projected(self, columns: Columns | None) -> _native.Table:
        return self._table if columns is None else self._table.project(column_list(columns))

    def _query(self, columns: Columns | None, filter: object) -> Query | None:
        """For a filter that is a pyarrow expression. Others are spared the imports."""
        if filter is None or isinstance(filter, str):
            return None
        from ._query import Query

        chosen = None if columns is None else column_list(columns)
        return Query(self._open_table(), self._recipe, chosen, filter)

    def take(self, rows: Iterable[SupportsIndex], columns: Columns | None = None) -> pa.Table:
        """These rows, in this order, repeats included: a list, or a NumPy or Arrow array."""
        return to_table(self._projected(columns).take(row_numbers(rows)))

    def read(
        self,
        columns: Columns | None = None,
        filter: str | pc.Expression | None = None,
        *,
        threads: int | None = None,
    ) -> pa.Table:
        """All rows, or those that match a filter such as "a > 5 and b = 'x'", in order.

        The filter may also be a pyarrow expression, and may name any column of the file. By default
        each processor gets a thread.
        """
        threads = positive("threads", threads) or processors()
        if query := self._query(columns, filter):
            return query.read(threads)
        table = self._projected(columns)
        return to_table(
            table.read((0, len(self)), filter_text(filter), threads), is_whole=filter is None
        )

    def batches(
        self,
        columns: Columns | None = None,
        filter: str | pc.Expression | None = None,
        *,
        start: int | None = None,
        stop: int | None = None,
        batch_rows: int = 8192,
    ) -> pa.RecordBatchReader:
        """Stream the rows of `[start:stop]` that match, in batches of at most `batch_rows`."""
        positive("batch_rows", batch_rows)
        stream = self._batches(columns, filter, range(len(self))[start:stop], batch_rows)
        stream_recipes[stream] = self._recipe
        return stream

    def _batches(
        self, columns: Columns | None, filter: object, rows: range, batch_rows: int
    ) -> pa.RecordBatchReader:
        if query := self._query(columns, filter):
            return pa.RecordBatchReader.from_batches(query.schema, query.batches(rows, batch_rows))
        table = self._projected(columns)
        scan = table.scan((rows.start, rows.start + len(rows)), filter_text(filter), batch_rows)
        schema = pa.schema(table)
        metadata = metadata_of_part(
            schema, len(self) if len(rows) == len(self) and filter is None else None
        )
        # Through a Python iterator, unlike a C stream, an exception keeps its class.
        batches = (
            pa.RecordBatchReader.from_stream(batch).read_next_batch()
            for batch in iter(scan.next_batch, None)
        )
        if metadata is not None:
            schema = schema.with_metadata(metadata)
            batches = (batch.replace_schema_metadata(metadata) for batch in batches)
        return pa.RecordBatchReader.from_batches(schema, batches)

    def verify(self) -> None:
        """Check every byte and decode every value. Raises `DamagedFileError` at the first fault."""
        self._table.verify()

    def close(self) -> None:
        """Let go of the files now. What was read stays valid, as do selections and streams."""
        self._table = cast(_native.Table, _Closed(self._table))
        self._indexes = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __arrow_c_schema__(self) -> object:
        return self._table.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A new stream of all rows. Casting to a requested schema is left to the consumer."""
        return self._table.stream()

    def _row_groups(self) -> Iterator[tuple[Recipe, int, int]]:
        """For each row group, how to open no more than it needs, and where its rows lie in that."""
        source, table = self._recipe.source, self._table
        # A file alone may lack the table's types, or what a version says of its rows and columns.
        if not (isinstance(source, Files) and table.files_agree()):
            yield from ((self._recipe, start, stop) for start, stop in table.row_groups())
            return
        for start, stop in table.row_groups():
            at, first = table.locate(start)
            yield replace(self._recipe, source=source.only(at)), first, first + stop - start

    def __reduce__(self) -> tuple[object, ...]:
        return reopen, (self._recipe,)

    def __repr__(self) -> str:
        first, *others = map(_native.shown, self.files)
        name = f"{first!r} and {len(others)} more" if others else repr(first)
        if isinstance(self._table, _Closed):
            return f"<vlcc.File {name}, closed>"
        name += "" if self.version is None else f", version {self.version}"
        return f"<vlcc.File {name}: {len(self)} rows, {len(self.schema)} columns>"
