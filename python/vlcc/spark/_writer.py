"""Tasks write where readers do not look, and the commit publishes one attempt at each partition."""

import contextlib
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import Any

import pyarrow as pa
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from .._file import open
from .._writer import Writer
from ._folder import Folder
from ._types import arrow_schema, conformed, spark_schema

# Of Arrow data. A move is a copy in a store, and S3 copies at most 5 GB.
_FILE_BYTES = 4 * 10**9
_MOVES_AT_ONCE = 16


@dataclass
class Staged(WriterCommitMessage):
    """The files of one attempt at one partition. Spark accepts only one attempt's message."""

    names: list[str]


class JobWriter(DataSourceArrowWriter):
    def __init__(
        self, location: str, schema: StructType, overwrite: bool, options: dict[str, Any]
    ) -> None:
        if len(set(schema.names)) < len(schema.names):
            raise ValueError(f"two columns have the same name: {schema.names}")
        self._folder = Folder.at(location)
        self._overwrite = overwrite
        self._options = options
        # The time comes first, so that appended rows follow the older ones.
        self._job = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}"
        self._staging = f"_staging-{self._job}"
        self._schema = arrow_schema(schema.toNullable())
        older = self._folder.data_files()
        if older and not overwrite:
            self._schema = self._schema_of(older[0], self._schema)

    def _schema_of(self, name: str, appended: pa.Schema) -> pa.Schema:
        """The schema of the table's files, if it has the same columns in Spark's eyes."""
        location = self._folder.location(name)
        stored = open(location).schema
        old, new = (
            {field.name: field.dataType.simpleString() for field in spark_schema(each)}
            for each in (stored, appended)
        )
        if old != new:
            raise ValueError(f"cannot append columns {new} to {location}, which has {old}")
        return stored

    def _stage(self, batches: Iterator[pa.RecordBatch]) -> str:
        """Writes batches until one file is full."""
        name, size = f"{self._staging}/{uuid.uuid4().hex}.vlcc", 0
        self._folder.create(self._staging)
        with Writer(self._folder.location(name), self._schema, **self._options) as writer:
            for batch in batches:
                writer.write(conformed(batch, self._schema))
                size += batch.nbytes
                if size >= _FILE_BYTES:
                    break
        return name

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Staged:
        return Staged([self._stage(chain([first], iterator)) for first in iterator])

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        staged = [name for each in messages if isinstance(each, Staged) for name in each.names]
        older = self._folder.data_files()
        if not staged and (self._overwrite or not older):
            staged = [self._stage(iter([]))]  # A table without rows keeps its schema.
        self._publish(staged)
        # Only now, so that a driver which dies here has lost nothing.
        for name in older if self._overwrite else []:
            self._folder.delete(name)
        self._clean_up()

    def _publish(self, staged: list[str]) -> None:
        """Gives all of the files their names, or none."""
        names = [f"part-{self._job}-{number:06}.vlcc" for number in range(len(staged))]
        try:
            with ThreadPoolExecutor(_MOVES_AT_ONCE) as pool:
                list(pool.map(self._folder.move, staged, names))
        except BaseException:
            for name in names:
                self._folder.delete(name)
            raise

    def abort(self, messages: list[WriterCommitMessage | None]) -> None:
        self._clean_up()

    def _clean_up(self) -> None:
        # Readers skip what is left, so this must not turn a committed job into a failed one.
        with contextlib.suppress(OSError):
            self._folder.delete_all(self._staging)
