"""What another process needs to open the same table."""

import os
from dataclasses import dataclass, replace
from typing import Self

from . import _native


def versions(table: _native.Table) -> list[object]:
    """For each file, something that changes when it is replaced."""

    def version(file: str, of_object: str | None) -> object:
        if of_object is not None:
            return of_object
        status = os.stat(file)  # noqa: PTH116, because a Path takes as long to make as to open
        return status.st_size, status.st_mtime_ns

    return list(map(version, table.files(), table.object_versions()))


@dataclass(frozen=True)
class Recipe:
    files: list[str]
    versions: list[object]
    # memory_map, memory_limit and cache_bytes
    options: tuple[bool, int | None, int | None]
    selections: tuple[list[str | int], ...] = ()

    def of_file(self, at: int) -> Self:
        return replace(self, files=[self.files[at]], versions=[self.versions[at]])

    def open(self) -> _native.Table:
        table = _native.Table(self.files, *self.options)
        for file, then, now in zip(self.files, self.versions, versions(table), strict=True):
            if then != now:
                raise OSError(f"{_native.shown(file)} has changed since it was opened")
        for columns in self.selections:
            table = table.project(columns)
        return table
