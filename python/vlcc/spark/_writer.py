"""Spark's steps of a write, as a job."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage
from pyspark.sql.types import StructType

from .._file import open
from .._folder import Folder
from .._job import Attempt, Job, StagedFile
from ._partitions import check_keys, partitioned
from ._types import arrow_schema, conformed, note_changes_in_writing, spark_schema


@dataclass
class Staged(WriterCommitMessage):
    """The files of one attempt at one task. Spark accepts only one attempt's message."""

    files: list[StagedFile]


class JobWriter(DataSourceArrowWriter):
    def __init__(self, job: Job, schema: StructType, partition_by: list[str]) -> None:
        if len(set(schema.names)) < len(schema.names):
            raise ValueError(f"two columns have the same name: {schema.names}")
        check_keys(schema, partition_by)
        self._job, self._partition_by = job, partition_by
        self._schema = arrow_schema(schema.toNullable())
        older = job.folder.data_files()
        if older and not job.overwrite:
            self._schema = _schema_of(job.folder, older[0], self._schema)
        note_changes_in_writing(schema, self._schema)

    def write(self, iterator: Iterator[pa.RecordBatch]) -> Staged:
        with Attempt(self._job) as attempt:
            for partition, batch in partitioned(iterator, self._partition_by):
                attempt.write(conformed(batch, self._schema), partition)
        return Staged(attempt.files)

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        staged = [file for each in messages if isinstance(each, Staged) for file in each.files]
        if not staged and (self._job.overwrite or not self._job.folder.data_files()):
            staged = [self._job.stage_empty(self._schema)]
        self._job.commit(staged)

    def abort(self, messages: list[WriterCommitMessage | None]) -> None:
        self._job.clean_up()


def _schema_of(folder: Folder, file: str, appended: pa.Schema) -> pa.Schema:
    """The schema of a file of the table, if it has the same columns in Spark's eyes."""
    location = folder.location(file)
    stored = open(location).schema
    if "=" in file and set(appended.names) - set(stored.names):
        # The new rows may also have the columns that the table takes from its folders' names.
        table = open(folder.location("")).schema
        kept = {*stored.names, *appended.names}
        stored = pa.schema([field for field in table if field.name in kept], table.metadata)
    old, new = (
        {field.name: field.dataType.simpleString() for field in spark_schema(each)}
        for each in (stored, appended)
    )
    if old != new:
        raise ValueError(f"cannot append columns {new} to {location}, which has {old}")
    return stored
