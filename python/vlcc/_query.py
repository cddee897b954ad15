"""Reads the rows for which a pyarrow expression is true.

A filter does what it can of that. Unless that is all, pyarrow tests the rows that remain.
"""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.acero as acero
import pyarrow.compute as pc

from . import _native
from ._arguments import processors
from ._conditions import quoted
from ._expression_filter import UNKNOWN, Rows, rows_where
from ._expression_tree import tree_of
from ._recipe import Recipe
from ._tables import metadata_of_part
from ._views import cast, filtered, without_views

# How many rows each thread of `read` decodes before pyarrow tests them.
_ROWS_A_STEP = 1 << 19


class Query:
    def __init__(
        self,
        table: _native.Table,
        recipe: Recipe | None,
        columns: list[str | int] | None,
        expression: pc.Expression | None,
    ) -> None:
        if not isinstance(expression, pc.Expression | None):
            kind = type(expression).__name__
            raise TypeError(
                f'a filter is text, such as "a > 5", or a pyarrow expression, not {kind}'
            )
        self._table = table if columns is None else table.project(columns)
        self.schema = pa.schema(self._table)
        self._rows, self._expression = Rows(True), expression
        whole_rows = table.num_rows() if expression is None else None
        if (metadata := metadata_of_part(self.schema, whole_rows)) is not None:
            self.schema = self.schema.with_metadata(metadata)
        if expression is not None:
            self._plan(table, recipe, [] if columns is None else [columns], expression)

    def _plan(
        self,
        table: _native.Table,
        recipe: Recipe | None,
        selections: list[list[str | int]],
        expression: pc.Expression,
    ) -> None:
        tree, schema = tree_of(expression), pa.schema(table)
        paths = sorted(tree.paths) if tree else []
        known = set(schema.names)
        is_beyond = any(len(path) > 1 or path[0] not in known for path in paths)
        if recipe is not None and recipe.selections and is_beyond:
            # As for a filter, names stand for what they do among all columns of the file.
            table, selections = recipe.source.open(), [*recipe.selections, *selections]
            schema = pa.schema(table)
        names = list(dict.fromkeys(path[0] for path in paths))
        for name in names:
            if schema.get_field_index(name) < 0:
                table.scan((0, 0), f"{quoted(name)} is null", 1)
                raise ValueError(f'no column "{name}": name a field as in pc.field("s", "x")')

        self._rows = rows_where(tree.root, True, schema) if tree else UNKNOWN
        if self._rows.is_exact:
            return
        shown = _numbers(schema.names, selections)
        tested = list(map(schema.get_field_index, names)) if tree else list(range(len(schema)))
        places = {number: at for at, number in enumerate(dict.fromkeys([*shown, *tested]))}
        self._table = table.project(list(places))
        self._shown, self._tested = ([places[it] for it in each] for each in (shown, tested))
        # A wrong expression fails now, and not at the first batch.
        self._passed(_only_batch(self._table.take([])))

    def _mask(self, batch: pa.RecordBatch) -> pa.BooleanArray:
        (mask,) = evaluated(batch.select(self._tested), [self._expression])
        if not pa.types.is_boolean(mask.type):
            raise TypeError(f"a filter must be true or false, not of type {mask.type}")
        return mask

    def _passed(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        if not self._rows.is_exact:
            batch = _filtered(batch.select(self._shown), self._mask(batch))
        return cast(batch, self.schema)

    def _search(self, rows: range) -> tuple[tuple[int, int], str | None]:
        filter = self._rows.filter
        stop = rows.start + (0 if filter is False else len(rows))
        return (rows.start, stop), filter if isinstance(filter, str) else None

    def read(self, threads: int) -> pa.Table:
        rows = range(self._table.num_rows())
        step = (
            max(len(rows), 1) if self._rows.is_exact else _ROWS_A_STEP * min(threads, processors())
        )
        batches = [
            self._passed(batch)
            for start in range(0, max(len(rows), 1), step)
            for batch in pa.RecordBatchReader.from_stream(
                self._table.read(*self._search(rows[start : start + step]), threads)
            )
        ]
        # An empty batch, unlike none, carries the categories of an ordered dictionary.
        return pa.Table.from_batches([each for each in batches if len(each)] or batches[:1])

    def batches(self, rows: range, batch_rows: int) -> Iterator[pa.RecordBatch]:
        scan = self._table.scan(*self._search(rows), batch_rows)
        return filter(len, map(self._passed, map(_only_batch, iter(scan.next_batch, None))))

    def row_numbers(self) -> pa.UInt64Array:
        """Those of the rows that match, rising."""
        found = [pa.array([], pa.uint64())]
        search = self._search(range(self._table.num_rows()))
        # The numbers come as the first column, under a name that no other has.
        scan = self._table.scan(*search, _ROWS_A_STEP, "_".join(["", *self._table.names(), ""]))
        for batch in map(_only_batch, iter(scan.next_batch, None)):
            numbers, tested = batch.column(0), batch.remove_column(0)
            found.append(numbers if self._rows.is_exact else numbers.filter(self._mask(tested)))
        return pa.concat_arrays(found)


def _only_batch(batches: _native.Batches) -> pa.RecordBatch:
    return pa.RecordBatchReader.from_stream(batches).read_next_batch()


def _numbers(names: list[str], selections: list[list[str | int]]) -> list[int]:
    """The columns that are left by one selection after another."""
    numbers = list(range(len(names)))
    for chosen in selections:
        by_name = {names[number]: number for number in numbers}
        numbers = [by_name[each] if isinstance(each, str) else numbers[each] for each in chosen]
    return numbers


def evaluated(batch: pa.RecordBatch, expressions: Sequence[pc.Expression]) -> list[pa.Array]:
    # Hardly any function has a kernel for runs or views.
    arrays = [
        pc.run_end_decode(array) if pa.types.is_run_end_encoded(array.type) else array
        for array in cast(batch, without_views(batch.schema)).columns
    ]
    table = pa.table(arrays or [pa.nulls(len(batch))], names=batch.column_names or [""])
    steps = [
        acero.Declaration("table_source", acero.TableSourceNodeOptions(table)),
        acero.Declaration("project", acero.ProjectNodeOptions(expressions)),
    ]
    result = acero.Declaration.from_sequence(steps).to_table(use_threads=False)
    return [column.combine_chunks() for column in result.columns]


def _filtered(batch: pa.RecordBatch, mask: pa.BooleanArray) -> pa.RecordBatch:
    if not batch.num_columns:
        return batch.slice(0, mask.true_count)
    try:
        return batch.filter(mask)
    except pa.ArrowNotImplementedError:
        arrays = [filtered(array, mask) for array in batch.columns]
        return pa.RecordBatch.from_arrays(arrays, schema=batch.schema)
