"""What another process needs to open the same table."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Self

from . import _native
from ._storage import StorageOptions


@dataclass(frozen=True)
class Options:
    """The arguments of `open`."""

    memory_map: bool
    memory_limit: int | None
    cache_bytes: int | None
    partitions: bool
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


@dataclass(frozen=True)
class Files:
    """Files whose rows follow each other."""

    locations: list[str]
    files: list[str]
    versions: list[object]
    options: Options
    outlines: bytes = b""

    @classmethod
    def of(cls, table: _native.Table, locations: list[str], options: Options) -> Self:
        # Partition columns depend on how the files were named. Otherwise a folder may grow.
        files = table.files()
        named = locations if options.partitions else files
        return cls(named, files, _versions(table), options, table.outlines())

    def only(self, at: int) -> Self:
        file = [self.files[at]]
        return replace(self, locations=file, files=file, versions=[self.versions[at]], outlines=b"")

    def open(self) -> _native.Table:
        table = _native.Table(self.locations, self.options, self.outlines)
        if changed := set(table.files()) ^ set(self.files):
            raise OSError(
                f"{_native.shown(min(changed))} has come or gone since the table was opened"
            )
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

    def open(self) -> _native.Table:
        return _native.Table.beside([table.open() for table in self.tables])


@dataclass(frozen=True)
class Recipe:
    source: Files | Beside
    selections: tuple[list[str | int], ...] = ()

    def open(self) -> _native.Table:
        table = self.source.open()
        for columns in self.selections:
            table = table.project(columns)
        return table
