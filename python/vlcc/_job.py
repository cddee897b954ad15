"""A write by many tasks, any of which may run more than once.

The driver's commit makes a version of one attempt at each task. A job is pickled for each step,
because its beginning, its tasks and its end may all run in different processes.
"""

import contextlib
import uuid
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import pyarrow as pa

from . import _native, _sources
from ._file import File, open
from ._sources import dictionaries
from ._storage import StorageOptions
from ._writer import Encoding

# What becomes of the rows that the folder has.
Existing: TypeAlias = Literal["refuse", "append", "replace", "replace partitions"]

# Of Arrow data. Deleting one row makes `compact` write its whole file again.
_FILE_BYTES = 4 * 10**9


def table_at(location: str) -> File | None:
    """The rows that a folder has now, if it has a file."""
    try:
        return open(location, memory_map=False)
    except FileNotFoundError:
        return None


@dataclass(frozen=True)
class WrittenFile:
    name: str
    # Where in the table it is: "", or such as "year=2024/".
    partition: str


class Job:
    def __init__(
        self, location: str, existing: Existing, encoding: Encoding, base: int | None = None
    ) -> None:
        """`base` is the version of the folder that the new rows were read from."""
        self.location, self.existing, self._encoding = location, existing, encoding
        self._fields = _native.Job.begin(location, existing, encoding, base)

    def _resumed(self) -> _native.Job:
        return _native.Job(self._fields, self._encoding)

    def partitions(self) -> list[str]:
        """Those that had files when the job began. The empty one stands for files in none."""
        return self._resumed().partitions()

    def start_file(
        self, schema: pa.Schema, partition: str, label: str
    ) -> tuple[WrittenFile, _native.Writer]:
        """The file gets the table's indexes, as well as those that the job adds."""
        job = self._resumed()
        known = [(key, is_unique) for key, is_unique in job.indexes() if {*key} <= {*schema.names}]
        indexes: dict[tuple[str, ...], bool] = {}
        for key, is_unique in [*known, *self._encoding.index]:
            indexes[tuple(key)] = is_unique or indexes.get(tuple(key), False)
        encoding = replace(self._encoding, index=[(list(k), u) for k, u in indexes.items()])
        name, storage = job.start_file(partition, label), StorageOptions.of(None)
        schema = dictionaries.decoded_schema(schema)
        writer = _native.Writer(job.location(name), schema, encoding, None, storage, False)
        return WrittenFile(name, partition), writer

    def end_file(self, writer: _native.Writer) -> None:
        writer.close()
        self._resumed().end_file()

    def write_empty(self, schema: pa.Schema) -> WrittenFile:
        """So that a table without rows keeps its schema."""
        file, writer = self.start_file(schema, "", uuid.uuid4().hex[:8])
        self.end_file(writer)
        return file

    def commit(self, files: list[WrittenFile]) -> int:
        """Gives the new version. Within each partition, the files keep this order."""
        # Without a file, there is no partition to replace.
        is_idle = self.existing == "replace partitions" and not files
        names = [file.name for file in files]
        return self._resumed().commit(names, "append" if is_idle else self.existing)

    def abort(self) -> None:
        """Removes the job's files, unless a version has them."""
        # Readers skip what is left and `vacuum` removes it, so this must not hide the job's error.
        with contextlib.suppress(OSError):
            self._resumed().abort()


class Attempt:
    """Writes the files of one attempt at one task. They are whole at the end of its block."""

    def __init__(self, job: Job, task: int) -> None:
        self._job = job
        self.files: list[WrittenFile] = []
        # Names sort as the tasks do, and differ between the attempts at one.
        self._label = f"{task:06}-{uuid.uuid4().hex[:8]}"
        self._writer: _native.Writer | None = None
        self._kind: tuple[pa.Schema, str] | None = None
        self._size = 0

    def write(self, batch: pa.RecordBatch, partition: str = "") -> None:
        if self._kind != (batch.schema, partition) or self._size >= _FILE_BYTES:
            self._end_file()
        if self._writer is None:
            label = f"{self._label}-{len(self.files):06}"
            file, self._writer = self._job.start_file(batch.schema, partition, label)
            self._kind, self._size = (batch.schema, partition), 0
            self.files.append(file)
        for storable in _sources.storable(_sources.batches(batch, None)):
            self._writer.write(storable)
        self._size += batch.nbytes

    def _end_file(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            self._job.end_file(writer)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self._end_file()
        elif self._writer is not None:
            self._writer.abort()
