"""The bytes of a row's key ("Key indexes")."""

from collections.abc import Sequence

from .columns import STRINGS, Value
from .schema import INTEGERS, Type

DATES = ("date32", "date64", "timestamp", "timestamp with a zone")
NUMBER_BYTES = {
    **dict.fromkeys((*INTEGERS, *DATES, "decimal32", "decimal64"), 8),
    "decimal128": 16,
    "decimal256": 32,
}
KEY_TYPES = (*NUMBER_BYTES, *STRINGS)


def value_type(type_: Type) -> str:
    while type_.name in ("dictionary", "run-end encoded"):
        type_ = type_.children[1].type
    return type_.name


def value_bytes(type_name: str, value: Value, last: bool) -> bytes:
    if isinstance(value, int) and type_name in NUMBER_BYTES:
        size = NUMBER_BYTES[type_name]
        # The number of a uint64 is its value less this bias.
        bias = 0 if type_name == "uint64" else 1 << (8 * size - 1)
        return (value + bias).to_bytes(size, "big")
    if isinstance(value, str | bytes) and type_name in STRINGS:
        data = value.encode() if isinstance(value, str) else value
        return data if last else data.replace(b"\0", b"\0\1") + b"\0\0"
    raise TypeError(f"{value!r} is not a value of the type {type_name}")


def key_bytes(type_names: list[str], values: Sequence[Value]) -> bytes | None:
    """None if these values make no key."""
    if None in values:
        return None
    pairs = enumerate(zip(type_names, values, strict=True), start=1)
    return b"".join(value_bytes(name, value, n == len(values)) for n, (name, value) in pairs)
