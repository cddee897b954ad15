"""Arrow values as the literals of a filter."""

import math
from datetime import datetime, timedelta

import pyarrow as pa

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TEXT = (pa.string(), pa.large_string(), pa.string_view())
_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
FLOATS = (pa.float32(), pa.float64())


def compared_type(arrow_type: pa.DataType) -> pa.DataType:
    """The type of the values that a comparison sees in a column."""
    if isinstance(arrow_type, pa.DictionaryType | pa.RunEndEncodedType):
        return compared_type(arrow_type.value_type)
    return arrow_type.storage_type if isinstance(arrow_type, pa.UuidType) else arrow_type


def literals(values: pa.Array, column: pa.DataType) -> list[str] | None:
    """For values without nulls. `None` unless a filter compares them all as pyarrow does."""
    kinds, given = pa.types, compared_type(values.type)
    if given != values.type:
        values = values.storage if isinstance(values, pa.ExtensionArray) else values.cast(given)
    is_exact = kinds.is_integer(given) or kinds.is_decimal(given)

    if kinds.is_boolean(column) and kinds.is_boolean(given):
        return [str(value).lower() for value in values.to_pylist()]
    if is_exact and (kinds.is_integer(column) or kinds.is_decimal(column)):
        form = "d" if kinds.is_integer(given) else "f"
        return [format(value, form) for value in values.to_pylist()]
    if kinds.is_integer(column) and given in FLOATS:
        # Past this, the digits that a float prints as are another integer.
        numbers = values.to_pylist()
        return list(map(repr, numbers)) if all(abs(n) < 2**53 for n in numbers) else None
    if column in FLOATS and (given in FLOATS or kinds.is_integer(given)):
        # A filter would round the others to the column's type.
        numbers, rounded = values.to_pylist(), values.cast(column, safe=False).to_pylist()
        fit = all(a == b or math.isnan(a) for a, b in zip(numbers, rounded, strict=True))
        return list(map(repr, rounded)) if fit else None
    if _is_bytes(column) and _is_bytes(given):
        data = (value.encode() if given in _TEXT else value for value in values.to_pylist())
        return [f"x'{value.hex()}'" for value in data]
    if kinds.is_duration(column) and kinds.is_duration(given):
        return [f"'{ticks} {given.unit}'" for ticks in _ticks(values)]
    try:
        if kinds.is_time(column) and kinds.is_time(given):
            moments = _moments(values)
            is_in_a_day = all(each.startswith("1970-01-01") for each in moments)
            return [f"'{each.partition('T')[2]}'" for each in moments] if is_in_a_day else None
        if _is_moment(column) and _is_moment(given) and _has_zone(column) == _has_zone(given):
            return [f"'{each}{'Z' if _has_zone(given) else ''}'" for each in _moments(values)]
    except OverflowError:
        pass  # A year that Python lacks.
    return None


def set_literals(values: pa.Array, column: pa.DataType) -> list[str] | None:
    """For `isin`, which casts its values to the column's type: a date loses its time of day."""
    texts = literals(values, column)
    if texts is None or compared_type(values.type) == column:
        return texts
    try:
        return literals(values.cast(column), column)
    except pa.ArrowException:
        # pyarrow then casts the column instead, which among whole numbers changes no value.
        return texts if pa.types.is_integer(column) and pa.types.is_integer(values.type) else None


def _is_bytes(arrow_type: pa.DataType) -> bool:
    is_fixed = pa.types.is_fixed_size_binary(arrow_type)
    return bool(is_fixed or arrow_type in _TEXT or arrow_type in _BYTES)


def _is_moment(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_date(arrow_type) or pa.types.is_timestamp(arrow_type))


def _has_zone(arrow_type: pa.DataType) -> bool:
    return bool(getattr(arrow_type, "tz", None))


def _ticks(values: pa.Array) -> list[int]:
    return list(values.view(pa.int32() if values.type.bit_width == 32 else pa.int64()).to_pylist())


def _moments(values: pa.Array) -> list[str]:
    """In ISO 8601, with the nanoseconds that Python's classes would cut."""
    if pa.types.is_date32(values.type):
        values = values.cast(pa.date64())
    ticks_a_second = _TICKS_A_SECOND[getattr(values.type, "unit", "ms")]

    def moment(ticks: int) -> str:
        seconds, rest = divmod(ticks, ticks_a_second)
        whole = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        return f"{whole.isoformat()}.{rest * 10**9 // ticks_a_second:09}"

    return list(map(moment, _ticks(values)))
