"""What the native code asks of Python to give the same values as pyarrow's `to_pylist`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Context
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

import pyarrow as pa

_UNITS = {
    "s": timedelta(seconds=1),
    "ms": timedelta(milliseconds=1),
    "us": timedelta(microseconds=1),
}
_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)

# Enough for any 64-bit integer times any power of ten that a scale stands for.
multiply_exactly = Context(prec=20, Emin=-200, Emax=200, clamp=0, traps=[]).multiply


def only_column(batches: object) -> list[Any]:
    rows = pa.RecordBatchReader.from_stream(batches).read_all().column(0)
    values: list[Any] = rows.to_pylist()
    return values


# Tables hold few distinct days, and a date cannot change.
@lru_cache(maxsize=1 << 14)
def _date(days: int) -> date:
    return _EPOCH.date() + timedelta(days)


def temporal_converter(
    schema_capsule: object,
) -> tuple[Callable[[int], object], tuple[int, object, tzinfo] | None]:
    """The function from a stored integer to its object, for the type of a schema's only field.

    With it, where there is one, what `WholeSeconds` in the native code needs for a quicker way.
    """
    arrow_type = pa.schema(SimpleNamespace(__arrow_c_schema__=lambda: schema_capsule)).types[0]
    convert = _temporal(arrow_type)
    if not isinstance(convert, _InZone):
        return convert, None
    return convert, (_UNITS["s"] // convert.unit, datetime.fromtimestamp, convert.zone)


@dataclass(frozen=True)
class _InZone:
    unit: timedelta
    zone: tzinfo

    def __call__(self, ticks: int) -> datetime:
        return (_UTC_EPOCH + self.unit * ticks).astimezone(self.zone)


def _temporal(arrow_type: pa.DataType) -> Callable[[int], object]:
    def through_pyarrow(ticks: int) -> Any:
        return pa.scalar(ticks, arrow_type).as_py()

    def time_of_day(ticks: int) -> Any:
        ticks_a_second = 1000 ** ["s", "ms", "us", "ns"].index(arrow_type.unit)
        if ticks * 10**6 % ticks_a_second or not 0 <= ticks < 86400 * ticks_a_second:
            raise ValueError(
                f"datetime.time cannot hold a value of {arrow_type}: read it with take"
            )
        return through_pyarrow(ticks)

    if pa.types.is_time(arrow_type):
        return time_of_day
    if pa.types.is_date32(arrow_type):
        return _date
    if pa.types.is_duration(arrow_type) and arrow_type.unit in _UNITS:
        return _UNITS[arrow_type.unit].__mul__
    if not pa.types.is_timestamp(arrow_type):
        return through_pyarrow

    # The class and the zone's library depend on what is installed, so pyarrow's choice is copied.
    try:
        zero = through_pyarrow(0)
    except (ValueError, KeyError, ImportError):
        return through_pyarrow  # An unknown zone is an error only where a value is not null.
    zone = zero.tzinfo
    if arrow_type.unit == "ns":
        kind: Callable[..., object] = type(zero)
        return through_pyarrow if kind is datetime else partial(kind, tz=zone, unit="ns")
    unit = _UNITS[arrow_type.unit]
    if zone is None:
        return lambda ticks: _EPOCH + unit * ticks
    return _InZone(unit, zone)
