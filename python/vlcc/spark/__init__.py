"""The data source behind `spark.read.format("vlcc")` and `df.write.format("vlcc")`."""

from pyspark.sql.datasource import DataSource, DataSourceReader, DataSourceWriter
from pyspark.sql.types import StructType

from .._file import File, open
from . import _options as options
from ._reader import PushdownReader, Reader
from ._types import note_changes_in_reading, spark_schema
from ._writer import JobWriter

__all__ = ["VlccDataSource"]


class VlccDataSource(DataSource):
    """Spark finds this by itself where vlcc is installed on the driver and the executors."""

    @classmethod
    def name(cls) -> str:
        return "vlcc"

    def _open(self) -> File:
        # A scan gains little from a map, whose pages would count as the worker's memory.
        inputs, is_chosen = options.inputs(self.options), "partitions" in self.options
        return open(
            inputs[0] if options.names_one_path(self.options) else inputs,
            version=options.number(self.options, "version"),
            memory_map=False,
            partitions=options.flag(self.options, "partitions") if is_chosen else None,
            union_by_name=options.flag(self.options, "union_by_name"),
        )

    def schema(self) -> StructType:
        file, columns = self._open(), options.columns(self.options, "columns")
        stored = (file if columns is None else file.select(columns)).schema
        note_changes_in_reading(stored)
        return spark_schema(stored)

    def reader(self, schema: StructType) -> DataSourceReader:
        kind = PushdownReader if options.flag(self.options, "pushdown") else Reader
        return kind(self._open(), schema, self.options.get("filter"))

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        return JobWriter(
            options.output(self.options),
            schema,
            options.overwrite_mode(self.options) if overwrite else None,
            options.columns(self.options, "partition_by") or [],
            options.encoding(self.options),
        )
