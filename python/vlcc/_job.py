"""A write by many tasks, any of which may run more than once.

Tasks write where readers do not look, and the commit publishes one attempt at each task.
"""

import contextlib
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import pyarrow as pa

from ._folder import Folder
from ._writer import Writer

# Of Arrow data. A move is a copy in a store, and S3 copies at most 5 GB.
_FILE_BYTES = 4 * 10**9
_MOVES_AT_ONCE = 16


@dataclass(frozen=True)
class StagedFile:
    name: str
    # Where in the table it belongs: "", or such as "year=2024/".
    partition: str


class Job:
    def __init__(self, location: str, overwrite: bool, options: dict[str, Any]) -> None:
        """The options are `Writer`'s."""
        self.folder, self.overwrite, self._options = Folder.at(location), overwrite, options
        # The time comes first, so that appended rows follow the older ones.
        self._name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}"
        self._staging = f"_staging-{self._name}"

    def start_file(self, schema: pa.Schema, partition: str) -> tuple[StagedFile, Writer]:
        name = f"{self._staging}/{uuid.uuid4().hex}.vlcc"
        self.folder.create(self._staging)
        writer = Writer(self.folder.location(name), schema, **self._options)
        return StagedFile(name, partition), writer

    def stage_empty(self, schema: pa.Schema) -> StagedFile:
        """So that a table without rows keeps its schema."""
        file, writer = self.start_file(schema, "")
        writer.close()
        return file

    def commit(self, staged: list[StagedFile]) -> None:
        older = self.folder.data_files() if self.overwrite else []
        self.folder.inherit_access([file.name for file in staged], older)
        self._publish(staged)
        # Only now, so that a driver which dies here has lost nothing.
        for name in older:
            self.folder.delete(name)
        self.clean_up()

    def _publish(self, staged: list[StagedFile]) -> None:
        """Gives all of the files their names, or none."""
        names = [
            f"{file.partition}part-{self._name}-{at:06}.vlcc" for at, file in enumerate(staged)
        ]
        for partition in {file.partition for file in staged}:
            self.folder.create(partition)
        try:
            with ThreadPoolExecutor(_MOVES_AT_ONCE) as pool:
                list(pool.map(self.folder.move, (file.name for file in staged), names))
        except BaseException:
            for name in names:
                self.folder.delete(name)
            raise

    def clean_up(self) -> None:
        # Readers skip what is left, so this must not turn a committed job into a failed one.
        with contextlib.suppress(OSError):
            self.folder.delete_all(self._staging)


class Attempt:
    """Writes the files of one attempt at one task. They are whole at the end of its block."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.files: list[StagedFile] = []
        self._open_file = contextlib.ExitStack()
        self._kind: tuple[pa.Schema, str] | None = None
        self._size = 0

    def write(self, batch: pa.RecordBatch, partition: str = "") -> None:
        if self._kind != (batch.schema, partition) or self._size >= _FILE_BYTES:
            self._open_file.close()
            staged, writer = self._job.start_file(batch.schema, partition)
            self._writer = self._open_file.enter_context(writer)
            self._kind, self._size = (batch.schema, partition), 0
            self.files.append(staged)
        self._writer.write(batch)
        self._size += batch.nbytes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._open_file.__exit__(*exception)
