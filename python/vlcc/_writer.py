"""Arrow data in, a file out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Literal, Self, TypeAlias

import pyarrow as pa

from . import _native, _sources
from ._arguments import Indexes, Location, absolute, duration, index_list, name_list, positive
from ._errors import ConflictError
from ._forks import ProcessLock
from ._notes import note
from ._recipe import Files, Recipe, Versioned, stream_recipes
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
    # The columns of each index, and whether it is unique.
    index: list[tuple[list[str], bool]]
    relations: bool
    independent: list[str]
    retention: timedelta | None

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
        retention: timedelta | None = None,
    ) -> Self:
        """From the options as `Writer` takes them."""
        keys, names = index_list(index), name_list("independent", independent)
        if not isinstance(unique, bool):
            raise TypeError(f"unique is True or False, for all indexes, but is {unique!r}")
        if unique and not keys:
            raise ValueError("unique needs an index")
        indexes, limits = [(key, unique) for key in keys], (threads, row_group_rows, memory_budget)
        retention = duration("retention", retention)
        return cls(profile, *limits, compat, indexes, relations, names, retention)

    def __post_init__(self) -> None:
        for name in ("threads", "row_group_rows", "memory_budget"):
            positive(name, getattr(self, name))
        if not isinstance(self.relations, bool):
            raise TypeError(f"relations is True or False, but is {self.relations!r}")


@dataclass(frozen=True)
class Sharding:
    split_bytes: int | None
    append: bool
    force: bool
    union_by_name: bool
    base_version: int | None = None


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
    retention: timedelta | None = None,
) -> int | None:
    """Write a table. The options are `Writer`'s. Gives the version that it made, of a folder.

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
        retention=retention,
    ) as writer:
        writer.write(data)
    return writer.version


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
    them. `union_by_name` lets appended rows have other columns than the folder. `close` commits
    all the shards or none, as a new `version`. Files that leave the table stay for `retention`,
    which it remembers and which is a day by default. Replacing a folder's rows is a `ConflictError`
    if another writer has changed them since the writer began, or since the data was opened from it.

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
        retention: timedelta | None = None,
    ) -> None:
        sharding = Sharding(positive("split_bytes", split_bytes), append, force, union_by_name)
        self._sharding = sharding if append or split_bytes is not None else None
        if retention is not None and self._sharding is None:
            raise ValueError("retention is for a folder, which needs append=True or split_bytes")
        self._location, self._force = absolute(path, is_output=True), bool(force)
        self._encoding = Encoding.of(
            profile=profile,
            threads=threads,
            row_group_rows=row_group_rows,
            memory_budget=memory_budget,
            compat=compat,
            index=index,
            unique=unique,
            relations=relations,
            independent=independent,
            retention=retention,
        )
        self._storage = StorageOptions.of(storage_options)
        self._schema: pa.Schema | None = None
        self._version: int | None = None
        self._noted = 0
        self._writer = None if schema is None else self._open(pa.schema(schema))
        self._state: Literal["open", "closed", "aborted", "failed"] = "open"
        self._lock = ProcessLock()

    @property
    def version(self) -> int | None:
        """The version of a folder that `close` has made. `None` before that, and for one file."""
        return self._version

    def _rewritten(self, data: object) -> list[Files | Versioned]:
        """Where `data` comes from the folder whose rows this replaces."""
        if isinstance(data, pa.RecordBatchReader):
            recipe = stream_recipes.get(data)
        else:
            # A `File`, or the pyarrow dataset of one.
            recipe = getattr(getattr(data, "_file", data), "_recipe", None)
        is_replacing = self._sharding is not None and self._force
        if not (is_replacing and isinstance(recipe, Recipe)):
            return []
        return recipe.sources_within(self._location)

    def _writer_for(self, schema: pa.Schema, rewritten: list[Files | Versioned]) -> _native.Writer:
        """A writer whose commit fails if it would drop rows that `rewritten` does not have."""
        if self._writer is None:
            match rewritten:
                case [Versioned() as only] if self._sharding is not None:
                    self._sharding = replace(self._sharding, base_version=only.options.version)
                    rewritten = []
            self._writer = self._open(schema)
        # The commit notices what changes after the writer began. This notices what did before.
        for source in rewritten:
            if source.has_changed():
                self.abort()
                self._state = "failed"
                raise ConflictError(
                    f"{_native.shown(self._location)} has changed since the data was opened from "
                    "it, and replacing its rows would undo that. Nothing was written; open it again"
                )
        return self._writer

    def _open(self, schema: pa.Schema) -> _native.Writer:
        schema = dictionaries.decoded_schema(schema)
        writer = _native.Writer(
            self._location, schema, self._encoding, self._sharding, self._storage, self._force
        )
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
                recipe.check_apart_from(self._location, self._sharding is not None, self._force)
            batches = _sources.batches(data, self._schema)
            writer = self._writer_for(batches.schema, self._rewritten(data))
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
            self._version = self._writer.close()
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
