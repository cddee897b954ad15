"""A table in the stores that people keep for lookups by key, each set up to be read quickly."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lance
import lmdb
import msgpack
import pyarrow as pa
import pyarrow.compute as pc

JOINED_KEY = "joined_key"


@dataclass
class Way:
    """One way to look keys up. `prepare` is off the clock."""

    prepare: Callable[[pa.Table], Any]
    run: Callable[[Any], Any]


def as_scalars(table: pa.Table) -> pa.Table:
    """Dates, times and decimals as integers and lists as bytes, which is small and quick."""

    def scalars(column: pa.ChunkedArray) -> Any:
        kind = column.type
        if pa.types.is_decimal(kind):
            return pc.multiply(column, pa.scalar(10**kind.scale, pa.int32())).cast(pa.int64())
        if pa.types.is_temporal(kind):
            return column.cast(pa.int32() if kind.bit_width == 32 else pa.int64())
        if pa.types.is_nested(kind):
            return pa.array(map(msgpack.packb, column.to_pylist()), pa.binary())
        return column

    return pa.table(list(map(scalars, table.columns)), table.column_names)


def tuples(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(1 << 16):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def size_of(path: Path) -> int:
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())


class Sqlite:
    """Clustered by its primary key, and mapped into memory."""

    def __init__(self, table: pa.Table, key: list[str], path: Path) -> None:
        self.table, self.key = as_scalars(table), key
        kinds = {"i": "INTEGER", "d": "REAL", "s": "TEXT"}
        columns = [f'"{it.name}" {kinds.get(str(it.type)[0], "")}' for it in self.table.schema]
        self.names = [f'"{name}"' for name in key]
        is_rowid = len(key) == 1 and pa.types.is_integer(self.table[key[0]].type)
        with sqlite3.connect(path) as writing:
            writing.execute("pragma journal_mode = off")
            writing.execute("pragma synchronous = off")
            writing.execute(
                f"create table t ({', '.join(columns)}, primary key ({', '.join(self.names)}))"
                + ("" if is_rowid else " without rowid")
            )
            in_order = self.table.sort_by([(name, "ascending") for name in key])
            marks = ", ".join("?" * len(columns))
            writing.executemany(f"insert into t values ({marks})", tuples(in_order))
        writing.execute("vacuum")
        writing.close()
        self.bytes = size_of(path)
        self.cursor = sqlite3.connect(f"file:{path}?immutable=1", uri=True).cursor()
        self.cursor.execute(f"pragma mmap_size = {1 << 34}")

    def _keys(self, keys: pa.Table) -> list[tuple[Any, ...]]:
        return list(tuples(as_scalars(keys)))

    def row(self, as_dict: bool = False) -> Way:
        """Gives a tuple of what is stored, which is less work than a dict of objects."""
        query = f"select * from t where {' and '.join(f'{name} = ?' for name in self.names)}"
        execute, names = self.cursor.execute, self.table.column_names

        def dicts(keys: list[Any]) -> list[dict[str, Any]]:
            return [dict(zip(names, execute(query, key).fetchone())) for key in keys]  # noqa: B905

        if as_dict:
            return Way(self._keys, dicts)
        return Way(self._keys, lambda keys: [execute(query, key).fetchone() for key in keys])

    def take(self, count: int) -> Way:
        values = ", ".join([f"({', '.join('?' * len(self.key))})"] * count)
        equal = " and ".join(f"t.{name} = k.column{at}" for at, name in enumerate(self.names, 1))
        query = f"select t.* from (values {values}) k left join t on {equal}"
        schema = self.table.schema

        def run(parts: list[Any]) -> pa.Table:
            columns = zip(*self.cursor.execute(query, parts).fetchall(), strict=True)
            return pa.Table.from_arrays(list(map(pa.array, columns, schema.types)), schema=schema)

        return Way(lambda keys: [part for key in self._keys(keys) for part in key], run)


def lmdb_bytes(table: pa.Table, key: list[str], path: Path) -> int:
    """With full pages, and keys and the other columns as MessagePack."""
    table = as_scalars(table)
    parts = (map(msgpack.packb, tuples(part)) for part in (table.select(key), table.drop(key)))
    with lmdb.open(str(path), map_size=1 << 34, sync=False) as store:
        with store.begin(write=True) as writing:
            writing.cursor().putmulti(sorted(zip(*parts, strict=True)), append=True)
        return int((store.info()["last_pgno"] + 1) * store.stat()["psize"])


class Lance:
    """With a B-tree. That takes one column, so a key of several is joined into one more."""

    def __init__(self, table: pa.Table, key: list[str], path: Path) -> None:
        self.columns, self.key = table.column_names, key[0] if len(key) == 1 else JOINED_KEY
        if len(key) > 1:
            table = table.append_column(JOINED_KEY, self._joined(table.select(key)))
        lance.write_dataset(table, path, data_storage_version="2.2", max_rows_per_file=len(table))
        lance.dataset(path).create_scalar_index(self.key, "BTREE")
        self.dataset = lance.dataset(path)

    @staticmethod
    def _joined(keys: pa.Table) -> pa.ChunkedArray:
        if keys.num_columns == 1:
            return keys.column(0)
        parts = [column.cast(pa.string()) for column in as_scalars(keys).columns]
        return pc.binary_join_element_wise(*parts, "|")

    def _read(self, condition: str) -> pa.Table:
        return self.dataset.to_table(self.columns, filter=condition)

    def row(self) -> Way:
        return Way(
            lambda keys: [f"`{self.key}` = {key!r}" for key in self._joined(keys).to_pylist()],
            lambda conditions: pa.concat_tables(map(self._read, conditions)),
        )

    def take(self) -> Way:
        """Gives the rows in the table's order."""

        def condition(keys: pa.Table) -> str:
            return f"`{self.key}` in ({', '.join(map(repr, self._joined(keys).to_pylist()))})"

        return Way(condition, self._read)
