"""Fields, their types and metadata ("Types")."""

from dataclasses import dataclass

from .errors import Unsupported, at_most, require
from .notation import Fields, signed

Metadata = tuple[tuple[str, str], ...]

INTEGERS = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
FLOATS = ("float16", "float32", "float64")
INTERVALS = ("year-month interval", "day-time interval", "month-day-nano interval")
TEXTS = ("utf8", "large utf8", "utf8 view")
BINARIES = ("binary", "large binary", "binary view")
LISTS = ("list", "large list", "list view", "large list view")
MAPS = ("map", "map with sorted keys")
UNIONS = ("sparse union", "dense union")
DECIMALS = ("decimal32", "decimal64", "decimal128", "decimal256")
UNITS = ("s", "ms", "us", "ns")

PLAIN = ("null", "boolean", *INTEGERS, *FLOATS, "date32", "date64", *INTERVALS, *TEXTS, *BINARIES)
TIMES = ("time32", "time64", "duration", "timestamp", "timestamp with a zone")
NESTED = (*LISTS, "fixed-size list", *MAPS, "struct", *UNIONS, "dictionary", "run-end encoded")
NAME_OF_TAG = {
    **dict(enumerate(PLAIN)),
    **dict(enumerate((*TIMES, *DECIMALS, "fixed-size binary"), start=32)),
    **dict(enumerate(NESTED, start=48)),
}


@dataclass(frozen=True)
class Type:
    """An Arrow type. A dictionary's children are its key and value types, as unnamed fields."""

    name: str
    children: tuple["Field", ...] = ()
    type_ids: tuple[int, ...] = ()
    unit: str = ""
    zone: str = ""
    precision: int = 0
    scale: int = 0
    size: int = 0


@dataclass(frozen=True)
class Field:
    name: str
    type: Type
    nullable: bool = True
    ordered: bool = False
    metadata: Metadata = ()


def read_metadata(fields: Fields) -> Metadata:
    return tuple((fields.text(), fields.text()) for _ in range(fields.uint()))


def read_field(fields: Fields, level: int = 1) -> Field:
    name, flags, metadata = fields.text(), fields.u8(), read_metadata(fields)
    type_ = read_type(fields, level)
    ordered = bool(flags & 2) and type_.name == "dictionary"
    return Field(name, type_, bool(flags & 1), ordered, metadata)


def read_type(fields: Fields, level: int) -> Type:
    at_most(level, 64, "the number of levels of types")
    tag = fields.u8()
    if tag not in NAME_OF_TAG:
        raise Unsupported(f"type tag {tag}")
    name = NAME_OF_TAG[tag]
    if name in NESTED:
        return read_nested(fields, name, level + 1)
    if name in TIMES:
        unit = fields.uint_to(3, "a unit")
        allowed = {"time32": unit < 2, "time64": unit >= 2}.get(name, True)
        require(allowed, f"Arrow has no {name} in {UNITS[unit]}")
        zone = fields.text() if name == "timestamp with a zone" else ""
        return Type(name, unit=UNITS[unit], zone=zone)
    if name in DECIMALS:
        return Type(name, precision=fields.u8(), scale=signed(fields.u8(), 8))
    if name == "fixed-size binary":
        return Type(name, size=fields.uint_to(2**31 - 1, "a fixed size"))
    return Type(name)


def read_nested(fields: Fields, name: str, level: int) -> Type:
    if name == "struct":
        return Type(name, tuple(read_field(fields, level) for _ in range(fields.uint())))
    if name in UNIONS:
        variants = [(fields.u8(), read_field(fields, level)) for _ in range(fields.uint())]
        ids = tuple(at_most(type_id, 127, "a type id") for type_id, _ in variants)
        require(len(set(ids)) == len(ids), "a union repeats a type id")
        return Type(name, tuple(child for _, child in variants), ids)
    if name == "dictionary":
        key, value = read_type(fields, level), read_type(fields, level)
        require(key.name in INTEGERS, "a dictionary's key is not an integer")
        return Type(name, (Field("", key), Field("", value)))
    child = read_field(fields, level)
    if name == "run-end encoded":
        require(child.type.name in ("int16", "int32", "int64"), "run ends have a wrong type")
        require(not child.nullable, "run ends are nullable")
        return Type(name, (child, read_field(fields, level)))
    if name == "fixed-size list":
        return Type(name, (child,), size=fields.uint_to(2**31 - 1, "a fixed size"))
    if name in MAPS:
        pair = child.type.name == "struct" and len(child.type.children) == 2
        require(pair, "a map's entries are not a struct of two fields")
        key_field = child.type.children[0]
        require(not child.nullable and not key_field.nullable, "map entries or keys are nullable")
    return Type(name, (child,))
