"""One read task for each row group."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import ray.data
from ray.data.block import BlockMetadata

from .._arguments import Columns, Location
from .._file import File, open, reopen
from .._recipe import Recipe, as_folder
from .._secrets import public_location
from .._tables import metadata_of_part
from ._types import converted, for_ray

# A setting in a dataset's context, which its descendants inherit: each folder's version, as read.
VERSIONS_READ = "vlcc_versions_read"
_BATCH_ROWS = 1 << 16
# A guess. Ray uses sizes to plan, and cuts blocks by what they turn out to hold.
_BITS_OF_ANY_OTHER_VALUE = 256


def read(
    path: Location | Iterable[Location] | File,
    columns: Columns | None = None,
    filter: str | pc.Expression | None = None,
    *,
    concurrency: int | None = None,
    ray_remote_args: Mapping[str, Any] | None = None,
) -> ray.data.Dataset:
    """A lazy dataset with a task for each row group. Without a filter, `count` reads no rows.

    Give a `File` to use the options of `vlcc.open`. `concurrency` and `ray_remote_args` are as for
    Ray's own readers.
    """
    # A scan gains little from a map, whose pages would count as the worker's memory.
    file = path.with_format(None) if isinstance(path, File) else open(path, memory_map=False)
    source = _Source(file if columns is None else file.select(columns), filter)
    remote = dict(ray_remote_args or {})
    dataset = ray.data.read_datasource(source, concurrency=concurrency, ray_remote_args=remote)
    # A folder without manifests is in version 0.
    versions = {
        as_folder(public_location(each.named)): each.options.version or 0
        for each in file._recipe.sources()
        if isinstance(each.named, str)
    }
    dataset.context.set_config(VERSIONS_READ, versions)
    return dataset


@dataclass(frozen=True)
class _Query:
    filter: str | pc.Expression | None
    schema: pa.Schema

    def blocks(self, recipe: Recipe, start: int, stop: int) -> Iterator[pa.Table]:
        """The same on every call, since Ray skips the blocks that it has when it retries a task."""
        file, is_empty = reopen(recipe), True
        for batch in file.batches(
            None, self.filter, start=start, stop=stop, batch_rows=_BATCH_ROWS
        ):
            is_empty = False
            yield pa.Table.from_batches([converted(batch, self.schema)])
        if is_empty:
            yield pa.Table.from_batches([], self.schema)


class _Source(ray.data.Datasource):  # type: ignore[misc]
    def __init__(self, file: File, filter: str | pc.Expression | None) -> None:
        super().__init__()
        # A wrong filter is reported once, and not by every task.
        schema = for_ray(file.batches(filter=filter, stop=0).schema)
        if len(set(schema.names)) < len(schema):
            raise ValueError("several columns have the same name: select them by their numbers")
        if (metadata := metadata_of_part(schema)) is not None:
            schema = schema.with_metadata(metadata)
        self._query = _Query(filter, schema)
        self._row_groups = list(file._row_groups()) or [(file._recipe, 0, 0)]
        self._rows, self._row_bytes = len(file), sum(map(_bits, schema.types)) // 8 + 1

    def get_name(self) -> str:
        return "Vlcc"

    def estimate_inmemory_data_size(self) -> int:
        return self._rows * self._row_bytes

    def get_read_tasks(
        self, parallelism: int, per_task_row_limit: int | None = None, data_context: object = None
    ) -> list[ray.data.ReadTask]:
        # A task must not hold `self`, which has every row group.
        query = self._query

        def task(recipe: Recipe, start: int, stop: int) -> ray.data.ReadTask:
            metadata = BlockMetadata(
                num_rows=stop - start if query.filter is None else None,
                size_bytes=(stop - start) * self._row_bytes,
                input_files=None,
                exec_stats=None,
            )

            # Not a `partial`: Ray asks for the function's name when a task is large.
            def blocks() -> Iterator[pa.Table]:
                return query.blocks(recipe, start, stop)

            return ray.data.ReadTask(blocks, metadata, query.schema, per_task_row_limit)

        return [task(*row_group) for row_group in self._row_groups]


def _bits(arrow_type: pa.DataType) -> int:
    if isinstance(arrow_type, pa.FixedSizeListType):
        return int(arrow_type.list_size) * _bits(arrow_type.value_type)
    try:
        return int(arrow_type.bit_width)
    except ValueError:
        return _BITS_OF_ANY_OTHER_VALUE
