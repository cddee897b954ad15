"""The data source behind `spark.read.format("vlcc")` and `df.write.format("vlcc")`."""

from pyspark.sql.datasource import DataSource, DataSourceReader, DataSourceWriter
from pyspark.sql.types import StructType

from .._file import File, open
from . import _options as options
from ._reader import PushdownReader, Reader
from ._types import spark_schema
from ._writer import JobWriter

__all__ = ["VlccDataSource"]


class VlccDataSource(DataSource):
    """Spark finds this by itself where vlcc is installed on the driver and the executors."""

    @classmethod
    def name(cls) -> str:
        return "vlcc"

    def _open(self) -> File:
        # On a shared file system a file can vanish, which with a memory map would end the worker.
        return open(
            options.locations(self.options),
            memory_map=False,
            partitions=options.flag(self.options, "partitions"),
            union_by_name=options.flag(self.options, "union_by_name"),
        )

    def schema(self) -> StructType:
        file, columns = self._open(), options.columns(self.options)
        return spark_schema((file if columns is None else file.select(columns)).schema)

    def reader(self, schema: StructType) -> DataSourceReader:
        kind = PushdownReader if options.flag(self.options, "pushdown") else Reader
        return kind(self._open(), schema, self.options.get("filter"))

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        folder, *others = options.locations(self.options)
        if others:
            raise ValueError("a table is written to one path, not to several")
        return JobWriter(folder, schema, overwrite, options.for_writer(self.options))
