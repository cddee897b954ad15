"""What another process needs to open the same table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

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


def _versions(table: _native.Table) -> list[object]:
    """For each file, something that changes when it is replaced."""

    def version(file: str, of_object: str | None) -> object:
        if of_object is not None:
            return of_object
        status = os.stat(file)  # noqa: PTH116, because a Path takes as long to make as to open
        return status.st_size, status.st_mtime_ns

    return list(map(version, table.files(), table.object_versions()))


@dataclass(frozen=True, repr=False)
class Files:
    """Files whose rows follow each other. It has no `repr`, as a URL may hold a signature."""

    # What the user named. The files are opened again one by one, because a folder may grow.
    locations: list[str]
    files: list[str]
    versions: list[object]
    options: Options
    outlines: bytes = b""
    partitioning: tuple[int, Sequence[tuple[str, str]]] = (0, ())
    lacks_secrets: bool = False

    @classmethod
    def of(cls, table: _native.Table, locations: list[str], options: Options) -> Self:
        versions, outlines = _versions(table), table.outlines()
        return cls(locations, table.files(), versions, options, outlines, table.partitioning())

    def only(self, at: int) -> Self:
        file = [self.files[at]]
        return replace(self, locations=file, files=file, versions=[self.versions[at]], outlines=b"")

    def __getstate__(self) -> dict[str, object]:
        if is_pickling_for_a_worker():
            return vars(self)
        storage_options = self.options.storage_options.without_secrets()
        public = replace(
            self,
            locations=list(map(public_location, self.locations)),
            files=list(map(public_location, self.files)),
            options=replace(self.options, storage_options=storage_options),
        )
        return vars(public) | {"lacks_secrets": self.lacks_secrets or public != self}

    def open(self) -> _native.Table:
        try:
            table = _native.Table(self.files, self.options, self.outlines, self.partitioning)
        except (OSError, ValueError) as error:
            if self.lacks_secrets and type(error).__module__ == "builtins":
                raise type(error)(f"{error}. {_NO_SECRETS}") from None
            raise
        for file, then, now in zip(self.files, self.versions, _versions(table), strict=True):
            if then != now:
                raise OSError(f"{_native.shown(file)} has changed since it was opened")
        return table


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


@dataclass(frozen=True)
class Recipe:
    source: Files | Beside
    selections: tuple[list[str | int], ...] = ()

    def __deepcopy__(self, memo: object) -> Self:
        """Nothing in it changes, and unlike a pickle, a copy keeps the credentials."""
        return self

    def open(self) -> _native.Table:
        table = self.source.open()
        for columns in self.selections:
            table = table.project(columns)
        return table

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
