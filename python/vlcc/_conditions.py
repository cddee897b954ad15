"""Other engines' conditions as filter text. `None` means that there is no exact translation."""

import math
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(value: object, arrow_type: pa.DataType) -> str | None:
    kinds = pa.types
    if kinds.is_dictionary(arrow_type):
        return _literal(value, arrow_type.value_type)
    match value:
        case bool():
            return str(value).lower() if kinds.is_boolean(arrow_type) else None
        case int() if kinds.is_integer(arrow_type):
            return str(value)
        case float() if arrow_type in (pa.float32(), pa.float64()) and not math.isnan(value):
            return repr(value)
        case Decimal() if kinds.is_decimal(arrow_type):
            return f"{value:f}"
        case str() if arrow_type in (pa.string(), pa.large_string(), pa.string_view()):
            return "'" + value.replace("'", "''") + "'"
        case datetime():
            fits = kinds.is_timestamp(arrow_type) and bool(arrow_type.tz) == bool(value.tzinfo)
            return f"'{value.isoformat()}'" if fits else None
        case date() if kinds.is_date32(arrow_type):
            return f"'{value.isoformat()}'"
    return None


def comparison(field: pa.Field, operator: str, value: object) -> str | None:
    """As Spark and Polars compare: NaN is greater than every number."""
    literal = _literal(value, field.type)
    if literal is None:
        return None
    if isinstance(value, float) and operator in (">", ">="):
        return f"not {quoted(field.name)} {'<=' if operator == '>' else '<'} {literal}"
    return f"{quoted(field.name)} {operator} {literal}"


def membership(field: pa.Field, values: Iterable[object]) -> str | None:
    literals = [_literal(value, field.type) for value in values]
    if not literals or None in literals:
        return None
    return f"{quoted(field.name)} in ({', '.join(map(str, literals))})"


def is_null(field: pa.Field) -> str:
    return f"{quoted(field.name)} is null"


def negation(condition: str | None) -> str | None:
    return condition and f"not ({condition})"


def joined(word: str, conditions: list[str | None]) -> str | None:
    """All of the conditions with `and` or `or` between them."""
    if not conditions or None in conditions:
        return None
    return conditions[0] if len(conditions) == 1 else f" {word} ".join(f"({c})" for c in conditions)


def all_known(conditions: Iterable[str | None]) -> str | None:
    """What the conditions demand together, without those that have no translation."""
    return joined("and", [condition for condition in conditions if condition is not None])


def unique_field(schema: pa.Schema, name: str) -> pa.Field | None:
    at = schema.get_field_index(name)
    return schema.field(at) if at >= 0 else None
