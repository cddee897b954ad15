"""The operations on a folder that is a table with versions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import pyarrow as pa

from . import _native, _sources
from ._arguments import (
    Indexes,
    Location,
    absolute,
    by_column,
    duration,
    name_list,
    positive,
    version_number,
)
from ._key_values import key_list
from ._sources import dictionaries
from ._storage import StorageOptions
from ._writer import Encoding, Profile

if TYPE_CHECKING:
    import pyarrow.compute as pc


class WriteOptions(TypedDict, total=False):
    """Those of `Writer` that apply to any new file of a table."""

    profile: Profile
    threads: int | None
    row_group_rows: int | None
    memory_budget: int | None
    compat: str | None
    index: Indexes | None
    unique: bool
    relations: bool
    independent: str | Iterable[str]
    retention: timedelta | None


@dataclass(frozen=True)
class Version:
    """One version of a table: when it was committed, by what, and the rows that it has."""

    __module__ = "vlcc"

    version: int
    time: datetime
    operation: str
    rows: int


@dataclass(frozen=True)
class VacuumSummary:
    """The number of versions that `vacuum` let expire, and the data files that it removed."""

    __module__ = "vlcc"

    versions: int
    files: list[str]


def _target(
    path: Location, storage_options: Mapping[str, Any] | None, options: WriteOptions
) -> tuple[str, Encoding, StorageOptions]:
    for name in options.keys() - WriteOptions.__optional_keys__:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    return absolute(path), Encoding.of(**options), StorageOptions.of(storage_options)


def _stream(data: object) -> tuple[pa.Schema, Iterator[pa.RecordBatch]] | None:
    if data is None:
        return None
    batches = _sources.batches(data, None)
    return dictionaries.decoded_schema(batches.schema), _sources.storable(batches)


def _matching(expression: pc.Expression, table: _native.Table) -> pa.UInt64Array:
    from ._query import Query

    return Query(table, None, [], expression).row_numbers()


def update(
    path: Location,
    *,
    upsert: object = None,
    delete: Iterable[Any] | None = None,
    delete_where: str | pc.Expression | None = None,
    on: str | Iterable[str] | None = None,
    union_by_name: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[WriteOptions],
) -> int:
    """Upsert and delete rows of a folder's table in one commit, and give the version that has them.

    `upsert` is anything that `write` takes. Its rows go to the end, in place of all that have their
    keys. `delete` holds keys as for `KeyIndex.take`, and one that no row has is no error.
    `delete_where` is a filter or a pyarrow expression, for the rows that the table had before.

    `on` names the key's columns, by default those of the table's only unique index. The other
    options are `Writer`'s. It is a `ConflictError` if another writer has meanwhile changed one of
    the same rows, added one of the upserted keys, or changed the columns.
    """
    target = _target(path, storage_options, options)
    is_plain = delete_where is None or isinstance(delete_where, str)
    return _native.update(
        target,
        _stream(upsert),
        None if delete is None else partial(key_list, delete),
        delete_where if is_plain else partial(_matching, delete_where),
        None if on is None else name_list("on", on),
        bool(union_by_name),
    )


def alter(
    path: Location,
    *,
    add: object = None,
    drop: str | Iterable[str] = (),
    rename: Mapping[str, str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[WriteOptions],
) -> int:
    """Change the columns of a folder's table in one commit, and give the new version.

    Columns are dropped and renamed all at once, by their present names. Then come those of `add`,
    which is anything that `write` takes, with a row for each of the table's. No other column is
    encoded again. The other options are `Writer`'s.
    """
    target, dropped = _target(path, storage_options, options), name_list("drop", drop)
    renames = list(by_column("rename", rename, '{"old": "new"}').items())
    return _native.alter(target, _stream(add), dropped, renames)


def compact(
    path: Location,
    *,
    split_bytes: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[WriteOptions],
) -> int:
    """Merge a table's small files and drop what was deleted, and give the version that has that.

    Rows keep their numbers. A new file has at most `split_bytes`, which is 256 MiB by default. The
    old files stay until they expire: see `vacuum`. The other options are `Writer`'s.
    """
    target = _target(path, storage_options, options)
    return _native.compact(target, positive("split_bytes", split_bytes))


def history(path: Location, *, storage_options: Mapping[str, Any] | None = None) -> list[Version]:
    """The versions of a folder's table that have not expired, the oldest first."""
    versions = _native.history(absolute(path), StorageOptions.of(storage_options))
    return [Version(*fields) for fields in versions]


def restore(
    path: Location,
    version: int,
    *,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[WriteOptions],
) -> int:
    """Make a new version with the rows and the columns of an earlier one, and give its number."""
    return _native.restore(_target(path, storage_options, options), version_number(version))


def vacuum(
    path: Location,
    *,
    older_than: timedelta | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> VacuumSummary:
    """Let the versions expire that were replaced at least `older_than` ago, and free their space.

    By default that is the table's retention. What crashed writers have left goes too. A reader of
    an expired version keeps the files that it has open, and fails on others.
    """
    target = _target(path, storage_options, {})
    return VacuumSummary(*_native.vacuum(target, duration("older_than", older_than)))
