"""The rows of one version of a folder (table.md, "What a version is", "Reading")."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .columns import Column, Value
from .errors import Budget, WrongFiles, require
from .file import File
from .guards import Claims, fingerprint
from .log import Log, read_version
from .manifests import DataFile
from .names import contents
from .schema import Type
from .versions import Fragment, file_names


@dataclass(frozen=True)
class Cell:
    """A value with its type, as fragments may give a column different ones."""

    value: Value
    type: Type


ABSENT = Cell(None, Type("null"))


class Table:
    """A version of a folder, by default the newest. No call decodes to more than `limit` bytes."""

    def __init__(self, folder: Path, version: int | None = None, limit: int = 2**30) -> None:
        self.folder = folder
        self.budget = Budget(limit)
        claims = Claims(folder)
        self.number, self.version = read_version(folder, version)
        require(bool(self.version.fragments), f"version {self.number} has no fragments")
        if version is None or version == Log(folder).newest:
            known = file_names(self.version.fragments) | self.version.retired.keys()
            if foreign := claims.foreign_files(known):
                raise WrongFiles(f"the folder holds {foreign[0]}, which is no part of the table")
        self.names = self.version.column_names()
        self.rows = sum(fragment.rows for fragment in self.version.fragments)

    def _open(self, entry: DataFile) -> File:
        data = contents(self.folder, entry.name)
        if data is None:
            raise WrongFiles(f"{entry.name!r}, a file of version {self.number}, is missing")
        require(fingerprint(data) == entry.fingerprint, f"{entry.name} has another fingerprint")
        file = File(data, self.budget.limit)
        require(file.group_rows == entry.group_rows, f"{entry.name} has other row groups")
        fields = self.version.layouts[entry.layout].fields
        require(file.column_count == len(fields), f"{entry.name} has other columns than its layout")
        return file

    def _columns(self, fragment: Fragment) -> Iterator[tuple[str, Column]]:
        """The fragment's columns, by their names in the table."""
        for entry in fragment.files:
            file = self._open(entry)
            for number, field in self.version.layouts[entry.layout].shown():
                column = file.column(number)
                same_type = column.field.type == field.type
                require(same_type, f"{entry.name} stores {field.name!r} as another type")
                yield field.name, column
                # The file's limit holds for one column, and ours for all that a call reads.
                self.budget.spend(size=file.budget.spent)

    def row(self, row: int) -> tuple[Cell, ...]:
        """One row, through the indexes."""
        if not 0 <= row < self.rows:
            raise IndexError(f"there is no row {row} among {self.rows}")
        self.budget.renew()
        for fragment in self.version.fragments:
            if row < fragment.rows:
                break
            row -= fragment.rows
        stored = fragment.stored_row(row)
        cells = {name: Cell(c.get(stored), c.field.type) for name, c in self._columns(fragment)}
        return tuple(cells.get(name, ABSENT) for name in self.names)

    def read_all(self) -> list[tuple[Cell, ...]]:
        """All rows, with the blocks decoded in sequence."""
        self.budget.renew()
        rows = []
        for fragment in self.version.fragments:
            cells = {
                name: [Cell(value, column.field.type) for value in column.read_all()]
                for name, column in self._columns(fragment)
            }
            self.budget.spend(values=fragment.stored_rows * (1 + len(self.names) - len(cells)))
            deleted = {row for run in fragment.deleted for row in run}
            rows += [
                tuple(cells[name][row] if name in cells else ABSENT for name in self.names)
                for row in range(fragment.stored_rows)
                if row not in deleted
            ]
        return rows
