"""Finds the Python objects that pyarrow changes without a word when it guesses their type."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from types import NoneType
from typing import Any, NoReturn

import pyarrow as pa

from .._nested import types_in
from .._notes import note


def check_kept(name: str, values: Iterable[Any], arrow_type: pa.DataType) -> None:
    """Raises `ValueError` if one of the objects would not be the same in an array of this type."""
    if not any(pa.types.is_temporal(t) or pa.types.is_binary(t) for t in types_in(arrow_type)):
        return
    if pa.types.is_struct(arrow_type):
        rows = [value for value in values if isinstance(value, Mapping)]
        for field in arrow_type:
            check_kept(f"{name}.{field.name}", (row.get(field.name) for row in rows), field.type)
    elif arrow_type.num_fields:
        # The items of a NumPy array have one type already, unless they are objects.
        lists = (v for v in values if hasattr(v, "__len__") and getattr(v, "dtype", "O") == "O")
        check_kept(name, (item for items in lists for item in items), arrow_type.value_type)
    # Most columns hold one harmless class, which is quick to see. A float is pandas' null.
    elif set(map(type, values := list(values))) - {NoneType, float} not in ({bytes}, {date}):
        _check_single_values(name, values, arrow_type)


def _check_single_values(name: str, values: Iterable[Any], arrow_type: pa.DataType) -> None:
    def refuse(value: object, reason: str) -> NoReturn:
        raise ValueError(f'column "{name}" cannot be stored as {arrow_type}: {value!r} {reason}')

    kinds, zones = pa.types, set()
    is_timestamp, is_date = kinds.is_timestamp(arrow_type), kinds.is_date(arrow_type)
    is_binary, is_fine = kinds.is_binary(arrow_type), getattr(arrow_type, "unit", "") == "ns"
    for value in values:
        match value:
            case str() if is_binary:
                refuse(value, "is text among bytes")
            case int() if not is_binary:
                refuse(value, "is a number among times")
            case time() if value.tzinfo is not None:
                refuse(value, "has a time zone, which Arrow's times of day lack")
            # NaT, which stands for null.
            case date() if value != value:
                continue
            case datetime() if is_date:
                refuse(value, "has a time of day, unlike the dates before it")
            case datetime() if is_timestamp:
                if (value.tzinfo is None) != (arrow_type.tz is None):
                    refuse(value, "is among times with and without a zone")
                zones.add(str(value.tzinfo))
        nanoseconds = getattr(value, "nanosecond", 0) + getattr(value, "nanoseconds", 0)
        if nanoseconds > 0 and not is_fine:
            refuse(value, "has nanoseconds: give the column a dtype with that unit")
    if len(zones) > 1:
        note(f'column "{name}" has several time zones; its instants are kept, in {arrow_type.tz}')
