"""What a dataset's `scanner` returns.

It has the methods of pyarrow's `Scanner`, but is none. `Scanner.from_batches` reads ahead without
bound, on a thread that can hang the interpreter at its exit once a query has stopped early.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from ._arguments import positive, processors
from ._expression_tree import tree_of
from ._file import File
from ._query import Query, evaluated
from ._views import cast, without_views

Projection: TypeAlias = list[str] | dict[str, pc.Expression]


def _computed(columns: object, schema: pa.Schema) -> list[tuple[str, pc.Expression]] | None:
    """The name and the expression of each column, unless all are stored as they are."""
    if isinstance(columns, dict):
        if not all(isinstance(each, pc.Expression) for each in columns.values()):
            raise TypeError("a dict of columns must map names to pyarrow expressions")
        return list(columns.items())
    if columns is None:
        return None
    if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
        raise TypeError("columns must be a list of names, or a dict of expressions")
    stored = set(schema.names)
    if stored.issuperset(columns):
        return None
    paths = ([name] if name in stored else name.split(".") for name in columns)
    return [(path[-1], pc.field(*path)) for path in paths]


def _inputs(expressions: list[pc.Expression]) -> list[str | int] | None:
    """The columns that the expressions use. `None` if that may be any."""
    trees = list(map(tree_of, expressions))
    names = {path[0] for tree in trees if tree for path in tree.paths}
    return [*sorted(names)] if all(trees) else None


class Scanner:
    def __init__(
        self,
        file: File,
        dataset_schema: pa.Schema,
        columns: Projection | None,
        filter: pc.Expression | None,
        batch_size: int,
        use_threads: bool,
        scan_batches: Callable[[], Iterator[Any]],
    ) -> None:
        positive("batch_size", batch_size)
        self.dataset_schema, self.scan_batches = dataset_schema, scan_batches
        self._file, self._filter, self._batch_size = file, filter, batch_size
        self._threads = processors() if use_threads else 1
        computed = _computed(columns, dataset_schema)
        self._expressions = computed and [expression for _, expression in computed]
        if self._expressions:
            self._columns = _inputs(self._expressions)
        else:
            self._columns = None if columns is None else [*columns]
        self._query = self._query_of(self._columns)

        schema = without_views(self._query.schema)
        if computed and self._expressions:
            arrays = evaluated(pa.RecordBatch.from_pylist([], schema), self._expressions)
            schema = pa.record_batch(arrays, names=[name for name, _ in computed]).schema
        self.projected_schema = schema.with_metadata(dataset_schema.metadata or {})

    def _query_of(self, columns: list[str | int] | None) -> Query:
        return Query(self._file._open_table(), self._file._recipe, columns, self._filter)

    def _projected(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        if not self._expressions:
            return cast(batch, self.projected_schema)
        arrays = evaluated(batch, self._expressions)
        return pa.RecordBatch.from_arrays(arrays, schema=self.projected_schema)

    def _table(self, rows: pa.Table) -> pa.Table:
        return pa.Table.from_batches(map(self._projected, rows.to_batches()), self.projected_schema)

    def to_batches(self) -> Iterator[pa.RecordBatch]:
        return map(self._projected, self._query.batches(range(len(self._file)), self._batch_size))

    def to_reader(self) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_batches(self.projected_schema, self.to_batches())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_reader().__arrow_c_stream__(requested_schema)

    def to_table(self) -> pa.Table:
        return self._table(self._query.read(self._threads))

    def head(self, num_rows: int) -> pa.Table:
        found, left = [], num_rows
        if left > 0:
            for batch in self.to_batches():
                found.append(batch.slice(0, min(left, len(batch))))
                left -= len(batch)
                if left <= 0:
                    break
        return pa.Table.from_batches(found, self.projected_schema)

    def take(self, indices: Any) -> pa.Table:
        """The indices count the rows that pass the filter."""
        if self._filter is not None:
            return self.to_table().take(indices)
        columns: Any = self._columns
        return self._table(self._file.take(indices, columns))

    def count_rows(self) -> int:
        if self._filter is None:
            return len(self._file)
        return sum(map(len, self._query_of([]).batches(range(len(self._file)), 1 << 20)))
