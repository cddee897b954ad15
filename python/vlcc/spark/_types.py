"""Between Arrow's types and the fewer that Spark has."""

from inspect import signature
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkTypeError
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from .._notes import note

_WIDER = {
    pa.uint8(): pa.int16(),
    pa.uint16(): pa.int32(),
    pa.uint32(): pa.int64(),
    pa.uint64(): pa.decimal128(20, 0),
    pa.float16(): pa.float32(),
    pa.date64(): pa.date32(),
    pa.string_view(): pa.string(),
    pa.binary_view(): pa.binary(),
    pa.time32("s"): pa.time64("ns"),
    pa.time32("ms"): pa.time64("ns"),
}
_SAME_VALUES = {
    "large_string": "string",
    "string_view": "string",
    "large_binary": "binary",
    "binary_view": "binary",
}
_MOST_DIGITS = 38
# Before PySpark 4.2 there is no such argument, and the zone is always UTC.
_IN_UTC: dict[str, Any] = (
    {"timezone": "UTC"} if "timezone" in signature(to_arrow_schema).parameters else {}
)


def _widened(arrow_type: pa.DataType) -> pa.DataType:
    """A type that holds the same values, and that Spark's own conversion knows."""

    def child(field: pa.Field) -> pa.Field:
        return field.with_type(_widened(field.type))

    match arrow_type:
        case pa.BaseExtensionType():
            return _widened(arrow_type.storage_type)
        case pa.DictionaryType() | pa.RunEndEncodedType():
            return _widened(arrow_type.value_type)
        case pa.MapType():
            return pa.map_(child(arrow_type.key_field), child(arrow_type.item_field))
        case pa.ListType() | pa.LargeListType() | pa.FixedSizeListType():
            return pa.list_(child(arrow_type.value_field))
        case pa.StructType():
            return pa.struct(map(child, arrow_type))
    if pa.types.is_interval(arrow_type) or (
        pa.types.is_decimal(arrow_type)
        and not 0 <= arrow_type.scale <= arrow_type.precision <= _MOST_DIGITS
    ):
        raise TypeError(arrow_type)
    return _WIDER.get(arrow_type, arrow_type)


def spark_schema(schema: pa.Schema) -> StructType:
    """Everything is nullable, as in Spark's own file sources."""

    def field(field: pa.Field) -> StructField:
        try:
            return StructField(field.name, from_arrow_type(_widened(field.type), True))
        except (PySparkTypeError, TypeError):
            raise TypeError(
                f"column {field.name!r} has type {field.type}, which Spark lacks: "
                "leave it out with the option columns"
            ) from None

    return StructType([field(each) for each in schema]).toNullable()


def arrow_schema(schema: StructType) -> pa.Schema:
    """Exactly what Spark expects of the batches that it is given."""

    def field(field: StructField) -> pa.Field:
        try:
            return to_arrow_schema(StructType([field]), **_IN_UTC).field(0)
        except PySparkTypeError:
            raise TypeError(
                f"column {field.name!r} has type {field.dataType.simpleString()}, "
                "which Spark cannot hand to Python: cast it"
            ) from None

    return pa.schema(map(field, schema))


def _meaning(arrow_type: pa.DataType) -> object:
    """Equal for types that differ only in their offsets, nullability and the names of items."""
    members = [_meaning(arrow_type.field(at).type) for at in range(arrow_type.num_fields)]
    match arrow_type:
        case pa.MapType() | pa.StructType():
            return type(arrow_type), members
        case pa.ListType() | pa.LargeListType():
            return members
    return _SAME_VALUES.get(str(arrow_type), str(arrow_type))


def note_changes_in_reading(stored: pa.Schema) -> None:
    shown = spark_schema(stored)
    for field, theirs, back in zip(stored, shown, arrow_schema(shown), strict=True):
        if _meaning(field.type) != _meaning(back.type):
            name = theirs.dataType.simpleString()
            note(f"column {field.name!r} has type {field.type}, and Spark reads it as {name}")


def note_changes_in_writing(given: StructType, stored: pa.Schema) -> None:
    for back in spark_schema(stored):
        old, new = given[back.name].dataType.simpleString(), back.dataType.simpleString()
        if old != new:
            note(f"column {back.name!r} has type {old}, and will be read back as {new}")


def _converted(array: pa.Array, wanted: pa.DataType) -> pa.Array:
    if pa.types.is_run_end_encoded(array.type):
        import pyarrow.compute as pc

        array = pc.run_end_decode(array)
    if pa.types.is_dictionary(array.type):
        return _converted(array.dictionary, wanted).take(array.indices)
    if pa.types.is_dictionary(wanted):
        array = array.cast(wanted.value_type)
    return array.cast(wanted)


def conformed(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """The batch's columns in the schema's types. A value that would change is an error."""
    arrays = []
    for field in schema:
        try:
            array = _converted(batch.column(field.name), field.type)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise ValueError(f"column {field.name!r} does not fit {field.type}: {error}") from None
        if array.null_count and not field.nullable:
            raise ValueError(f"column {field.name!r} has a null, which its schema forbids")
        arrays.append(array)
    return pa.RecordBatch.from_arrays(arrays, schema=schema)
