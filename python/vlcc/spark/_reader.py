"""One partition for each row group, and Spark's filters as ours."""

from collections.abc import Iterator
from itertools import starmap
from multiprocessing.reduction import ForkingPickler

import pyarrow as pa
from pyspark.sql import datasource as spark
from pyspark.sql.types import StructType

from .. import _conditions as conditions
from .._file import File, reopen
from .._recipe import Recipe
from ._types import arrow_schema, conformed, spark_schema

_OPERATORS = {
    spark.EqualTo: "=",
    spark.LessThan: "<",
    spark.LessThanOrEqual: "<=",
    spark.GreaterThan: ">",
    spark.GreaterThanOrEqual: ">=",
}


class RowGroup(spark.InputPartition):
    def __init__(self, recipe: Recipe, start: int, stop: int) -> None:
        self.recipe, self.start, self.stop = recipe, start, stop

    def __reduce__(self) -> tuple[object, ...]:
        # Only executors get this, and they need the signature of a presigned URL.
        return _row_group, (bytes(ForkingPickler.dumps(self.recipe)), self.start, self.stop)


def _row_group(recipe: bytes, start: int, stop: int) -> RowGroup:
    return RowGroup(ForkingPickler.loads(recipe), start, stop)


class Reader(spark.DataSourceReader):
    def __init__(self, file: File, schema: StructType, filter: str | None) -> None:
        # A wrong column or filter is reported once, and not by every task.
        self._stored = file.batches(schema.names, filter, stop=0).schema
        self._schema = schema
        self._filter = filter
        self._row_groups = list(starmap(RowGroup, file._row_groups()))

    def partitions(self) -> list[RowGroup]:
        return self._row_groups

    def __getstate__(self) -> dict[str, object]:
        # Each task gets a copy of the reader, and needs only its own partition.
        return self.__dict__ | {"_row_groups": []}

    def read(self, partition: spark.InputPartition) -> Iterator[pa.RecordBatch]:
        # Spark makes up a partition for a table that has none.
        if isinstance(partition, RowGroup):
            schema, file = arrow_schema(self._schema), reopen(partition.recipe)
            start, stop = partition.start, partition.stop
            for batch in file.batches(schema.names, self._filter, start=start, stop=stop):
                yield conformed(batch, schema)


class PushdownReader(Reader):
    """Takes over a query's filters.

    This is not the default, because Spark keeps only one reader for each `load()`: the filters of
    one query would also apply to the next, and to the other side of a union or a self-join.
    """

    def pushFilters(self, filters: list[spark.Filter]) -> list[spark.Filter]:
        texts = [self._text(each) for each in filters]
        self._filter = conditions.all_known([self._filter, *texts])
        return [each for each, text in zip(filters, texts, strict=True) if text is None]

    def _field(self, path: tuple[str, ...]) -> pa.Field | None:
        """A top-level column that is read as the type it has."""
        field = conditions.unique_field(self._stored, path[0]) if len(path) == 1 else None
        if field is None:
            return None
        own_type = spark_schema(pa.schema([field]))[0].dataType
        return field if own_type == self._schema[field.name].dataType else None

    def _text(self, test: spark.Filter) -> str | None:
        if isinstance(test, spark.Not):
            return conditions.negation(self._text(test.child))
        field = self._field(getattr(test, "attribute", ()))
        if field is None:
            return None
        is_present = conditions.negation(conditions.is_null(field))
        match test:
            case spark.IsNull():
                return conditions.is_null(field)
            case spark.IsNotNull():
                return is_present
            case spark.In(value=values):
                return conditions.membership(field, values)
            case spark.EqualNullSafe(value=value):
                equals = conditions.comparison(field, "=", value)
                return conditions.joined("and", [equals, is_present])
            case spark.StringStartsWith(value=prefix):
                # No byte of UTF-8 is 0xff.
                below = f"{conditions.quoted(field.name)} < x'{prefix.encode().hex()}ff'"
                return conditions.joined("and", [conditions.comparison(field, ">=", prefix), below])
        operator = _OPERATORS.get(type(test))
        return operator and conditions.comparison(field, operator, getattr(test, "value", None))
