"""Keys in the few forms that the native code reads."""

import operator
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import pyarrow as pa

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
# No column holds a number this large.
_TOO_LARGE = 10**210


def simplified(value: Any) -> object:
    """None, text, bytes, a small int, `(digits,)`, or a time as `(unit, count, zone)`."""
    match value:
        case bool():
            pass
        case datetime():
            return _moment(value)
        case date():
            return "D", (value - _EPOCH.date()).days, None
        case Decimal():
            is_held = value.is_finite() and (not value or abs(value.adjusted()) < 210)
            return (str(value if value else 0) if is_held else str(_TOO_LARGE),)
        case UUID():
            return value.bytes
        case bytearray() | memoryview():
            return bytes(value)
        case pa.TimestampScalar() if value.is_valid:
            return value.type.unit, value.value, value.type.tz
        case pa.Scalar():
            plain = value.as_py()
            return plain if isinstance(plain, str | bytes | None) else simplified(plain)
        case _ if (dtype := str(getattr(value, "dtype", ""))).startswith("datetime64"):
            return _numpy_moment(value)
        case _ if hasattr(value, "__index__") and "bool" not in dtype and "float" not in dtype:
            number = max(-_TOO_LARGE, min(operator.index(value), _TOO_LARGE))
            return number if abs(number) < 1 << 63 else (str(number),)
    raise TypeError(
        f"a value of type {type(value).__name__} cannot be a key: keys are integers, text, bytes, "
        "UUIDs, dates, datetimes and decimals"
    )


def _moment(value: datetime) -> object:
    if value != value:
        return None
    zone = None if value.utcoffset() is None else "UTC"
    if getattr(value, "nanosecond", 0):
        return "ns", value.value, zone  # type: ignore[attr-defined]
    return "us", (value - (_EPOCH.replace(tzinfo=UTC) if zone else _EPOCH)) // _MICROSECOND, zone


def _numpy_moment(value: Any) -> object:
    import numpy as np

    if np.isnat(value):
        return None
    unit: str = np.datetime_data(value.dtype)[0]
    unit = {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s"}.get(unit, unit)
    if unit not in ("D", "s", "ms", "us", "ns"):
        raise TypeError(f"a key cannot be finer than nanoseconds, as {value.dtype} is")
    return unit, int(value.astype(f"datetime64[{unit}]").astype("int64")), None


def key_list(keys: Any, columns: Sequence[str]) -> list[Any] | tuple[pa.Array, ...]:
    """A list of keys, or an Arrow array for each of their columns."""
    if isinstance(keys, list):
        return keys
    if isinstance(keys, str | bytes) or not hasattr(keys, "__len__") | hasattr(keys, "__iter__"):
        raise TypeError(f"keys must be a list, such as [{keys!r}]")
    dtype = str(getattr(keys, "dtype", ""))
    if dtype.lower() == "object":
        return list(keys.tolist() if hasattr(keys, "tolist") else keys)
    if hasattr(keys, "__arrow_c_stream__") or hasattr(keys, "__arrow_c_array__"):
        return _columns_of(pa.chunked_array(keys).combine_chunks(), columns)
    if dtype.startswith("datetime64"):
        return list(map(tuple, keys)) if keys.ndim > 1 else list(keys)
    return list(keys.tolist() if hasattr(keys, "tolist") else keys)


def _columns_of(keys: pa.Array, columns: Sequence[str]) -> tuple[pa.Array, ...]:
    if not pa.types.is_struct(keys.type):
        if len(columns) > 1:
            raise TypeError(f"keys of {list(columns)} are a list of tuples, or a table")
        return (keys,)
    arrays = dict(zip((field.name for field in keys.type), keys.flatten(), strict=True))
    if missing := [name for name in columns if name not in arrays]:
        raise TypeError(f"the table of keys has no column {missing[0]!r}")
    return tuple(arrays[name] for name in columns)
