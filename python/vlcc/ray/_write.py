"""A Ray dataset as a folder of files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pyarrow as pa
import ray.data
from ray.data.block import BlockAccessor

from .._arguments import Indexes, Location, absolute
from .._job import Attempt, Job, WrittenFile, table_at
from .._notes import note
from .._recipe import as_folder
from .._writer import Encoding, Profile
from ._read import VERSIONS_READ
from ._types import converted, for_storage


def write(
    dataset: ray.data.Dataset,
    path: Location,
    profile: Profile = "balanced",
    *,
    threads: int = 1,
    row_group_rows: int | None = None,
    memory_budget: int | None = None,
    compat: str | None = None,
    index: Indexes | None = None,
    unique: bool = False,
    relations: bool = True,
    independent: str | Iterable[str] = (),
    retention: timedelta | None = None,
    append: bool = False,
    force: bool = False,
    concurrency: int | None = None,
    ray_remote_args: Mapping[str, Any] | None = None,
) -> int | None:
    """Run the dataset, and write it to a folder in one commit once every task has succeeded.

    Files that are there already are an error, unless `append` adds to them or `force` replaces
    them. The options up to `retention` are `vlcc.Writer`'s. `concurrency` and `ray_remote_args` are
    as for Ray's own writers. Gives the version that has the rows, or `None` if there is no table.
    """
    if not isinstance(dataset, ray.data.Dataset):
        raise TypeError(f"give a Ray dataset, not a {type(dataset).__name__}")
    if append and force:
        raise ValueError("append and force exclude each other")
    _refuse_checkpoints(dataset)
    location = absolute(path, is_output=True)
    encoding = Encoding.of(
        profile=profile,
        threads=threads,
        row_group_rows=row_group_rows,
        memory_budget=memory_budget,
        compat=compat,
        index=index,
        unique=unique,
        relations=relations,
        independent=independent,
        retention=retention,
    )
    base = dataset.context.get_config(VERSIONS_READ, {}).get(as_folder(location)) if force else None
    job = Job(location, "append" if append else "replace" if force else "refuse", encoding, base)
    sink, remote = _Sink(job), dict(ray_remote_args or {})
    try:
        dataset.write_datasink(sink, concurrency=concurrency, ray_remote_args=remote)
        return _commit(job, sink.results, dataset)
    except BaseException:
        job.abort()
        raise


def _refuse_checkpoints(dataset: ray.data.Dataset) -> None:
    # Older releases of Ray have no checkpoints.
    if getattr(dataset.context, "checkpoint_config", None) is not None:
        raise ValueError(
            "vlcc.ray.write cannot use Ray's checkpointing: a run that fails publishes nothing, "
            "and the next would skip the rows that it had done; set "
            "dataset.context.checkpoint_config to None"
        )


@dataclass(frozen=True)
class _Written:
    """By one attempt at one task. Ray hands on the result of only one attempt."""

    task: int
    files: list[WrittenFile]
    schema: pa.Schema | None


class _Sink(ray.data.Datasink):  # type: ignore[misc]
    def __init__(self, job: Job) -> None:
        self._job = job
        self.results: list[_Written] = []

    def get_name(self) -> str:
        return "Vlcc"

    def write(self, blocks: Iterable[Any], ctx: Any) -> _Written:
        schema = None
        with Attempt(self._job, ctx.task_idx) as attempt:
            for block in blocks:
                table = BlockAccessor.for_block(block).to_arrow()
                schema = for_storage(table.schema) if table.num_columns else schema
                for batch in filter(len, table.to_batches()):
                    attempt.write(converted(batch, for_storage(table.schema)))
        return _Written(ctx.task_idx, attempt.files, schema)

    def on_write_complete(self, write_result: Any) -> None:
        self.results = sorted(write_result.write_returns, key=lambda written: written.task)


def _commit(job: Job, results: list[_Written], dataset: ray.data.Dataset) -> int | None:
    files = [file for written in results for file in written.files]
    if files or (job.existing == "append" and job.partitions()):
        return job.commit(files)
    known = getattr(dataset.schema(fetch_if_missing=False), "base_schema", None)
    for schema in [*(written.schema for written in results), known]:
        if isinstance(schema, pa.Schema):
            return job.commit([job.write_empty(for_storage(schema))])
    if (table := table_at(job.location)) is not None:
        return job.commit([job.write_empty(table.schema)])
    note("the dataset has no rows and Ray knows no schema for it, so no file is written")
    job.abort()
    return None
