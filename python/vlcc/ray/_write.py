"""A Ray dataset as a folder of files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa
import ray.data
from ray.data.block import BlockAccessor

from .._arguments import Indexes, Location, absolute
from .._file import open
from .._job import Attempt, Job, StagedFile
from .._native import shown
from .._notes import note
from .._writer import Encoding, Profile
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
    relations: bool = True,
    independent: str | Iterable[str] = (),
    append: bool = False,
    force: bool = False,
    concurrency: int | None = None,
    ray_remote_args: Mapping[str, Any] | None = None,
) -> None:
    """Run the dataset, and write it as a folder whose files appear once every task has succeeded.

    Files that are there already are an error, unless `append` adds to them or `force` replaces
    them. The options up to `independent` are `vlcc.Writer`'s, for each task. `concurrency` and
    `ray_remote_args` are as for Ray's own writers.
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
        relations=relations,
        independent=independent,
    )
    job = Job(location, force, asdict(encoding))
    if job.folder.data_files() and not (append or force):
        raise FileExistsError(f"{shown(location)} has files: give append=True or force=True")
    sink, remote = _Sink(job), dict(ray_remote_args or {})
    try:
        dataset.write_datasink(sink, concurrency=concurrency, ray_remote_args=remote)
        _commit(job, sink.results, dataset)
    finally:
        job.clean_up()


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
    files: list[StagedFile]
    schema: pa.Schema | None


class _Sink(ray.data.Datasink):  # type: ignore[misc]
    def __init__(self, job: Job) -> None:
        self._job = job
        self.results: list[_Written] = []

    def get_name(self) -> str:
        return "Vlcc"

    def write(self, blocks: Iterable[Any], ctx: Any) -> _Written:
        schema = None
        with Attempt(self._job) as attempt:
            for block in blocks:
                table = BlockAccessor.for_block(block).to_arrow()
                schema = for_storage(table.schema) if table.num_columns else schema
                for batch in filter(len, table.to_batches()):
                    attempt.write(converted(batch, for_storage(table.schema)))
        return _Written(ctx.task_idx, attempt.files, schema)

    def on_write_complete(self, write_result: Any) -> None:
        self.results = sorted(write_result.write_returns, key=lambda written: written.task)


def _commit(job: Job, results: list[_Written], dataset: ray.data.Dataset) -> None:
    staged = [file for written in results for file in written.files]
    kept = [] if job.overwrite else job.folder.data_files()
    if staged:
        _check_one_table([job.folder.location(name) for name in kept + [f.name for f in staged]])
    elif not kept:
        known = getattr(dataset.schema(fetch_if_missing=False), "base_schema", None)
        schemas = [
            each for each in [*(w.schema for w in results), known] if isinstance(each, pa.Schema)
        ]
        if schemas:
            staged = [job.stage_empty(for_storage(schemas[0]))]
        else:
            note("the dataset has no rows and Ray knows no schema for it, so no file is written")
    job.commit(staged)


def _check_one_table(files: list[str]) -> None:
    """Ray infers each block's types by itself, so they may differ."""
    try:
        with open(files, memory_map=False) as table:
            _ = table.schema
    except ValueError as error:
        raise ValueError(
            f"nothing is written, as the files would not be one table: {error}"
        ) from None
