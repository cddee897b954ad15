"""Spark's steps of a write, as a job."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from .._file import File
from .._job import Attempt, Existing, Job, WrittenFile, table_at
from .._native import shown
from .._writer import Encoding
from ._partitions import check_keys, keys_of, partitioned
from ._types import arrow_schema, conformed, note_changes_in_writing, spark_schema


@dataclass
class Written(WriterCommitMessage):
    """The files of one attempt at one task. Spark accepts only one attempt's message."""

    files: list[WrittenFile]


class JobWriter(DataSourceArrowWriter):
    def __init__(
        self,
        location: str,
        schema: StructType,
        overwrite_mode: str | None,
        partition_by: list[str],
        encoding: Encoding,
    ) -> None:
        """`overwrite_mode` is `None` for an append."""
        if len(set(schema.names)) < len(schema.names):
            raise ValueError(f"two columns have the same name: {schema.names}")
        check_keys(schema, partition_by)
        self._overwrite_mode, self._partition_by = overwrite_mode, partition_by
        self._schema = arrow_schema(schema.toNullable())
        existing: Existing = "append" if overwrite_mode is None else "replace"
        if overwrite_mode == "dynamic" and partition_by:
            existing = "replace partitions"
        table = None if existing == "replace" else table_at(location)
        if table is not None:
            self._schema = _schema_of(table, location, self._schema)
        note_changes_in_writing(schema, self._schema)
        self._keeps_files = table is not None
        self._job = Job(location, existing, encoding)
        if overwrite_mode == "dynamic":
            self._check_partitioned_alike()

    def _check_partitioned_alike(self) -> None:
        """Rows of a partition that lie outside its folder would stay beside the new ones."""
        for partition in self._job.partitions():
            if (keys := keys_of(partition)) != self._partition_by:
                raise ValueError(
                    f"a dynamic overwrite with partition_by {self._partition_by} cannot tell which "
                    f"rows to replace, as {shown(self._job.location)} has files that are "
                    f"partitioned by {keys}: write the whole table again, with the option "
                    "partitionOverwriteMode set to static"
                )

    def _check_none_is_lost(self, files: list[WrittenFile]) -> None:
        """Spark does not tell a Python data source which mode its session has."""
        lost = set(self._job.partitions()) - {"", *(file.partition for file in files)}
        if lost:
            others = f" and {len(lost) - 1} more" if len(lost) > 1 else ""
            raise ValueError(
                f"overwriting {shown(self._job.location)} would remove the partition {min(lost)}"
                f"{others}, which the job does not write: set the option partitionOverwriteMode to "
                "static to replace all partitions, or to dynamic to replace only those written"
            )

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Written:
        task = TaskContext.get()
        with Attempt(self._job, task.partitionId() if task else 0) as attempt:
            for partition, batch in partitioned(iterator, self._partition_by):
                attempt.write(conformed(batch, self._schema), partition)
        return Written(attempt.files)

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        files = [file for each in messages if isinstance(each, Written) for file in each.files]
        if self._overwrite_mode == "unsaid":
            self._check_none_is_lost(files)
        if not files and not self._keeps_files:
            files = [self._job.write_empty(self._schema)]
        self._job.commit(files)

    def abort(self, messages: list[WriterCommitMessage | None]) -> None:
        self._job.abort()


def _schema_of(table: File, location: str, appended: pa.Schema) -> pa.Schema:
    """The schema of the table, if it has the same columns in Spark's eyes."""
    # The new rows may lack the columns that the table takes from its folders' names.
    keys = {key for file in table.files for key in keys_of(file.removeprefix(location))}
    lacked = keys - set(appended.names)
    stored = pa.schema([it for it in table.schema if it.name not in lacked], table.schema.metadata)
    old, new = (
        {field.name: field.dataType.simpleString() for field in spark_schema(each)}
        for each in (stored, appended)
    )
    if old != new:
        raise ValueError(f"cannot append columns {new} to {shown(location)}, which has {old}")
    return stored
