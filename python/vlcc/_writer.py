"""Arrow data in, a file out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import pyarrow as pa

from . import _native, _sources
from ._arguments import Indexes, Location, absolute, index_list, name_list, positive
from ._forks import ProcessLock
from ._notes import note
from ._recipe import Recipe
from ._sources import dictionaries
from ._storage import StorageOptions

Profile: TypeAlias = Literal["fast", "balanced", "small"]


@dataclass(frozen=True)
class Encoding:
    profile: Profile
    threads: int | None
    row_group_rows: int | None
    memory_budget: int | None
    compat: str | None
    index: list[list[str]]
    unique: bool
    relations: bool
    independent: list[str]

    @classmethod
    def of(
        cls,
        *,
        profile: Profile = "balanced",
        threads: int | None = None,
        row_group_rows: int | None = None,
        memory_budget: int | None = None,
        compat: str | None = None,
        index: Indexes | None = None,
        unique: bool = False,
        relations: bool = True,
        independent: str | Iterable[str] = (),
    ) -> Self:
        """From the options as `Writer` takes them."""
        keys, names = index_list(index), name_list("independent", independent)
        return cls(
            profile, threads, row_group_rows, memory_budget, compat, keys, unique, relations, names
        )

    def __post_init__(self) -> None:
        for name in ("threads", "row_group_rows", "memory_budget"):
            positive(name, getattr(self, name))
        if not isinstance(self.unique, bool):
            raise TypeError(f"unique is True or False, for all indexes, but is {self.unique!r}")
        if not isinstance(self.relations, bool):
            raise TypeError(f"relations is True or False, but is {self.relations!r}")
        if self.unique and not self.index:
            raise ValueError("unique needs an index")


@dataclass(frozen=True)
class Sharding:
    split_bytes: int | None
    append: bool
    force: bool
    union_by_name: bool


def write(
    data: object,
    path: Location,
    profile: Profile = "balanced",
    *,
    threads: int | None = None,
    row_group_rows: int | None = None,
    memory_budget: int | None = None,
    compat: str | None = None,
    split_bytes: int | None = None,
    append: bool = False,
    force: bool = False,
    union_by_name: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    index: Indexes | None = None,
    unique: bool = False,
    relations: bool = True,
    independent: str | Iterable[str] = (),
) -> None:
    """Write a table. The options are `Writer`'s.

    `data` is a pyarrow, pandas or Polars table, any Arrow stream, a Hugging Face `Dataset`, or a
    dict of NumPy arrays, whose first axis is that of the rows.
    """
    with Writer(
        path,
        profile=profile,
        threads=threads,
        row_group_rows=row_group_rows,
        memory_budget=memory_budget,
        compat=compat,
        split_bytes=split_bytes,
        append=append,
        force=force,
        union_by_name=union_by_name,
        storage_options=storage_options,
        index=index,
        unique=unique,
        relations=relations,
        independent=independent,
    ) as writer:
        writer.write(data)


class Writer:
    """Writes a file piece by piece. It appears, or replaces an older one, only on `close`.

    A file there that is not a .vlcc file is a `FileExistsError`, unless `force` is true.

    As a context manager it closes at the end of the block, and leaves no file after an exception.

    Without a `schema` it takes that of the first data. `profile` trades lookup and write time
    against size. By default it uses a thread for each processor, row groups of up to 2**21 rows,
    and a `memory_budget` of 320 MiB. With `compat="0.1.0"`, that release can read the file.

    `index` lists keys for `File.by`, each a column's name or a tuple of names. With `unique`, a key
    that repeats makes `close` fail.

    A column is coded against another where that makes it smaller, unless `relations` is false or
    the column is among those named `independent`.

    With `split_bytes` or `append`, the path is a folder of numbered shards of at most that size.
    Shards that are there already are an error, unless `append` adds to them or `force` replaces
    them. `union_by_name` lets appended rows have other columns than the folder.

    `storage_options` holds settings for URLs, as for `open`.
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
        compat: str | None = None,
        split_bytes: int | None = None,
        append: bool = False,
        force: bool = False,
        union_by_name: bool = False,
        storage_options: Mapping[str, Any] | None = None,
        index: Indexes | None = None,
        unique: bool = False,
        relations: bool = True,
        independent: str | Iterable[str] = (),
    ) -> None:
        sharding = Sharding(positive("split_bytes", split_bytes), append, force, union_by_name)
        location = absolute(path, is_output=True)
        self._output = location, bool(append) or split_bytes is not None, bool(force)
        self._start = partial(
            _native.Writer,
            location,
            encoding=Encoding.of(
                profile=profile,
                threads=threads,
                row_group_rows=row_group_rows,
                memory_budget=memory_budget,
                compat=compat,
                index=index,
                unique=unique,
                relations=relations,
                independent=independent,
            ),
            sharding=sharding if append or split_bytes is not None else None,
            storage_options=StorageOptions.of(storage_options),
            force=bool(force),
        )
        self._schema: pa.Schema | None = None
        self._noted = 0
        self._writer = None if schema is None else self._open(pa.schema(schema))
        self._state: Literal["open", "closed", "aborted", "failed"] = "open"
        self._lock = ProcessLock()

    def _open(self, schema: pa.Schema) -> _native.Writer:
        schema = dictionaries.decoded_schema(schema)
        writer = self._start(schema)
        try:
            self._note_warnings(writer)
        except BaseException:
            writer.abort()
            raise
        self._schema = schema
        return writer

    def _note_warnings(self, writer: _native.Writer) -> None:
        for warning in writer.warnings()[self._noted :]:
            note(warning)
            self._noted += 1

    def write(self, data: object) -> None:
        """Append a table, batch or stream whose columns have the schema's names and types.

        Data whose values mean something else than the earlier ones, as under other labels, is a
        `ValueError`. Other metadata is kept where all the data agrees on it.

        If this fails before any of `data` is written, the writer can go on. If it fails later,
        the file is given up, so that it can never hold only a part of `data`.
        """
        with self._lock:
            self._check_open()
            if isinstance(recipe := getattr(data, "_recipe", None), Recipe):
                recipe.check_apart_from(*self._output)
            batches = _sources.batches(data, self._schema)
            writer = self._writer = self._writer or self._open(batches.schema)
            has_written = False
            try:
                for batch in _sources.storable(batches):
                    writer.write(batch)
                    has_written = True
                self._note_warnings(writer)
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
