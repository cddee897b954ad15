"""Fixed-width values, and the numbers that they are stored as ("Keys")."""

import struct
from dataclasses import dataclass

from .notation import signed

STRUCT_FORMAT = {16: "<e", 32: "<f", 64: "<d"}

# For each type, the bits of each signed integer that it is made of.
SIGNED_PARTS = {
    "int8": (8,),
    "int16": (16,),
    **dict.fromkeys(("int32", "date32", "time32", "year-month interval", "decimal32"), (32,)),
    **dict.fromkeys(("int64", "date64", "time64", "duration", "decimal64"), (64,)),
    **dict.fromkeys(("timestamp", "timestamp with a zone"), (64,)),
    "day-time interval": (32, 32),
    "month-day-nano interval": (32, 32, 64),
}
DIGITS = {"decimal128": 2, "decimal256": 4}


@dataclass(frozen=True)
class Float:
    """A float as its bits, because Python's own would not keep every NaN."""

    width: int
    bits: int

    @classmethod
    def nearest(cls, width: int, value: float) -> "Float":
        return cls(width, int.from_bytes(struct.pack(STRUCT_FORMAT[width], value), "little"))

    @classmethod
    def from_key(cls, width: int, key: int) -> "Float":
        return cls(width, invert_if_negative(key, width) % (1 << width))

    def key(self) -> int:
        return invert_if_negative(self.bits, self.width)

    def __float__(self) -> float:
        data = self.bits.to_bytes(self.width // 8, "little")
        return float(struct.unpack(STRUCT_FORMAT[self.width], data)[0])


def invert_if_negative(number: int, width: int) -> int:
    number = signed(number, width)
    return number ^ ((1 << (width - 1)) - 1) if number < 0 else number


def key_count(type_name: str) -> int:
    if type_name in SIGNED_PARTS:
        return len(SIGNED_PARTS[type_name])
    return DIGITS.get(type_name, 1)


def from_keys(type_name: str, keys: list[int]) -> int | Float | tuple[int, ...]:
    """Dates, times and decimals come as Arrow's integers, and intervals as their parts."""
    if type_name in SIGNED_PARTS:
        parts = tuple(map(signed, keys, SIGNED_PARTS[type_name]))
        return parts if len(parts) > 1 else parts[0]
    if type_name in DIGITS:
        return signed(sum(key << (64 * k) for k, key in enumerate(keys)), 64 * len(keys))
    if type_name == "boolean":
        return keys[0] != 0
    if type_name == "uint64":
        return keys[0] + 2**63
    if type_name.startswith("uint"):
        return keys[0] % (1 << int(type_name.removeprefix("uint")))
    return Float.from_key(int(type_name.removeprefix("float")), keys[0])
