"""The fields of a manifest, a checkpoint or a base (table.md, "Manifests")."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from .errors import Unsupported, at_most, require
from .names import read_name
from .notation import Fields
from .schema import Field, Metadata, read_field, read_metadata

MAGIC = b"VLCT"
T = TypeVar("T")

# A file's size, and the crc of its footer.
Fingerprint = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    metadata: Metadata
    fields: list[Field]
    dropped: list[int]
    altered: bool
    key_indexes: list[list[int]]

    def shown(self) -> list[tuple[int, Field]]:
        """The columns that are part of the table, with their numbers in the file."""
        dropped = set(self.dropped)
        return [(n, field) for n, field in enumerate(self.fields) if n not in dropped]


@dataclass(frozen=True)
class DataFile:
    name: str
    fingerprint: Fingerprint
    layout: int
    group_rows: list[int]


@dataclass(frozen=True)
class Retired:
    """The first version without a file, and that version's time."""

    version: int
    time: int


# The files of one new fragment, or the places of fragments that are kept.
Piece = list[DataFile] | range


def list_of(fields: Fields, read: Callable[[Fields], T]) -> list[T]:
    return [read(fields) for _ in range(fields.uint())]


def read_place(fields: Fields) -> int:
    return fields.uint_to(2**32 - 1, "a place")


def read_fingerprint(fields: Fields) -> Fingerprint:
    return fields.uint(), fields.uint_to(2**32 - 1, "a fingerprint's crc")


def read_layout(fields: Fields) -> Layout:
    metadata, columns = read_metadata(fields), list_of(fields, read_field)
    dropped, altered = list_of(fields, read_place), fields.u8() != 0
    key_indexes = list_of(fields, lambda f: list_of(f, read_place))
    require(all(a < b for a, b in pairwise(dropped)), "a layout's dropped columns do not rise")
    for places in (dropped, *key_indexes):
        require(all(p < len(columns) for p in places), "a layout names a column that it lacks")
    return Layout(metadata, columns, dropped, altered, key_indexes)


def read_file(fields: Fields) -> DataFile:
    name, fingerprint, layout = read_name(fields), read_fingerprint(fields), read_place(fields)
    group_rows = [at_most(rows, 2**24, "a group's rows") for rows in list_of(fields, Fields.uint)]
    return DataFile(name, fingerprint, layout, group_rows)


def read_piece(fields: Fields) -> Piece:
    if files := list_of(fields, read_file):
        return files
    start = read_place(fields)
    return range(start, start + read_place(fields))


def read_runs(fields: Fields) -> list[range]:
    runs, end = [], 0
    for _ in range(fields.uint()):
        start = end + fields.uint()
        end = start + fields.uint()
        runs.append(range(start, end))
    return runs


class Manifest:
    def __init__(self, data: bytes, version: int, what: str) -> None:
        require(data.startswith(MAGIC), f"{what} is not a manifest")
        fields = Fields.checked(data, what)
        fields.take(len(MAGIC))
        if fields.uint():
            raise Unsupported(f'required feature "{fields.text()}" in {what}')
        self.version = fields.uint()
        require(self.version == version, f"{what} is of version {self.version}, not {version}")
        self.commit_id = fields.take(16)
        self.time = fields.uint()
        self.operation = fields.text()
        self.rows = fields.uint()
        self.renames = list_of(fields, lambda f: (f.text(), list_of(f, Fields.text)))
        self.indexes = list_of(fields, lambda f: (list_of(f, Fields.text), f.u8() != 0))
        self.retention = fields.uint()
        self.next_name = read_name(fields)
        self.layouts = list_of(fields, lambda f: (read_place(f), read_layout(f)))
        self.pieces = list_of(fields, read_piece)
        self.deleted = list_of(fields, lambda f: (read_place(f), read_runs(f)))
        self.forgotten = fields.uint()
        self.retired = list_of(fields, lambda f: (read_name(f), Retired(f.uint(), f.uint())))
