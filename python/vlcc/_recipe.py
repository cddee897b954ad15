"""What another process needs to open the same table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

from . import _native
from ._secrets import is_pickling_for_a_worker, public_location
from ._storage import StorageOptions

_NO_SECRETS = (
    "A pickle holds no credentials, request headers or URL queries unless it is made for a worker "
    "process: put the credentials in the environment, or call vlcc.open again with storage_options"
)


@dataclass(frozen=True)
class Options:
    """The arguments of `open`."""

    memory_map: bool
    memory_limit: int | None
    cache_bytes: int | None
    partitions: bool | None
    union_by_name: bool
    storage_options: StorageOptions
    version: int | None = None


def _stamps(table: _native.Table) -> list[object]:
    """For each file, something that changes when it is replaced."""

    def stamp(file: str, of_object: str | None) -> object:
        if of_object is not None:
            return of_object
        status = os.stat(file)  # noqa: PTH116, because a Path takes as long to make as to open
        return status.st_size, status.st_mtime_ns

    return list(map(stamp, table.files(), table.object_versions()))


@dataclass(frozen=True, repr=False, kw_only=True)
class Opened:
    """What `open` was given. It has no `repr`, as a URL may hold a signature."""

    # One location, or a list.
    named: str | list[str]
    options: Options
    # Empty where a version says which they are.
    files: list[str]
    lacks_secrets: bool = False

    @property
    def locations(self) -> list[str]:
        return [self.named] if isinstance(self.named, str) else self.named

    def __getstate__(self) -> dict[str, object]:
        if is_pickling_for_a_worker():
            return vars(self)
        storage_options = self.options.storage_options.without_secrets()
        locations = list(map(public_location, self.locations))
        public = replace(
            self,
            named=locations[0] if isinstance(self.named, str) else locations,
            files=list(map(public_location, self.files)),
            options=replace(self.options, storage_options=storage_options),
        )
        return vars(public) | {"lacks_secrets": self.lacks_secrets or public != self}

    def _table(self, *arguments: Any) -> _native.Table:
        try:
            return _native.Table(*arguments)
        except (OSError, ValueError) as error:
            if self.lacks_secrets and type(error).__module__ == "builtins":
                raise type(error)(f"{error}. {_NO_SECRETS}") from None
            raise

    def newest(self) -> tuple[_native.Table, Files | Versioned]:
        """The same locations as they are now."""
        table = self._table(self.named, replace(self.options, version=None), b"")
        return table, source_of(table, self.named, self.options)


@dataclass(frozen=True, repr=False, kw_only=True)
class Files(Opened):
    """Files whose rows follow each other. They are opened one by one, because a folder may grow."""

    stamps: list[object]
    outlines: bytes
    partitioning: tuple[int, Sequence[tuple[str, str]]]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Migrates the pickles of release 0.1.1, which training checkpoints may hold."""
        if "versions" in state:
            named, options = state.pop("locations"), state["options"]
            state |= {"named": named, "stamps": state.pop("versions"), "outlines": b""}
            table = _native.Table(named, options, b"") if options.partitions else None
            state["partitioning"] = (0, []) if table is None else table.partitioning()
        vars(self).update(state)

    def only(self, at: int) -> Self:
        file = [self.files[at]]
        return replace(self, named=file, files=file, stamps=[self.stamps[at]], outlines=b"")

    def open(self) -> _native.Table:
        table = self._table(self.files, self.options, self.outlines, self.partitioning)
        for file, then, now in zip(self.files, self.stamps, _stamps(table), strict=True):
            if then != now:
                raise OSError(f"{_native.shown(file)} has changed since it was opened")
        return table

    def has_changed(self) -> bool:
        table, _ = self.newest()
        return (table.files(), _stamps(table)) != (self.files, self.stamps)


@dataclass(frozen=True, repr=False, kw_only=True)
class Versioned(Opened):
    """The version of a folder's table that the options name."""

    id: str

    def open(self) -> _native.Table:
        table = self._table(self.named, self.options, b"")
        if table.version_id() != self.id:
            raise OSError(
                f"{_native.shown(self.locations[0])} has changed since it was opened: its version "
                f"{self.options.version} is that of another table"
            )
        return table

    def has_changed(self) -> bool:
        return self.newest()[0].version_id() != self.id


def source_of(table: _native.Table, named: str | list[str], options: Options) -> Files | Versioned:
    """Of a table that was just opened."""
    options = replace(options, version=table.version())
    if (version_id := table.version_id()) is not None:
        return Versioned(named=named, options=options, files=[], id=version_id)
    return Files(
        named=named,
        options=options,
        files=table.files(),
        stamps=_stamps(table),
        outlines=table.outlines(),
        partitioning=table.partitioning(),
    )


def as_folder(location: str) -> str:
    if _native.is_url(location):
        return location.rstrip("/") + "/"
    return f"{Path(location).resolve()}{os.sep}"


@dataclass(frozen=True)
class Beside:
    """Tables side by side."""

    tables: list[Recipe]

    @property
    def files(self) -> list[str]:
        return [file for table in self.tables for file in table.source.files]

    @property
    def locations(self) -> list[str]:
        return [location for table in self.tables for location in table.source.locations]

    def open(self) -> _native.Table:
        return _native.Table.beside([table.open() for table in self.tables])

    def newest(self) -> tuple[_native.Table, Beside]:
        tables, recipes = zip(*(table.newest() for table in self.tables), strict=True)
        return _native.Table.beside(tables), Beside(list(recipes))


@dataclass(frozen=True)
class Recipe:
    source: Files | Versioned | Beside
    selections: tuple[list[str | int], ...] = ()
    # The names of the selected columns, by which they are found in a later version.
    names: tuple[str, ...] = ()

    def __deepcopy__(self, memo: object) -> Self:
        """Nothing in it changes, and unlike a pickle, a copy keeps the credentials."""
        return self

    def open(self) -> _native.Table:
        return reduce(_native.Table.project, self.selections, self.source.open())

    def select(self, columns: list[str | int], table: _native.Table) -> Recipe:
        """`table` is the result."""
        return Recipe(self.source, (*self.selections, columns), tuple(table.names()))

    def of(self, source: Files | Versioned | Beside) -> Recipe:
        """The same columns of a later version, in which they may have other numbers."""
        has_names = self.selections and len(set(self.names)) == len(self.names)
        return Recipe(source, (list(self.names),) if has_names else self.selections, self.names)

    def newest(self) -> tuple[_native.Table, Recipe]:
        table, source = self.source.newest()
        recipe = self.of(source)
        return reduce(_native.Table.project, recipe.selections, table), recipe

    def sources(self) -> list[Files | Versioned]:
        if isinstance(self.source, Beside):
            return [each for table in self.source.tables for each in table.sources()]
        return [self.source]

    def sources_within(self, folder: str) -> list[Files | Versioned]:
        """Those that read a folder's table, or a part of it."""
        start = as_folder(folder)
        return [
            source
            for source in self.sources()
            if any(as_folder(each).startswith(start) for each in source.locations)
        ]

    def check_apart_from(self, output: str, has_shards: bool, force: bool) -> None:
        """Fails if writing the table to `output` would give its own folder every row twice."""
        if self.source.files == [output] or not (has_shards or output.lower().endswith(".vlcc")):
            return
        shard = "part-00000.vlcc" if has_shards else None
        for location in set(self.source.locations).difference(self.source.files):
            if _native.would_join(location, output, shard, force):
                raise ValueError(
                    f"{_native.shown(output)} would become part of {_native.shown(location)}, from "
                    "which the table is read, and which would then have every row twice; write it "
                    "elsewhere, or rewrite the folder itself with split_bytes and force=True"
                )


# pyarrow's streams take no attributes.
stream_recipes: WeakKeyDictionary[object, Recipe] = WeakKeyDictionary()
